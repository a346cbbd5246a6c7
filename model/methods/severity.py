"""Fitting the size of a claim, or in a book with no counts the cost of a unit of exposure."""

from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import coo_array

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import Design, Relativities
from ...estimators.joint.logs import fit_logs
from ...estimators.joint.tariff import Rules, fit_ratios
from ...estimators.joint.year_term import year_term, years_bias_factors
from ...estimators.losses.layers import Credit, credit_large_losses, lone_caps, outlier_caps
from ...estimators.losses.sizes import Observed, Sizes
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..data.experience import Experience
from ..plan import FitSettings
from ..projection.year_factors import YearFactors
from .choices import as_choice_of
from .nil_claims import with_nil_claims
from .row_means import on_one_footing

_STEADY = 0.02
"""Where all years' typical claims lie within this of each other, there is no inflation to keep out."""


class Capping(NamedTuple):
    """What a severity or a cost was fitted to."""

    sizes: Sizes
    damped: Sizes
    """The same observations, with the weights that policies' effects leave them."""
    caps: Floats
    """Each observation's cap. What lies above is the excess."""
    seen: Observed
    """The moments of the capped observations, in the cells that have any."""
    scales: Floats
    """Each cell's mean capped observation, in proportion."""
    year_term: Floats
    credit: Credit
    added_variances: Relativities
    """What large losses and nil claims add to the variances of some terms' log relativities."""


def observations(experience: Experience, factors: YearFactors, *, are_claims: bool) -> Sizes:
    """Return each claim's amount, or each exposure row's cost per exposure, at the tariff's cost level.

    A row with a total for n claims is their mean, with a weight of n. A negative amount counts as nil.
    """
    if are_claims:
        losses = experience.losses
        place = losses.place
        cell = losses.cell
        holder = losses.holder
        volume = losses.claims
        amount = losses.amount
    else:
        parts = experience.exposure
        place = np.concatenate([np.full(len(part.cell), part.place) for part in parts])
        cell = np.concatenate([part.cell for part in parts])
        holders = [part.rows.holder for part in parts if part.rows.holder is not None]
        holder = np.concatenate(holders) if holders else np.arange(len(cell))
        volume = np.concatenate([part.rows.exposure for part in parts])
        amount = np.concatenate([cast(Floats, part.rows.cost) for part in parts])
    is_used = (volume > 0) & (factors.weight > 0)[place]
    used = slice(None) if is_used.all() else is_used  # A slice copies nothing.
    place = place[used]
    volume = volume[used]
    values = np.maximum(amount[used] / volume, 0) * _cost_level(experience, factors).take(place)
    return Sizes(cell[used], holder[used], place, volume * factors.weight.take(place), values, np.ones(len(place)))


def excess_as_reported(capping: Capping, experience: Experience, factors: YearFactors) -> Floats:
    """Return each claim's cost above its cap, under its year's weight, before its year's development and trend."""
    sizes = capping.sizes
    caps = capping.caps
    if factors.capped_growth is not None:
        claims, cost = factors.departures.at(experience, sizes.cell, sizes.year)
        caps = caps * factors.capped_growth.take(sizes.year) * cost / claims
    return sizes.weight * np.maximum(sizes.value - caps, 0) / _cost_level(experience, factors).take(sizes.year)


def _cost_level(experience: Experience, factors: YearFactors) -> Floats:
    """Return what takes each year's claim, or with no counts its cost per exposure, to the tariff's level."""
    return factors.costs / factors.counts if experience.shape.counts else factors.costs


def are_mostly_nil(sizes: Sizes) -> bool:
    """Return whether more than half of the observations are 0."""
    return bool(2 * np.count_nonzero(sizes.value) < len(sizes.value))


