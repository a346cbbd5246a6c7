"""Why a column can be no factor. The fit discards noise, but not an id or what follows from the claims."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimators.basics.inputs import Floats
from ...estimators.screening.leaks import leak_in_claims, leak_in_sizes, pooled
from ...facts.checks.odd_outcomes import is_named_settlement
from ..sample.columns import SampledColumn, joint, repeats
from ..sample.signs import FEW, are_nil_together, is_like_cost, is_like_count, slope
from ..sample.vocabulary import words
from .costs import is_named_cost
from .totals import Outcomes

FEW_NUMBERS = 15
"""A column with no more distinct numbers than this is taken as levels."""
MOST_LEVELS = 30_000
IS_A_COST = "it is a cost"


def why_no_factor(column: SampledColumn, outcomes: Outcomes, exposure: Floats | None) -> str | None:
    """Return why a column cannot be a factor, or None if it can."""
    rows = len(column.keys)
    if column.distinct + (0 < column.filled < rows) < 2:
        return "it is the same on every row" if column.filled else "it is empty"
    if column.is_row_number:
        return "it numbers the rows"
    if column.trouble:
        return f"it cannot be read as it is: {' '.join(column.trouble.split())}".rstrip(".")
    if sign := _leak(column, outcomes):
        return f"it follows from the claims: {sign}"
    if exposure is not None and _follows(column, exposure):
        return "it is another measure of the exposure"
    are_claims = bool((outcomes.claims == 1).all())
    if column.filled < rows / 4 and are_claims:
        return "few claims have it, so it tells of the claim and not of the risk"
    return _by_name(column, exposure, are_claims=are_claims) or _as_id(column)


def why_of_a_cost(column: SampledColumn, columns: Sequence[SampledColumn]) -> str | None:
    """Return why a column is no factor, if it is 0 just where one of the costs among some columns is."""
    for cost in filter(is_named_cost, columns) if column.is_number else ():
        if cost is not column and is_like_cost(cost) and are_nil_together(column.figures, cost.figures):
            return f"it follows from the claims: it is 0 just where {cost} is"
    return None


def why_of_a_later_day(column: SampledColumn, policy: Sequence[SampledColumn], years: Floats | None) -> str | None:
    """Return why a column is no factor, if it is a later year than its row's, or a tenure that never grows.

    Such a tenure tells a row's year, and not its risk.
    """
    if years is not None and column.is_year and not column.says("since"):
        ahead = (column.numbers - years)[np.isfinite(column.numbers - years)]
        if len(ahead) and np.mean(ahead >= 0) > 0.98 and ahead.any():
            return "it is never before the row's own year, so it is known only later"
    if not (policy and column.says("tenure") and column.is_number) or years is None:
        return None
    repeated = repeats(joint(policy))
    renewed = repeated - repeats(joint(policy, years))
    is_constant = renewed > 0.1 and repeated - repeats(joint([*policy, column])) < renewed / 10
    return "it does not grow with a policy's years, so it is as of a later day" if is_constant else None


def _follows(column: SampledColumn, exposure: Floats) -> bool:
    """Return whether a number puts the rows in the order of their exposure, as its log or its days do."""
    if not (column.is_number and column.is_full and column.distinct > 5 and len(exposure) > 2 * FEW):
        return False
    rows = pd.DataFrame({"number": column.numbers, "exposure": exposure})[:: len(exposure) // 5000 + 1]
    return bool(abs(rows.corr(method="spearman").to_numpy()[0, 1]) > 0.98)


def _leak(column: SampledColumn, outcomes: Outcomes) -> str | None:
    """Return the sign that a column follows from the claims, if there is one."""
    claims = outcomes.claims
    cost = outcomes.cost
    rows_by_value = np.bincount(column.codes).astype(float)
    claimants_by_value = np.bincount(column.codes, np.minimum(claims, 1)).astype(float)
    if column.is_number or column.is_date:
        values = np.zeros(len(rows_by_value))
        values[column.codes] = column.days if column.is_date else column.numbers
        rows_by_value, claimants_by_value = pooled(values, rows_by_value, claimants_by_value)
    sign = leak_in_claims(rows_by_value, claimants_by_value)
    if sign or not column.is_number:
        return sign
    is_nil = column.figures == 0
    is_testable = column.says("claim") and is_nil.mean() * claims.sum() > FEW and not is_nil.all()
    if is_testable and claims[is_nil].mean() < claims[~is_nil].mean() / 5:
        return "rows where it is 0 seldom have one, so it counts this period's too"
    if cost is None or column.says("rating"):  # A total loss costs the sum insured.
        return None
    return leak_in_sizes(column.numbers[claims <= 1], cost[claims <= 1])


def _by_name(column: SampledColumn, exposure: Floats | None, *, are_claims: bool) -> str | None:
    """Return why a column's name rules it out as a factor, if it does."""
    is_figure = column.is_number and column.distinct > FEW_NUMBERS
    is_after = column.says("later") and (
        column.is_date or column.says("date", "year", "delay") or "mth" in words(column.name)
    )
    is_after |= column.says("delay") and not column.says("past") and (column.says("claim") or are_claims)
    if is_after or is_named_settlement(column.name) or column.says("outcome", "reserve", "recovery", "cancel"):
        return "by its name it is known only later"
    if is_figure and column.says("premium"):
        return "it is a premium"
    if is_figure and column.says("commission"):
        return "it is a commission, which follows from the premium"
    if is_figure and is_named_cost(column) and (is_like_cost(column) or not column.says("rating")):
        return IS_A_COST
    is_of_claimant = are_claims and not (is_figure or column.says("count", "id", "duration"))
    if column.is_number and column.says("claim") and not (is_of_claimant or column.says("rating", "past", "code")):
        # A count of past years' claims is a factor. Unlike this period's, it does not grow with the exposure.
        power, error = (1, 0) if exposure is None else slope(column.figures, exposure)
        if power + 3 * error > 0.4:
            return "it may be of this period's claims. If it is of earlier years, add it as a factor"
    return None


def _as_id(column: SampledColumn) -> str | None:
    """Return why a column is an id, a serial number or free text, if it is."""
    rows = len(column.keys)
    distinct = column.distinct
    if column.is_date or (column.is_number and not column.is_whole) or distinct <= FEW_NUMBERS:
        return None
    if (
        column.says("id")
        and not (column.says("code", "rating") or is_like_count(column))
        and distinct > min(rows / 50, 1000)
    ):
        return "it is an id"
    if column.is_number:
        is_serial = distinct > rows / 2 and np.ptp(column.values) < 3 * distinct
        return "it is a serial number" if is_serial and not column.says("rating") else None
    if distinct > min(MOST_LEVELS, rows / (2 if column.says("code") else 5)):
        return f"it has {distinct:,} values in {rows:,} rows, as an id or free text does"
    return None
