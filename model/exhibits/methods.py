"""What the choice of methods did to the rates, and where a choice had nothing to act on."""

from collections.abc import Iterator

import numpy as np

from ...common.levels import WHOLE_BOOK
from ...common.notices import Notice, notice
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.design import is_pair
from ...tariff.value import MEASURES
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..methods.choices import has_stated_level, stated_spreads
from ..methods.fitted_measures import FittedMeasure

_UNMOVED = 5e-4
"""An own level that is within this of the balanced one needs no notice."""
_MISFIT = 0.1
_SIGMAS = 4
"""A log method gets a notice where it misses a level's cost by over `_MISFIT`, and by so many standard errors."""


def describe_methods(fit: Fitted) -> Evidence:
    """Return notices of a level that is the method's own, of rates of 0, and of choices that were not followed."""
    evidence = Evidence(notices=[*_on_idle_keys(fit), *_on_idle_priors(fit), *_on_logs(fit), *_on_nesting(fit)])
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


def _on_logs(fit: Fitted) -> Iterator[Notice]:
    """Give notice of levels whose mean claim is out of step with their mean log, as it is where the spreads differ."""
    method = fit.settings.model.severity
    severity = fit.measures.severity
    if method == "buhlmann_straub" or not (severity and severity.capping):
        return
    design = fit.experience.design
    sizes = severity.capping.damped
    actual = sizes.weight * np.minimum(sizes.value, severity.capping.caps)
    expected = sizes.weight * sizes.expected(design.scales(severity.rates.relativities))
    expected *= ratio(actual.sum(), expected.sum(), otherwise=1)
    squares = np.square(actual - expected)
    pooled_squares = np.square(expected) * ratio(squares.sum(), expected @ expected, otherwise=0)
    judged = {fixed.factor for fixed in fit.settings.fixed}
    for factor in fit.tariff.factors:
        feature = fit.experience.features[factor]
        codes = design.codes[factor].take(sizes.cell)
        cost, fitted, scatter, pooled_scatter = (
            total_by(codes, figure, len(feature.levels)) for figure in (actual, expected, squares, pooled_squares)
        )
        is_beyond_chance = np.square(cost - fitted) > _SIGMAS**2 * np.maximum(scatter, pooled_scatter)
        misfit = ratio(fitted, cost, otherwise=1) - 1
        far = np.flatnonzero(is_beyond_chance & (np.abs(misfit) > _MISFIT))
        if len(far) and factor not in judged and not fit.settings.factors[factor].direction:
            labels = [feature.label(feature.levels[code]) for code in far]
            yield notice(
                "uneven_spread",
                'model.severity is "{method}", which takes the logs of claims to vary alike in every level. They do'
                ' not, and "buhlmann_straub" would follow the cost. These levels miss the cost of their claims',
                case="{factor} ({misfits:list 5})",
                method=method,
                factor=factor,
                levels=labels,
                misfits=[f"{label} by {misfit[code]:+.0%}" for label, code in zip(labels, far, strict=True)],
            )


def _on_nesting(fit: Fitted) -> Iterator[Notice]:
    """Give notice of a nested factor that has full credibility, and so leaves its parent nothing to explain."""
    for name, factor in fit.settings.factors.items():
        if factor.parent and not factor.shrink:
            yield notice(
                "unused_setting",
                "{factor} has shrink = false, so its relativities hold the whole effect of its parent, {parent}. A new"
                " level of {factor} then pays the book's average rate, and not its parent's.",
                factor=name,
                parent=factor.parent,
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
    """Give notice of stated priors that `use_priors` asks for, and that are not used, or are used only in part."""
    if fit.settings.model.use_priors:
        for why in _why_priors_are_idle(fit):
            yield notice("unused_prior", "model.use_priors is true, and a prior is not used in full. {why}.", why=why)


def _why_priors_are_idle(fit: Fitted) -> list[str]:
    settings = fit.settings
    model = settings.model
    of_level = stated_spreads(settings, model.pure_premium or settings.frequency_prior)
    used = of_level if model.pure_premium else of_level | stated_spreads(settings, model.severity)
    reasons = [
        f"[priors.{name}] is for a factor with shrink = false"
        for name, factor in settings.factors.items()
        if name in settings.priors and not factor.shrink
    ]
    if WHOLE_BOOK in settings.priors and not settings.has_all_claims:
        reasons.append(f"[priors.{WHOLE_BOOK}] is about all claims, and not those of one cover")
    if not used:
        return reasons or ["No stated prior is for the tariff's methods"]
    of_factors = [name for name in of_level if name != WHOLE_BOOK]
    if settings.projection.balance:
        if WHOLE_BOOK in used or all(len(fit.experience.levels[name]) < 2 for name in used):
            reasons.append("A prior's mean moves the level of the rates only with balance = false in [tariff]")
    elif of_factors and has_stated_level(settings):
        if WHOLE_BOOK in of_level:
            reasons.append(f"The only factor's prior sets the level of the rates, in place of [priors.{WHOLE_BOOK}]")
    elif of_factors and WHOLE_BOOK not in of_level:
        reasons.append(
            f"With several factors or covers, [priors.{of_factors[0]}] gives the spread of its levels, and its mean"
            " moves no rate"
        )
    return reasons
