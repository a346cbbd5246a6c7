"""What the choice of methods did to the rates, and where a choice had nothing to act on."""

from collections.abc import Iterator

import numpy as np

from ...common.levels import WHOLE_BOOK
from ...common.notices import Notice, notice
from ...estimators.joint.design import is_pair
from ...tariff.value import MEASURES
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..methods.choices import stated_spreads
from ..methods.fitted_measures import FittedMeasure

_UNMOVED = 5e-4
"""An own level that is within this of the balanced one needs no notice."""


def describe_methods(fit: Fitted) -> Evidence:
    """Return notices of a level that is the method's own, of rates of 0, and of choices that were not followed."""
    evidence = Evidence(notices=[*_on_idle_keys(fit), *_on_idle_priors(fit)])
    for name in MEASURES:
        if measure := getattr(fit.measures, name):
            _describe_own_level(evidence, name, measure)
            evidence.notices += [*_on_learned_factors(fit, name, measure), *_on_zero_rates(fit, name, measure)]
    return evidence


def _describe_own_level(evidence: Evidence, name: str, measure: FittedMeasure) -> None:
    if measure.balanced_base is None:
        return
    evidence.add_parameters(WHOLE_BOOK, name, "tariff", {"balanced_base": measure.balanced_base})
    if measure.balanced_base and abs(measure.rates.base / measure.balanced_base - 1) > _UNMOVED:
        evidence.note(
            notice(
                "own_level",
                "With balance = false, the {measure} keeps its method's own level, which is {change:+.1%} on the"
                " experience.",
                measure=name.replace("_", " "),
                change=measure.rates.base / measure.balanced_base - 1,
            )
        )


def _on_learned_factors(fit: Fitted, name: str, measure: FittedMeasure) -> Iterator[Notice]:
    """Give notice where a method other than the default is chosen, and learned priors take the place of its own."""
    method = getattr(fit.settings.model, name)
    is_default = method is None or (name, method) in (("frequency", "poisson_gamma"), ("severity", "buhlmann_straub"))
    if is_default or fit.settings.smoothing != "learned":
        return
    if factors := [term for term, term_fit in measure.fit.factors.items() if term_fit.learned and not is_pair(term)]:
        yield notice(
            "unused_setting",
            'model.{key} is "{method}", but learned priors take the place of its own for {factors:list}. To rate by'
            ' the method, write smoothing = "plain".',
            key=name,
            method=method,
            factors=factors,
        )


def _on_zero_rates(fit: Fitted, name: str, measure: FittedMeasure) -> Iterator[Notice]:
    for factor in fit.tariff.factors:
        feature = fit.experience.features[factor]
        free = np.flatnonzero(measure.rates.relativities[factor] < 1e-9)
        if len(free):
            yield notice(
                "zero_rate",
                "The method gives a {measure} of 0, so there is no charge for claims, in",
                case="{factor} ({levels:list 5})",
                measure=name.replace("_", " "),
                factor=factor,
                levels=[feature.label(feature.levels[code]) for code in free],
            )


def _on_idle_keys(fit: Fitted) -> Iterator[Notice]:
    model = fit.settings.model
    shape = fit.experience.shape
    is_one_measure = bool(model.pure_premium)
    has_severity = shape.counts and shape.amounts
    replaced = "model.pure_premium takes its place"
    for is_idle, key, why in (
        (is_one_measure and model.frequency not in (None, "poisson_gamma"), "model.frequency", replaced),
        (is_one_measure and model.severity != "buhlmann_straub", "model.severity", replaced),
        (is_one_measure and model.policy_effects, "model.policy_effects", "model.pure_premium reads yearly totals"),
        (not has_severity and model.severity != "buhlmann_straub", "model.severity", "It needs counts and amounts"),
        (not (shape.exposure or fit.settings.projection.balance), "tariff.balance", "Severity is always balanced"),
    ):
        if is_idle:
            yield notice("unused_setting", "{key} has nothing to act on in this book. {why}.", key=key, why=why)


def _on_idle_priors(fit: Fitted) -> Iterator[Notice]:
    """Give notice of stated priors that `use_priors` asks for, and that move no rate."""
    settings = fit.settings
    model = settings.model
    if not model.use_priors:
        return
    if model.pure_premium:
        used = stated_spreads(settings, model.pure_premium)
    else:
        used = stated_spreads(settings, settings.frequency_prior) | stated_spreads(settings, model.severity)
    if not used:
        why = "No stated prior is for the tariff's methods"
    elif settings.projection.balance and (
        WHOLE_BOOK in used or all(len(fit.experience.levels[name]) < 2 for name in used)
    ):
        why = "A prior's mean moves the level of the rates only with balance = false in [tariff]"
    else:
        return
    yield notice("unused_prior", "model.use_priors is true, and a prior is not used. {why}.", why=why)
