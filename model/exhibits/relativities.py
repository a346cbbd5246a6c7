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
from ..fit.tariff_tables import coordinates_in
from ..methods.rules import fixed_levels
from ..uncertainty.intervals import Variances, intervals_of

_FEW_CLAIMS = 10
_FAR = 1.25


def lay_out_relativities(fit: Fitted) -> Evidence:
    """Return the rows of `relativities`, `interactions` and `maps`, with notices of shocks and odd levels."""
    intervals = intervals_of(fit)
    variances = intervals.variances
    evidence = Evidence(notices=intervals.notices)
    features = fit.experience.features
    has_severity = fit.experience.shape.counts and fit.measures.severity
    for factor in fit.tariff.factors:
        rows = _relativities(fit, variances, factor)
        evidence.add(RELATIVITIES, rows, factor=factor)
        if has_severity:
            _point_out_thin_levels(evidence, factor, rows.assign(label=rows["level"].map(features[factor].label)))
    charged_pairs = [pair for pair in fit.settings.pairs if set(pair) <= set(fit.tariff.factors)]
    for first, second in charged_pairs:
        rows = _pair_rows(fit, variances, first, second)
        evidence.add(INTERACTIONS, rows, factor=first, other_factor=second)
        if has_severity:
            labels = (
                rows["level"].map(features[first].label) + " with " + rows["other_level"].map(features[second].label)
            )
            _point_out_thin_levels(evidence, f"{first} × {second}", rows.assign(label=labels)[rows["claims"] > 0])
    for factor, grid in fit.experience.grids.items():
        _point_out_unplaced(evidence, fit, factor, grid)
    for factor, (latitude, longitude) in coordinates_in(fit.experience, fit.settings.charged).items():
        rows = _two_way(latitude=latitude.levels, longitude=longitude.levels)
        maps = {
            measure: fit.measures.map_of(measure, factor, fit.charged_rates).ravel() for measure in fit.tariff.measures
        }
        evidence.add(MAPS, rows.assign(**maps), factor=factor)
    return evidence


def _two_way(**levels: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(product(*levels.values()), columns=[*levels])


def _pair_rows(fit: Fitted, variances: dict[str, Variances], first: str, second: str) -> pd.DataFrame:
    experience = fit.experience
    term = pair_of(first, second)
    rows = _two_way(level=experience.levels_of(first), other_level=experience.levels_of(second))
    totals = {
        name: experience.design.total(term, by_cell)
        for name, by_cell in known(experience.by_cell, experience.shape).items()
    }
    return _with_estimates(rows.assign(**totals), fit, variances, term, np.ones(len(rows), dtype=bool))


def level_totals(experience: Experience, current: CurrentTariff | None, factor: str) -> pd.DataFrame:
    """Return a row per level, with its experience and its current relativity."""
    labels = experience.levels_of(factor)
    sums = Sums(*(table.sum(axis=1) for table in experience.by_year(factor)))
    rows = pd.DataFrame({"level": labels, "position": np.arange(len(labels)) + 1, **known(sums, experience.shape)})
    if current and factor in current.relativities:
        volume = experience.by_cell.exposure if experience.shape.exposure else experience.by_cell.claims
        rows["current"] = current.relativities[factor]
        rows["current_rebased"] = current.rebased(experience.design, volume)[factor]
    return rows


def _relativities(fit: Fitted, variances: dict[str, Variances], factor: str) -> pd.DataFrame:
    rows = level_totals(fit.experience, fit.current, factor)
    pins = fixed_levels(fit.experience, fit.settings)
    reasons = {code: fixed.reason for (owner, code), fixed in pins.items() if owner == factor}
    rows["fixed_because"] = pd.Series([reasons.get(code) for code in rows.index], dtype=object)
    return _with_estimates(rows, fit, variances, factor, rows["fixed_because"].isna().to_numpy())


def _with_estimates(
    rows: pd.DataFrame, fit: Fitted, variances: dict[str, Variances], term: str, is_free: np.ndarray
) -> pd.DataFrame:
    """Return the rows with a term's relativities, their credibility, and the intervals of those that are not fixed."""
    for measure, rates in fit.charged_rates.items():
        values = rates.relativities[term]
        rows[measure] = values
        if measure in variances:
            log_variances = np.where(is_free & (values > 0), variances[measure][term], np.nan)
            margins = normal_interval(np.zeros(len(values)), np.minimum(log_variances, 100))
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
    unplaced = [
        quoted(level) for level, placed in zip(levels, is_placed, strict=True) if not placed and level != MISSING
    ]
    if unplaced:
        evidence.note(
            notice(
                "unplaced_levels",
                "In {factor}, {unplaced:,} of {places:place(s)} have no coordinates or lie far from the rest, and so"
                " borrow from no neighbour: {examples:list 4}.",
                factor=factor,
                unplaced=len(unplaced),
                places=len(levels),
                examples=unplaced,
            )
        )
