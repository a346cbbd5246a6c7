"""The commands that answer a reviewer: is it better, and why is this premium what it is?"""

from typing import Annotated

from typer import Argument

from ..portfolio.wording import printable
from .launching import run_flow
from .options import DEFAULT_PORTFOLIO, Dask, Format, OutputFormat, PortfolioFile, RunId, Untracked, Warehouse, Year
from .reading import Edition, Results, on_edition, on_results
from .tables import figure, print_result, print_rows, print_table
from .terminal import say, say_notices

_MEASURES = ("frequency", "severity", "pure_premium")


def backtest(
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
    dask: Dask = None,
) -> None:
    """Score each method on years and policies that it has not seen."""
    outcome = run_flow("backtest", untracked, portfolio, warehouse=warehouse, dask=dask)
    from ..rating.verdicts import SPLITS, cover_verdict, scored_covers, verdicts

    def show(results: Results) -> None:
        if form is not Format.TABLE:
            of_covers = " union all by name select * exclude (cover), cover from cover_backtests"
            print_result(results.execute(f"from backtests{of_covers * bool(scored_covers(results))}"), form)
            return
        for split, measure, rows in results.rows(
            "select split, measure, list((method, deviance_explained, gini, actual_over_expected, lift, verdict)"
            " order by deviance_explained desc) from backtests where year is null group by all order by min(rowid)"
        ):
            print(f"\n{measure.replace('_', ' ').capitalize()}, on {SPLITS[split]}")
            shown = [
                (method, *map(figure, figures, (".2%", ".3f", ".3f", ".2f")), verdict or "")
                for method, *figures, verdict in rows
            ]
            columns = ["method", "deviance explained", "Gini", "actual/expected", "lift", "against the tariff"]
            print_table(columns, shown, indent=2)
        print("", *verdicts(results), sep="\n")
        if covers := scored_covers(results):
            _print_covers(results)
            print("", *(printable(f"{each}: {cover_verdict(results, each)}") for each in covers), sep="\n")

    on_results(portfolio, warehouse, show)
    say_notices(outcome.notices, lambda: say('\nYear by year: ratewright query "from backtests"'))


def _print_covers(results: Results) -> None:
    from ..rating.verdicts import SPLITS

    scores = ", ".join(f"max(deviance_explained) filter (where measure = '{each}')" for each in _MEASURES)
    rows = results.rows(
        f"select cover, split, {scores} from cover_backtests where year is null and method = 'tariff'"
        " group by all order by min(rowid)"
    )
    print("\nDeviance explained by each cover's tariff")
    shown = [(cover, SPLITS[split], *(figure(each, ".2%") for each in own)) for cover, split, *own in rows]
    print_table(["cover", "on", *(each.replace("_", " ") for each in _MEASURES)], shown, indent=2)


def explain(
    levels: Annotated[
        list[str] | None,
        Argument(
            metavar="FACTOR=LEVEL...",
            help="One for each factor. A band takes a number, and a derived factor its raw columns."
            " With covers, add the columns of held, or holds_COVER=no.",
        ),
    ] = None,
    year: Year = None,
    run: RunId = None,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Show how one risk's premium is built up from the base rate."""
    from ..portfolio.loading import load_engine
    from ..rating import explanation

    def work(results: Results, edition: Edition) -> None:
        steps = explanation.explain(results, edition, levels or [], load_engine(portfolio))
        if form is not Format.TABLE:
            width = None if edition.portfolio.covers else -1
            print_rows(explanation.Step._fields[:width], [step[:width] for step in steps], form)
            return
        layouts = (".4f", ",.2f" if steps[-1].rate > 10 else ".5f", ",.0f", ",.0f", ",.4f", ",.4f", ".0%", ".0%")
        rows = []
        for before, step in zip([None, *steps], steps, strict=False):
            is_first = not before or before.cover != step.cover
            times, *figures = map(figure, step[2:-2], layouts)
            cover = (step.cover or "") if is_first else ""
            rows.append([cover, step.step, step.level or "", "" if is_first else times, *figures, step.note or ""])
        names = ["cover", "step", "level", "times", *explanation.Step._fields[3:8], "Z", "Z severity", "note"]
        used = [index for index in range(len(names)) if any(row[index] for row in rows)]
        print(printable(f"Under {edition}:"), end="\n\n")
        print_table([names[index] for index in used], [[row[index] for index in used] for row in rows])
        print(f"\nRate per unit of exposure: {steps[-1].rate:.15g}")
        say("Z is the credibility of the level's own experience.")

    on_edition(portfolio, warehouse, year, run, work)
