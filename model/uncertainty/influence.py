"""Giving notice of the levels that one policy or one claim moves far, under priors that follow a formula.

Each move is first estimated with the priors held still. But a policy may be what sets the spread between levels, or a
cap. So the tariff is fitted again without the few that matter most, unless the book is large.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice, notice
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ..data.experience import Experience, over_years
from ..data.histories import volumes
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..fit.measures import fit_measures
from ..methods.rules import fixed_levels
from .leverage import Leverage, leverages_of
from .omissions import MOST_EXPOSURE, Omissions, claims_among, policies_among, rows_among

_FAR = 1.25
_WORTH_A_REFIT = 1.1
"""An estimated move of this size may prove to be far, once the priors move too."""
_SLIGHT = 0.04
"""Experience whose pull on every level is less than this is not looked at."""
_MUCH_NOISE = 0.3
"""A loss with this share of all the squares may flatten a factor, by the variance that it gives within levels."""
_MOST_REFITS = 4
_CLAIMS_A_REFIT = 100
_ROWS_TO_REFIT = 400_000
"""The refits together read no more rows than this, but that a noisy loss always gets one."""
_NIL = 0.005
"""Relativities below this are all as good as 0."""
_MOST_NAMED = 5


class _Move(NamedTuple):
    """One level's relativity for one measure, without one policy or claim and with it."""

    factor: str
    level: int
    measure: str
    without: float
    fitted: float

    @property
    def size(self) -> float:
        """The greater relativity over the lesser."""
        return _sizes(np.array(self.without), np.array(self.fitted)).item()


class _Suspect(NamedTuple):
    """A policy or a claim, and its estimated moves."""

    omissions: Omissions
    part: int
    moves: list[_Move]
    is_noisy: bool
    """Whether it may flatten the factors by the variance that it gives within levels, which only a refit can show."""

    @property
    def size(self) -> float:
        """The size of its greatest move."""
        return max((move.size for move in self.moves), default=1)


