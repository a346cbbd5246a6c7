"""Fitting the tariff, as far as the book supports one, and saying how sure it is."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..estimators.cycle import MAX_SWEEPS, Fit
from ..estimators.inputs import Floats
from ..estimators.intervals import log_variances
from ..estimators.moments import ratio
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.modelling import Model
from ..portfolio.wording import counted
from ..warehouse.book import statistics
from ..warehouse.book.experience import Experience, over_years
from ..warehouse.book.statistics import Histories
from ..warehouse.store import Store
from .adjustments import describe_years, stated_factors
from .findings import Findings
from .models import HIGH_DISPERSION, FittedMeasure, Models, fit_as_needed, fitted_dispersion, scales_of
from .step import step

Variances = dict[str, Floats]


@dataclass(frozen=True)
class Tariff:
    models: Models
    variances: dict[str, Variances]
    """Of the log relativities, by measure and factor."""
    histories: Histories | None
    findings: Findings


@step("Fitting the tariff")
def fit_tariff(store: Store, experience: Experience) -> Tariff:
    findings, shape, cells = Findings(), experience.book.shape, experience.cells

    @cache
    def histories_of(models: Models) -> Histories:
        assert models.frequency
        frequencies = experience.as_observed(models.frequency.rates.of(experience.design))
        return statistics.count_histories(store, experience, frequencies)

    def dispersion_of(models: Models) -> float:
        """Years that are left out have no say. With none, the histories tell it at no further cost."""
        is_whole = models.year_factors.weight.all()
        return histories_of(models).dispersion if is_whole else fitted_dispersion(store, experience, models)

    models, model, dispersion = fit_as_needed(store, experience, stated_factors(store, experience), dispersion_of)
    histories = None
    if dispersion is not None:
        histories = histories_of(models)._replace(dispersion=dispersion)
        _describe_dispersion(findings, model, dispersion)
    describe_years(findings, experience, models.year_factors)
    variances = {}
    if frequency := models.frequency:
        _record(findings, "frequency", frequency.fit)
        if frequency.rates.base > 0:
            variances["frequency"] = _frequency_variances(experience, models, frequency, histories)
    if models.severity:
        variances["severity"] = _describe_sizes(experience, findings, models.severity, "severity")
    if models.pure_premium:
        variances["pure_premium"] = _describe_sizes(experience, findings, models.pure_premium, "pure_premium")
    elif len(variances) == 2:
        variances["pure_premium"] = {
            factor: values + np.nan_to_num(variances["severity"][factor])
            for factor, values in variances["frequency"].items()
        }

    if shape.exposure and not cells.exposure.any():
        findings.notice("partial_tariff", "The book's exposure is 0, so there is no frequency and no pure premium.")
    elif (shape.counts or shape.amounts) and not cells.claims.any() and not cells.amount.any():
        findings.notice("no_claims", "The book has no claims, so there is no severity and no premium to quote.")
    elif not (models.frequency and models.severity):
        findings.notice("partial_tariff", _what_is_missing(models))
    return Tariff(models, variances, histories, findings)


def _what_is_missing(models: Models) -> str:
    if models.pure_premium:
        return "With no claim counts, the tariff is fitted to pure premium alone, and no loss is capped."
    if models.frequency:
        return "With no claim amounts, the tariff has frequency alone, and no premium."
    if models.severity:
        return "With no exposure, the tariff has severity alone, and no premium."
    return "There are no rates: give [claims], or claim_count or claim_amount in [exposure]."


def _describe_dispersion(findings: Findings, model: Model, dispersion: float) -> None:
    findings.add_parameters(WHOLE_BOOK, "frequency", "tariff", {"dispersion": dispersion})
    if dispersion > HIGH_DISPERSION:
        outcome = "The tariff gives such policies less weight; policy_effects = false in [model] stops that."
        if not model.policy_effects:
            outcome = "The tariff's relativities may reflect those policies alone."
        findings.notice(
            "dispersion",
            f"Claims cluster in a few policies (dispersion {dispersion:,.1f}; independent claims give 1), so"
            f" credibility that takes them as independent is overstated. {outcome}",
        )


def _frequency_variances(
    experience: Experience, models: Models, frequency: FittedMeasure, histories: Histories | None
) -> Variances:
    """With no policies, dispersion is that of the cells from year to year."""
    design, year_factors, rates = experience.design, models.year_factors, frequency.rates.of(experience.design)
    exposure = experience.sums.exposure if frequency.exposure is None else frequency.exposure
    if histories:
        dispersion = frequency.dispersion or histories.dispersion
    else:
        fitted = 1 + sum(
            each.credibility.sum() * (1 - 1 / len(each.credibility)) for each in frequency.fit.factors.values()
        )
        merged = exposure.tocsr().tocoo()
        expected = merged.data * rates[merged.row] / year_factors.counts[merged.col]
        used = (year_factors.weight[merged.col] > 0) & (expected > 0)
        claims = experience.sums.claims.tocsr()[merged.row, merged.col]
        pearson = np.square(claims - expected)[used].sum() / expected[used].sum()
        dispersion = pearson * used.sum() / (used.sum() - fitted) if used.sum() > fitted + 1 else 1
    information = rates * over_years(exposure, year_factors.weight / year_factors.counts)
    return log_variances(design, frequency.fit, information, max(dispersion, 1), _level_weights(experience, frequency))


def _describe_sizes(experience: Experience, findings: Findings, sizes: FittedMeasure, name: str) -> Variances:
    assert sizes.capping
    observations, _, caps, seen = sizes.capping
    _record(findings, name, sizes.fit)
    if name == "severity":
        capped, excess = observations.excess_over(caps)
        findings.add_parameters(WHOLE_BOOK, name, "tariff", {"large_losses": capped, "large_loss_excess": excess})
        if capped:
            message = f"The severity fit caps {counted(capped, 'large loss', 'large losses')}."
            findings.notice("large_losses", f"{message} The excess is spread over the whole book.")
    if sizes.rates.base == 0 and experience.cells.amount.sum() < 0:
        findings.notice("floored_rate", "Recoveries exceed the claims, so the base cost is floored at 0.")

    dispersion = sizes.dispersion or observations.clustering(scales_of(experience.design, sizes), caps)[0]
    noise = max((each.parameters.get("within", 0) for each in sizes.fit.factors.values()), default=0)
    information = ratio(seen.moments.weight, max(noise, 1e-9))
    cells = experience.design.subset(seen.cells)
    return log_variances(cells, sizes.fit, information, dispersion, _level_weights(experience, sizes))


def _level_weights(experience: Experience, measure: FittedMeasure) -> dict[str, Floats]:
    return {factor: experience.design.total(factor, measure.weights) for factor in experience.labels}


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
