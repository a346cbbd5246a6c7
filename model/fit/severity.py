"""Fitting the size of a claim, or in a book with no counts the cost of a unit of exposure."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import Design
from ...estimators.joint.tariff import Rules, fit_logs, fit_ratios
from ...estimators.joint.year_term import year_term, years_bias_factors
from ...estimators.losses.layers import Credit, credit_large_losses, lone_caps
from ...estimators.losses.sizes import Observed, Sizes
from ..data.experience import Experience
from ..plan import FitSettings
from ..projection.year_factors import YearFactors

LARGE_LOSS_QUANTILE = 0.99
_STEADY = 0.02
"""Where all years' typical claims lie within this of each other, there is no inflation to keep out."""


class Capping(NamedTuple):
    """What a severity or a cost was fitted to."""

    sizes: Sizes
    damped: Sizes
    """The same observations, with the weights that policies' effects leave them."""
    caps: Floats
    """Each observation's. What lies above is the excess."""
    seen: Observed
    scales: Floats
    """Each cell's mean capped observation, in proportion."""
    year_term: Floats
    credit: Credit


def observations(experience: Experience, factors: YearFactors, *, are_claims: bool) -> Sizes:
    """Return each claim's amount, or each exposure row's cost per exposure, at the tariff's cost level.

    A row with a total for n claims is their mean, with a weight of n. A negative amount counts as nil.
    """
    place, cell, holder, volume, amount, *_ = experience.losses
    if not are_claims:
        place = np.concatenate([np.full(len(part.cell), part.place) for part in experience.exposure])
        columns = zip(*((cell, rows.exposure, rows.cost) for _, cell, rows in experience.exposure), strict=True)
        cell, volume, amount = map(np.concatenate, columns)
        holders = [rows.holder for _, _, rows in experience.exposure if rows.holder is not None]
        holder = np.concatenate(holders) if holders else np.arange(len(cell))
    used = slice(None) if (is_used := (volume > 0) & (factors.weight > 0)[place]).all() else is_used
    place, volume = place[used], volume[used]
    level = factors.costs / factors.counts if experience.shape.counts else factors.costs
    values = np.maximum(amount[used] / volume, 0) * level.take(place)
    return Sizes(cell[used], holder[used], place, volume * factors.weight.take(place), values, np.ones(len(place)))


def are_mostly_nil(sizes: Sizes) -> bool:
    return bool(2 * np.count_nonzero(sizes.value) < len(sizes.value))


@dataclass(frozen=True)
class SizeFitter:
    design: Design
    settings: FitSettings
    rules: Rules
    years: int
    are_claims: bool
    has_policy_effects: bool

    def fit(self, sizes: Sizes, offsets: Floats | None) -> tuple[Fit, Capping]:
        """Fit the capped observations over their cells' `offsets`, and then credit the large losses."""
        model, design = self.settings.model, self.design
        term = self._year_term(sizes) if model.year_term else np.ones(self.years)
        if offsets is not None or (term != 1).any():
            sizes = replace(sizes, offset=term.take(sizes.year) * (1 if offsets is None else offsets.take(sizes.cell)))
        scales, quantile = np.ones(design.cells), model.large_loss_quantile or LARGE_LOSS_QUANTILE
        if not self.are_claims or model.large_loss_amount:
            caps = np.full(len(sizes.value), model.large_loss_amount if self.are_claims else np.inf, dtype=float)
        else:  # One cap for the whole book would underprice a dear class, so the second is in step with the first fit.
            scales = design.scales(self._under(sizes, scales, sizes.caps_at(scales, quantile))[0].relativities)
            caps = sizes.caps_at(scales, quantile)
        damped, (fit, seen) = sizes, self._under(sizes, scales, caps)
        if self.has_policy_effects:
            damped = sizes.damped(sizes.clustering(design.scales(fit.relativities), caps)[1])
            fit, seen = self._under(damped, scales, caps)

        scales, credit, factors = design.scales(fit.relativities), Credit({}, {}), dict(fit.factors)
        if model.large_loss_credit and self.settings.projection.large_loss_load is None:
            credit = credit_large_losses(design, damped, scales, caps)
        for name, uplifts in credit.relativities.items():
            lifted = factors[name]._replace(relativities=factors[name].relativities * uplifts)
            factors[name] = self.rules.judged(name, lifted)
        return replace(fit, factors=factors), Capping(sizes, damped, caps, seen, scales, term, credit)

    def _under(self, sizes: Sizes, scales: Floats, caps: Floats) -> tuple[Fit, Observed]:
        model = self.settings.model
        method = model.severity if self.are_claims else "buhlmann_straub"
        caps = np.minimum(caps, self._lone_caps(sizes, scales, caps)) if model.large_loss_credit else caps
        seen = sizes.under(caps, self.design.cells, logs=method != "buhlmann_straub")
        cells = self.design.subset(seen.cells)
        if method == "buhlmann_straub":
            return fit_ratios(cells, seen.moments, self.rules), seen
        return fit_logs(cells, seen.moments, self.rules, constrained=method == "ceb"), seen

    def _lone_caps(self, sizes: Sizes, scales: Floats, caps: Floats) -> Floats:
        """With no counts, a row with a cost stands for a claim, where most rows have none."""
        if self.are_claims:
            return lone_caps(self.design, sizes, scales, caps)
        found, own = caps.copy(), np.flatnonzero(sizes.value > 0)
        if are_mostly_nil(sizes):
            weight, ones = sizes.weight[own], np.ones(len(own))
            costs = Sizes(sizes.cell[own], sizes.holder[own], sizes.year[own], ones, weight * sizes.value[own], ones)
            found[own] = lone_caps(self.design, costs, scales, costs.caps_at(scales, LARGE_LOSS_QUANTILE)) / weight
        return found

    def _year_term(self, sizes: Sizes) -> Floats:
        """Return each year's cost level. The cap moves with a year's typical claim, so that it hides no inflation."""
        year, weight, values = sizes.year, sizes.weight, sizes.value
        positive = np.flatnonzero(values > 0)
        if not (self.design.codes and len(positive) and year.min() < year.max()):
            return np.ones(self.years)
        if self.are_claims:
            own, logs = year[positive], np.log(values[positive])
            counts = np.bincount(own, minlength=self.years)
            typical = ratio(total_by(own, logs, self.years), counts, otherwise=0)
            if len(positive) == len(values) and np.ptp(typical[counts > 0]) < _STEADY:
                return np.ones(self.years)
            cap = np.quantile(logs - typical.take(own), LARGE_LOSS_QUANTILE)
            values = np.minimum(values, np.exp(typical + cap).take(year))
        costs, unit = weight * values, (weight @ values) / len(positive)
        totals = total_by(year, costs, self.years)
        means = ratio(totals, total_by(year, weight, self.years), otherwise=0)
        squares = total_by(year, np.square(costs - weight * means.take(year)), self.years)
        noise = np.maximum(ratio(squares, totals * unit, otherwise=1), 1e-12)
        shape = self.design.cells, self.years
        volume, observed = (coo_array((each, (sizes.cell, year)), shape) for each in (weight, costs / unit))
        tables = zip(self.design.tables(volume).values(), self.design.tables(observed).values(), strict=True)
        if not years_bias_factors(tables, np.average(noise, weights=totals)):
            return np.ones(self.years)
        return year_term(self.design, volume, np.ones(self.years), observed, np.maximum(noise, noise.mean() / 2))
