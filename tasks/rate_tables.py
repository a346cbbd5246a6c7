"""The tariff as result tables."""

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..estimators.moments import normal_interval, ratio
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.wording import counted, listing
from ..warehouse.book.experience import Experience, over_years
from ..warehouse.cell_rates import premium
from ..warehouse.rate_cards import MEASURES
from ..warehouse.store import Store
from .findings import Findings
from .limits import Selection
from .rules import fixed_levels
from .step import step
from .tariff import Tariff

_FEW_CLAIMS = 10
_FAR = 1.25


@step("Laying out the rate tables")
def lay_out_rates(store: Store, experience: Experience, tariff: Tariff, selection: Selection | None) -> Findings:
    findings, design, shape, rates = Findings(), experience.design, experience.book.shape, tariff.models.rates
    settings = experience.book.portfolio.tariff
    bases = {measure: np.array([rates[measure].base if measure in rates else np.nan]) for measure in MEASURES}
    findings.add("base_rates", pd.DataFrame(bases | {"premium": premium(settings, bases["pure_premium"])}))

    for factor in experience.labels:
        rows = _relativities(experience, tariff, factor)
        findings.add("relativities", rows, factor=factor)
        if shape.counts and "severity" in rates:
            _point_out_thin_levels(findings, factor, rows)

    table = pd.DataFrame({"exposure": experience.cells.exposure if shape.exposure else np.full(design.cells, np.nan)})
    for factor, labels in experience.labels.items():
        table[factor] = pd.Categorical.from_codes(design.codes[factor], pd.Index(labels))
    for measure, each in rates.items():
        table[measure] = each.of(design)
    if selection:
        for prefix, pure in (("", selection.selected), ("indicated_", selection.indicated)):
            table[f"{prefix}pure_premium"], table[f"{prefix}premium"] = pure, premium(settings, pure)
        table["is_limited"] = False if selection.is_limited is None else selection.is_limited
        table["previous_pure_premium"] = np.nan if selection.previous is None else selection.previous
        if experience.sums.premium.data.any():
            _add_loss_ratios(store, findings, experience, table["indicated_premium"].to_numpy())
    findings.add("rate_table", table)
    return findings


def _relativities(experience: Experience, tariff: Tariff, factor: str) -> pd.DataFrame:
    labels, shape, models = experience.labels[factor], experience.book.shape, tariff.models
    exposure, _, claims, cost = (experience.design.total(factor, each) for each in experience.cells)
    rows = pd.DataFrame({"level": labels, "position": np.arange(len(labels)) + 1})
    totals = {"exposure": (exposure, shape.exposure), "claims": (claims, shape.counts), "cost": (cost, shape.amounts)}
    rows = rows.assign(**{name: values for name, (values, is_known) in totals.items() if is_known})
    reasons = {code: each.reason for (owner, code), each in fixed_levels(experience).items() if owner == factor}
    rows["fixed_because"] = pd.Series([reasons.get(code) for code in rows.index], dtype=object)
    for measure, rates in models.rates.items():
        values = rows[measure] = rates.relativities[factor]
        if measure in tariff.variances:
            variances = np.where(rows["fixed_because"].isna(), tariff.variances[measure][factor], np.nan)
            margins = normal_interval(np.zeros(len(values)), np.minimum(variances, 100))
            rows[f"{measure}_lower"], rows[f"{measure}_upper"] = (values * np.exp(margin) for margin in margins)
    for measure, fitted in (
        ("frequency", models.frequency),
        ("severity", models.severity),
        ("pure_premium", models.pure_premium),
    ):
        if fitted:
            rows[f"{measure}_credibility"] = fitted.fit.factors[factor].credibility
    return rows


def _add_loss_ratios(store: Store, findings: Findings, experience: Experience, premiums: Floats) -> None:
    """The indicated change is on the latest year alone: earlier premiums were set by earlier tariffs."""
    sums, design = experience.sums, experience.design
    is_latest = np.eye(len(experience.years))[sums.premium.col[sums.premium.data != 0].max()]
    columns = (
        experience.cells.premium,
        experience.cells.amount,
        over_years(sums.premium, is_latest),
        over_years(sums.exposure, is_latest) * premiums,
    )
    for factor in (WHOLE_BOOK, *experience.labels):
        levels = experience.levels_of(factor)
        codes = np.zeros(design.cells, np.intp) if factor == WHOLE_BOOK else design.codes[factor]
        earned, cost, charged, wanted = (np.bincount(codes, each, len(levels)) for each in columns)
        found = {"premium": earned, "cost": cost, "loss_ratio": ratio(cost, earned)}
        found["indicated_change"] = ratio(wanted, charged) - 1
        findings.add("loss_ratios", pd.DataFrame({"level": levels} | found), factor=factor)
    if unpriced := store.value("select count(*) from book_exposure where premium is null and in_window(year)"):
        message = (
            f"There is no premium on {counted(unpriced, 'row')}, so loss ratios and the indicated change are too high."
        )
        findings.notice("missing_premium", message)


def _point_out_thin_levels(findings: Findings, factor: str, rows: pd.DataFrame) -> None:
    """Where one level holds nearly all claims, the variance between levels is itself estimated from a handful."""
    thin = rows[(rows["claims"] < _FEW_CLAIMS) & ~rows["severity"].between(1 / _FAR, _FAR)]
    if len(thin):
        message = f"Check the severity relativities that are far from 1 on under {_FEW_CLAIMS} claims, in"
        findings.notice("thin_levels", message, f"{factor} ({listing(thin['level'], most=3)})")
