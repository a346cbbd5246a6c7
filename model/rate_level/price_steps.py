"""The way from the fitted tariff to the one that is charged: what the policies in force would pay after each step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...tables import PRICE_STEPS
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import ADJUSTED, CAPPED, Tariff
from ..evidence import Evidence
from .in_force import InForce


def has_price_steps(tariff: Tariff) -> bool:
    """Return whether anything comes between a tariff's fitted rates, with their loadings, and what is paid."""
    loadings = tariff.loadings
    return tariff.has_premium and bool(not tariff.is_technical or loadings.policy or loadings.renewal_cap)


def describe_price_steps(tariff: Tariff, in_force: InForce) -> Evidence:
    """Return a row for each step that a tariff has."""
    rows = in_force.rows
    is_known = in_force.is_known
    counted = in_force.is_counted
    exposure = in_force.counted_exposure
    on = OnCells(rows.cells)
    totals = {}
    for step, staged, pure in _pure_premiums(tariff, on):
        rates = formula.premium(staged, pure, on)
        totals[step] = exposure @ rates

    loadings = tariff.loadings
    if loadings.policy or (loadings.renewal_cap and is_known):
        asked, renewed = in_force.bills(tariff, rates)
        if loadings.policy and loadings.policy.fee:
            fees = rows.shared_out(np.full(rows.policies, loadings.policy.fee), asked)
            totals["policy_fee"] = exposure @ rates + counted @ fees / (1 - loadings.expense_ratio)
        if loadings.policy and (loadings.policy.minimum or loadings.policy.round_to):
            totals["policy_minimum_and_rounding"] = counted @ asked
        if loadings.renewal_cap and is_known:
            totals["renewal_cap"] = counted @ renewed
    premium = np.array([*totals.values()])
    steps = {"position": np.arange(len(totals)) + 1, "step": [*totals], "premium": premium}
    steps |= {"moved": np.diff(premium, prepend=np.nan), "change": ratio(premium, in_force.premium) - 1}
    evidence = Evidence()
    evidence.add(PRICE_STEPS, pd.DataFrame(steps))
    return evidence


def _pure_premiums(tariff: Tariff, on: OnCells) -> Iterator[tuple[str, Tariff, Floats]]:
    """Give the name of each step that moves a pure premium, the tariff after it, and each cell's pure premium."""
    steps = {"technical": tariff.technical}
    for name, stage in (("max_relativity_change", CAPPED), ("adjustments", ADJUSTED)):
        if any(stage in cover.stages for cover in tariff.covers):
            steps[name] = tariff.at_stage(stage)
    for name, staged in steps.items():
        yield name, staged, formula.indicated(staged, "pure_premium", on)

    charged = formula.selected(tariff, on)
    limiting = ratio(charged, formula.indicated(tariff, "pure_premium", on), otherwise=1) if tariff.limit else 1.0
    later = {"max_change": tariff.at_stage(ADJUSTED)} if tariff.limit else {}
    if any(cover.rebalance != 1 for cover in tariff.covers):
        later["rebalance"] = replace(tariff, covers=tuple(cover.scaled_to(1) for cover in tariff.covers))
    if any(cover.scale != 1 for cover in tariff.covers):
        later["selected_change"] = tariff
    for place, (name, staged) in enumerate(later.items(), start=1):
        is_last = place == len(later)
        yield name, staged, charged if is_last else formula.indicated(staged, "pure_premium", on) * limiting
