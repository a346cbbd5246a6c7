"""What should we do? The rate change, and its steps."""

from collections.abc import Iterator

import pandas as pd

from ...common.wording import listing
from ...rating.editions.covers import CoverSummary, cover_summary
from ...rating.editions.tariffs import mean_premium
from ...tariff.value import Loadings
from ..answers import Finding, advice, base_rates, charged_base, is_cost_alone
from ..blocks import NAMES, Answer, Exhibit, Headings, ShownTable, written
from ..drawing import charts
from ..drawing.canvas import BLUE, GREY, ORANGE
from ..drawing.charts import Bar
from ..published import Published

_ADDED = {"loading": "Loading", "fixed_expenses": "Fixed expenses", "variable_expenses": "Variable expenses"}
_ADDED["minimums_and_rounding"] = "Minimums, rounding"
_TOTALS = {
    "earned_premium": "Earned premium",
    "on_level_premium": "Premium at today's rates",
    "trended_premium": "The same, with its trend",
    "reported_cost": "Cost as reported",
    "ultimate_cost": "Developed to ultimate",
    "trended_cost": "Trended to the tariff's accident dates",
    "expected_cost": "Expected cost",
    **_ADDED,
    "indicated_premium": "Indicated premium",
}
_SHARES = {
    "loss_ratio": ("Expected loss ratio", ".1%"),
    "indicated_change": ("Indicated change", "+.1%"),
    "credibility": ("Its credibility", ".0%"),
    "net_trend": ("Net trend, which has the rest of the weight", "+.1%"),
    "weighted_change": ("Weighted change", "+.1%"),
    "selected_change": ("Selected change", "+.1%"),
    "expected_retention": ("Policies that renew, by the assumed curve", ".1%"),
    "expected_loss_ratio": ("Their expected loss ratio", ".1%"),
}
_LIGHT = "#7fb0e0"


def what_to_do(published: Published, moves: pd.DataFrame | None, suspects: int) -> Answer:
    """Return the answer on the rate change. `moves` is the table `largest_moves`, if there is an earlier edition."""
    headline, details = advice(published.results, published.edition)
    if suspects:
        details = ["First settle the suspect notices below: these figures rest on them.", *details]
    steps = _steps(published)
    chart = (
        _cost_of_a_unit(published) if steps is None else _waterfall(steps, is_balanced=published.portfolio.is_balanced)
    )
    table = _by_cover(published, is_brief=True) if published.covers else None
    return Answer("What should we do?", Finding(headline, [*details, *_rates(published, moves)]), chart, table)


def _steps(published: Published) -> "pd.Series[float] | None":
    """Return the figures that the indication has, by name, or None if there is no loss ratio to start from."""
    rows = published.table("indication")
    return rows.iloc[0].dropna() if len(rows) and rows["loss_ratio"].notna().all() else None


def _rates(published: Published, moves: pd.DataFrame | None) -> Iterator[str]:
    """Yield sentences on the mean premium, any covers with no rate, and the base rates."""
    units = published.units
    run_id = published.edition.run_id
    if (mean := mean_premium(published.results, run_id)) is not None:
        change = "" if moves is None else written(moves["change"][0], "+.1%")
        name = "cost of claims" if is_cost_alone(published.edition) else "premium"
        moved = f", {change} on the edition for {published.edition.year - 1}" if change else ""
        yield f"The mean {name} is {units.rate('premium', mean)}{moved}."
    if published.fits and (
        unrated := listing(cover.cover for cover in published.covers if cover not in published.fits)
    ):
        yield f"No premium has anything for {unrated}, which had no claims to rate."
    if bases := base_rates(published.results, run_id):
        rates = ", ".join(f"{NAMES[measure]} {units.rate(measure, base)}" for measure, base in bases.items())
        scope = ", with every cover" if published.covers else ""
        charged = charged_base(published.results, published.edition)
        yield f"Base rates{' as fitted' if charged else ''}{scope}: {rates}."
        if charged:
            yield charged


