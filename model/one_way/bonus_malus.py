"""The bonus-malus tables, the insurer's own scale, and the prior for a policy's own factor."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.errors import SettingsError
from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...estimators import bonus_malus
from ...estimators.gamma_prior import GammaPrior
from ...estimators.scales import Scale
from ...portfolio.sections.modelling import BonusMalus, OwnScale
from ...tables import BONUS_MALUS_CLASSES, BONUS_MALUS_RATES
from ...tariff.value import Cover
from ..data.counted_claims import CountedClaims
from ..data.experience import Experience
from ..data.histories import Histories, prior_between_policies
from ..evidence import Evidence
from ..plan import NO_FREQUENCY, BonusMalusPlan
from .no_claims_factors import find_no_claims_factors, fit_underlying

Figures = dict[str, float]


def rate_bonus_malus(experience: Experience, covers: Sequence[Cover], plan: BonusMalusPlan) -> Evidence:
    """Return the bonus-malus tables, from the policies' claims under the covers that count and those covers' rates."""
    counted = CountedClaims.of(experience, covers, plan.covers)
    evidence = Evidence()
    section = plan.section
    years = len(experience.years)
    settings = section or BonusMalus()
    with _as_fault_in("bonus_malus.scale"):
        scale = settings.scale and _scale(settings.scale)
    if settings.alpha and settings.beta:
        prior = GammaPrior(settings.alpha, settings.alpha / settings.beta)
    elif counted and years > 1:
        prior = prior_between_policies(counted.histories.claims, counted.years_at_risk())
    else:
        if plan.has_pure_premium_method and (section or experience.has_histories):
            evidence.note(notice("bonus_malus_skipped", f"Bonus-malus is skipped. {NO_FREQUENCY}"))
        elif section or counted:
            evidence.note(
                notice(
                    "bonus_malus_skipped",
                    "Bonus-malus is skipped: it needs two years of policies with claims, or a prior in [bonus_malus].",
                )
            )
        return evidence

    parameters = {"alpha": prior.alpha, "beta": prior.beta, "collective": prior.mean, "plug_in": not settings.alpha}
    if np.isinf(prior.alpha):
        evidence.note(
            notice("bonus_malus_flat", "Policies differ no more than by chance, so there is no bonus or malus.")
        )
    with _as_fault_in("bonus_malus"):
        _add_rates(evidence, settings, prior)
        if counted:
            histories = _histories_for_own_factors(evidence, counted)
            residual = prior_between_policies(histories.claims, histories.expected).alpha
            loss, shape = _tables(settings, prior)[0]
            parameters |= {"policy_alpha": residual, "policy_shape": shape * prior.mean}
            # Try the shape now, so that one that quotes could not use stops the run.
            bonus_malus.experience_factor(np.zeros(1), np.zeros(1), residual, loss, shape * prior.mean)
    if scale and settings.scale and prior.mean > 0:
        parameters |= _add_classes(evidence, scale, settings.scale.start, settings.years, prior)
    evidence.add_parameters(WHOLE_BOOK, "frequency", "bonus_malus", parameters)
    return evidence


def _histories_for_own_factors(evidence: Evidence, counted: CountedClaims) -> Histories:
    """Return the histories that the policies' own factors rest on, and record any factor that follows from claims."""
    shares = find_no_claims_factors(counted)
    if not shares:
        return counted.histories
    for factor, share in shares.items():
        evidence.add_parameters(factor, "frequency", "own_factor", {"share_kept": share})
    evidence.note(
        notice(
            "no_claims_factor",
            "A policy's own claims move its level of {factors:list}. quote --experience allows for that, and the"
            " bonus-malus tables do not: on top of the tariff, they would charge for those claims twice.",
            factors=[*shares],
        )
    )
    return fit_underlying(counted, shares).histories


def _tables(settings: BonusMalus, prior: GammaPrior) -> list[tuple[bonus_malus.Loss, float]]:
    """Return the loss function and the shape of each table that is asked for."""
    return settings.tables(prior.beta if np.isfinite(prior.alpha) else 0)


def _add_rates(evidence: Evidence, settings: BonusMalus, prior: GammaPrior) -> None:
    years, claims = bonus_malus.possible_histories(settings.years, settings.claims)
    for loss, shape in _tables(settings, prior):
        rates = means = np.full(len(years), 1 + settings.loading)
        if np.isfinite(prior.alpha):
            arguments = prior.alpha, prior.beta, loss, shape, settings.loading
            rates = bonus_malus.rate(years, claims, *arguments, rebalance=settings.rebalance)
            means = bonus_malus.rate(
                years, years * prior.mean, *arguments, rebalance=settings.rebalance
            )  # It is linear.
        if (rates < 0).any():
            evidence.note(
                notice(
                    "floored_rate",
                    "Negative bonus-malus rates are floored at 0, which lifts the mean above the one shown, under",
                    case="{loss} loss with shape {shape:g}",
                    loss=loss,
                    shape=shape,
                )
            )
        rows = pd.DataFrame({"years": years, "claims": claims, "rate": np.maximum(rates, 0), "portfolio_mean": means})
        evidence.add(BONUS_MALUS_RATES, rows, loss=loss, shape=float(shape))


def _scale(settings: OwnScale) -> Scale:
    if settings.up:
        return Scale.from_rules(settings.premiums, settings.down, settings.up)
    scale = Scale(settings.transitions or [], settings.premiums)
    scale.stationary(1)  # This raises now if the transitions have no single stationary law.
    return scale


def _add_classes(evidence: Evidence, scale: Scale, start: int | None, years: int, prior: GammaPrior) -> Figures:
    """Add the scale's classes, and return its measures for a policy with the book's mean frequency."""
    measures = scale.measures(prior.mean)
    prior = replace(prior, alpha=min(prior.alpha, 1e12))  # As good as a point.
    shares = scale.portfolio_law(prior.mean, prior.alpha)
    rows = {
        "class": np.arange(len(shares)),
        "premium": scale.premiums,
        "stationary": measures.stationary,
        "after_years": np.nan if start is None else scale.law(prior.mean, years, start),
        "portfolio_share": shares,
        "optimal_rate": scale.optimal_premiums(prior.mean, prior.alpha),
    }
    evidence.add(BONUS_MALUS_CLASSES, pd.DataFrame(rows))
    return {
        "mean_premium": measures.mean_premium,
        "efficiency": measures.efficiency,
        "rsal": measures.rsal,
        "portfolio_mean_premium": float(shares @ scale.premiums),
    }


@contextmanager
def _as_fault_in(section: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise SettingsError(f"In [{section}], {error}.") from None
