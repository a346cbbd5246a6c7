"""The commands that run a flow."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..portfolio.location import find_warehouse
from .options import DEFAULT_PORTFOLIO, PortfolioFile, Untracked, Warehouse
from .terminal import progress, say, say_notices

if TYPE_CHECKING:
    from ..warehouse.runs import Run


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write the book.")] = Path("ratewright-demo"),
    portfolio: Annotated[
        Path | None, Option("--portfolio", "-p", metavar="FILE", help="Write this file, and the book beside it.")
    ] = None,
    warehouse: Warehouse = None,
    untracked: Untracked = False,
) -> None:
    """Write a synthetic motor book, and price it."""
    from ..demo import write_demo

    portfolio = portfolio or folder / DEFAULT_PORTFOLIO
    with progress():
        write_demo(portfolio)
    reprice(None, portfolio, warehouse, untracked)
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
) -> None:
    """Ingest, estimate, and publish a year's tariff."""
    run: Run = run_flow("reprice", untracked, portfolio, year=year, warehouse=warehouse)
    from .summary import print_tariff, say_next_steps

    print_tariff(find_warehouse(portfolio, warehouse), run)
    say_notices(run.notices)
    say_next_steps(portfolio, warehouse, run.year)


def run_flow(name: str, untracked: bool, portfolio: Path, **arguments: object) -> Any:
    with progress():
        with _quick_imports():
            from ..portfolio.loading import load_portfolio

            load_portfolio(portfolio)  # A slip in the file is told now, not after a server has started.
            from .. import flows

        flow = getattr(flows, name)
        return (flow.fn if untracked else flow)(portfolio, **arguments)


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage. Collecting among them, now and at exit, would cost over a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
