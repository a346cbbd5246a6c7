"""The tariff under each other method, and under other settings of `[model]`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args

from ...common.errors import SettingsError
from ...estimators.basics.inputs import Floats
from ...portfolio.sections.modelling import FrequencyMethod, PurePremiumMethod, SeverityMethod
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Tariff
from ..data.experience import Experience
from ..fit.fitting import Fitted, Split, fit, with_method
from ..methods.choices import MethodError
from ..plan import FitSettings

_CANNOT_BE_CHOSEN = MethodError, SettingsError
"""A variant that the experience or the other settings rule out is no reason to stop a backtest."""
_UNDER_LEARNED_PRIORS = ("poisson_gamma", "buhlmann_straub", "eb", "ceb")
"""Learned priors take the place of a method's own, so the other methods would only repeat these."""


@dataclass(frozen=True)
class Candidate:
    """One method's rates, as fitted to a split's training experience."""

    method: str
    rates: dict[str, Floats]
    """By measure, a rate per cell."""
    setting: str | None = None
    """For a variant of the tariff, the line of the portfolio file that would choose it."""


def rates_by_cell(tariff: Tariff, experience: Experience) -> dict[str, Floats]:
    """Return a tariff's indicated rate in each cell, for each measure that is not 0 in all of them."""
    on = OnCells(experience.as_exposed())
    rates = {measure: formula.indicated(tariff, measure, on) for measure in tariff.measures}
    return {measure: cell_rates for measure, cell_rates in rates.items() if cell_rates.any()}


def other_methods(fitted: Fitted) -> Iterator[Candidate]:
    """Give the tariff under each other method that the experience supports, one measure at a time."""
    model = fitted.settings.model
    shape = fitted.experience.shape
    choices: list[tuple[str, str | None]] = []
    if model.pure_premium:
        choices.append(("pure_premium", None))
    if fitted.measures.severity:
        choices += [("severity", method) for method in get_args(SeverityMethod) if method != model.severity]
    if fitted.measures.frequency:
        in_use = model.frequency or "poisson_gamma"
        choices += [("frequency", method) for method in get_args(FrequencyMethod) if method != in_use]
    if shape.exposure and "pure_premium" in fitted.measures.rates:
        choices += [("pure_premium", method) for method in get_args(PurePremiumMethod) if method != model.pure_premium]
    for measure, method in choices:
        if fitted.settings.smoothing == "learned" and method not in (None, *_UNDER_LEARNED_PRIORS):
            continue
        with suppress(*_CANNOT_BE_CHOSEN):
            rates = rates_by_cell(with_method(fitted, measure, method).tariff, fitted.experience)
            changed = {name: rates[name] for name in rates if name in (measure, "pure_premium")}
            yield Candidate(_name(measure, method), changed, _line(measure, method))


def other_settings(fitted: Fitted, experience: Experience, settings: FitSettings, split: Split) -> Iterator[Candidate]:
    """Give the tariff with smoothing, policies' effects or stated priors turned the other way."""
    model = settings.model
    changes: list[tuple[str, str, bool]] = []
    if any(factor.is_banded for factor in settings.factors.values()) and not settings.has_learned_terms:
        changes.append(("unsmoothed" if model.smoothing else "smoothed", "smoothing", not model.smoothing))
    if experience.shape.policies and not model.pure_premium:
        for name, has_effects in (("policy_effects", True), ("independent_claims", False)):
            if has_effects is not model.policy_effects:
                changes.append((name, "policy_effects", has_effects))
    if settings.priors:
        changes.append(("fitted_priors" if model.use_priors else "stated_priors", "use_priors", not model.use_priors))
    as_chosen = {"policy_effects": fitted.has_policy_effects}
    for name, key, value in changes:
        with suppress(*_CANNOT_BE_CHOSEN):
            is_as_fitted = {key: value} == as_chosen
            variant = (
                fitted if is_as_fitted else fit(experience, settings.with_model(**as_chosen | {key: value}), split)
            )
            yield Candidate(f"tariff_{name}", rates_by_cell(variant.tariff, fitted.experience), _line(key, value))


def _name(measure: str, method: str | None) -> str:
    """Return a variant's name in the table `backtests`. Those of severity, which came first, name no measure."""
    if method is None:
        return "tariff_no_pure_premium_method"
    return f"tariff_{method}" if measure == "severity" else f"tariff_{measure}_{method}"


def _line(key: str, value: str | bool | None) -> str:
    """Return the line of a portfolio file or a scenario that sets a key, or drops it."""
    return f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {str(bool(value)).lower()}"