def _waterfall(steps: "pd.Series[float]", *, is_balanced: bool) -> str:
    """Draw the premium that there is, the premium that is needed, and the gap."""
    percents = steps * 100 / steps.get("trended_premium", steps["on_level_premium"])
    on_level = percents["on_level_premium"]
    earned = percents.get("earned_premium", on_level)
    moves = [("Rate changes", earned, on_level), ("Premium trend", on_level, 100)]
    rows = [_step(name, start, end) for name, start, end in moves if abs(end - start) > 0.05]
    if rows:
        rows.insert(0, _total("Premium earned", earned, GREY))
    rows += [_total("Premium today", 100, GREY), *_costs(percents, "{:.1f}%", is_balanced=is_balanced)]
    if "indicated_change" in steps:
        level = percents["expected_cost"]
        for name, label in _ADDED.items():
            if abs(percents[name]) >= 0.05:
                rows.append(_step(label, level, level + percents[name]))
            level += percents[name]
        rows += [_total("Premium needed", level, BLUE), _step("Indicated change", 100, level)._replace(colour=ORANGE)]
    for name in ("weighted_change", "selected_change"):
        if name in steps and (name == "selected_change" or steps["credibility"] < 1):
            rows.append(_step(_SHARES[name][0], 100, 100 + 100 * steps[name])._replace(colour=ORANGE))
    return charts.bars(rows, "In % of the premium at today's rates", mark=100)


def _total(name: str, share: float, colour: str) -> Bar:
    return Bar(name, 0, share, written(share / 100, ".1%"), colour)


def _step(name: str, start: float, end: float) -> Bar:
    return Bar(name, start, end, written((end - start) / 100, "+.1%"), _LIGHT)


def _costs(costs: "pd.Series[float]", layout: str, *, is_balanced: bool = True) -> list[Bar]:
    """Return the bars from the cost as reported to the cost that is expected."""
    last_step = "Large-loss load" if is_balanced else "Own level and loads"
    names = {"ultimate_cost": "Development", "trended_cost": "Trend", "expected_cost": last_step}
    level = costs["reported_cost"]
    rows = [Bar("Claims reported", 0, level, layout.format(level))]
    for name, label in names.items():
        if abs(costs[name] - level) > 5e-4 * abs(level):
            sign = "+" if costs[name] > level else "−"
            rows.append(Bar(label, level, costs[name], sign + layout.format(abs(costs[name] - level)), _LIGHT))
        level = costs[name]
    if len(rows) > 1:
        rows.append(Bar("Claims expected", 0, level, layout.format(level)))
    return rows


def _cost_of_a_unit(published: Published) -> str | None:
    """With no premium to start from, draw the steps to the mean premium, if there are any."""
    years = published.table("year_factors")
    mean = mean_premium(published.results, published.edition.run_id)
    if not mean or "ultimate_cost" not in years or years["ultimate_cost"].isna().any():
        return None
    weights = years["weight"] / (years["weight"] @ years["exposure"])
    trended = weights @ (years["ultimate_cost"] * years["frequency_trend"] * years["severity_trend"])
    costs = {"reported_cost": weights @ years["cost"], "ultimate_cost": weights @ years["ultimate_cost"]}
    layout = "{:,.2f}" if mean >= 10 else "{:#.4g}"
    rows = _costs(pd.Series(costs | {"trended_cost": trended, "expected_cost": trended}), layout)
    if abs(mean / trended - 1) > 5e-4:
        sign = "+" if mean > trended else "−"
        label = "Loads and expenses" if published.portfolio.is_balanced else "Own level, loads, expenses"
        rows.append(Bar(label, trended, mean, sign + layout.format(abs(mean - trended)), _LIGHT))
        rows.append(Bar("Mean premium", 0, mean, layout.format(mean)))
    return charts.bars(rows, published.units.heading("Mean", "premium")) if len(rows) > 1 else None


