"""The tariff as result tables."""

import numpy as np
import pandas as pd

from ..estimators.tariff import Rates
from ..portfolio.wording import listing
from ..warehouse.book.experience import Experience
from .findings import Findings
from .step import step
from .tariff import Tariff

_FEW_CLAIMS = 10
_FAR = 1.25


@step("Laying out the rate tables")
def lay_out_rates(experience: Experience, tariff: Tariff) -> Findings:
    findings, design, shape, cells = Findings(), experience.design, experience.book.shape, experience.cells
    measures = {"frequency": tariff.frequency, "severity": tariff.severity, "pure_premium": tariff.pure_premium}
    fitted: dict[str, Rates] = {measure: rates for measure, rates in measures.items() if rates}
    bases = {measure: [rates.base if rates else np.nan] for measure, rates in measures.items()}
    findings.add("base_rates", pd.DataFrame(bases))

    for factor, labels in experience.labels.items():
        rows = pd.DataFrame({"level": labels, "position": np.arange(len(labels)) + 1})
        if shape.exposure:
            rows["exposure"] = design.total(factor, cells.exposure)
        if shape.counts:
            rows["claims"] = design.total(factor, cells.claims)
        for measure, rates in fitted.items():
            rows[measure] = rates.relativities[factor]
        findings.add("relativities", rows, factor=factor)
        if shape.counts and tariff.severity:
            _point_out_thin_levels(findings, factor, rows)

    table = pd.DataFrame({"exposure": cells.exposure if shape.exposure else np.full(design.cells, np.nan)})
    for factor, labels in experience.labels.items():
        table[factor] = pd.Categorical.from_codes(design.codes[factor], pd.Index(labels))
    for measure, rates in fitted.items():
        table[measure] = rates.of(design)
    if tariff.pure_premium:
        table["premium"] = table["pure_premium"]
    findings.add("rate_table", table)
    return findings


def _point_out_thin_levels(findings: Findings, factor: str, rows: pd.DataFrame) -> None:
    """Where one level holds nearly all claims, the variance between levels is itself estimated from a handful."""
    thin = rows[(rows["claims"] < _FEW_CLAIMS) & ~rows["severity"].between(1 / _FAR, _FAR)]
    if len(thin):
        message = f"Check the severity relativities that are far from 1 on under {_FEW_CLAIMS} claims, in"
        findings.notice("thin_levels", message, f"{factor} ({listing(thin['level'], most=3)})")
