"""How the tariff was fitted."""

import numpy as np

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...common.wording import counted, listing, percent
from ...estimators.joint.cycle import MAX_SWEEPS, Fit
from ...estimators.joint.design import factors_of
from ..data.experience import Experience
from ..evidence import Evidence
from ..fit.fitting import HIGH_DISPERSION, Fitted
from ..methods.fitted_measures import FittedMeasure, FittedMeasures
from ..methods.rules import trust_in_factors
from ..methods.severity import Capping, are_mostly_nil
from .years import describe_years

_DOMINANT = 0.1
"""One claim that makes more than this share of the base rate gets a notice."""
_FEW_ON_A_ROW = 2


def describe_fit(fit: Fitted) -> Evidence:
    """Return the parameters and notices that describe a fit: its years, dispersion, large losses and gaps."""
    evidence = describe_years(fit.usual)
    measures = fit.measures
    shape = fit.experience.shape
    cells = fit.experience.by_cell
    if fit.dispersion is not None and not measures.usual:
        _describe_dispersion(evidence, fit.dispersion, fit.has_policy_effects)
    if measures.frequency:
        _describe_cycle(evidence, "frequency", measures.frequency.fit, fit.experience)
    if measures.usual:
        _describe_yearly_cost(evidence, fit)
    elif sizes := measures.severity or measures.pure_premium:
        _describe_sizes(evidence, fit, sizes, "severity" if measures.severity else "pure_premium")
    _on_events(evidence, fit)
    if (
        fit.tariff.factors
        and (cells.claims.any() or cells.cost.any())
        and trust_in_factors(fit.experience, fit.settings, measures.year_factors.weight) < 1
    ):
        evidence.note(
            notice(
                "thin_cover",
                "With under {claims:,} claims, a factor counts only as far as it is beyond chance, so rates are"
                " nearer to flat. thin_below = 0 in [model] stops that.",
                claims=fit.settings.model.thin_below,
            )
        )

    if measures.usual:
        return evidence
    if shape.exposure and not cells.exposure.any():
        evidence.note(
            notice("partial_tariff", "The book's exposure is 0, so there is no frequency and no pure premium.")
        )
    elif (shape.counts or shape.amounts) and not cells.claims.any() and not cells.cost.any():
        evidence.note(notice("no_claims", "The book has no claims, so there is no severity and no premium to quote."))
    elif not (measures.frequency and measures.severity):
        evidence.note(notice("partial_tariff", "{missing}", missing=_what_is_missing(measures)))
    return evidence


def _what_is_missing(measures: FittedMeasures) -> str:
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
        evidence.note(
            notice(
                "dispersion",
                "Claims cluster in a few policies (dispersion {dispersion:,.1f}; independent claims give 1), so"
                " credibility that takes them as independent is overstated. {outcome}",
                dispersion=dispersion,
                outcome=outcome,
            )
        )


def _describe_sizes(evidence: Evidence, fit: Fitted, sizes: FittedMeasure, name: str) -> None:
    assert sizes.capping
    _describe_cycle(evidence, name, sizes.fit, fit.experience)
    if name == "severity":
        _describe_large_losses(evidence, fit, sizes.capping)
    if name == "severity" or are_mostly_nil(sizes.capping.sizes):
        _on_dominant_claim(evidence, fit)
    if sizes.rates.base == 0 and fit.experience.yearly.cost.sum() < 0:
        evidence.note(notice("floored_rate", "Recoveries exceed the claims, so the base cost is floored at 0."))


def _describe_yearly_cost(evidence: Evidence, fit: Fitted) -> None:
    """Describe a method for pure premium, which caps claims only where the portfolio file says so."""
    assert fit.measures.pure_premium
    _describe_cycle(evidence, "pure_premium", fit.measures.pure_premium.fit, fit.experience)
    usual = fit.usual.measures
    sizes = usual.severity or usual.pure_premium
    if not (sizes and sizes.capping):
        return
    if usual.severity and fit.settings.states_a_cap:
        _describe_large_losses(evidence, fit, sizes.capping)
    if usual.severity or are_mostly_nil(sizes.capping.sizes):
        _on_dominant_claim(evidence, fit.usual)


