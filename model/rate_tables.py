"""The tariff as result tables."""

import numpy as np
import pandas as pd

from ..estimators.moments import normal_interval
from ..portfolio.wording import listing
from ..tariff import formula
from ..tariff.arrays import OnCells
from ..tariff.value import MEASURES
from .diagnostics import Variances, relativity_variances
from .evidence import Evidence
from .experience import Sums, known
from .fitting import TariffFit
from .rules import fixed_levels

_FEW_CLAIMS = 10
_FAR = 1.25


def lay_out_rates(fit: TariffFit) -> Evidence:
    evidence, experience, tariff, variances = Evidence(), fit.experience, fit.tariff, relativity_variances(fit)
    bases = {name: np.array([each.base if (each := getattr(tariff, name)) else np.nan]) for name in MEASURES}
    bases["premium"] = formula.premium(tariff.loadings, bases["pure_premium"], OnCells(experience.cells))
    bases["current_premium"] = np.array([fit.current.base if fit.current else np.nan])
    evidence.add("base_rates", pd.DataFrame(bases))

    for factor in experience.features:
        rows = _relativities(fit, variances, factor)
        evidence.add("relativities", rows, factor=factor)
        if experience.shape.counts and tariff.severity:
            _point_out_thin_levels(evidence, factor, rows)

    evidence.add("rate_table", _rate_table(fit))
    return evidence


def _rate_table(fit: TariffFit) -> pd.DataFrame:
    """Return a row per cell. Where a limit gives a cell's policies different rates, it has their mean."""
    experience, tariff, selection, on = fit.experience, fit.tariff, fit.selection, OnCells(fit.experience.cells)
    columns: dict[str, object] = {"exposure": experience.by_cell.exposure if experience.shape.exposure else np.nan}
    for factor, labels in experience.labels.items():
        columns[factor] = pd.Categorical.from_codes(experience.design.codes[factor], pd.Index(labels))
    rates = {measure: formula.product(product, measure, on) for measure, product in tariff.products.items()}
    if (pure := rates.get("pure_premium")) is not None:
        rates["premium"], columns["is_limited"] = formula.premium(tariff.loadings, pure, on), False
        indicated = rates["indicated_pure_premium"] = pure / fit.scale
        rates["indicated_premium"] = formula.premium(tariff.loadings, indicated, on)
    if (selected := selection.selected) is not None:
        rates |= {"pure_premium": selected, "premium": formula.premium(tariff.loadings, selected, on)}
        columns |= {"previous_pure_premium": selection.previous, "is_limited": selection.is_limited}
    return pd.DataFrame(columns | rates, pd.RangeIndex(experience.design.cells), copy=False)


def _relativities(fit: TariffFit, variances: dict[str, Variances], factor: str) -> pd.DataFrame:
    experience, measures, pins = fit.experience, fit.measures, fixed_levels(fit.experience, fit.portfolio)
    labels, sums = experience.levels_of(factor), Sums(*(each.sum(axis=1) for each in experience.by_year(factor)))
    rows = pd.DataFrame({"level": labels, "position": np.arange(len(labels)) + 1, **known(sums, experience.shape)})
    reasons = {code: each.reason for (owner, code), each in pins.items() if owner == factor}
    rows["fixed_because"] = pd.Series([reasons.get(code) for code in rows.index], dtype=object)
    for measure, rates in measures.rates.items():
        values = rows[measure] = rates.relativities[factor]
        if measure in variances:
            own = np.where(rows["fixed_because"].isna(), variances[measure][factor], np.nan)
            margins = normal_interval(np.zeros(len(values)), np.minimum(own, 100))
            rows[f"{measure}_lower"], rows[f"{measure}_upper"] = (values * np.exp(margin) for margin in margins)
    for measure in MEASURES:
        if fitted := getattr(measures, measure):
            rows[f"{measure}_credibility"] = fitted.fit.factors[factor].credibility
    if fit.current and factor in fit.current.relativities:
        volume = experience.by_cell.exposure if experience.shape.exposure else experience.by_cell.claims
        rows["current"] = fit.current.relativities[factor]
        rows["current_rebased"] = fit.current.rebased(experience.design, volume)[factor]
    return rows


def _point_out_thin_levels(evidence: Evidence, factor: str, rows: pd.DataFrame) -> None:
    """Give notice of wild severities: where one level has nearly all claims, a handful set the variance between."""
    thin = rows[(rows["claims"] < _FEW_CLAIMS) & ~rows["severity"].between(1 / _FAR, _FAR)]
    if len(thin):
        message = f"Check the severity relativities that are far from 1 on under {_FEW_CLAIMS} claims, in"
        evidence.notice("thin_levels", message, f"{factor} ({listing(thin['level'], most=3)})")
