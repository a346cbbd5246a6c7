"""The commands that run a flow."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import PartialError, SettingsError
from ...common.wording import counted, printable
from ...portfolio.location import find_warehouse
from ..launching import check_portfolio, one_server, quick_imports, run_flow
from ..options import DEFAULT_PORTFOLIO, Dask, PortfolioFile, TariffYear, Untracked, Warehouse
from ..reading import Results, on_results
from ..terminal import progress, say, say_notices
from .sharing import report

if TYPE_CHECKING:
    from ...warehouse.store.runs import Run


def demo(
    folder: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="Where to write the book. Default: ratewright-demo, or ratewright-covers."),
    ] = None,
    covers: Annotated[bool, Option("--covers", help="Write a book whose policies have several covers.")] = False,
    portfolio: Annotated[
        Path | None, Option("--portfolio", "-p", metavar="FILE", help="Write this file, and the book beside it.")
    ] = None,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
) -> None:
    """Write a synthetic motor book, price it, backtest it, and write its report."""
    from ...demo import write_demo

    folder = folder or Path("ratewright-covers" if covers else "ratewright-demo")
    portfolio = portfolio or folder / DEFAULT_PORTFOLIO
    with progress():
        write_demo(portfolio, has_covers=covers)
    with one_server(untracked):
        reprice([portfolio], warehouse=warehouse, untracked=untracked)
        say()
        run_flow("backtest", untracked, portfolio, warehouse=warehouse, dask=None)
    say()
    report(portfolio.with_name("report.html"), portfolio=portfolio, warehouse=warehouse)
    say(f"\nThe book is synthetic, and {portfolio.with_name('true_rates.csv')} has the rates that made it.")


def ingest(
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
    dask: Dask = None,
) -> None:
    """Load new and changed extracts."""
    ingested = run_flow("ingest", untracked, portfolio, warehouse=warehouse, dask=dask)
    from ..summary import print_loads

    print_loads(ingested.loads)
    say_notices(ingested.notices)


def reprice(
    files: Annotated[list[Path] | None, Argument(metavar="[PORTFOLIO]...", help="Several, as -p repeated is.")] = None,
    year: TariffYear = None,
    named: Annotated[
        list[Path] | None,
        Option("--portfolio", "-p", metavar="FILE", help="The portfolio file. Default: portfolio.toml."),
    ] = None,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
    scheduled: Annotated[
        bool, Option("--scheduled", help="For cron: take the year from the clock, and fail if the extracts are old.")
    ] = False,
    dask: Dask = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the summary, and make no run and no edition.")] = False,
) -> None:
    """Ingest, estimate, and publish a year's tariff."""
    portfolios = list(dict.fromkeys([*(named or []), *(files or [])])) or [DEFAULT_PORTFOLIO]
    first, *others = portfolios
    if others and warehouse:
        raise SettingsError("--warehouse is for one portfolio. Each of several has the warehouse that its file names.")
    if dry_run:
        if scheduled or dask:
            raise SettingsError("--dry-run prices here and now, so it takes neither --scheduled nor --dask.")
        _show_dry_runs(portfolios, year, warehouse)
        return
    if not others:
        run = run_flow("reprice", untracked, first, year=year, warehouse=warehouse, scheduled=scheduled, dask=dask)
        _show(run, first, warehouse, is_alone=True)
        return
    with progress():
        with quick_imports():
            from ...flows.portfolios import reprice_each
        outcomes = reprice_each(portfolios, year, untracked=untracked, scheduled=scheduled, dask=dask)
    failures = []
    for portfolio, outcome in zip(portfolios, outcomes, strict=True):
        if isinstance(outcome, Exception):
            failures.append(f"{portfolio} failed. {outcome}")
        else:
            _show(outcome, portfolio, None, is_alone=False)
    if failures:
        priced = f"{len(portfolios) - len(failures)} of {len(portfolios)} portfolios were priced."
        raise PartialError("\n".join([*failures, priced]))


def _show_dry_runs(portfolios: list[Path], year: int | None, warehouse: Path | None) -> None:
    """Print what each portfolio file would give."""
    with quick_imports():
        from ...portfolio.loading import load_portfolio

        settings = {portfolio: load_portfolio(portfolio) for portfolio in portfolios}
        from ...pipeline.trials import dry_run
        from ..summary import print_answer, print_tariff

    for portfolio in portfolios:
        with progress():
            trial = dry_run(find_warehouse(portfolio, warehouse), settings[portfolio], year)
        with trial.results() as results:
            print_tariff(results, trial.run, f"dry run of {portfolio}")
            if routine := sum(notice.severity == "routine" for notice in trial.run.notices):
                say(f"\n{counted(routine, 'routine notice')}, which a run stores and a Study gives.")
            print_answer(results, trial.run)
    say("\nThis was a dry run: no edition was made, and nothing was published.")


def _show(run: "Run", portfolio: Path, warehouse: Path | None, *, is_alone: bool) -> None:
    """Print a run's summary, with the commands to run next if its portfolio was priced alone."""
    from ..summary import print_answer, print_tariff, say_next_steps, say_routine

    def show(results: Results) -> None:
        print_tariff(results, run)
        if is_alone:
            say_next_steps(results, portfolio, warehouse, run)
        say_routine(portfolio, warehouse, run)
        print_answer(results, run)

    on_results(portfolio, warehouse, show)


def backfill(
    first: Annotated[int, Option("--from", metavar="YEAR", help="The first tariff year.")],
    last: Annotated[int, Option("--to", metavar="YEAR", help="The last, which is included.")],
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
    dask: Dask = None,
) -> None:
    """Price each of several years, from earlier experience only."""
    runs: list[Run] = []
    try:
        runs = run_flow("backfill", untracked, portfolio, from_year=first, to_year=last, warehouse=warehouse, dask=dask)
    except PartialError as error:
        runs = error.done
        raise
    finally:
        if runs:
            from ..summary import print_years

            on_results(portfolio, warehouse, lambda results: print_years(results, runs))


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="For our own server. If it is in use, a free one.")] = 4200,
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="It holds Prefect's password, as user:password.")
    ] = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Run the yearly schedule, until stopped."""
    with quick_imports():
        check_portfolio(portfolio)
        from ...flows import serving

    try:
        with progress(spinner=False):
            serving.serve(portfolio, warehouse, port, password_file, lambda line: print(printable(line), flush=True))
    except serving.ServerLostError as error:
        say(f"Error: {error}")
        os._exit(1)  # At exit, Prefect would go on trying to reach it.
