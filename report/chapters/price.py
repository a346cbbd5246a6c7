"""From fitted to charged: each step of the price, each judgement with its reason, and how last year's turned out."""

from collections.abc import Iterator

import pandas as pd

from ..answers import PRICE_STEPS
from ..blocks import Chapter, Exhibit, Headings, ShownTable, written
from ..drawing import charts
from ..drawing.canvas import BLUE, ORANGE
from ..drawing.charts import Bar
from ..published import Published

_LIGHT = "#7fb0e0"


def fitted_to_charged(published: Published) -> Iterator[Chapter]:
    """Yield the chapter on the price, unless the tariff is charged as it was fitted and last year's was too."""
    exhibits = [*_steps(published), *_adjustments(published), *_outcomes(published)]
    if exhibits:
        introduction = (
            "The fit gives each risk its expected cost. These decisions come after it, and change none of it."
        )
        yield Chapter("From fitted to charged", introduction, exhibits, is_page=True)


def _steps(published: Published) -> Iterator[Exhibit]:
    rows = published.table("price_steps")
    if rows.empty:
        return
    rows["name"] = rows["step"].map(PRICE_STEPS)
    is_known = rows["change"].notna().all()
    columns: Headings = {"name": "Step", "premium": published.heading("Premium after it", "money")}
    columns |= {"moved": published.heading("Moved", "money", "+,.0f"), "change": ("On today's premium", "+.1%")}
    whose = "the policies in force" if is_known else "the latest year's policies"
    reading = f"What {whose} would pay after each step."
    yield Exhibit("The steps", reading, ShownTable.of(rows, columns), _waterfall(rows), is_main=True)


def _waterfall(rows: pd.DataFrame) -> str:
    """Draw each step's move: from today's premium if that is known, and else from the fitted."""
    is_known = rows["change"].notna().all()
    changes = (rows["change"] if is_known else rows["premium"] / (rows["premium"][0] or 1) - 1).tolist()
    bars = [Bar("As fitted", 0, 100 * changes[0], written(changes[0], "+.1%"), BLUE)] if is_known else []
    for name, before, after in zip(rows["name"][1:], changes, changes[1:], strict=False):
        bars.append(Bar(name, 100 * before, 100 * after, written(after - before, "+.1%"), _LIGHT))
    bars.append(Bar("Charged", 0, 100 * changes[-1], written(changes[-1], "+.1%"), ORANGE))
    return charts.bars(bars, "In % of the premium in force" if is_known else "In % of the premium as fitted")


def _adjustments(published: Published) -> Iterator[Exhibit]:
    rows = published.with_titles(published.table("adjustments"))
    if rows.empty:
        return
    columns: Headings = {"factor": "Factor", "label": "Level", "cover": "Cover", "fitted": ("Fitted", ".3f")}
    if (rows["before"] != rows["fitted"]).any():
        columns["before"] = "Before it", ".3f"
    columns |= {"multiplier": ("Times", ".3f"), "charged": ("Charged", ".3f")}
    columns |= {"premium_change": published.heading("Moves the premium by", "money", "+,.0f"), "reason": "Reason"}
    reading = "Each is a judgement on a relativity. What it moves is before the base is rebalanced or solved."
    if published.tariff.limit:
        reading += " It is before max_change too, which may hold much of it back, and spreads that over the others."
    yield Exhibit("The adjustments", reading, ShownTable.of(rows, columns))


def _outcomes(published: Published) -> Iterator[Exhibit]:
    rows = published.with_titles(published.table("monitoring", previous_run_id=published.previous))
    if "adjusted_cost" not in rows or rows["adjusted_cost"].isna().all():
        return
    rows = rows.dropna(subset="adjusted_cost")
    rows["verdict"] = rows["is_beyond_chance"].map({True: "beyond chance", False: "within chance"})
    columns: Headings = {"factor": "Factor", "label": "Level"}
    for name, heading in (("expected_cost", "Fitted"), ("adjusted_cost", "As adjusted"), ("cost", "Reported")):
        columns[name] = published.heading(heading, "money")
    columns |= {"verdict": "Against the fit", "adjusted_because": "Reason"}
    reading = "The cost that the fit expected by now, the cost that the adjustment allowed for, and what came."
    yield Exhibit(
        f"How the adjustments for {published.edition.year - 1} turned out", reading, ShownTable.of(rows, columns)
    )
