"""The commands that run a flow."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..portfolio.errors import PartialError
from ..portfolio.location import find_warehouse
from ..portfolio.wording import printable
from .options import DEFAULT_PORTFOLIO, PortfolioFile, Untracked, Warehouse
from .terminal import progress, say, say_notices

if TYPE_CHECKING:
    from ..warehouse.database import WarehouseFile
    from ..warehouse.runs import Run


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write the book.")] = Path("ratewright-demo"),
    portfolio: Annotated[
        Path | None, Option("--portfolio", "-p", metavar="FILE", help="Write this file, and the book beside it.")
    ] = None,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
) -> None:
    """Write a synthetic motor book, price it, and write its report."""
    from ..demo import write_demo

    portfolio = portfolio or folder / DEFAULT_PORTFOLIO
    with progress():
        write_demo(portfolio)
    reprice(None, portfolio, warehouse, untracked)
    from .sharing import report

    say()
    report(portfolio.with_name("report.html"), None, None, portfolio, warehouse)
    say(f"\nThe book is synthetic, and {portfolio.with_name('true_rates.csv')} has the rates that made it.")


def ingest(
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO, warehouse: Warehouse = None, untracked: Untracked = False
) -> None:
    """Load new and changed extracts."""
    ingested = run_flow("ingest", untracked, portfolio, warehouse=warehouse)
    from .summary import print_loads

    print_loads(ingested.loads)
    say_notices(ingested.notices)


def reprice(
    year: Annotated[
        int | None, Option(min=1, max=9999, help="The tariff year. Default: the last year of experience plus one.")
    ] = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
    scheduled: Annotated[
        bool, Option("--scheduled", help="For cron: take the year from the clock, and fail if the extracts are old.")
    ] = False,
) -> None:
    """Ingest, estimate, and publish a year's tariff."""
    run: Run = run_flow("reprice", untracked, portfolio, year=year, warehouse=warehouse, scheduled=scheduled)
    from ..warehouse.results import read_results
    from .summary import print_tariff, say_next_steps

    def show(results: "WarehouseFile") -> None:
        print_tariff(results, run)
        say_notices(run.notices)
        say_next_steps(results, portfolio, warehouse, run)

    read_results(find_warehouse(portfolio, warehouse), show)


def backfill(
    first: Annotated[int, Option("--from", metavar="YEAR", help="The first tariff year.")],
    last: Annotated[int, Option("--to", metavar="YEAR", help="The last, which is included.")],
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
) -> None:
    """Price each of several years, from earlier experience only."""
    runs: list[Run] = []
    try:
        runs = run_flow("backfill", untracked, portfolio, from_year=first, to_year=last, warehouse=warehouse)
    except PartialError as error:
        runs = error.done
        raise
    finally:
        if runs:
            from ..warehouse.results import read_results
            from .summary import print_years

            read_results(find_warehouse(portfolio, warehouse), lambda results: print_years(results, runs))


def serve(
    port: Annotated[
        int, Option(min=0, max=65535, help="For our own server, which takes another if it is in use.")
    ] = 4200,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Run the yearly schedule, until stopped."""
    _import_flows(portfolio)
    from ..flows import serving

    with progress(spinner=False):
        serving.serve(portfolio, warehouse, port, lambda message: print(printable(message), flush=True))


def run_flow(name: str, untracked: bool, portfolio: Path, **arguments: object) -> Any:
    with progress():
        flow = getattr(_import_flows(portfolio), name)
        return (flow.fn if untracked else flow)(portfolio, **arguments)


def _import_flows(portfolio: Path) -> ModuleType:
    with _quick_imports():
        from ..portfolio.loading import load_portfolio

        load_portfolio(portfolio)  # A slip in the file is told now, not after a server has started.
        from .. import flows
    return flows


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage. Collecting among them, now and at exit, would cost over a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
