"""The rate change: how it is indicated, what it does to the policies in force, and how last year's tariff did."""

import pandas as pd

from ..portfolio.levels import WHOLE_BOOK
from . import charts
from .blocks import Columns, Exhibit, Part, Published, Table, written

_STEPS = {
    "earned_premium": ("Earned premium", ",.0f"),
    "on_level_premium": ("Premium at today's rates", ",.0f"),
    "reported_cost": ("Cost as reported", ",.0f"),
    "ultimate_cost": ("Developed to ultimate", ",.0f"),
    "trended_cost": ("Trended to the tariff's accident dates", ",.0f"),
    "expected_cost": ("Expected cost", ",.0f"),
    "loss_ratio": ("Expected loss ratio", ".1%"),
    "loading": ("Loading", ",.0f"),
    "fixed_expenses": ("Fixed expenses", ",.0f"),
    "variable_expenses": ("Variable expenses", ",.0f"),
    "minimums_and_rounding": ("Minimum premiums and rounding", ",.0f"),
    "indicated_premium": ("Indicated premium", ",.0f"),
    "indicated_change": ("Indicated change", "+.1%"),
    "credibility": ("Its credibility", ".0%"),
    "net_trend": ("Net trend, which has the rest of the weight", "+.1%"),
    "weighted_change": ("Weighted change", "+.1%"),
    "selected_change": ("Selected change", "+.1%"),
}
_ADDED = ("loading", "fixed_expenses", "variable_expenses", "minimums_and_rounding")


def indication(published: Published) -> Part:
    if (rows := published.table("indication")).empty:
        return Part("Indication", "There is none: it needs claims' costs, and premium in [exposure] or [current].")
    steps = rows.iloc[0].dropna()
    idle = [name for name in _ADDED if not steps[name]]
    is_net = "indicated_change" not in steps
    idle += ["indicated_premium"] * is_net + ["credibility", "weighted_change"] * ("net_trend" not in steps)
    shown = [name for name in _STEPS if name in steps and name not in idle]
    lines = [[_STEPS[name][0], written(steps[name], _STEPS[name][1])] for name in shown]
    table, reading = Table(["Step", "Total"], lines, [False, True], 0), "Totals are over the years, as weighted."
    exhibits = [Exhibit("From experience to a rate change", reading, table)]
    if len(bands := published.table("impact")) and (not is_net or "selected_change" in steps):
        exhibits.append(_impact(bands, steps))
    introduction = "The premium that the experience's own policies need, against what they would pay at today's rates."
    return Part("Indication", introduction + " With no expenses or loading, this is a loss ratio." * is_net, exhibits)


def _impact(bands: pd.DataFrame, totals: "pd.Series[float]") -> Exhibit:
    lower, upper = ([written(edge, "+.0%").replace("+0%", "0") for edge in bands[side]] for side in ("lower", "upper"))
    labels = [f"{low} to {high}" if high else f"{low} or more" for low, high in zip(lower, upper, strict=True)]
    bands = bands.assign(band=[f"below {upper[0]}", *labels[1:]])
    columns: Columns = {"band": "Change", "policies": ("Policies", ",d"), "share": ("Share", ".1%")}
    columns |= {"premium": ("Charged", ",.0f"), "new_premium": ("New premium", ",.0f")}
    columns["renewal_premium"] = "At renewal", ",.0f"
    change = written(totals["new_premium"] / totals["premium_in_force"] - 1, "+.1%")
    reading = f"Each policy's new premium against what it was charged. In total that is {change}."
    if "forgone_premium" in totals:
        reading += f" The renewal cap forgoes {written(totals['forgone_premium'], ',.0f')}."
    chart = charts.shares(bands["band"], bands["share"], "Share of policies, in %")
    return Exhibit("Impact on the policies in force", reading, Table.of(bands, columns), chart)


def monitoring(published: Published, previous: int | None) -> Part:
    year, rows = published.edition.year - 1, published.table("monitoring", previous_run_id=previous)
    if rows.empty:
        return Part("Monitoring", f"There is no edition for {year} to set against that year's experience.")
    columns: Columns = {"factor": "Factor", "level": "Level", "exposure": ("Exposure", ",.0f")}
    for name in ("claims", "cost"):
        rows[f"{name}_ratio"] = rows[name] / rows[f"expected_{name}"].where(rows[f"expected_{name}"] > 0)
        columns |= {name: (name.capitalize(), ",.0f"), f"{name}_ratio": ("Over expected", ".2f")}
    rows["verdict"] = rows["is_beyond_chance"].map({True: "beyond chance"})
    order = rows.assign(first=rows["factor"] != WHOLE_BOOK, rest=~rows["is_beyond_chance"])
    table = Table.of(order.sort_values(["first", "rest"], kind="stable"), columns | {"verdict": "Difference"})
    exhibit = Exhibit("By level", "What is expected allows for claims that are yet to be reported.", table)
    return Part("Monitoring", f"The edition for {year}, against what then happened.", [exhibit])
