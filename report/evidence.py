"""Who pays more, and whether the tariff predicts well."""

from collections.abc import Mapping

import pandas as pd

from ..rating.verdicts import SPLITS, verdicts
from . import charts
from .blocks import NAMES, UNITS, Exhibit, Facts, Part, Table

_MOVERS = 10


def who_pays_more(published: Facts, tables: Mapping[str, pd.DataFrame]) -> Part:
    title, last_year = "Dislocation", published.edition.year - 1
    if not tables:
        advice = f"`ratewright reprice --year {last_year}` makes one, if the book has experience from before then."
        return Part(title, f"There is no edition for {last_year} to compare with. {advice}")
    bands, moves = tables["dislocation"], tables["largest_moves"]
    what = "premium" if published.measure == "pure_premium" else str(published.measure)
    volume = "cells" if published.measure == "severity" else "exposure"
    exhibits = [
        Exhibit(
            f"Change in {what}",
            f"Each bar is the share of the book whose {what} changes by that much.",
            Table.of(bands, {"band": "Change", "exposure": (volume.capitalize(), ",.0f"), "share": ("Share", ".1%")}),
            charts.shares(bands["band"].str.replace("-", "−"), bands["share"], f"Share of {volume}, in %"),
        )
    ]
    for kind in ("level", "cell"):
        rows = moves[moves["kind"] == kind]
        columns: dict[str, str | tuple[str, str]] = {
            "factor": "Factor",
            "level": kind.capitalize(),
            "exposure": (volume.capitalize(), ",.1f"),
            "previous": (str(last_year), "rate"),
            "current": (str(published.edition.year), "rate"),
            "change": ("Change", "+.1%"),
        }
        if published.factors:
            table = Table.of(rows.loc[rows["change"].abs().nlargest(_MOVERS).index], columns)
            exhibits.append(Exhibit(f"The {kind}s that move most", f"The mean {what} under each edition.", table))
    introduction = f"The same book under this edition and under the one in force for {last_year}."
    return Part(title, " ".join([introduction, *bands["caution"].dropna()[:1]]), exhibits)


def backtest(published: Facts) -> Part:
    scores, lifts = (
        published.frame("from main.backtests where year is null"),
        published.frame("from main.backtest_lift"),
    )
    if scores.empty:
        return Part("Backtest", "No backtest has been run. Run `ratewright backtest`, and write the report again.")
    exhibits, run_id = [], scores["run_id"][0]
    for (split, measure), rows in scores.groupby(["split", "measure"], sort=False):
        subject = f"{NAMES[str(measure)].capitalize()}, on {SPLITS[str(split)]}"
        columns: dict[str, str | tuple[str, str]] = {
            "method": "Method",
            "deviance_explained": ("Deviance explained", ".2%"),
            "gini": ("Gini", ".3f"),
            "actual_over_expected": ("Actual / expected", ".3f"),
            "verdict": "Against the tariff",
        }
        table = Table.of(rows.sort_values("deviance_explained", ascending=False), columns)
        exhibits.append(Exhibit(subject, "More deviance explained is better, and a flat rate explains none.", table))
        own = lifts[(lifts["split"] == split) & (lifts["measure"] == measure) & (lifts["method"] == "tariff")]
        series = {"Predicted": (own["tenth"], own["expected"]), "Actual": (own["tenth"], own["actual"])}
        exhibits.append(
            Exhibit(
                f"Lift: {subject.lower()}",
                "A steep line tells risks apart, and lines that lie together are rates that came true.",
                Table.of(own, {"tenth": "Tenth", "expected": ("Predicted", "rate"), "actual": ("Actual", "rate")}),
                charts.lines(series, "Tenth of the book, by the tariff's rate", UNITS[str(measure)].capitalize()),
            )
        )
    inputs = "select settings::text, (select list(load_id order by load_id) from history.run_loads where run_id = $run)"
    ours, theirs = (
        published.results.rows(f"{inputs} from history.runs where run_id = $run", run=int(run))
        for run in (published.edition.run_id, run_id)
    )
    caution = "" if ours == theirs else " It had other files or settings than this edition."
    introduction = f"Run {run_id} scored each method on experience that it was not fitted to.{caution}"
    return Part("Backtest", " ".join([introduction, *verdicts(published.results)]), exhibits)
