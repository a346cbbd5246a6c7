"""How the new premiums fall on the policies in force, and what to expect of them after lapses."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...portfolio.sections.pricing import Retention
from ...tables import IMPACT, LEVEL_IMPACT
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Tariff
from ..data.policy_rows import PolicyRows
from ..evidence import Evidence
from .in_force import InForce

EDGES = (-1, -0.5, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.5, 1)
"""The lower edges of the impact's bands of change."""


def add_impact(
    evidence: Evidence,
    in_force: InForce,
    tariff: Tariff,
    factors: Sequence[str],
    retention: Retention | None,
    *,
    shows_renewals: bool,
) -> dict[str, float]:
    """Add the impact by band of change and by level, and return its totals under their names in `indication`."""
    rows = in_force.rows
    on = OnCells(rows.cells)
    bills = in_force.bills(tariff, formula.premium(tariff, formula.selected(tariff, on), on))
    counted = in_force.is_counted.astype(float)
    share = counted if in_force.place is None else counted * in_force.shares(tariff, on).take(rows.cell)
    premiums = {"premium": in_force.paid * counted, "new_premium": bills.asked * share}
    if shows_renewals:
        premiums["renewal_premium"] = bills.renewed * share
    for factor, levels in _by_level(rows, premiums, factors):
        evidence.add(LEVEL_IMPACT, levels, factor=factor)

    by_policy = {name: rows.by_policy(amounts) for name, amounts in premiums.items()}
    if retention:
        by_policy |= _after_lapses(in_force, tariff, retention, bills.renewed, share)
    is_policy = rows.by_policy(counted) > 0
    bands = _by_band({name: totals[is_policy] for name, totals in by_policy.items()})
    sums = bands.sum()
    totals = {"premium_in_force": sums["premium"], "new_premium": sums["new_premium"]}
    if shows_renewals:
        totals["forgone_premium"] = sums["new_premium"] - sums["renewal_premium"]
    if retention:
        totals |= {name: sums[name] for name in ("expected_policies", "expected_premium")}
        totals["expected_retention"] = sums["expected_policies"] / sums["standing_for"]
        totals["expected_loss_ratio"] = ratio(sums["expected_cost"], sums["expected_premium"]).item()
        bands["expected_loss_ratio"] = ratio(bands["expected_cost"], bands["expected_premium"])
        bands = bands.drop(columns=["expected_cost", "standing_for"])
    evidence.add(IMPACT, bands)
    return totals


def _after_lapses(
    in_force: InForce, tariff: Tariff, retention: Retention, renewed: Floats, share: Floats
) -> dict[str, Floats]:
    """Return what to expect of each policy, by its number. It lapses by the change in the price of all its covers."""
    rows = in_force.rows
    is_charged = in_force.is_counted if in_force.place is None else rows.exposure > 0
    paid = rows.by_policy(in_force.paid_in_all * is_charged)
    changes = ratio(rows.by_policy(renewed * is_charged), paid, otherwise=1) - 1
    chance = np.interp(changes, *np.transpose(retention.curve))
    # Where rows have no policy, one with many years of exposure is a class of as many policies.
    is_class = not (rows.shape.policies or rows.shape.has_size or rows.shape.periods)
    standing_for = np.maximum(rows.by_policy(rows.exposure), 1) if is_class else np.ones(rows.policies)
    on = OnCells(rows.cells)
    if in_force.place is None:
        rates = formula.technical(tariff, on)
    else:
        rates = formula.of_cover(tariff.technical.covers[in_force.place], "pure_premium", on)
    cost = rows.exposure * rates.take(rows.cell) * in_force.is_counted
    return {
        "standing_for": standing_for,
        "expected_policies": chance * standing_for,
        "expected_premium": chance * rows.by_policy(renewed * share),
        "expected_cost": chance * rows.by_policy(cost),
    }


def _by_band(by_policy: dict[str, Floats]) -> pd.DataFrame:
    """Return a row per band of change, which includes its lower edge, with the sums of the policies' figures."""
    changes = (by_policy["new_premium"] / by_policy["premium"] - 1).round(9)
    band = np.searchsorted(EDGES, changes, side="right") - 1
    policies = np.bincount(band, minlength=len(EDGES))
    rows = {"lower": EDGES, "upper": [*EDGES[1:], np.nan], "policies": policies, "share": policies / len(band)}
    return pd.DataFrame(rows | {name: total_by(band, amounts, len(EDGES)) for name, amounts in by_policy.items()})


def _by_level(
    rows: PolicyRows, premiums: dict[str, Floats], factors: Sequence[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give each factor, and the totals of the premiums for those of its levels that are in force."""
    cells = rows.cells
    in_cells = {name: total_by(rows.cell, amounts, cells.count) for name, amounts in premiums.items()}
    for factor in factors:
        levels = cells.levels[factor]
        totals = {name: total_by(cells.codes[factor], amounts, len(levels)) for name, amounts in in_cells.items()}
        totals["change"] = ratio(totals["new_premium"], totals["premium"]) - 1
        is_in_force = (totals["premium"] > 0) | (totals["new_premium"] > 0)
        columns = {"level": np.array(levels, dtype=object), **totals}
        yield factor, pd.DataFrame({name: column[is_in_force] for name, column in columns.items()})
