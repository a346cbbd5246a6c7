"""How far a measure's relativities would move without some of the experience, if every prior stayed as it is.

A credibility estimate is linear in a level's totals. So without experience that had `actual` where the tariff expected
`volume`, a relativity is multiplied by (1 − pull × actual) / (1 − pull × volume). A level's *pull* is its credibility
over its whole volume.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.losses.layers import lone_caps
from ...estimators.losses.sizes import Sizes
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..data.experience import over_years
from ..fit.fitting import Fitted
from ..methods.fitted_measures import FittedMeasure
from ..methods.severity import are_mostly_nil


@dataclass(frozen=True)
class Leverage:
    """What each loss and each unit of exposure is to one measure's fit. In all, the actual and the volume are equal."""

    fit: Fitted
    measure: FittedMeasure
    actual: Floats
    """An entry per loss."""
    volume: Floats
    """An entry per loss. It is 0 unless the measure is severity."""
    by_cell: Floats
    """Times `by_year`, the volume of a unit of exposure. It is 0 for severity."""
    by_year: Floats
    is_in_logs: bool = False

    @cached_property
    def cell_volumes(self) -> Floats:
        """Each cell's volume, of its exposure and its losses."""
        experience = self.fit.experience
        exposure = experience.sums.exposure if self.measure.exposure is None else self.measure.exposure
        of_losses = total_by(experience.losses.cell, self.volume, experience.design.cells)
        return self.by_cell * over_years(exposure, self.by_year) + of_losses

    def pulls(self, factor: str) -> Floats:
        """Return each level's credibility over its volume."""
        volumes = self.fit.experience.design.total(factor, self.cell_volumes)
        return ratio(self.measure.fit.factors[factor].credibility, volumes, otherwise=0)

    def without(self, factor: str, levels: np.ndarray, actual: Floats, volume: Floats) -> Floats:
        """Return the relativities of some levels, each without one part of its experience."""
        relativities = self.measure.rates.relativities[factor][levels]
        pulls = self.pulls(factor)[levels]
        left = 1 - pulls * volume
        change = ratio(1 - pulls * actual, np.where(left > 1e-9, left, 0))
        moved = relativities * (np.exp(np.minimum(change - 1, 20)) if self.is_in_logs else np.maximum(change, 0))
        return np.where(np.isnan(moved), 1.0, moved)


def leverages_of(fit: Fitted) -> dict[str, Leverage]:
    """Return the leverage on each measure that was fitted to any claims."""
    measures = fit.measures
    builders = {"frequency": _on_frequency, "severity": _on_severity, "pure_premium": _on_cost}
    leverages = {name: build(fit, measure) for name, build in builders.items() if (measure := getattr(measures, name))}
    return {name: leverage for name, leverage in leverages.items() if leverage.actual.any()}


def _loss_weights(fit: Fitted) -> Floats:
    """Return each loss's weight: its year's, or 0 if it is an event's."""
    losses = fit.experience.losses
    return np.where(losses.is_event, 0, fit.measures.year_factors.weight.take(losses.place))


def _per_exposure(fit: Fitted, measure: FittedMeasure, actual: Floats, by_cell: Floats, by_year: Floats) -> Leverage:
    leverage = Leverage(fit, measure, actual, np.zeros(len(actual)), by_cell, by_year)
    return replace(leverage, by_cell=by_cell * ratio(actual.sum(), leverage.cell_volumes.sum(), otherwise=0))


def _on_frequency(fit: Fitted, frequency: FittedMeasure) -> Leverage:
    losses = fit.experience.losses
    factors = fit.measures.year_factors
    claims = _loss_weights(fit) * losses.claims
    if frequency.damping is not None:
        claims *= frequency.damping.take(losses.holder)
    rates = fit.experience.design.product(frequency.rates.relativities)
    return _per_exposure(fit, frequency, claims, rates, factors.weight * frequency.year_term / factors.counts)


def _on_severity(fit: Fitted, severity: FittedMeasure) -> Leverage:
    assert severity.capping
    design = fit.experience.design
    sizes, caps, scales = severity.capping.damped, severity.capping.caps, severity.capping.scales
    if fit.settings.model.large_loss_credit:
        caps = np.minimum(caps, lone_caps(design, sizes, scales, caps))
    ratios = np.minimum(sizes.value, caps) / sizes.expected(scales)
    is_positive = ratios > 0
    is_in_logs = fit.settings.model.severity != "buhlmann_straub"
    if is_in_logs and is_positive.any():
        logs = np.log(ratios[is_positive])
        ratios[is_positive] = 1 + logs - np.average(logs, weights=sizes.weight[is_positive])
    is_observed = _loss_weights(fit) * fit.experience.losses.claims > 0
    actual, volume = np.zeros((2, len(is_observed)))
    volume[is_observed] = sizes.weight
    actual[is_observed] = sizes.weight * ratios * ratio(sizes.weight.sum(), sizes.weight @ ratios, otherwise=0)
    no_years = np.zeros(len(fit.experience.years))
    return Leverage(fit, severity, actual, volume, np.zeros(design.cells), no_years, is_in_logs)


def _on_cost(fit: Fitted, pure: FittedMeasure) -> Leverage:
    """Return the leverage on a method for pure premium, or on a cost that was fitted with no counts."""
    design = fit.experience.design
    losses = fit.experience.losses
    factors = fit.measures.year_factors
    weights = _loss_weights(fit)
    scales = design.scales(pure.rates.relativities)
    cost = np.maximum(losses.amount, 0) * (factors.costs / pure.year_term).take(losses.place) * (weights > 0)
    if usual := fit.measures.usual:
        if usual.severity and usual.severity.capping and fit.settings.states_a_cap:
            capping = usual.severity.capping
            kept_shares = np.minimum(ratio(capping.caps, capping.sizes.value, otherwise=1), 1)
            cost[weights * losses.claims > 0] *= kept_shares
        actual = weights * cost / factors.cost_development.take(losses.place)
        return _per_exposure(fit, pure, actual, scales, factors.weight / factors.cost_development)
    assert pure.capping
    if fit.settings.model.large_loss_credit and are_mostly_nil(pure.capping.sizes):
        ones = np.ones(len(cost))
        claims = Sizes(losses.cell, losses.holder, losses.place, ones, cost, ones).only(cost > 0)
        caps = lone_caps(design, claims, scales, claims.caps_at(scales, LARGE_LOSS_QUANTILE))
        cost[cost > 0] = np.minimum(claims.value, caps)
    return _per_exposure(fit, pure, weights * cost / scales.take(losses.cell), np.ones(design.cells), factors.weight)
