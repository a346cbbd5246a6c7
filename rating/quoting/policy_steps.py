"""The end of an explanation: from a premium for a unit of exposure to what a policy pays, new and at renewal."""

from collections.abc import Iterator, Mapping, Sequence
from math import isclose, isfinite, nan
from typing import NamedTuple

import numpy as np

from ...common.errors import SettingsError
from ...common.wording import quoted
from ...portfolio.expressions.columns import folded, lineage
from ...portfolio.section import as_list
from ...portfolio.settings import Portfolio
from ...tariff import formula
from ...tariff.arrays import Cells, Floats, OnCells
from ...tariff.value import Tariff

Line = tuple[str, float, str | None]
"""A step's name, the amount after it, and any note."""


class Bill(NamedTuple):
    """What bears on one policy's premium, beyond the levels of the risk that is explained."""

    size: float | None = 1.0
    """The risk's size, or None if the portfolio has one and it is not given."""
    yearly: float | None = None
    """What all the policy's rows come to for a year, if it may have others."""
    paid: float | None = None
    """For a renewal, what is paid now, in the terms that `formula.renewal` takes."""


def bill_of(pairs: Sequence[str], portfolio: Portfolio, tariff: Tariff) -> tuple[Bill, list[str]]:
    """Return the size and the present premium for a year that some pairs give, and the pairs that are about levels."""
    exposure = portfolio.exposure
    if not (exposure and tariff.has_premium and (tariff.loadings.policy or tariff.loadings.renewal_cap)):
        return Bill(), [*pairs]
    given = {folded(key): value for key, _, value in (pair.partition("=") for pair in pairs)}
    sizes = as_list(exposure.size or [])
    premiums = as_list(exposure.premium or []) if tariff.loadings.renewal_cap else []
    size = _total_given(sizes, given) if sizes else 1.0
    paid = _total_given(premiums, given)
    if paid is not None and size is None:
        raise SettingsError(f"A present premium is of a whole policy, so give its size too, as in {sizes[0]}=100.")
    if paid and size and not tariff.loadings.policy:
        paid /= size
    rated = {*tariff.inputs, *(field.column for field in lineage(feature.field for feature in tariff.inputs.values()))}
    taken = set(map(folded, (*sizes, *premiums))) - set(map(folded, rated))
    return Bill(size, None, paid), [pair for pair in pairs if folded(pair.partition("=")[0]) not in taken]


def _total_given(columns: Sequence[str], given: Mapping[str, str]) -> float | None:
    amounts = []
    for column in (column for column in columns if folded(column) in given):
        try:
            amount = float(given[folded(column)])
        except ValueError:
            amount = nan
        if not (isfinite(amount) and amount >= 0):
            raise SettingsError(f"{column} is {quoted(given[folded(column)])}. Give a number, such as 1250.5.")
        amounts.append(amount)
    return sum(amounts) if amounts else None


def at_current_rates(bill: Bill, tariff: Tariff, levels: Mapping[str, str | None]) -> Bill:
    """Return a bill with the present premium that the current tariff gives a risk."""
    rate = formula.present(tariff.current, OnCells(Cells.single(levels))).item()
    return bill._replace(paid=rate * (bill.size or 1) if tariff.loadings.policy else rate)


def policy_lines(tariff: Tariff, rate: float, bill: Bill) -> Iterator[Line]:
    """Yield the steps from the premium for a unit of exposure, which is `rate`."""
    recorded: dict[str, Floats] = {}
    on = OnCells(Cells.single({}), recorded)
    amount = rate
    if charges := tariff.loadings.policy:
        if bill.size is None:
            return
        if bill.size != 1:
            amount *= bill.size
            yield "size", amount, None
        if bill.yearly is not None and isfinite(bill.yearly) and not isclose(bill.yearly, amount, rel_tol=1e-12):
            amount = bill.yearly
            yield "all the policy's rows", amount, "for a year of the policy"
        amount = formula.policy_premium(tariff, np.array([amount]), on).item()
        rounded = recorded.get("Policy rounded", recorded["With policy fee"]).item()
        if charges.fee:
            grossed_up = ", grossed up by the expense ratio" if tariff.loadings.expense_ratio else ""
            yield "policy fee", recorded["With policy fee"].item(), f"adds {charges.fee:,g}{grossed_up}"
        if charges.round_to:
            yield "policy rounding", rounded, f"to the nearest {charges.round_to:g}"
        if rounded < amount:
            yield "policy minimum", amount, None
    if bill.paid is None:
        return
    renewed = formula.renewal(tariff, np.array([amount]), np.array([bill.paid]), on).item()
    low, high = (recorded[label].item() for label in ("Least at renewal", "Most at renewal"))
    bounds = f"{'within' if renewed == amount else 'held to'} {low:,.2f} to {high:,.2f}, from {bill.paid:,.2f} now"
    yield "renewal cap", renewed, bounds if bill.paid > 0 else "nothing is paid now, so this is new business"
