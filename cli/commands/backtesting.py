"""The backtest command."""

from ...common.wording import printable
from ..launching import run_flow
from ..options import DEFAULT_PORTFOLIO, Dask, Format, OutputFormat, PortfolioFile, Untracked, Warehouse
from ..reading import Results, on_results
from ..tables import number_cell, print_result, print_table
from ..terminal import say, say_notices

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
    on_results(portfolio, warehouse, lambda results: _show(results, form))
    say('\nYear by year: ratewright query "from backtests"')
    say_notices(outcome.notices)


def _show(results: Results, form: Format) -> None:
    from ...report.verdicts import brief_verdicts, contest, scored_covers, verdict, verdicts

    if form is not Format.TABLE:
        query = "from backtests"
        if scored_covers(results):
            query += " union all by name select * exclude (cover), cover from cover_backtests"
        print_result(results.execute(query), form)
        return
    if main_contest := contest(results):
        headline, details = verdict(results, main_contest)
        print(headline, *details, sep="\n")
    print(printable(brief_verdicts(results)))
    _print_scores(results)
    print("", *verdicts(results)[:-1], sep="\n")
    if covers := scored_covers(results):
        _print_covers(results)
        print("", *(printable(f"{cover}: {brief_verdicts(results, cover)}") for cover in covers), sep="\n")


def _print_scores(results: Results) -> None:
    """Print a table for each kind of split and each measure, with the best method first."""
    from ...report.verdicts import SPLITS

    columns = ["method", "deviance explained", "Gini", "actual/expected", "lift", "against the tariff"]
    for split, measure, scores in results.rows(
        "select split, measure, list((method, deviance_explained, gini, actual_over_expected, lift, verdict)"
        " order by deviance_explained desc) from backtests where year is null group by all order by min(rowid)"
    ):
        print(f"\n{measure.replace('_', ' ').capitalize()}, on {SPLITS[split]}")
        rows = [
            (method, *map(number_cell, figures, (".2%", ".3f", ".3f", ".2f")), verdict or "")
            for method, *figures, verdict in scores
        ]
        print_table(columns, rows, indent=2)


def _print_covers(results: Results) -> None:
    from ...report.verdicts import SPLITS

    scores = ", ".join(f"max(deviance_explained) filter (where measure = '{measure}')" for measure in _MEASURES)
    rows = results.rows(
        f"select cover, split, {scores} from cover_backtests where year is null and method = 'tariff'"
        " group by all order by min(rowid)"
    )
    print("\nDeviance explained by each cover's tariff")
    shown = [
        (cover, SPLITS[split], *(number_cell(share, ".2%") for share in explained)) for cover, split, *explained in rows
    ]
    print_table(["cover", "on", *(measure.replace("_", " ") for measure in _MEASURES)], shown, indent=2)
