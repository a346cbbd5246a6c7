"""Is it better than today's? The backtest, and last year's tariff against what then happened."""

from collections.abc import Iterator

import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.wording import listing
from ..answers import Finding
from ..blocks import NAMES, Answer, Exhibit, Headings, ShownTable, written
from ..drawing import charts
from ..drawing.charts import Bar
from ..published import Published
from ..verdicts import RIVALS, SPLITS, brief_verdicts, contest, scored_covers, verdict, verdicts

_QUESTION = "Is it better than today's?"
_SCORES: Headings = {"deviance_explained": ("Deviance explained", ".2%"), "gini": ("Gini", ".3f")}
_SCORES["actual_over_expected"] = "Actual / expected", ".3f"
_OUTCOMES = "claims", "cost"


def is_it_better(published: Published) -> Answer:
    book, last_year = _monitoring(published).head(1), published.edition.year - 1
    ratios = {name: each for name in _OUTCOMES for each in book.get(f"{name}_ratio", []) if pd.notna(each)}
    outcome = f"There is no edition for {last_year} to set against that year's experience."
    if ratios:
        told = listing(f"{written(each, '.0%')} of the {name}" for name, each in ratios.items())
        chance = "beyond" if book["is_beyond_chance"].any() else "within"
        outcome = f"{last_year} brought {told} that its tariff expected, which is {chance} chance."
    if not (own := contest(published.results)):
        has_claims = published.table("year_factors")[["claims", "cost"]].fillna(0).any(axis=None)
        details = [
            "Run `ratewright backtest`, and write the report again." if has_claims else "It needs claims.",
            outcome,
        ]
        rows = [Bar(name.capitalize(), 0, 100 * each, written(each, ".0%")) for name, each in ratios.items()]
        chart = charts.bars(rows, f"Actual in {last_year}, in % of expected", mark=100) if rows else None
        return Answer(_QUESTION, Finding("No backtest has been run.", details), chart)
    headline, details = verdict(published.results, own)
    lifts = published.frame(f"from main.backtest_lift where measure = '{own.measure}' order by split desc, rowid")
    lifts, rivals = lifts[lifts["split"] == lifts["split"][0]], [own.rival] * (own.rival != "flat")
    names = {"tariff": "the new tariff"} | {each: RIVALS[each] for each in rivals}
    tenths = {name: lifts[lifts["method"] == method] for method, name in names.items()}
    lift = [
        f"{each['actual'].iloc[-1] / each['actual'].iloc[0]:.1f} times by {name}"
        for name, each in tenths.items()
        if each["actual"].iloc[0] > 0
    ]
    details += [f"Lift, the dearest tenth's {NAMES[own.measure]} over the cheapest's, is {listing(lift)}."] * bool(lift)
    series = {f"By {name}": (each["tenth"], each["actual"]) for name, each in tenths.items()}
    across = f"Tenth of the book by rate, on {SPLITS[lifts['split'].iloc[0]]}"
    chart = charts.lines(series, across, f"Actual, {published.units.of(own.measure)}")
    return Answer(_QUESTION, Finding(headline, [*_caution(published), *details, outcome]), chart)


def _caution(published: Published) -> list[str]:
    inputs = "select settings::text, (select list(load_id order by load_id) from history.run_loads where run_id = $run)"
    runs = published.edition.run_id, published.results.value("select max(run_id) from main.backtests")
    ours, theirs = (published.results.rows(f"{inputs} from history.runs where run_id = $run", run=run) for run in runs)
    return [f"That backtest, run {runs[1]}, had other files or settings than this edition."] * (ours != theirs)


def _monitoring(published: Published) -> pd.DataFrame:
    """Return the book's row, then the levels that are beyond chance, and then the rest."""
    if (rows := published.table("monitoring", previous_run_id=published.previous)).empty:
        return rows
    for name in _OUTCOMES:
        rows[f"{name}_ratio"] = rows[name] / rows[f"expected_{name}"].where(rows[f"expected_{name}"] > 0)
    order = rows.assign(first=rows["factor"] != WHOLE_BOOK, rest=~rows["is_beyond_chance"])
    return order.sort_values(["first", "rest"], kind="stable", ignore_index=True)


def workings(published: Published) -> Iterator[Exhibit]:
    scores, lifts = map(published.frame, ("from main.backtests where year is null", "from main.backtest_lift"))
    for (split, measure), rows in scores.groupby(["split", "measure"], sort=False):
        subject = f"{NAMES[str(measure)]}, on {SPLITS[str(split)]}"
        columns: Headings = {"method": "Method", **_SCORES, "verdict": "Against the tariff"}
        rows = rows.sort_values("deviance_explained", ascending=False)
        table = ShownTable.of(rows.assign(method=rows["method"].str.replace("_", " ")), columns)
        yield Exhibit(
            f"Backtest: {subject}", "More deviance explained is better, and a flat rate explains none.", table
        )
        own = lifts[(lifts["split"] == split) & (lifts["measure"] == measure) & (lifts["method"] == "tariff")]
        series = {"Predicted": (own["tenth"], own["expected"]), "Actual": (own["tenth"], own["actual"])}
        reading = "A steep line tells risks apart, and lines that lie together are rates that came true."
        rates = {
            key: published.rate_heading(str(measure), name)
            for key, name in (("expected", "Predicted"), ("actual", "Actual"))
        }
        chart = charts.lines(series, "Tenth of the book, by the tariff's rate", published.units.of(str(measure)))
        yield Exhibit(f"Lift: {subject}", reading, ShownTable.of(own, {"tenth": "Tenth", **rates}), chart)
    if told := verdicts(published.results):
        yield Exhibit("Backtest: other settings", " ".join(told))
    for cover in (each for each in published.covers if each.cover in scored_covers(published.results)):
        rows = published.frame("from main.cover_backtests where year is null and method = 'tariff'")
        rows = rows[rows["cover"] == cover.cover].replace({"split": SPLITS, "measure": NAMES})
        table = ShownTable.of(rows, {"measure": "Measure", "split": "On", **_SCORES})
        yield Exhibit(cover.titled("Backtest"), brief_verdicts(published.results, cover.cover), table)
    for fit in (published, *published.covers):
        if len(rows := _monitoring(fit)):
            columns = {"factor": "Factor", "label": "Level", "exposure": fit.heading("Exposure", "exposure")}
            columns |= {"claims": ("Claims", "total"), "claims_ratio": ("Of expected", ".0%")}
            columns |= {
                "cost": fit.heading("Cost", "money"),
                "cost_ratio": ("Of expected", ".0%"),
                "verdict": "Difference",
            }
            rows = rows.assign(verdict=rows["is_beyond_chance"].map({True: "beyond chance"}))
            rows.loc[0, ["factor", "label"]] = ["The whole book", ""]
            title = fit.titled(f"Actual against expected in {published.edition.year - 1}")
            reading = "What is expected allows for claims that are yet to be reported."
            yield Exhibit(title, reading, ShownTable.of(rows, columns, fit.most_rows))
