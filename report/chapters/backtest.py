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
from ..verdicts import RIVALS, SPLITS, Contest, brief_verdicts, contest, scored_covers, verdict, verdicts

_QUESTION = "Is it better than today's?"
_SCORES: Headings = {"deviance_explained": ("Deviance explained", ".2%"), "gini": ("Gini", ".3f")}
_SCORES["actual_over_expected"] = "Actual / expected", ".3f"
_OUTCOMES = "claims", "cost"


def is_it_better(published: Published) -> Answer:
    """Return the answer from the latest backtest, and from how last year's tariff did."""
    book = _monitoring(published).head(1)
    last_year = published.edition.year - 1
    ratios = {name: ratio for name in _OUTCOMES for ratio in book.get(f"{name}_ratio", []) if pd.notna(ratio)}
    outcome = f"There is no edition for {last_year} to set against that year's experience."
    if ratios:
        shares = listing(f"{written(ratio, '.0%')} of the {name}" for name, ratio in ratios.items())
        chance = "beyond" if book["is_beyond_chance"].any() else "within"
        outcome = f"{last_year} brought {shares} that its tariff expected, which is {chance} chance."
    scored = contest(published.results)
    if not scored:
        has_claims = published.table("year_factors")[["claims", "cost"]].fillna(0).any(axis=None)
        details = [
            "Run `ratewright backtest`, and write the report again." if has_claims else "It needs claims.",
            outcome,
        ]
        rows = [Bar(name.capitalize(), 0, 100 * ratio, written(ratio, ".0%")) for name, ratio in ratios.items()]
        chart = charts.bars(rows, f"Actual in {last_year}, in % of expected", mark=100) if rows else None
        return Answer(_QUESTION, Finding("No backtest has been run.", details), chart)
    headline, details = verdict(published.results, scored)
    on_lift, chart = _lift(published, scored)
    return Answer(_QUESTION, Finding(headline, [*_caution(published), *details, *on_lift, outcome]), chart)


def _lift(published: Published, scored: Contest) -> tuple[list[str], str]:
    """Return any sentence on the lift of the tariff and its rival, and a chart of it. Both are of one kind of split."""
    lifts = published.frame(f"from main.backtest_lift where measure = '{scored.measure}' order by split desc, rowid")
    lifts = lifts[lifts["split"] == lifts["split"][0]]
    names = {"tariff": "the new tariff"}
    if scored.rival != "flat":
        names[scored.rival] = RIVALS[scored.rival]
    tenths = {name: lifts[lifts["method"] == method] for method, name in names.items()}
    ratios = [
        f"{rows['actual'].iloc[-1] / rows['actual'].iloc[0]:.1f} times by {name}"
        for name, rows in tenths.items()
        if rows["actual"].iloc[0] > 0
    ]
    sentences = []
    if ratios:
        sentences.append(
            f"Lift, the dearest tenth's {NAMES[scored.measure]} over the cheapest's, is {listing(ratios)}."
        )
    series = {f"By {name}": (rows["tenth"], rows["actual"]) for name, rows in tenths.items()}
    across = f"Tenth of the book by rate, on {SPLITS[lifts['split'].iloc[0]]}"
    return sentences, charts.lines(series, across, f"Actual, {published.units.of(scored.measure)}")


def _caution(published: Published) -> list[str]:
    """Return a warning if the latest backtest had other files or settings than the edition."""
    inputs = "select settings::text, (select list(load_id order by load_id) from history.run_loads where run_id = $run)"
    query = f"{inputs} from history.runs where run_id = $run"
    backtest_run = published.results.value("select max(run_id) from main.backtests")
    if published.results.rows(query, run=published.edition.run_id) == published.results.rows(query, run=backtest_run):
        return []
    return [f"That backtest, run {backtest_run}, had other files or settings than this edition."]


def _monitoring(published: Published) -> pd.DataFrame:
    """Return last year's actual against expected: the book's row, the levels beyond chance, and then the rest."""
    if (rows := published.table("monitoring", previous_run_id=published.previous)).empty:
        return rows
    for name in _OUTCOMES:
        rows[f"{name}_ratio"] = rows[name] / rows[f"expected_{name}"].where(rows[f"expected_{name}"] > 0)
    order = rows.assign(first=rows["factor"] != WHOLE_BOOK, rest=~rows["is_beyond_chance"])
    return order.sort_values(["first", "rest"], kind="stable", ignore_index=True)


def workings(published: Published) -> Iterator[Exhibit]:
    """Yield the backtest's scores and lifts, each cover's scores, and last year's actual against expected."""
    yield from _scores_and_lifts(published)
    if sentences := verdicts(published.results):
        yield Exhibit("Backtest: other settings", " ".join(sentences))
    yield from _scores_by_cover(published)
    yield from _actual_against_expected(published)


def _scores_and_lifts(published: Published) -> Iterator[Exhibit]:
    scores = published.frame("from main.backtests where year is null")
    lifts = published.frame("from main.backtest_lift")
    for (split, measure), rows in scores.groupby(["split", "measure"], sort=False):
        subject = f"{NAMES[str(measure)]}, on {SPLITS[str(split)]}"
        columns: Headings = {"method": "Method", **_SCORES, "verdict": "Against the tariff"}
        rows = rows.sort_values("deviance_explained", ascending=False)
        table = ShownTable.of(rows.assign(method=rows["method"].str.replace("_", " ")), columns)
        yield Exhibit(
            f"Backtest: {subject}", "More deviance explained is better, and a flat rate explains none.", table
        )
        tenths = lifts[(lifts["split"] == split) & (lifts["measure"] == measure) & (lifts["method"] == "tariff")]
        series = {"Predicted": (tenths["tenth"], tenths["expected"]), "Actual": (tenths["tenth"], tenths["actual"])}
        reading = "A steep line tells risks apart, and lines that lie together are rates that came true."
        rates = {
            key: published.rate_heading(str(measure), name)
            for key, name in (("expected", "Predicted"), ("actual", "Actual"))
        }
        chart = charts.lines(series, "Tenth of the book, by the tariff's rate", published.units.of(str(measure)))
        yield Exhibit(f"Lift: {subject}", reading, ShownTable.of(tenths, {"tenth": "Tenth", **rates}), chart)


def _scores_by_cover(published: Published) -> Iterator[Exhibit]:
    for cover in published.covers:
        if cover.cover not in scored_covers(published.results):
            continue
        rows = published.frame("from main.cover_backtests where year is null and method = 'tariff'")
        rows = rows[rows["cover"] == cover.cover].replace({"split": SPLITS, "measure": NAMES})
        table = ShownTable.of(rows, {"measure": "Measure", "split": "On", **_SCORES})
        yield Exhibit(cover.titled("Backtest"), brief_verdicts(published.results, cover.cover), table)


def _actual_against_expected(published: Published) -> Iterator[Exhibit]:
    for fit in (published, *published.covers):
        if len(rows := _monitoring(fit)):
            columns: Headings = {"factor": "Factor", "label": "Level", "exposure": fit.heading("Exposure", "exposure")}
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