def point_out_influence(fit: Fitted) -> Evidence:
    """Return a notice for each factor that has levels which one policy or claim moves by over a quarter."""
    leverages = leverages_of(fit)
    factors = [
        factor
        for factor in fit.tariff.factors
        if any(leverage.measure.fit.factors[factor].learned is None for leverage in leverages.values())
    ]
    if not factors:
        return Evidence()
    suspects = _in_order_of_refitting(_suspects(fit, leverages, factors))
    experience = fit.experience
    claims = max(experience.losses.claims.sum(), len(experience.losses.claims))
    refits = min(_MOST_REFITS, ceil(claims / _CLAIMS_A_REFIT), _ROWS_TO_REFIT // experience.row_count)
    refits = max(refits, any(suspect.is_noisy for suspect in suspects))
    moves = [move for suspect in suspects[:refits] for move in _refitted(fit, suspect, factors)]
    moves += [move for suspect in suspects[refits:] for move in suspect.moves]
    moves += _of_lone_rows(fit, factors)
    greatest = {(move.factor, move.level): move for move in sorted(moves, key=_by_size) if move.size > _FAR}
    pins = fixed_levels(experience, fit.settings)
    far = sorted((move for key, move in greatest.items() if key not in pins), key=_by_size, reverse=True)
    by_factor = ([move for move in far if move.factor == factor] for factor in factors)
    return Evidence(notices=[_notice(fit, of_factor) for of_factor in by_factor if of_factor])


def _by_size(move: _Move) -> float:
    return round(move.size, 9)


def _sizes(first: Floats, second: Floats) -> Floats:
    """Return the greater of each two relativities over the lesser. It is finite where one is 0."""
    return np.maximum(np.maximum(first, second), _NIL) / np.maximum(np.minimum(first, second), _NIL)


def _suspects(fit: Fitted, leverages: Mapping[str, Leverage], factors: Sequence[str]) -> list[_Suspect]:
    """Return the policy or claim that seems to move each level most, and any that makes much of the noise."""
    all_omissions = [*_weighty_parts(fit, leverages, factors)]
    by_level: dict[tuple[str, int], tuple[int, int, _Move]] = {}
    for kind, omissions in enumerate(all_omissions):
        for factor in factors if len(omissions.losses) + len(omissions.part) else ():
            for part, move in _estimated_moves(fit, leverages, omissions, factor):
                key = factor, move.level
                if key not in by_level or _by_size(move) > _by_size(by_level[key][-1]):
                    by_level[key] = kind, part, move
    moves: dict[tuple[int, int], list[_Move]] = {}
    for kind, part, move in by_level.values():
        moves.setdefault((kind, part), []).append(move)
    noisy = []
    for loss in _noisy_losses(leverages):
        for kind, omissions in enumerate(all_omissions):
            if loss in omissions.losses:
                noisy.append((kind, int(omissions.loss_part[omissions.losses == loss].item())))
                moves.setdefault(noisy[-1], [])
                break
    return [
        _Suspect(all_omissions[kind], part, of_part, (kind, part) in noisy) for (kind, part), of_part in moves.items()
    ]


def _noisy_losses(leverages: Mapping[str, Leverage]) -> list[int]:
    """Return the places of the losses that make much of some measure's sum of squares."""
    squares = (np.square(leverage.actual - leverage.volume) for leverage in leverages.values())
    return [int(of_losses.argmax()) for of_losses in squares if of_losses.max() > _MUCH_NOISE * of_losses.sum()]


def _weighty_parts(fit: Fitted, leverages: Mapping[str, Leverage], factors: Sequence[str]) -> Iterator[Omissions]:
    """Yield the policies, and then the claims, whose pull on some level is more than slight. Most books have none."""
    experience = fit.experience
    design = experience.design
    losses = experience.losses
    of_losses = np.zeros(len(losses.cell))
    of_exposure = np.zeros(design.cells)
    for factor in factors:
        codes = design.codes[factor]
        for leverage in leverages.values():
            pulls = leverage.pulls(factor)
            pulled = np.maximum(np.abs(leverage.actual), leverage.volume) * pulls.take(codes.take(losses.cell))
            np.maximum(of_losses, pulled, out=of_losses)
            if leverage.by_year.any():
                np.maximum(
                    of_exposure, (pulls * leverage.by_year.max()).take(codes) * leverage.by_cell, out=of_exposure
                )
    of_losses[_noisy_losses(leverages)] = np.inf
    if experience.shape.policies:
        # A level's only policy counts, whatever its pull: its neighbours or a prior may have set its rate.
        exposure = over_years(experience.sums.exposure, np.sign(fit.measures.year_factors.weight))
        for factor in factors:
            shares = ratio(2 * _SLIGHT, design.total(factor, exposure), otherwise=0)
            np.maximum(of_exposure, shares.take(design.codes[factor]), out=of_exposure)
        of_policies = volumes(experience, np.sign(fit.measures.year_factors.weight), of_exposure)
        is_weighty = of_policies + total_by(losses.holder, of_losses, experience.holders) > _SLIGHT
        if is_weighty.any():
            yield policies_among(experience, is_weighty)
    else:
        yield rows_among(experience, of_losses > _SLIGHT)
    yield claims_among(experience, of_losses > _SLIGHT)


def _estimated_moves(
    fit: Fitted, leverages: Mapping[str, Leverage], omissions: Omissions, factor: str
) -> Iterator[tuple[int, _Move]]:
    """Yield the part that moves each level most, with the priors held still, and that move if it is notable."""
    experience = fit.experience
    design = experience.design
    size = design.sizes[factor]
    cells = np.concatenate([experience.losses.cell[omissions.losses], omissions.cell])
    owners = np.concatenate([omissions.loss_part, omissions.part]).astype(np.int64)
    keys, places = np.unique(owners * size + design.codes[factor].take(cells), return_inverse=True)
    parts, levels = np.divmod(keys, size)

    def summed(of_losses: Floats, of_rows: Floats) -> Floats:
        """Return the sums by part and level of a figure of all the losses, and of the parts' exposure rows."""
        return total_by(
            places, np.concatenate([of_losses[omissions.losses] * omissions.loss_share, of_rows]), len(keys)
        )

    weights = fit.measures.year_factors.weight
    exposure = summed(np.zeros(len(experience.losses.cell)), omissions.exposure * weights.take(omissions.place))
    whole = design.total(factor, over_years(experience.sums.exposure, weights))[levels]
    is_only_policy = (exposure > 0) & (exposure > whole * (1 - 1e-9))
    without = {}
    for name, leverage in leverages.items():
        volume = omissions.exposure * leverage.by_cell.take(omissions.cell) * leverage.by_year.take(omissions.place)
        if leverage.measure.damping is not None:
            volume *= leverage.measure.damping.take(omissions.part)
        sums = summed(leverage.actual, np.zeros(len(volume))), summed(leverage.volume, volume)
        without[name] = np.where(is_only_policy, 1, leverage.without(factor, levels, *sums))
    if "frequency" in without and "severity" in without:
        without["pure_premium"] = without["frequency"] * without["severity"]

    for name, moved in without.items():
        fitted = fit.measures.rates[name].relativities[factor][levels]
        sizes = _sizes(moved, fitted)
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > _WORTH_A_REFIT)]
        for place in order[np.unique(levels[order], return_index=True)[1]]:
            yield int(parts[place]), _Move(factor, int(levels[place]), name, moved[place], fitted[place])