def _describe_large_losses(evidence: Evidence, fit: Fitted, capping: Capping) -> None:
    sizes = capping.sizes
    load = fit.settings.projection.large_loss_load
    is_large = sizes.above(capping.caps)
    excess = sizes.weight[is_large] @ (sizes.value - capping.caps)[is_large]
    figures = {"large_losses": is_large.sum(), "large_loss_excess": excess}
    evidence.add_parameters(WHOLE_BOOK, "severity", "tariff", figures)
    if is_large.any():
        outcome = "The excess is spread over the whole book."
        if load is not None:
            observed = percent(excess / (sizes.weight @ sizes.value - excess))
            outcome = f"Their excess is {observed} of the capped cost, and a load of {percent(load)} takes its place."
        elif capping.credit.relativities:
            outcome = f"Their number differs beyond chance by {listing(capping.credit.relativities)}, and is credited."
        capped = counted(int(is_large.sum()), "large loss", "large losses")
        evidence.note(
            notice(
                "large_losses",
                "The severity fit caps {capped}. {outcome}",
                capped=capped,
                outcome=outcome,
                losses=is_large.sum(),
            )
        )


def _on_dominant_claim(evidence: Evidence, fit: Fitted) -> None:
    """Give notice if one claim makes much of the base rate.

    A row with two claims may have one large one and a small one. Of a row with many, nothing can be said.
    """
    factors = fit.measures.year_factors
    losses = fit.experience.ordinary.losses
    total = fit.measures.expected_cost
    is_loaded = fit.settings.projection.large_loss_load is not None and not fit.measures.pure_premium
    if is_loaded or total <= 0:
        return
    costs = np.where(losses.claims <= _FEW_ON_A_ROW, losses.amount, 0) * (factors.weight * factors.costs)[losses.place]
    share = costs.max(initial=0) / total
    if share > _DOMINANT:
        evidence.note(
            notice(
                "dominant_claim",
                "One claim, of {year}, makes {share:.0%} of the base rate. To charge a long-run share for large"
                " losses in place of this book's, set large_loss_load in [tariff]{proviso}.",
                year=factors.years[losses.place[costs.argmax()]],
                share=min(share, 1),
                proviso="" if fit.measures.severity else ", which needs the counts of claims",
            )
        )


def _on_events(evidence: Evidence, fit: Fitted) -> None:
    losses = fit.experience.losses
    factors = fit.measures.year_factors
    claims = (losses.claims * (factors.weight > 0)[losses.place])[losses.is_event].sum()
    if claims:
        whole = factors.weight @ fit.experience.yearly.cost
        ordinary = factors.weight @ fit.experience.ordinary.yearly.cost
        cost = f", with {percent(float(1 - ordinary / whole))} of the cost" if whole > 0 else ""
        evidence.note(
            notice(
                "events",
                "Marked as an event's: {claims:claim(s)}{share_of_cost}. They are in the base rates, and move no"
                " relativity.",
                claims=claims,
                share_of_cost=cost,
            )
        )


def _describe_cycle(evidence: Evidence, measure: str, fit: Fit, experience: Experience) -> None:
    evidence.add_parameters(WHOLE_BOOK, measure, "tariff", {"sweeps": fit.sweeps})
    name = measure.replace("_", " ")
    for term, term_fit in fit.factors.items():
        factor = " × ".join(factors_of(term))
        evidence.add_parameters(factor, measure, "tariff", term_fit.parameters)
        feature = experience.features.get(term)
        is_one_band = feature and feature.is_banded and not feature.bands
        if not (term_fit.parameters or is_one_band):
            evidence.note(
                notice(
                    "factor_not_fitted",
                    "The tariff's {measure} has too few levels or observations to compare, so relativities are 1, for",
                    case="{factor}",
                    measure=name,
                    factor=factor,
                )
            )
        elif not term_fit.credibility.any():
            evidence.note(
                notice(
                    "no_effect",
                    "The tariff finds no effect on {measure}, so relativities are 1, for",
                    case="{factor}",
                    measure=name,
                    factor=factor,
                )
            )
    if not fit.converged:
        evidence.note(
            notice(
                "not_converged",
                "The tariff's {measure} was still moving after {sweeps} sweeps. Two factors may say the same thing.",
                measure=name,
                sweeps=MAX_SWEEPS,
            )
        )
