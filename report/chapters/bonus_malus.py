"""Bonus-malus: the table to charge, and those from before the rating factors."""

import pandas as pd

from ...rating.editions.bonus_malus import policy_prior
from ..blocks import Chapter, Exhibit, Headings, ShownTable
from ..drawing import charts
from ..published import Published

_LINES = 4
"""The chart has a line for each number of claims below this."""
_COLUMNS = 12
"""The table has a column for at most this many numbers of claims."""


def bonus_malus(published: Published) -> Chapter:
    """Return the chapter of bonus-malus tables, or one that says what they need."""
    if (rows := published.table("bonus_malus_rates")).empty:
        return Chapter("Bonus-malus", "This needs two years of policies with claims, or a prior in [bonus_malus].")
    exhibits = []
    if prior := policy_prior(published.results, published.edition):
        reading = "It multiplies the pure premium of a policy that is rated at the book's mean frequency."
        exhibits.append(_exhibit("After the rating factors: the one to charge", reading, prior.table()))
    for (loss, shape), rates in rows.groupby(["loss", "shape"], sort=False):
        name = f"{'LINEX' if loss == 'linex' else loss} loss{f', shape {shape:g}' if shape else ''}"
        reading = "It multiplies the book's mean premium. On top of the factors, a high risk would pay twice."
        exhibits.append(_exhibit(f"Before the rating factors: {name}", reading, rates))
    introduction = "A policy slides down its line with each claim-free year, and steps up a line with each claim."
    return Chapter("Bonus-malus", introduction, exhibits)


def _exhibit(title: str, reading: str, rates: pd.DataFrame) -> Exhibit:
    series = {
        _claims_label(claims): (rows["years"], 100 * rows["rate"])
        for claims, rows in rates[rates["claims"] < _LINES].groupby("claims")
    }
    wide = rates.pivot(index="years", columns="claims", values="rate").add_prefix("n")
    columns: Headings = {
        name: (f"{name[1:]} {'claim' if name == 'n1' else 'claims'}", ".0%") for name in wide.columns[:_COLUMNS]
    }
    chart = charts.lines(series, "Years of experience", "Rate, in %")
    return Exhibit(title, reading, ShownTable.of(wide.reset_index(), {"years": "Years"} | columns), chart)


def _claims_label(claims: object) -> str:
    return f"{claims} claim" if claims == 1 else f"{claims} claims"
