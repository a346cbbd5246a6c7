"""The level of a measure's rates: what its relativities average, what they lean on, and its base rate."""

from dataclasses import replace

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import Design, Relativities
from ...estimators.joint.tariff import FittedRates, Rules
from ..data.current import CurrentTariff
from ..data.experience import Experience
from ..plan import FitSettings
from .fitted_measures import FittedMeasure


def complement(experience: Experience, settings: FitSettings, weights: Floats, others: Relativities) -> Relativities:
    """Return what a level with no experience would get, so that times the `others` it has its current rate."""
    if settings.model.complement != "current":
        return {}
    current = CurrentTariff.of(settings.current, experience)
    if not current:
        return {}
    design = experience.design
    leaned_on = {
        name: np.nan_to_num(values, nan=1) / np.maximum(others.get(name, 1), 1e-6)
        for name, values in current.rebased(design, weights).items()
    }
    return {name: _with_mean_of_one(design, name, values, weights) for name, values in leaned_on.items()}


def with_means_of_one(design: Design, fit: Fit, weights: Floats, rules: Rules, offsets: Relativities) -> FittedRates:
    """Scale each factor to a mean of 1, so that a new level gets an average rate. A judged one is so already."""
    relativities = {name: values * offsets.get(name, 1) for name, values in fit.relativities.items()}
    for name in relativities.keys() - rules.judgements.keys():
        relativities[name] = _with_mean_of_one(design, name, relativities[name], weights)
    return FittedRates(1, relativities)


def own_base(design: Design, rates: FittedRates, volume: Floats, total: float) -> float:
    """Return the base rate with which volume × rate adds up to the total. It is never negative."""
    return ratio(max(total, 0), volume @ design.product(rates.relativities), otherwise=0).item()


def balanced(design: Design, measure: FittedMeasure, volume: Floats, total: float) -> FittedMeasure:
    """Return a measure with the base rate at which it adds up to a total."""
    return replace(measure, rates=replace(measure.rates, base=own_base(design, measure.rates, volume, total)))


def with_own_level(design: Design, measure: FittedMeasure, exposure: Floats, outside: float) -> FittedMeasure:
    """Return a balanced measure at its method's own base rate, plus what lay `outside` the fit, such as events."""
    assert measure.own_base is not None
    added = ratio(outside, exposure @ design.product(measure.rates.relativities), otherwise=0).item()
    rates = replace(measure.rates, base=max(measure.own_base + added, 0))
    return replace(measure, rates=rates, balanced_base=measure.rates.base)


def _with_mean_of_one(design: Design, factor: str, values: Floats, weights: Floats) -> Floats:
    return np.asarray(values / np.average(values, weights=design.total(factor, weights)))
