"""The methods that a backtest compares, each fitted to one split's training experience."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..estimators.gamma_prior import fit_gamma_prior
from ..estimators.inputs import Floats
from ..estimators.moments import Moments, ratio
from ..portfolio.modelling import Model
from ..warehouse.book.experience import Experience, Sums, over_years
from ..warehouse.store import Store
from .adjustments import YearFactors
from .models import Models, fit_as_needed, fit_models, fitted_dispersion

_LEAST_RELATIVITY = 0.01
"""A level with no claim has a raw rate of 0, and its next claim would make the deviance infinite."""
# Each measure's total and its volume.
PARTS = {"frequency": ("claims", "exposure"), "severity": ("amount", "claims"), "pure_premium": ("amount", "exposure")}


@dataclass(frozen=True)
class Candidate:
    method: str
    rates: dict[str, Floats]
    """By measure, a rate per cell."""
    setting: str | None = None


def candidates(store: Store, training: Experience, year_factors: YearFactors) -> list[Candidate]:
    def rates_of(models: Models) -> dict[str, Floats]:
        return {measure: each.of(training.design) for measure, each in models.rates.items() if each.base > 0}

    models, model, _ = fit_as_needed(store, training, year_factors, partial(fitted_dispersion, store, training))
    own = Candidate("tariff", rates_of(models))
    found = [*_one_way(training, year_factors, own), own]
    for method, change, measures in _variants(training, model):
        [(key, value)] = change.items()
        setting = f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {str(value).lower()}"
        if set(measures) & set(own.rates):
            is_same = change == {"policy_effects": bool(model.policy_effects)}
            rates = (
                own.rates
                if is_same
                else rates_of(fit_models(store, training, model.model_copy(update=change), year_factors))
            )
            kept = {measure: each for measure, each in rates.items() if measure in (*measures, "pure_premium")}
            found.append(Candidate(method, kept, setting))
    return found


def _variants(experience: Experience, model: Model) -> Iterator[tuple[str, dict[str, object], tuple[str, ...]]]:
    """Each differs from the tariff in one setting, which bears on some measures."""
    book = experience.book
    for severity in ("buhlmann_straub", "eb", "ceb"):
        if severity != model.severity:
            yield f"tariff_{severity}", {"severity": severity}, ("severity",)
    if any(factor.bands for factor in book.portfolio.factors.values()):
        name = "unsmoothed" if model.smoothing else "smoothed"
        yield f"tariff_{name}", {"smoothing": not model.smoothing}, tuple(PARTS)
    if book.shape.policies:
        stated = book.portfolio.model.policy_effects
        for name, has_effects in (("policy_effects", True), ("independent_claims", False)):
            if has_effects is not stated:
                yield f"tariff_{name}", {"policy_effects": has_effects}, tuple(PARTS)


def _one_way(training: Experience, year_factors: YearFactors, tariff: Candidate) -> list[Candidate]:
    """Products of one-way relativities. Each has the tariff's total, so that they differ only in who pays it."""
    design, is_used = training.design, year_factors.weight > 0
    by_year = {name: Sums(*(each[:, is_used] for each in training.by_year(name))) for name in training.labels}
    found: dict[str, dict[str, Floats]] = {name: {} for name in ("flat", "one_way", "buhlmann_straub", "poisson_gamma")}
    for measure, rates in tariff.rates.items():
        total, volume = PARTS[measure]
        weights = over_years(getattr(training.sums, volume), np.sign(year_factors.weight))
        each_factor = {
            name: _relativities(getattr(sums, total), getattr(sums, volume), measure) for name, sums in by_year.items()
        }
        for method in found:
            if method != "poisson_gamma" or measure == "frequency":
                relativities = {name: each[method] for name, each in each_factor.items() if method in each}
                if relativities or method == "flat":
                    shape = design.product(
                        {name: np.maximum(each, _LEAST_RELATIVITY) for name, each in relativities.items()}
                    )
                    found[method][measure] = shape * (weights @ rates) / (weights @ shape)
    return [Candidate(method, rates) for method, rates in found.items()]


def _relativities(totals: Floats, volumes: Floats, measure: str) -> dict[str, Floats]:
    """By each estimator that one factor's levels and years support."""
    size, years = totals.shape
    levels = Moments.of(ratio(totals, volumes, otherwise=0).ravel(), volumes.ravel())
    levels = levels.pooled(np.repeat(np.arange(size), years), size)
    if levels.groups < 2 or levels.grand_mean <= 0:
        return {}
    found = {"one_way": np.where(levels.weight > 0, levels.mean / levels.grand_mean, 1)}
    if not np.isnan(levels.within):
        credibility = levels.credibility(levels.within, levels.between)
        if (collective := levels.collective(credibility)) > 0:
            found["buhlmann_straub"] = 1 + credibility * (levels.mean / collective - 1)
    if measure == "frequency":
        claims = totals.sum(axis=1)
        found["poisson_gamma"] = fit_gamma_prior(claims, levels.weight).relativities(claims, levels.weight)
    return found
