"""Opening the published results for a command. DuckDB is imported only then, so that `--help` stays quick."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..portfolio.location import find_warehouse

if TYPE_CHECKING:
    from ..rating.editions import edition
    from ..warehouse.database import WarehouseFile

Results: TypeAlias = "WarehouseFile"
Edition: TypeAlias = "edition.Edition"


def on_results(portfolio: Path, warehouse: Path | None, work: Callable[[Results], object]) -> None:
    """Open the published results, and call `work` with them."""
    from ..warehouse.queries import read_results

    read_results(find_warehouse(portfolio, warehouse), work)


def on_edition(
    portfolio: Path, warehouse: Path | None, year: int | None, run: int | None, work: Callable[[Results, Edition], None]
) -> None:
    """Call `work` with the published results, and with the edition that `--year` or `--run` chooses."""
    from ..rating.editions.edition import choose_edition

    on_results(portfolio, warehouse, lambda results: work(results, choose_edition(results, year, run)))
