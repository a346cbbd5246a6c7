"""Finding a portfolio's bands and pairs. What is found is a plan that states them, and is fitted as any other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from ...common.errors import SettingsError
from ...common.levels import MISSING, band_names, band_of, level_key, places_of
from ...common.wording import quoted
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...estimators.joint.design import factors_of, pair_of
from ...estimators.priors.pairs import best_pair, pair_priors
from ...estimators.screening.banding import MOST_BANDS, Profile, fine_edges, merged_edges
from ...tariff.features import Feature
from ...tariff.value import Tariff
from ..data.covers import as_fault_of, bearable_settings, cover_experience
from ..data.experience import Experience
from ..data.facts import Facts
from ..data.tabulation import tabulate
from ..plan import FitPlan, FitSettings
from ..projection.development import NoTriangleError
from .fitting import Split, training
from .sketches import Sketch, sketches
from .terms import side_of

_CURVE_GAIN = 3.0
"""A number whose curve gains less, for every measure, gets one band. Noise gains more once or twice in 100."""
_PAIR_GAIN, _GAIN_TO_STAY = 2.5, 2.0
"""A new pair must gain this, and the log of the number of pairs that were tried. One of last year's needs less."""
_MOST_PAIRS, _MOST_LEVELS_PAIRED, _MOST_CELLS_OF_A_PAIR = 8, 30, 600


@dataclass
class _Curves:
    """What the covers' rough fits have shown of each learned factor."""

    profiles: dict[str, list[Profile]] = field(default_factory=lambda: defaultdict(list))
    gains: dict[str, float] = field(default_factory=lambda: defaultdict(float))


def learn(facts: Facts, plan: FitPlan, earlier: Tariff | None = None, split: Split | None = None) -> FitPlan:
    """Return the plan with what is "auto" stated. The `earlier` edges stay unless the evidence moves them."""
    return Learner(facts, plan, earlier).learn(split)


class Learner:
    """Holds the rows in fine bands, from which a backtest learns once for each split."""

    def __init__(self, facts: Facts, plan: FitPlan, earlier: Tariff | None = None) -> None:
        self._plan = plan
        self._earlier = earlier
        self._features = {factor.name: factor for factor in plan.layout.factors if factor.name in plan.auto_bands}
        rated_before = earlier.features if earlier else ()
        self._before = {old.name: old.bands for old in rated_before if _is_as(old, self._features)}
        self._forced = {name: _forced_edges(plan, name) for name in self._features}
        self._edges = {
            name: _fine_edges(facts, feature, [*self._before.get(name, ()), *self._forced[name]], plan)
            for name, feature in self._features.items()
        }
        self._fine = tabulate(facts, plan.layout.with_bands(self._edges))

    def learn(self, split: Split | None) -> FitPlan:
        curves = _Curves()
        pairs = []
        for cover in self._plan.covers:
            # A backtest's rows keep every year, since each split has its own window.
            experience = cover_experience(self._fine, replace(cover.scope, window=None) if split else cover.scope)
            earlier_pairs = _earlier_pairs(self._earlier, cover.scope.name)
            with as_fault_of(cover.scope.name):
                settings = bearable_settings(experience, cover)
                pairs.append(_sketch(experience, settings, split, self._features, earlier_pairs, curves))
        edges = self._merged_edges(curves, [pair for of_cover in pairs for pair in of_cover])
        flat = {name for name, own_edges in edges.items() if not own_edges}
        pairs = [
            [pair for pair in of_cover if pair in cover.settings.pairs or flat.isdisjoint(pair)]
            for of_cover, cover in zip(pairs, self._plan.covers, strict=True)
        ]
        return self._plan.with_learned(edges, pairs)

    def _merged_edges(self, curves: _Curves, pairs: Sequence[list[str]]) -> dict[str, list[float]]:
        """Return each factor's edges. Two that are both new, and are paired, share a limit on their pair's cells."""
        edges = {name: self._bands(curves, name) for name in self._features}
        for pair in pairs:
            if not set(pair) <= edges.keys() or set(pair) & self._before.keys():
                continue
            while np.prod([len(edges[name]) + 1 for name in pair]) > _MOST_CELLS_OF_A_PAIR:
                name = max(pair, key=lambda factor: len(edges[factor]) - len(self._forced[factor]))
                fewer = self._bands(curves, name, len(edges[name]))
                if len(fewer) == len(edges[name]):
                    break
                edges[name] = fewer
        return edges

    def _bands(self, curves: _Curves, name: str, most: int = MOST_BANDS) -> list[float]:
        before = self._before.get(name, ())
        if not curves.profiles[name] or curves.gains[name] < (_GAIN_TO_STAY if before else _CURVE_GAIN):
            return self._forced[name]
        return merged_edges(self._edges[name], curves.profiles[name], self._forced[name], before, most)


