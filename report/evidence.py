"""Who pays more, and whether the tariff predicts well."""

from collections.abc import Mapping

import pandas as pd

from ..rating.verdicts import SPLITS, verdicts
from . import charts
from .blocks import NAMES, UNITS, Columns, Exhibit, Part, Published, Table

_MOVERS = 10


def who_pays_more(published: Published, tables: Mapping[str, pd.DataFrame]) -> Part:
    title, last_year = "Dislocation", published.edition.year - 1
    if not tables:
        advice = f"`ratewright reprice --year {last_year}` makes one, if the book has experience from before then."
        return Part(title, f"There is no edition for {last_year} to compare with. {advice}")
    bands, moves = tables["dislocation"], tables["largest_moves"]
    what = "premium" if published.measure == "pure_premium" else str(published.measure)
    volume = "cells" if published.measure == "severity" else "exposure"
    table = Table.of(bands, {"band": "Change", "exposure": (volume.capitalize(), ",.0f"), "share": ("Share", ".1%")})
    chart = charts.shares(bands["band"].str.replace("-", "−"), bands["share"], f"Share of {volume}, in %")
    reading = f"Each bar is the share of the book whose {what} changes by that much."
    exhibits = [Exhibit(f"Change in {what}", reading, table, chart)]
    figures: Columns = {"exposure": (volume.capitalize(), ",.1f"), "previous": (str(last_year), "rate")}
    figures |= {"current": (str(published.edition.year), "rate"), "change": ("Change", "+.1%")}
    for kind in ("level", "cell") if published.factors else ():
        rows = moves.loc[moves["change"][moves["kind"] == kind].abs().nlargest(_MOVERS).index]
        table = Table.of(rows, {"factor": "Factor", "level": kind.capitalize()} | figures)
        exhibits.append(Exhibit(f"The {kind}s that move most", f"The mean {what} under each edition.", table))
    introduction = f"The same book under this edition and under the one in force for {last_year}."
    return Part(title, " ".join([introduction, *bands["caution"].dropna()[:1]]), exhibits)


def backtest(published: Published) -> Part:
    scores, lifts = map(published.frame, ("from main.backtests where year is null", "from main.backtest_lift"))
    if scores.empty:
        return Part("Backtest", "No backtest has been run. Run `ratewright backtest`, and write the report again.")
    exhibits, run_id = [], scores["run_id"][0]
    for (split, measure), rows in scores.groupby(["split", "measure"], sort=False):
        subject = f"{NAMES[str(measure)].capitalize()}, on {SPLITS[str(split)]}"
        columns: Columns = {"method": "Method", "deviance_explained": ("Deviance explained", ".2%")}
        columns |= {"gini": ("Gini", ".3f"), "actual_over_expected": ("Actual / expected", ".3f")}
        columns["verdict"] = "Against the tariff"
        table = Table.of(rows.sort_values("deviance_explained", ascending=False), columns)
        exhibits.append(Exhibit(subject, "More deviance explained is better, and a flat rate explains none.", table))
        own = lifts[(lifts["split"] == split) & (lifts["measure"] == measure) & (lifts["method"] == "tariff")]
        series = {"Predicted": (own["tenth"], own["expected"]), "Actual": (own["tenth"], own["actual"])}
        reading = "A steep line tells risks apart, and lines that lie together are rates that came true."
        table = Table.of(own, {"tenth": "Tenth", "expected": ("Predicted", "rate"), "actual": ("Actual", "rate")})
        chart = charts.lines(series, "Tenth of the book, by the tariff's rate", UNITS[str(measure)].capitalize())
        exhibits.append(Exhibit(f"Lift: {subject.lower()}", reading, table, chart))
    inputs = "select settings::text, (select list(load_id order by load_id) from history.run_loads where run_id = $run)"
    query = f"{inputs} from history.runs where run_id = $run"
    ours, theirs = (published.results.rows(query, run=int(run)) for run in (published.edition.run_id, run_id))
    caution = "" if ours == theirs else " It had other files or settings than this edition."
    introduction = f"Run {run_id} scored each method on experience that it was not fitted to.{caution}"
    return Part("Backtest", " ".join([introduction, *verdicts(published.results)]), exhibits)
