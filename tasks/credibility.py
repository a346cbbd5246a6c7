"""Bühlmann-Straub on each factor's yearly frequency, severity and pure premium."""

import numpy as np
import pandas as pd

from ..estimators.credibility import Credibility, buhlmann_straub
from ..estimators.inputs import Floats
from ..estimators.moments import ratio
from ..portfolio.wording import listing
from ..warehouse.book.experience import Experience
from .findings import Findings
from .step import step


@step("Estimating credibility by Bühlmann-Straub")
def estimate_credibility(experience: Experience) -> Findings:
    findings = Findings()
    for factor, labels in experience.labels.items():
        skipped: dict[str, list[str]] = {}
        alike = []
        supported = measures(experience, factor)
        for measure, (totals, weights) in supported.items():
            try:
                fit = fit_years(totals, weights)
            except ValueError:
                lack = "two levels with experience" if weights.any(axis=1).sum() < 2 else "a level with two years"
                skipped.setdefault(lack, []).append(measure)
                continue
            rows = floored(fit.table.assign(level=labels))
            findings.add("estimates", rows, factor=factor, measure=measure, method="buhlmann_straub")
            parameters = {"collective": fit.collective, "within": fit.within, "between": fit.between}
            findings.add_parameters(factor, measure, "buhlmann_straub", parameters)
            alike += [measure] if fit.between <= 0 else []
        for lack, which in skipped.items():
            about = factor if len(which) == len(supported) else f"{factor} ({listing(which).replace('_', ' ')})"
            findings.notice("buhlmann_straub_skipped", f"Bühlmann-Straub is skipped, without {lack}, for", about)
        if alike:
            message = "Bühlmann-Straub finds no real difference, so credibility is 0, between the levels of"
            findings.notice("buhlmann_straub_no_difference", message, f"{factor} ({listing(alike).replace('_', ' ')})")
    return findings


def measures(experience: Experience, factor: str) -> dict[str, tuple[Floats, Floats]]:
    """Each measure that the book supports, as totals and their weights by level and year."""
    shape, sums = experience.book.shape, experience.by_year(factor)
    possible = {
        "frequency": (shape.counts and shape.exposure, sums.claims, sums.exposure),
        "severity": (shape.amounts and shape.counts, sums.amount, sums.claims),
        "pure_premium": (shape.amounts and shape.exposure, sums.amount, sums.exposure),
    }
    return {measure: (totals, weights) for measure, (supported, totals, weights) in possible.items() if supported}


def fit_years(totals: Floats, weights: Floats) -> Credibility:
    levels, years = weights.shape
    return buhlmann_straub(np.repeat(np.arange(levels), years), ratio(totals, weights).ravel(), weights.ravel())


def floored(rows: pd.DataFrame) -> pd.DataFrame:
    """A normal interval around a small rate reaches below 0, where the rate cannot."""
    return rows.assign(lower=rows["lower"].mask((rows["lower"] < 0) & (rows["estimate"] >= 0), 0))