def _is_as(old: Feature, features: Mapping[str, Feature]) -> bool:
    return old.name in features and old.field == features[old.name].field


def _earlier_pairs(earlier: Tariff | None, cover: str) -> set[frozenset[str]]:
    covers = [each for each in (earlier.covers if earlier else ()) if each.name == cover]
    return {frozenset(term.features) for each in covers for own in each.rate_tables.values() for term in own.pairs}


def _forced_edges(plan: FitPlan, factor: str) -> list[float]:
    """Return the edges of the fixed levels, and those of the current tariff, which must rate whole bands."""
    edges = {edge for band in _fixed_bands(plan, factor) for edge in band}
    if current := plan.pooled.settings.current:
        starts = sorted(start for start, _ in places_of(current.relativities.get(factor, {})).values())
        edges |= set(starts[1:])
    return sorted(each for each in edges if np.isfinite(each))


def _fixed_bands(plan: FitPlan, factor: str) -> Iterator[tuple[float, float]]:
    for fixed in (fixed for cover in plan.covers for fixed in cover.settings.fixed):
        if fixed.factor == factor and fixed.level != MISSING:
            low, high = band_of(fixed.level.strip()) or (0, 0)
            labels = band_names([each for each in (low, high) if np.isfinite(each)])
            if low >= high or level_key(fixed.level, True) not in [level_key(each, True) for each in labels]:
                raise SettingsError(
                    f'[[tariff.fixed]] has level {quoted(fixed.level)} of {factor}, whose bands are "auto".'
                    ' Write a band like "[18, 25)" or "(-inf, 25)", and it will be one of them.'
                )
            yield low, high


def _fine_edges(facts: Facts, feature: Feature, wanted: Sequence[float], plan: FitPlan) -> list[float]:
    """Return the fine bands' edges. One that is `wanted` takes the place of any other between the same two values."""
    parts = [(each.columns[feature.field], each.exposure) for each in facts.exposure]
    parts = parts or [(facts.losses.columns[feature.field], facts.losses.claims)]
    values, places = np.unique(np.concatenate([column.values for column, _ in parts]), return_inverse=True)
    weights = np.concatenate([total_by(column.codes, each, len(column.values)) for column, each in parts])
    weights = total_by(places, weights, len(values)).round(6)
    is_used = np.isfinite(values) & ~np.isin(values, feature.unknown_numbers) & (weights > 0)
    values, taken = values[is_used], set(values[is_used].searchsorted(wanted).tolist())
    edges = {
        *wanted,
        *(each for each in fine_edges(values, weights[is_used]) if values.searchsorted(each) not in taken),
    }
    fixed = [*_fixed_bands(plan, feature.name)]
    return sorted(each for each in edges if not any(low < each < high for low, high in fixed))


