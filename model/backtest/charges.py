"""What a premium says of the cost of claims, so that it can be scored like for like with the tariff.

The tariff is scored before its expenses, rounding and minimum. So those are taken off a premium too.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import ratio, total_by
from ...portfolio.sections.pricing import Pricing
from ...tariff.formula import NUDGE
from ...tariff.value import Loadings
from ..data.experience import Experience
from ..data.facts import ExposureRows
from ..data.policy_rows import policy_years
from ..plan import RatePlan
from ..rate_level.on_level import on_level_factors
from ..rate_level.premiums import changes_made
from ..shape import Shape

_LEAST_COST = 0.02
"""The least share of a premium that is for claims, where the fixed expense would leave it none."""
_AT_MINIMUM = 0.003
"""A rate within this share of the minimum is the minimum: a leap day moves it so much."""
_HALF_A_CENT = 0.005
_FLAT = 0.01
"""A premium whose rates vary by less than this share is flat, and so pays for no difference in severity."""


class CostRange(NamedTuple):
    """The least and the most loaded cost that would give each premium."""

    least: Floats
    most: Floats

    def nearest_to(self, tariff: Floats) -> Floats:
        """Return the cost that each premium stands for, given the tariff's for the same rows, at any level.

        Where rounding or the minimum hides the cost, the tariff's is taken as far as the premium allows. So neither
        gains from a difference that no policy would pay.
        """
        is_telling = self.least > 0
        if is_telling.any():
            level = ratio((self.least + self.most)[is_telling].sum() / 2, tariff[is_telling].sum(), otherwise=1)
        else:
            level = ratio(self.most.sum(), tariff.sum(), otherwise=1)
        return np.asarray(np.clip(tariff * level, self.least, self.most))


def cost_range(premium: Floats, exposure: Floats, loadings: Loadings, as_charged: Floats | None = None) -> CostRange:
    """Return the costs behind some premiums. Those that were brought on level also give what they were `as_charged`."""
    step = loadings.round_to or 0
    minimum = ceil(loadings.minimum_premium / step - NUDGE) * step if step else loadings.minimum_premium

    def net(gross: Floats) -> Floats:
        after_expenses = gross * (1 - loadings.expense_ratio) - loadings.fixed_expense * exposure
        return np.where(premium > 0, np.maximum(after_expenses, _LEAST_COST * premium), after_expenses * (premium < 0))

    least, most = net(premium - step / 2 * exposure), net(premium + step / 2 * exposure)
    if minimum:
        floor = minimum * exposure
        for paid in (premium, premium if as_charged is None else as_charged):
            least[np.abs(paid - floor) <= _AT_MINIMUM * floor + _HALF_A_CENT] = 0
    return CostRange(least, most)


def claims_per_cost(
    tariff: Mapping[str, Floats], cell: Codes, exposure: Floats, costs: Floats, claims: Floats
) -> Floats:
    """Return what turns a premium's cost into claims in each cell, up to a scale, given some fitted rows.

    A premium may pay for severity too. So it is divided by the tariff's, if that fits the rows' claims better.
    """
    frequency = tariff["frequency"]
    as_it_is = np.ones(len(frequency))
    is_charged = (costs > 0) & (exposure > 0)
    costs, claims, cell = costs[is_charged], np.maximum(claims[is_charged], 0), cell[is_charged]
    rates = costs / exposure[is_charged]
    if "pure_premium" not in tariff or not claims.any() or rates.std() < _FLAT * rates.mean():
        return as_it_is
    mean = frequency.sum() / tariff["pure_premium"].sum()
    per_severity = ratio(frequency, tariff["pure_premium"], otherwise=mean)

    def likelihood(by_cell: Floats) -> float:
        expected = np.maximum(costs * by_cell[cell], 1e-12)
        return float(claims @ np.log(expected / expected.sum()))

    return max(as_it_is, per_severity, key=likelihood)


def net_of_expenses(whole: Experience, plan: RatePlan) -> tuple[Experience, Experience]:
    """Return the book with the least cost in place of each premium, and with the most. Both are at today's rates."""
    ranges = [_net_rows(part.rows, plan, whole.timing.year, whole.shape) for part in whole.exposure]
    least, most = (
        replace(
            whole, exposure=[part._replace(rows=rows[end]) for part, rows in zip(whole.exposure, ranges, strict=True)]
        )
        for end in (0, 1)
    )
    return least, most


def _net_rows(rows: ExposureRows, plan: RatePlan, year: int, shape: Shape) -> list[ExposureRows]:
    """Return the rows at both ends of their range. A cover bears the policy's expenses by its share of the premium."""

    def on_level(premium: Floats, pricing: Pricing) -> Floats:
        return premium * on_level_factors(rows, changes_made(pricing, year), shape)

    of_total = plan.covers[0].pricing if len(plan.covers) == 1 else plan.total.pricing
    as_charged = rows.premium
    whole = None if as_charged is None else on_level(as_charged, of_total)
    of_covers = {}
    for cover in plan.covers:
        if (name := f"premium_{cover.scope.place}") in rows.by_cover:
            of_covers[name] = on_level(rows.by_cover[name], cover.pricing)
            if whole is not None and cover.pricing.rate_changes != of_total.rate_changes:
                whole += of_covers[name] - on_level(rows.by_cover[name], of_total)
    if whole is None and len(of_covers) == len(plan.covers):
        as_charged = np.sum([rows.by_cover[name] for name in of_covers], axis=0)
        whole = np.sum([*of_covers.values()], axis=0)
    if whole is None:  # Without the policy's whole premium, a cover's share of the expenses is not known.
        return [rows._replace(by_cover={**rows.by_cover, **of_covers})] * 2
    ends = []
    loadings = Loadings.of(plan.total.pricing)
    for cost in cost_range(_without_fees(whole, rows, loadings, shape), rows.exposure, loadings, as_charged):
        shares = {name: premium * ratio(cost, whole, otherwise=1) for name, premium in of_covers.items()}
        ends.append(rows._replace(premium=None if rows.premium is None else cost, by_cover={**rows.by_cover, **shares}))
    return ends


def _without_fees(premium: Floats, rows: ExposureRows, loadings: Loadings, shape: Shape) -> Floats:
    """Return each row's premium without its part of its policy's fee."""
    if not (loadings.policy and loadings.policy.fee and len(premium)):
        return premium
    policy = rows.holder if shape.policies and rows.holder is not None else np.arange(len(premium))
    fees = loadings.policy.fee / (1 - loadings.expense_ratio) * policy_years([rows], policy, shape)
    share = ratio(fees, total_by(policy, premium, len(fees)), otherwise=0)
    return premium * (1 - np.clip(share, 0, 1 - _LEAST_COST).take(policy))
