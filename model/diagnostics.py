"""How the tariff was fitted, and how sure its relativities are."""

import numpy as np

from ..estimators.cycle import MAX_SWEEPS, Fit
from ..estimators.inputs import Floats
from ..estimators.intervals import log_variances
from ..estimators.moments import ratio
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.wording import counted
from .adjustments import describe_years
from .evidence import Evidence
from .experience import Experience, over_years
from .fitting import HIGH_DISPERSION, TariffFit
from .measures import FittedMeasure, Measures, scales_of

Variances = dict[str, Floats]
"""The variance of each log relativity, by factor."""


def describe_fit(fit: TariffFit) -> Evidence:
    evidence, measures, shape, cells = Evidence(), fit.measures, fit.experience.shape, fit.experience.by_cell
    if fit.dispersion is not None:
        _describe_dispersion(evidence, fit.dispersion, fit.has_policy_effects)
    describe_years(evidence, fit.portfolio.tariff, fit.experience, measures.year_factors)
    if measures.frequency:
        _describe_cycle(evidence, "frequency", measures.frequency.fit)
    if sizes := measures.severity or measures.pure_premium:
        _describe_sizes(evidence, fit.experience, sizes, "severity" if measures.severity else "pure_premium")

    if shape.exposure and not cells.exposure.any():
        evidence.notice("partial_tariff", "The book's exposure is 0, so there is no frequency and no pure premium.")
    elif (shape.counts or shape.amounts) and not cells.claims.any() and not cells.cost.any():
        evidence.notice("no_claims", "The book has no claims, so there is no severity and no premium to quote.")
    elif not (measures.frequency and measures.severity):
        evidence.notice("partial_tariff", _what_is_missing(measures))
    return evidence


def relativity_variances(fit: TariffFit) -> dict[str, Variances]:
    """Return the variances of each measure that has some."""
    measures, variances = fit.measures, {}
    if measures.frequency and measures.frequency.rates.base > 0:
        variances["frequency"] = _frequency_variances(fit.experience, measures, measures.frequency, fit.dispersion)
    if sizes := measures.severity or measures.pure_premium:
        variances["severity" if measures.severity else "pure_premium"] = _size_variances(fit.experience, sizes)
    if "frequency" in variances and "severity" in variances:
        both = variances["frequency"], variances["severity"]
        variances["pure_premium"] = {factor: both[0][factor] + np.nan_to_num(both[1][factor]) for factor in both[0]}
    return variances


def _what_is_missing(measures: Measures) -> str:
    if measures.pure_premium:
        return "With no claim counts, the tariff is fitted to pure premium alone, and no loss is capped."
    if measures.frequency:
        return "With no claim amounts, the tariff has frequency alone, and no premium."
    if measures.severity:
        return "With no exposure, the tariff has severity alone, and no premium."
    return "There are no rates: give [claims], or claim_count or claim_amount in [exposure]."


def _describe_dispersion(evidence: Evidence, dispersion: float, has_policy_effects: bool) -> None:
    evidence.add_parameters(WHOLE_BOOK, "frequency", "tariff", {"dispersion": dispersion})
    if dispersion > HIGH_DISPERSION:
        outcome = "The tariff gives such policies less weight; policy_effects = false in [model] stops that."
        if not has_policy_effects:
            outcome = "The tariff's relativities may reflect those policies alone."
        evidence.notice(
            "dispersion",
            f"Claims cluster in a few policies (dispersion {dispersion:,.1f}; independent claims give 1), so"
            f" credibility that takes them as independent is overstated. {outcome}",
        )


def _frequency_variances(
    experience: Experience, measures: Measures, frequency: FittedMeasure, dispersion: float | None
) -> Variances:
    """Return the variances under the policies' dispersion, or else under that of the cells' years."""
    design, year_factors, rates = experience.design, measures.year_factors, frequency.rates.of(experience.design)
    exposure = experience.sums.exposure if frequency.exposure is None else frequency.exposure
    if dispersion is not None:
        dispersion = frequency.dispersion or dispersion
    else:
        credibilities = [each.credibility for each in frequency.fit.factors.values()]
        fitted = 1 + sum(each.sum() * (1 - 1 / len(each)) for each in credibilities)
        merged = exposure.tocsr().tocoo()
        expected = merged.data * rates[merged.row] / year_factors.counts[merged.col]
        used = (year_factors.weight[merged.col] > 0) & (expected > 0)
        claims = experience.sums.claims.tocsr()[merged.row, merged.col]
        pearson = np.square(claims - expected)[used].sum() / expected[used].sum()
        dispersion = pearson * used.sum() / (used.sum() - fitted) if used.sum() > fitted + 1 else 1
    information = rates * over_years(exposure, year_factors.weight / year_factors.counts)
    return log_variances(design, frequency.fit, information, max(dispersion, 1), _level_weights(experience, frequency))


def _describe_sizes(evidence: Evidence, experience: Experience, sizes: FittedMeasure, name: str) -> None:
    assert sizes.capping
    observations, _, caps, _ = sizes.capping
    _describe_cycle(evidence, name, sizes.fit)
    if name == "severity":
        capped, excess = observations.excess_over(caps)
        evidence.add_parameters(WHOLE_BOOK, name, "tariff", {"large_losses": capped, "large_loss_excess": excess})
        if capped:
            message = f"The severity fit caps {counted(capped, 'large loss', 'large losses')}."
            evidence.notice("large_losses", f"{message} The excess is spread over the whole book.")
    if sizes.rates.base == 0 and experience.yearly.cost.sum() < 0:
        evidence.notice("floored_rate", "Recoveries exceed the claims, so the base cost is floored at 0.")


def _size_variances(experience: Experience, sizes: FittedMeasure) -> Variances:
    assert sizes.capping
    observations, _, caps, seen = sizes.capping
    dispersion = sizes.dispersion or observations.clustering(scales_of(experience.design, sizes), caps)[0]
    noise = max((each.parameters.get("within", 0) for each in sizes.fit.factors.values()), default=0)
    information = ratio(seen.moments.weight, max(noise, 1e-9))
    cells = experience.design.subset(seen.cells)
    return log_variances(cells, sizes.fit, information, dispersion, _level_weights(experience, sizes))


def _level_weights(experience: Experience, measure: FittedMeasure) -> dict[str, Floats]:
    return {factor: experience.design.total(factor, measure.weights) for factor in experience.features}


def _describe_cycle(evidence: Evidence, measure: str, fit: Fit) -> None:
    evidence.add_parameters(WHOLE_BOOK, measure, "tariff", {"sweeps": fit.sweeps})
    name = measure.replace("_", " ")
    for factor, each in fit.factors.items():
        evidence.add_parameters(factor, measure, "tariff", each.parameters)
        if not each.parameters:
            message = f"The tariff's {name} has too few levels or observations to compare, so relativities are 1, for"
            evidence.notice("factor_not_fitted", message, factor)
        elif not each.credibility.any():
            evidence.notice("no_effect", f"The tariff finds no effect on {name}, so relativities are 1, for", factor)
    if not fit.converged:
        message = f"The tariff's {name} was still moving after {MAX_SWEEPS} sweeps. Two factors may say the same thing."
        evidence.notice("not_converged", message)