def _sketch(
    experience: Experience,
    settings: FitSettings,
    split: Split | None,
    learned: Mapping[str, Feature],
    earlier: set[frozenset[str]],
    learned_curves: _Curves,
) -> list[list[str]]:
    """Add one cover's curves to what is found, and return its pairs."""
    try:
        experience, factors, _ = training(experience, settings, split)
    except NoTriangleError:
        if split is None:
            raise
        return settings.pairs  # This split will have no tariff to score.
    fits = sketches(experience, settings, factors)
    curves = [
        (term, np.log(own.relativities), own.learned.information * each.weight, own.parameters["gain"])
        for each in fits
        for term, own in each.fit.factors.items()
        if own.learned
    ]
    pairs = settings.pairs
    if settings.model.interactions == "auto":
        new = [*_find_pairs(experience, settings, fits, earlier)]
        pairs, curves = [factors_of(term) for term in dict.fromkeys(term for term, *_ in new)], curves + new
    for term, logs, information, gain in curves:
        shape = [experience.design.sizes[name] for name in factors_of(term)]
        for axis, name in ((axis, name) for axis, name in enumerate(factors_of(term)) if name in learned):
            own = (np.moveaxis(each.reshape(shape), axis, 0).reshape(shape[axis], -1) for each in (logs, information))
            profile = _by_band(experience.features[name], *own)
            learned_curves.profiles[name].append(
                _in_direction(profile, settings.factors[name].direction) if len(shape) == 1 else profile
            )
            learned_curves.gains[name] = max(learned_curves.gains[name], gain)
    return pairs


def _by_band(feature: Feature, logs: Floats, information: Floats) -> Profile:
    """Return a row for every band, given a row for each level that occurs."""
    places = [feature.band_levels.index(each) for each in feature.levels]
    found = np.zeros((2, len(feature.band_levels), logs.shape[1]))
    found[:, places] = logs, information
    return Profile(*found[:, :-1])


def _in_direction(profile: Profile, direction: str | None) -> Profile:
    """Return one curve without the bends that a direction would flatten, since they need no bands."""
    if not direction:
        return profile
    from scipy.optimize import isotonic_regression

    logs = isotonic_regression(
        profile.logs[:, 0], weights=profile.information[:, 0] + 1e-9, increasing=direction == "rising"
    ).x
    return profile._replace(logs=logs[:, None])


def _find_pairs(
    experience: Experience, settings: FitSettings, fits: list[Sketch], earlier: set[frozenset[str]]
) -> Iterator[tuple[str, Floats, Floats, float]]:
    """Give the pair of greatest gain, with its log relativities and their information, and then the next beside it.

    A factor that has a direction or a fixed level is left out, since a pair could undo those.
    """
    judged = {each.factor for each in settings.fixed}
    names = sorted(
        name
        for name, each in settings.factors.items()
        if not (each.direction or name in judged)
        and 1 < experience.design.sizes[name] <= (np.inf if each.is_banded else _MOST_LEVELS_PAIRED)
    )
    terms = [pair_of(*each) for each in combinations(names, 2)]
    least = _PAIR_GAIN + np.log(max(len(terms) * len(fits), 1))
    for sketch in fits:
        design, weights = (
            sketch.sample.design,
            experience.by_cell.exposure if sketch.sample.is_count else experience.by_cell.claims,
        )
        sides = {
            name: side_of(experience, name, weights if weights.any() else experience.by_cell.exposure) for name in names
        }
        priors = {term: own for term in terms if (own := pair_priors(*(sides[name] for name in factors_of(term))))}
        rates = design.scales(sketch.fit.relativities)
        for _ in range(_MOST_PAIRS):
            slope, information = (each / sketch.dispersion for each in sketch.sample.evidence(rates))
            outcomes = {}
            for term, own in priors.items():
                codes = design.codes_of(term)
                tables = [total_by(codes, each, design.size_of(term)) for each in (slope, information)]
                gain, prior = best_pair(own, *tables)
                if (margin := gain - (_GAIN_TO_STAY if frozenset(factors_of(term)) in earlier else least)) > 0:
                    outcomes[term] = round(margin, 6), gain, prior, tables
            if not outcomes:
                break
            term = max(outcomes, key=lambda each: outcomes[each][0])
            _, gain, prior, tables = outcomes.pop(term)
            logs = prior.modes(tables[1])(tables[0])[0]
            rates, priors = rates * np.exp(logs).take(design.codes_of(term)), {each: priors[each] for each in outcomes}
            yield term, logs, tables[1] * sketch.weight, gain
