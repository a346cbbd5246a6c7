"""The backtest command."""

from ...common.wording import printable
from ..launching import run_flow
from ..options import DEFAULT_PORTFOLIO, Dask, Format, OutputFormat, PortfolioFile, Untracked, Warehouse
from ..reading import Results, on_results
from ..tables import figure, print_result, print_table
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
    from ...report.verdicts import SPLITS, brief_verdicts, contest, scored_covers, verdict, verdicts

    def show(results: Results) -> None:
        if form is not Format.TABLE:
            of_covers = " union all by name select * exclude (cover), cover from cover_backtests"
            print_result(results.execute(f"from backtests{of_covers * bool(scored_covers(results))}"), form)
            return
        if own := contest(results):
            headline, details = verdict(results, own)
            print(headline, *details, sep="\n")
        print(printable(brief_verdicts(results)))
        for split, measure, rows in results.rows(
            "select split, measure, list((method, deviance_explained, gini, actual_over_expected, lift, verdict)"
            " order by deviance_explained desc) from backtests where year is null group by all order by min(rowid)"
        ):
            print(f"\n{measure.replace('_', ' ').capitalize()}, on {SPLITS[split]}")
            shown = [
                (method, *map(figure, figures, (".2%", ".3f", ".3f", ".2f")), outcome or "")
                for method, *figures, outcome in rows
            ]
            columns = ["method", "deviance explained", "Gini", "actual/expected", "lift", "against the tariff"]
            print_table(columns, shown, indent=2)
        print("", *verdicts(results)[:-1], sep="\n")
        if covers := scored_covers(results):
            _print_covers(results)
            print("", *(printable(f"{each}: {brief_verdicts(results, each)}") for each in covers), sep="\n")

    on_results(portfolio, warehouse, show)
    say('\nYear by year: ratewright query "from backtests"')
    say_notices(outcome.notices)


def _print_covers(results: Results) -> None:
    from ...report.verdicts import SPLITS

    scores = ", ".join(f"max(deviance_explained) filter (where measure = '{each}')" for each in _MEASURES)
    rows = results.rows(
        f"select cover, split, {scores} from cover_backtests where year is null and method = 'tariff'"
        " group by all order by min(rowid)"
    )
    print("\nDeviance explained by each cover's tariff")
    shown = [(cover, SPLITS[split], *(figure(each, ".2%") for each in own)) for cover, split, *own in rows]
    print_table(["cover", "on", *(each.replace("_", " ") for each in _MEASURES)], shown, indent=2)