def _by_cover(published: Published, *, is_brief: bool) -> ShownTable:
    rows = pd.DataFrame(cover_summary(published.results, published.edition.run_id), columns=CoverSummary._fields)
    columns: Headings = {"cover": "Cover", "exposure": published.heading("Exposure", "exposure")}
    columns |= {"claims": ("Claims", "total"), "cost": published.heading("Net cost", "money")}
    columns |= {name: published.rate_heading(name) for name in NAMES if not is_brief or name == published.measure}
    columns |= {"loss_ratio": ("Expected loss ratio", ".1%"), "indicated_change": ("Indicated change", "+.1%")}
    columns |= {name: _SHARES[name] for name in ("weighted_change", "selected_change")}
    return ShownTable.of(rows, columns)


def workings(published: Published) -> Iterator[Exhibit]:
    """Yield the indication's steps, the loadings that are stated, and the covers' totals and base rates."""
    for part in (published, *published.covers):
        if (steps := _steps(part)) is not None:
            yield Exhibit(
                part.titled("The indication"), "Totals are over the years, as weighted.", _step_table(part, steps)
            )
    yield from loadings(published)
    if published.covers:
        reading = "A policy's exposure is in every cover that it holds. The rates are means over that."
        yield Exhibit("The covers", reading, _by_cover(published, is_brief=False))
        bases: Headings = {"cover": "Cover", **{name: published.rate_heading(name) for name in NAMES}}
        if not published.tariff.is_technical:
            bases["charged"] = published.rate_heading("pure_premium", "As charged")
        table = ShownTable.of(published.table("cover_base_rates"), bases | {"loading": ("Loading", ".1%")})
        reading = "Those of a risk that holds the cover, and whose relativities are all 1. A policy pays their sum."
        yield Exhibit("The covers' base rates", reading, table)


def loadings(published: Published) -> Iterator[Exhibit]:
    """Yield the settings that turn a pure premium into a premium, if any is stated."""
    pricing = published.portfolio.tariff
    layouts = {"loading": ".1%", "fixed_expense": "rate", "expense_ratio": ".1%", "minimum_premium": "rate"}
    layouts |= {"round_to": ",g", "max_relativity_change": ".1%", "max_change": ".1%"}
    stated = pricing.model_dump(include={*layouts}, exclude_defaults=True)
    if pricing.policy:
        layouts |= {"policy_fee": "rate", "policy_minimum": "rate", "policy_round_to": ",g"}
        stated |= {f"policy_{key}": value for key, value in pricing.policy.model_dump(exclude_defaults=True).items()}
    lines = []
    for key, value in stated.items():
        text = written(value, layouts[key]) if "%" in layouts[key] else published.units.money(value, layouts[key])
        lines.append([key.replace("_", " ").capitalize(), text])
    if cap := Loadings.of(pricing).renewal_cap:
        lines.append(["Renewal cap", f"{written(-cap.down, '+.1%')} to {written(cap.up, '+.1%')}"])
    if lines:
        formula = "Premium = (pure premium × (1 + loading) + fixed expense) / (1 − expense ratio), after any limit."
        reading = f"{formula} Amounts are per {published.units.unit}"
        reading += ", and a policy's own are for each year of it." if pricing.policy else "."
        yield Exhibit("From cost to premium", reading, ShownTable(["Setting", "Value"], lines, [False, True]))


def _step_table(published: Published, steps: "pd.Series[float]") -> ShownTable:
    """Return the indication's steps as a table, without those that add nothing or do not apply."""
    idle = [name for name in _ADDED if not steps[name]]
    if "indicated_change" not in steps:
        idle.append("indicated_premium")
    if steps.get("trended_premium") == steps["on_level_premium"]:
        idle.append("trended_premium")
    if "net_trend" not in steps:
        idle += ["credibility", "weighted_change"]
    shown = steps.index.difference(idle)
    lines = [[label, published.units.money(steps[name])] for name, label in _TOTALS.items() if name in shown]
    lines += [[label, written(steps[name], layout)] for name, (label, layout) in _SHARES.items() if name in shown]
    return ShownTable(["Step", "Total"], lines, [False, True])
