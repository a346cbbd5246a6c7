"""The experience and relativities of each level, pair and map, as result tables."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ...common.levels import MISSING
from ...common.notices import notice
from ...common.wording import quoted
from ...estimators.basics.moments import normal_interval
from ...estimators.joint.design import pair_of
from ...estimators.priors.surfaces import Grid
from ...tables import INTERACTIONS, MAPS, RELATIVITIES
from ...tariff.value import MEASURES
from ..data.current import CurrentTariff
from ..data.experience import Experience, Sums, known
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..fit.rules import fixed_levels
from ..fit.tariff_tables import coordinates_in
from .diagnostics import Variances, relativity_variances

_FEW_CLAIMS = 10
_FAR = 1.25


def lay_out_relativities(fit: Fitted) -> Evidence:
    evidence, variances, features = Evidence(), relativity_variances(fit), fit.experience.features
    for factor in fit.tariff.factors:
        rows = _relativities(fit, variances, factor)
        evidence.add(RELATIVITIES, rows, factor=factor)
        if fit.experience.shape.counts and fit.measures.severity:
            _point_out_thin_levels(evidence, factor, rows.assign(label=rows["level"].map(features[factor].label)))
    for first, second in (each for each in fit.settings.pairs if set(each) <= set(fit.tariff.factors)):
        evidence.add(INTERACTIONS, rows := _pair_rows(fit, variances, first, second), factor=first, other_factor=second)
        if fit.experience.shape.counts and fit.measures.severity:
            labels = (
                rows["level"].map(features[first].label) + " with " + rows["other_level"].map(features[second].label)
            )
            _point_out_thin_levels(evidence, f"{first} × {second}", rows.assign(label=labels)[rows["claims"] > 0])
    for factor, grid in fit.experience.grids.items():
        _point_out_unplaced(evidence, fit, factor, grid)
    for factor, axes in coordinates_in(fit.experience, fit.settings.charged).items():
        rows = _two_way(latitude=axes[0].levels, longitude=axes[1].levels)
        evidence.add(
            MAPS,
            rows.assign(**{each: fit.measures.map_of(each, factor).ravel() for each in fit.tariff.measures}),
            factor=factor,
        )
    return evidence


def _two_way(**levels: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(product(*levels.values()), columns=[*levels])


def _pair_rows(fit: Fitted, variances: dict[str, Variances], first: str, second: str) -> pd.DataFrame:
    experience, term = fit.experience, pair_of(first, second)
    rows = _two_way(level=experience.levels_of(first), other_level=experience.levels_of(second))
    totals = {
        name: experience.design.total(term, each) for name, each in known(experience.by_cell, experience.shape).items()
    }
    return _with_estimates(rows.assign(**totals), fit, variances, term, np.ones(len(rows), dtype=bool))


def level_totals(experience: Experience, current: CurrentTariff | None, factor: str) -> pd.DataFrame:
    """Return a row per level, with its experience and its current relativity."""
    labels, sums = experience.levels_of(factor), Sums(*(each.sum(axis=1) for each in experience.by_year(factor)))
    rows = pd.DataFrame({"level": labels, "position": np.arange(len(labels)) + 1, **known(sums, experience.shape)})
    if current and factor in current.relativities:
        volume = experience.by_cell.exposure if experience.shape.exposure else experience.by_cell.claims
        rows["current"] = current.relativities[factor]
        rows["current_rebased"] = current.rebased(experience.design, volume)[factor]
    return rows


def _relativities(fit: Fitted, variances: dict[str, Variances], factor: str) -> pd.DataFrame:
    rows, pins = level_totals(fit.experience, fit.current, factor), fixed_levels(fit.experience, fit.settings)
    reasons = {code: each.reason for (owner, code), each in pins.items() if owner == factor}
    rows["fixed_because"] = pd.Series([reasons.get(code) for code in rows.index], dtype=object)
    return _with_estimates(rows, fit, variances, factor, rows["fixed_because"].isna().to_numpy())


def _with_estimates(
    rows: pd.DataFrame, fit: Fitted, variances: dict[str, Variances], term: str, is_free: np.ndarray
) -> pd.DataFrame:
    """Return the rows with a term's relativities, their credibility, and the intervals of those that are not fixed."""
    for measure, rates in fit.measures.rates.items():
        values = rows[measure] = rates.relativities[term]
        if measure in variances:
            own = np.where(is_free, variances[measure][term], np.nan)
            margins = normal_interval(np.zeros(len(values)), np.minimum(own, 100))
            rows[f"{measure}_lower"], rows[f"{measure}_upper"] = (values * np.exp(margin) for margin in margins)
    for measure in MEASURES:
        if fitted := getattr(fit.measures, measure):
            rows[f"{measure}_credibility"] = fitted.fit.factors[term].credibility
    return rows


def _point_out_thin_levels(evidence: Evidence, factor: str, rows: pd.DataFrame) -> None:
    """Give notice of wild severities: where one level has nearly all claims, a handful set the variance between."""
    thin = rows[(rows["claims"] < _FEW_CLAIMS) & ~rows["severity"].between(1 / _FAR, _FAR)]
    if len(thin):
        evidence.note(
            notice(
                "thin_levels",
                "Check the severity relativities that are far from 1 on under {claims} claims, in",
                case="{factor} ({levels:list 3})",
                claims=_FEW_CLAIMS,
                factor=factor,
                levels=thin["label"],
            )
        )


def _point_out_unplaced(evidence: Evidence, fit: Fitted, factor: str, grid: Grid | None) -> None:
    levels = fit.experience.levels_of(factor)
    is_placed = grid.is_placed if grid else np.zeros(len(levels), dtype=bool)
    if off := [quoted(level) for level, own in zip(levels, is_placed, strict=True) if not own and level != MISSING]:
        evidence.note(
            notice(
                "unplaced_levels",
                "In {factor}, {unplaced:,} of {places:place(s)} have no coordinates or lie far from the rest, and so"
                " borrow from no neighbour: {examples:list 4}.",
                factor=factor,
                unplaced=len(off),
                places=len(levels),
                examples=off,
            )
        )