def _of_lone_rows(fit: Fitted, factors: Sequence[str]) -> Iterator[_Move]:
    """Yield the moves of the levels that have one row and no claim, in a book with no ids. No loss points to those."""
    experience = fit.experience
    design = experience.design
    if experience.shape.policies or not experience.exposure:
        return
    rows = np.zeros(design.cells)
    for part in experience.exposure:
        rows += np.bincount(part.cell, minlength=design.cells)
    losses = np.bincount(experience.losses.cell, minlength=design.cells).astype(float)
    for factor in factors:
        is_small = design.total(factor, experience.by_cell.exposure) <= MOST_EXPOSURE
        for level in np.flatnonzero(is_small & (design.total(factor, rows) == 1) & (design.total(factor, losses) == 0)):
            for name, rates in fit.measures.rates.items():
                yield _Move(factor, int(level), name, 1.0, rates.relativities[factor][level])


def _in_order_of_refitting(suspects: list[_Suspect]) -> list[_Suspect]:
    """Put the noisy and the greatest first, since they may move other levels too, and then the borderline."""
    by_size = sorted(suspects, key=lambda suspect: (not suspect.is_noisy, -suspect.size))
    first = 1 + sum(suspect.is_noisy for suspect in suspects)
    return by_size[:first] + sorted(by_size[first:], key=lambda suspect: abs(np.log(suspect.size / _FAR)))


def _refitted(fit: Fitted, suspect: _Suspect, factors: Sequence[str]) -> list[_Move]:
    """Return the far moves, from a fit without the suspect at the same trends. If that fails, the estimates stand."""
    rest = suspect.omissions.left_by(fit.experience, suspect.part)
    year_factors = fit.measures.year_factors
    settings = fit.settings.with_projection(frequency_trend=0, severity_trend=0)
    try:
        rates = fit_measures(rest, settings, year_factors, has_policy_effects=fit.has_policy_effects).rates
    except (DataError, SettingsError):
        return suspect.moves
    if rates.keys() != fit.measures.rates.keys():
        return suspect.moves
    moves = []
    for factor in factors:
        is_lost = _are_seen(fit.experience, factor) & ~_are_seen(rest, factor)
        for name, of_measure in fit.measures.rates.items():
            fitted = of_measure.relativities[factor]
            without = np.where(is_lost, 1, rates[name].relativities[factor])
            far = np.flatnonzero(_sizes(without, fitted) > _FAR)
            moves += [_Move(factor, int(level), name, without[level], fitted[level]) for level in far]
    return moves


def _are_seen(experience: Experience, factor: str) -> np.ndarray:
    """Return which levels have any exposure or claims."""
    return experience.design.total(factor, experience.by_cell.exposure + experience.by_cell.claims) > 0


def _notice(fit: Fitted, moves: Sequence[_Move]) -> Notice:
    """Return the notice of one factor's moves, which come greatest first."""
    feature = fit.experience.features[moves[0].factor]
    remedy = "group the level with another"
    if fit.settings.model.pure_premium and not fit.settings.states_a_cap:
        remedy = "cap the claims with large_loss_amount in [model], since model.pure_premium caps none by itself"
    labels = [feature.label(feature.levels[move.level]) for move in moves]
    phrases = []
    for label, move in zip(labels, moves, strict=True):
        change = f", {move.size - 1:,.0%} apart" if min(move.without, move.fitted) > _NIL else ""
        phrases.append(f"{label} ({move.measure.replace('_', ' ')} {move.without:.2f} to {move.fitted:.2f}{change})")
    return notice(
        "influential_policy",
        "One policy or claim moves a relativity by over {share:.0%}, so check it, or {remedy}",
        remedy=remedy,
        case="in {factor}, {moves}",
        share=_FAR - 1,
        factor=moves[0].factor,
        levels=labels,
        moves=listing(phrases, _MOST_NAMED),
    )