@dataclass(frozen=True)
class SizeFitter:
    """Fits relativities to the sizes of claims, or to the rows' costs per exposure."""

    design: Design
    settings: FitSettings
    rules: Rules
    year_weights: Floats
    are_claims: bool
    has_policy_effects: bool

    @property
    def years(self) -> int:
        """The number of years in the experience."""
        return len(self.year_weights)

    def fit(self, sizes: Sizes, offsets: Floats | None) -> tuple[Fit, Capping]:
        """Fit the capped observations over their cells' `offsets`, and then credit the large losses."""
        model = self.settings.model
        design = self.design
        term = self._year_term(sizes) if model.year_term else np.ones(self.years)
        if offsets is not None or (term != 1).any():
            sizes = replace(sizes, offset=term.take(sizes.year) * (1 if offsets is None else offsets.take(sizes.cell)))
        scales = np.ones(design.cells)
        quantile = model.large_loss_quantile or LARGE_LOSS_QUANTILE
        if not self.are_claims or model.large_loss_amount:
            caps = np.full(len(sizes.value), model.large_loss_amount if self.are_claims else np.inf, dtype=float)
        else:  # One cap for the whole book would underprice a dear class, so the second is in step with the first fit.
            first_fit, _ = self._under(sizes, scales, sizes.caps_at(scales, quantile))
            scales = design.scales(first_fit.relativities)
            caps = sizes.caps_at(scales, quantile)
        fit, seen = self._under(sizes, scales, caps)
        damped = sizes
        if self.has_policy_effects:
            _, correlation = sizes.clustering(design.scales(fit.relativities), caps)
            damped = sizes.damped(correlation)
            fit, seen = self._under(damped, scales, caps)
        variances: Relativities = {}
        if self.are_claims and model.severity != "buhlmann_straub":
            lowest_caps = self._lowest_caps(damped, scales, caps)
            claims = sizes.weight / self.year_weights.take(sizes.year)
            if (levelled := on_one_footing(damped, claims, design.scales(fit.relativities), lowest_caps)) is not damped:
                fit, seen = self._under(levelled, scales, caps)
            has_terms = self.settings.has_deductible_or_limit
            fit, variances = with_nil_claims(
                fit, design, damped, lowest_caps, self.rules, has_deductible_or_limit=has_terms
            )

        scales = design.scales(fit.relativities)
        credit = Credit({}, {})
        factors = dict(fit.factors)
        if model.large_loss_credit and self.settings.projection.large_loss_load is None:
            credit = credit_large_losses(design, damped, scales, caps, [*filter(self.rules.is_learned, design.codes)])
        for name, uplifts in credit.relativities.items():
            lifted = factors[name]._replace(relativities=factors[name].relativities * uplifts)
            factors[name] = self.rules.judged(name, lifted)
            variances[name] = variances.get(name, 0) + credit.variances[name]
        return replace(fit, factors=factors), Capping(sizes, damped, caps, seen, scales, term, credit, variances)

    def _under(self, sizes: Sizes, scales: Floats, caps: Floats) -> tuple[Fit, Observed]:
        """Return the fit to the observations under their caps, and the cells' moments that it was fitted to."""
        model = self.settings.model
        method = model.severity if self.are_claims else "buhlmann_straub"
        caps = self._lowest_caps(sizes, scales, caps)
        seen = sizes.under(caps, self.design.cells, logs=method != "buhlmann_straub")
        cells = self.design.subset(seen.cells)
        if method == "buhlmann_straub":
            return fit_ratios(cells, seen.moments, self.rules, are_claims=self.are_claims), seen
        with as_choice_of("severity", method):
            return fit_logs(cells, seen.moments, self.rules, method=method, loss_weight=model.anova.loss_weight), seen

    def _lowest_caps(self, sizes: Sizes, scales: Floats, caps: Floats) -> Floats:
        """Return each observation's cap in the fit, which is lower for a lone large loss.

        Where every factor is learned, it is lower for the few that stand out most, too.
        """
        lowest = caps
        if self.settings.model.large_loss_credit:
            lowest = np.minimum(caps, self._lone_caps(sizes, scales, caps))
        if self.rules.learns_all(self.design):
            lowest = outlier_caps(sizes, scales, lowest)
        return lowest

    def _lone_caps(self, sizes: Sizes, scales: Floats, caps: Floats) -> Floats:
        """Return the caps on lone large losses. With no counts, a row with a cost is a claim if most rows have none."""
        if self.are_claims:
            return lone_caps(self.design, sizes, scales, caps)
        row_caps = caps.copy()
        if are_mostly_nil(sizes):
            rows = np.flatnonzero(sizes.value > 0)
            weight = sizes.weight[rows]
            ones = np.ones(len(rows))
            costs = Sizes(
                sizes.cell[rows], sizes.holder[rows], sizes.year[rows], ones, weight * sizes.value[rows], ones
            )
            row_caps[rows] = lone_caps(self.design, costs, scales, costs.caps_at(scales, LARGE_LOSS_QUANTILE)) / weight
        return row_caps

    def _year_term(self, sizes: Sizes) -> Floats:
        """Return each year's cost level. The cap moves with a year's typical claim, so that it hides no inflation."""
        year = sizes.year
        weight = sizes.weight
        values = sizes.value
        positive = np.flatnonzero(values > 0)
        if not (self.design.codes and len(positive) and year.min() < year.max()):
            return np.ones(self.years)
        if self.are_claims:
            claim_years = year[positive]
            logs = np.log(values[positive])
            counts = np.bincount(claim_years, minlength=self.years)
            typical = ratio(total_by(claim_years, logs, self.years), counts, otherwise=0)
            if len(positive) == len(values) and np.ptp(typical[counts > 0]) < _STEADY:
                return np.ones(self.years)
            cap = np.quantile(logs - typical.take(claim_years), LARGE_LOSS_QUANTILE)
            values = np.minimum(values, np.exp(typical + cap).take(year))
        costs = weight * values
        mean_cost = (weight @ values) / len(positive)
        totals = total_by(year, costs, self.years)
        means = ratio(totals, total_by(year, weight, self.years), otherwise=0)
        squares = total_by(year, np.square(costs - weight * means.take(year)), self.years)
        noise = np.maximum(ratio(squares, totals * mean_cost, otherwise=1), 1e-12)
        shape = self.design.cells, self.years
        volume = coo_array((weight, (sizes.cell, year)), shape)
        observed = coo_array((costs / mean_cost, (sizes.cell, year)), shape)
        tables = zip(self.design.tables(volume).values(), self.design.tables(observed).values(), strict=True)
        if not years_bias_factors(tables, np.average(noise, weights=totals)):
            return np.ones(self.years)
        return year_term(self.design, volume, np.ones(self.years), observed, np.maximum(noise, noise.mean() / 2))
