"""The commands that show the store's own record."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...common.errors import SettingsError
from ...common.wording import printable
from ...portfolio.location import find_warehouse, name_in
from ...sql import statement
from ..options import DEFAULT_PORTFOLIO, AlwaysUntracked, Format, OutputFormat, PortfolioFile, Warehouse
from ..tables import print_result

if TYPE_CHECKING:
    from ...warehouse.store.connection import Store


def runs(
    form: OutputFormat = Format.TABLE, portfolio: PortfolioFile = DEFAULT_PORTFOLIO, warehouse: Warehouse = None
) -> None:
    """List every run, failed ones too."""
    from ...portfolio.loading import load_engine
    from ...warehouse.opening import reading
    from ...warehouse.queries import runs_as_published

    brief = "run_id, year, edition, status, in_force, coalesce(approved_by, '') as approved_by, started_at, version"
    columns = f"{brief}, coalesce(split_part(error, chr(10), 1), '') as error" if form is Format.TABLE else "*"
    with reading(find_warehouse(portfolio, warehouse), load_engine(portfolio)) as store:
        print_result(store.execute(f"select {columns} from {runs_as_published(store)} order by run_id"), form)


def loads(
    rejects: Annotated[bool, Option("--rejects", help="List the rejected rows of the current files.")] = False,
    unmatched: Annotated[bool, Option("--unmatched", help="List the last run's unmatched claims.")] = False,
    retire: Annotated[int | None, Option(metavar="ID", help="Take a wrong file's load out of later runs.")] = None,
    restore: Annotated[int | None, Option(metavar="ID", help="Let a retired load back in.")] = None,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
    untracked: AlwaysUntracked = False,
) -> None:
    """List every load with its control totals, or the rows left out."""
    from ...portfolio.loading import load_engine
    from ...tables import LOADS
    from ...warehouse.opening import reading
    from ...warehouse.results.layout import with_whole_claims
    from ...warehouse.store.loads import UNMATCHED, set_retired

    if sum([rejects, unmatched, retire is not None, restore is not None]) > 1:
        raise SettingsError("Choose one of --rejects, --unmatched, --retire and --restore.")
    load_id = restore if retire is None else retire
    if load_id is not None:
        with amending(portfolio, warehouse, "loads") as store:
            load = set_retired(store, load_id, retire is not None)
        outcome = "is restored" if retire is None else "is retired, and later runs leave it out"
        print(printable(f"Load {load_id}, of {load.path}, {outcome}. No edition changes until you reprice."))
        return
    brief = "* exclude (sha256, loaded_at, retired_at), retired_at is not null as retired, left(sha256, 12) as sha256"
    columns = brief if form is Format.TABLE else "*"
    with reading(find_warehouse(portfolio, warehouse), load_engine(portfolio)) as store:
        if rejects:
            query: str = statement("results/current_rejects")
        elif unmatched:
            query = UNMATCHED
        else:
            all_loads = with_whole_claims(store, LOADS, statement("results/load_history"))
            query = f"select {columns} from {all_loads} order by load_id"
        print_result(store.execute(query), form)


@contextmanager
def amending(portfolio: Path, warehouse: Path | None, purpose: str) -> "Iterator[Store]":
    """Open the store to record a decision, and then publish again if it has any results."""
    from ...pipeline.pairs import compare_editions
    from ...portfolio.loading import load_engine
    from ...warehouse.opening import check_owner, writing
    from ...warehouse.results.publishing import publish

    with writing(find_warehouse(portfolio, warehouse), purpose=purpose, engine=load_engine(portfolio)) as store:
        if portfolio.exists():
            check_owner(store, str(name_in(portfolio)))
        with store.transaction():
            yield store
            if store.has_results:
                store.promise_to_publish()
        if store.has_results:
            compare_editions(store)
            publish(store)
