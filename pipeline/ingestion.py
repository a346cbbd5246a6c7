"""Getting the extracts into the store."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..common.notices import Notice
from ..extracts.sources.inventory import Ingested, find_extracts, settle_files
from ..extracts.sources.loading import load_file, number_new_files
from ..extracts.sources.lookups import load_lookups
from ..extracts.sources.staging import stage_file
from ..facts.rows.restatements import check_restatements
from ..facts.rows.screening import settle_rejects
from ..portfolio.loading import load_portfolio
from ..portfolio.location import PathLike, find_warehouse
from ..portfolio.reading import Reading, sections
from ..portfolio.settings import Portfolio
from ..warehouse.opening import writing
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load, adopt_load, find_hosts, known_contents, screenings_restored
from ..warehouse.store.threads import side_by_side
from ..warehouse.system import share_as_parent
from .steps import Cluster, Step

FilesToRead = Sequence[tuple[Reading, str]]


def ingest(portfolio: PathLike, *, warehouse: PathLike | None = None, cluster: Cluster | None = None) -> Ingested:
    """Load a portfolio's new and changed extracts."""
    settings = load_portfolio(portfolio)
    with writing(find_warehouse(portfolio, warehouse), settings, purpose="ingest") as store:
        return load_extracts(store, settings, cluster)


def load_extracts(
    store: Store, portfolio: Portfolio, cluster: Cluster | None = None, *, is_trial: bool = False
) -> Ingested:
    """Load the files that are new. A trial then leaves the files in force, and their rejects, as they were."""
    lookup_notices: list[Notice] = []
    if portfolio.current_tariffs or any(section.lookups for section in sections(portfolio).values()):
        step = Step("lookups", "Reading the lookups", is_retried=True)
        portfolio, lookup_notices = step.run(load_lookups, store, portfolio)
    files = Step("find", "Finding the extracts", is_retried=True).run(find_extracts, store, portfolio)
    if cluster:
        _read_on_workers(store, cluster, portfolio, files)
    loads = _read(store, portfolio, files)
    return Step("settle", "Putting the loads in force").run(_settle, store, portfolio, loads, lookup_notices, is_trial)


def _read(store: Store, portfolio: Portfolio, files: FilesToRead) -> list[Load]:
    """Return each file's load. Large new files are read side by side."""

    def read(place: int, load_id: int | None = None) -> Load:
        reading, path = files[place]
        return Step("read", f"Reading {path}", is_retried=True).run(load_file, store, portfolio, reading, path, load_id)

    new = number_new_files(store, portfolio, files)
    early = dict(zip(new, side_by_side(store, [partial(read, *numbered) for numbered in new.items()]), strict=True))
    return [early.get(place) or read(place) for place in range(len(files))]


def _settle(store: Store, portfolio: Portfolio, loads: list[Load], notices: list[Notice], is_trial: bool) -> Ingested:
    notices = [*notices, *check_restatements(store, portfolio, loads)]
    with screenings_restored(store) if is_trial else nullcontext():
        return settle_rejects(store, settle_files(store, portfolio, loads, notices, is_trial=is_trial))


def _read_on_workers(store: Store, cluster: Cluster, portfolio: Portfolio, files: FilesToRead) -> None:
    """Have the workers read each file into a store of its own, and copy the loads from those."""
    anywhere = portfolio.model_copy().placed(portfolio.folder.resolve())  # A worker has its own working folder.
    readings = {(reading.extract, reading.part): reading for reading, _ in files}
    known = {  # Rows can be shared only in the store that has them.
        key: known_contents(store, reading) | {host.sha256 for host in find_hosts(store, reading)}
        for key, reading in readings.items()
    }
    with TemporaryDirectory(prefix=".spill-staged-", dir=store.folder.resolve(), ignore_cleanup_errors=True) as scratch:
        share_as_parent(Path(scratch))  # Workers may run as another user.
        stage = partial(stage_file, portfolio=anywhere, scratch=Path(scratch))
        waits = [
            cluster.submit(
                Step("read", f"Reading {path} on a worker"),
                partial(stage, reading=reading, path=path, known=known[reading.extract, reading.part]),
            )
            for reading, path in files
        ]
        for wait in waits:
            if staged := wait():
                adopt_load(store, staged)
