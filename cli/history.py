"""The commands that show the store's own record."""

from typing import Annotated

from typer import Option

from ..portfolio.errors import SettingsError
from ..portfolio.location import find_warehouse
from ..sql import statement
from .options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, Warehouse
from .tables import print_result


def runs(
    form: OutputFormat = Format.TABLE, portfolio: PortfolioFile = DEFAULT_PORTFOLIO, warehouse: Warehouse = None
) -> None:
    """List every run, failed ones too."""
    from ..warehouse.store import reading

    columns = "*"
    if form is Format.TABLE:
        columns = (
            "run_id, year, edition, status, in_force, started_at, version,"
            " coalesce(split_part(error, chr(10), 1), '') as error"
        )
    with reading(find_warehouse(portfolio, warehouse)) as store:
        print_result(store.execute(f"select {columns} from ({statement('results/run_history')}) order by run_id"), form)


def loads(
    rejects: Annotated[bool, Option("--rejects", help="List the rejected rows of the current files.")] = False,
    unmatched: Annotated[
        bool, Option("--unmatched", help="List the claims that the last run could not match.")
    ] = False,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """List every load with its control totals, or the rows left out."""
    from ..warehouse.store import reading

    if rejects and unmatched:
        raise SettingsError("Choose --rejects or --unmatched, not both.")
    columns = "* exclude (sha256, loaded_at), left(sha256, 12) as sha256" if form is Format.TABLE else "*"
    query = f"select {columns} from ({statement('results/load_history')}) order by load_id"
    if rejects:
        query = statement("results/current_rejects")
    elif unmatched:
        query = "select path as file, line, reason from unmatched"
    with reading(find_warehouse(portfolio, warehouse)) as store:
        print_result(store.execute(query), form)
