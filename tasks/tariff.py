"""Fitting the tariff, as far as the book supports one."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimators.cycle import MAX_SWEEPS, Fit
from ..estimators.inputs import Floats
from ..estimators.tariff import Rates, fit_frequency, fit_logs, fit_ratios
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.wording import counted
from ..warehouse.book import statistics
from ..warehouse.book.experience import Experience
from ..warehouse.book.statistics import Histories
from ..warehouse.store import Store
from .findings import Findings
from .step import step

LARGE_LOSS_QUANTILE = 0.99
HIGH_DISPERSION = 5


@dataclass(frozen=True)
class Tariff:
    """A measure is None where it cannot be estimated."""

    frequency: Rates | None
    severity: Rates | None
    pure_premium: Rates | None
    histories: Histories | None
    findings: Findings


@step("Fitting the tariff")
def fit_tariff(store: Store, experience: Experience) -> Tariff:
    findings, shape, cells = Findings(), experience.book.shape, experience.cells
    has_exposure, has_claims = cells.exposure.any(), cells.claims.any()
    frequency = severity = pure_premium = histories = None
    if shape.counts and has_exposure:
        frequency = _frequency(experience, findings)
        if shape.policies and has_claims:
            histories = _histories(store, experience, frequency, findings)
    if shape.amounts and has_claims:
        expected = cells.exposure * frequency.of(experience.design) if frequency else cells.claims
        severity = _severity(store, experience, expected, findings)
    if frequency and severity:
        pure_premium = frequency * severity
    elif shape.amounts and has_exposure and cells.amount.any():
        pure_premium = _pure_premium(store, experience, findings)

    if shape.exposure and not has_exposure:
        findings.notice("partial_tariff", "The book's exposure is 0, so there is no frequency and no pure premium.")
    elif (shape.counts or shape.amounts) and not has_claims and not cells.amount.any():
        findings.notice("no_claims", "The book has no claims, so there is no severity and no premium to quote.")
    elif not (frequency and severity):
        findings.notice("partial_tariff", _what_is_missing(frequency, severity, pure_premium))
    return Tariff(frequency, severity, pure_premium, histories, findings)


def _what_is_missing(frequency: Rates | None, severity: Rates | None, pure_premium: Rates | None) -> str:
    if pure_premium:
        return "With no claim counts, the tariff is fitted to pure premium alone, and no loss is capped."
    if frequency:
        return "With no claim amounts, the tariff has frequency alone, and no premium."
    if severity:
        return "With no exposure, the tariff has severity alone, and no premium."
    return "There are no rates: give [claims], or claim_count or claim_amount in [exposure]."


def _frequency(experience: Experience, findings: Findings) -> Rates:
    design, cells = experience.design, experience.cells
    fit = fit_frequency(design, cells.exposure, cells.claims)
    _record(findings, "frequency", fit)
    return Rates.balanced(design, fit, weights=cells.exposure, volume=cells.exposure, total=cells.claims.sum())


def _histories(store: Store, experience: Experience, frequency: Rates, findings: Findings) -> Histories:
    histories = statistics.count_histories(store, frequency.of(experience.design))
    findings.add_parameters(WHOLE_BOOK, "frequency", "tariff", {"dispersion": histories.dispersion})
    if histories.dispersion > HIGH_DISPERSION:
        findings.notice(
            "dispersion",
            f"Claims cluster in a few policies (dispersion {histories.dispersion:,.1f}; independent claims give 1), so"
            " credibility is overstated, and relativities may reflect those policies alone.",
        )
    return histories


def _severity(store: Store, experience: Experience, expected_claims: Floats, findings: Findings) -> Rates:
    design, model = experience.design, experience.book.portfolio.model

    def fit_under(caps: Floats) -> Fit:
        seen = statistics.observe(store, "claim", caps, logs=model.severity != "buhlmann_straub")
        if model.severity == "buhlmann_straub":
            return fit_ratios(design.subset(seen.cells), seen.moments)
        return fit_logs(design.subset(seen.cells), seen.moments, constrained=model.severity == "ceb")

    def caps_for(scales: Floats) -> Floats:
        quantile = statistics.claim_quantile(store, scales, model.large_loss_quantile or LARGE_LOSS_QUANTILE)
        return scales * (quantile or np.inf)

    if model.large_loss_amount:
        caps = np.full(design.cells, model.large_loss_amount)
    else:  # One cap for the whole book would underprice a dear class, so the second is in step with the first fit.
        first = fit_under(caps_for(np.ones(design.cells)))
        caps = caps_for(np.maximum(design.product(first.relativities), 1e-12))
    fit = fit_under(caps)
    _record(findings, "severity", fit)

    capped, excess = statistics.excess_over(store, caps)
    findings.add_parameters(WHOLE_BOOK, "severity", "tariff", {"large_losses": capped, "large_loss_excess": excess})
    if capped:
        message = f"The severity fit caps {counted(capped, 'large loss', 'large losses')}."
        findings.notice("large_losses", f"{message} The excess is spread over the whole book.")
    cells = experience.cells
    rates = Rates.balanced(design, fit, weights=cells.claims, volume=expected_claims, total=cells.amount.sum())
    return _floored(findings, rates)


def _pure_premium(store: Store, experience: Experience, findings: Findings) -> Rates:
    design, cells = experience.design, experience.cells
    seen = statistics.observe(store, "cost", np.full(design.cells, np.inf))
    fit = fit_ratios(design.subset(seen.cells), seen.moments)
    _record(findings, "pure_premium", fit)
    rates = Rates.balanced(design, fit, weights=cells.exposure, volume=cells.exposure, total=cells.amount.sum())
    return _floored(findings, rates)


def _floored(findings: Findings, rates: Rates) -> Rates:
    if rates.base >= 0:
        return rates
    findings.notice("floored_rate", "Recoveries exceed the claims, so the base cost is floored at 0.")
    return replace(rates, base=0.0)


def _record(findings: Findings, measure: str, fit: Fit) -> None:
    findings.add_parameters(WHOLE_BOOK, measure, "tariff", {"sweeps": fit.sweeps})
    name = measure.replace("_", " ")
    for factor, each in fit.factors.items():
        findings.add_parameters(factor, measure, "tariff", each.parameters)
        if not each.parameters:
            message = f"The tariff's {name} has too few levels or observations to compare, so relativities are 1, for"
            findings.notice("factor_not_fitted", message, factor)
        elif not each.credibility.any():
            findings.notice("no_effect", f"The tariff finds no effect on {name}, so relativities are 1, for", factor)
    if not fit.converged:
        findings.notice(
            "not_converged",
            f"The tariff's {name} was still moving after {MAX_SWEEPS} sweeps. Two factors may say the same thing.",
        )
