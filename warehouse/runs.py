"""The record of runs."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime

import duckdb

from ..portfolio.errors import Notice
from ..portfolio.settings import Portfolio
from .database import Database, WarehouseFile, now
from .loads import Load, in_order, loads_where
from .version import code_version


@dataclass(frozen=True)
class Run:
    """What a run came to."""

    run_id: int
    year: int
    edition: int
    status: str
    """`completed`; `draft` where an approved edition stays in force; `unchanged` where it is an earlier run's."""
    made_by: int
    """The run whose id the edition's rows carry."""
    notices: tuple[Notice, ...] = ()


@contextmanager
def recording(store: Database, portfolio: Portfolio, year: int | None, due: datetime | None = None) -> Iterator[int]:
    """Give a new run's id, and record it as failed or interrupted if it does not finish."""
    run_id = store.value("select coalesce(max(run_id), 0) + 1 from runs")
    settings = json.dumps(portfolio.recorded())
    given = {"year": year, "due_at": due, "version": code_version(), "settings": settings}
    store.insert("runs", run_id=run_id, status="running", started_at=now(), **given)
    try:
        yield run_id
    except BaseException as error:
        with suppress(duckdb.Error):  # With the disk full even this fails, and the next run marks it as interrupted.
            store.execute(
                "update runs set status = $status, finished_at = $now, error = $error"
                " where run_id = $run_id and status = 'running'",
                status="failed" if isinstance(error, Exception) else "interrupted",
                now=now(),
                error=str(error),
                run_id=run_id,
            )
        raise


def record_inputs(store: WarehouseFile, run_id: int, portfolio: Portfolio, loads: Sequence[Load], year: int) -> None:
    with store.transaction():
        record_loads(store, run_id, loads)
        store.execute(
            "update runs set year = $year, fingerprint = $fingerprint, previous_run_id = $previous"
            " where run_id = $run_id",
            year=year,
            previous=limiting_edition(store, portfolio, year),
            fingerprint=_fingerprint(store, portfolio, loads, year),
            run_id=run_id,
        )


def is_up_to_date(store: WarehouseFile, portfolio: Portfolio, loads: Sequence[Load], year: int) -> bool:
    query = "select max_by(fingerprint, edition) from runs where year = $year and status = 'completed'"
    return bool(store.value(query, year=year) == _fingerprint(store, portfolio, loads, year))


def _fingerprint(store: WarehouseFile, portfolio: Portfolio, loads: Sequence[Load], year: int) -> str:
    """A run's loads, its settings, the code, and any edition that limits it. Files' names matter only for order."""
    ids = [load.load_id for load in loads]
    inputs = [ids, portfolio.recorded(), code_version(), limiting_edition(store, portfolio, year)]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def record_loads(store: Database, run_id: int, loads: Sequence[Load]) -> None:
    store.create(
        "new_loads", load_id=("integer", [load.load_id for load in loads]), path=("text", [load.path for load in loads])
    )
    store.execute("insert into run_loads select $run_id, * from new_loads", run_id=run_id)


def limiting_edition(store: WarehouseFile, portfolio: Portfolio, year: int) -> int | None:
    """The run whose rates a new one's changes would be limited against."""
    query = f"select run_id from {store.runs} where in_force and year = $year"
    found: int | None = None if portfolio.tariff.max_change is None else store.value(query, year=year - 1)
    return found


def previous_edition(store: Database, run_id: int) -> int | None:
    """The run whose rates this one's changes were limited against."""
    found: int | None = store.value("select previous_run_id from runs where run_id = $run_id", run_id=run_id)
    return found


def loads_of(store: Database, run_id: int) -> list[Load]:
    """A run's loads, in the order and under the names that it read them."""
    rows = "select loads.* replace (run_loads.path as path) from run_loads join loads using (load_id)"
    return in_order(loads_where(store, f"({rows} where run_id = $run_id)", run_id=run_id))


def finish_if_unchanged(store: Database, run_id: int) -> Run | None:
    """Close the run, with no results of its own, if the year's latest edition had the same inputs."""
    same = store.rows(
        """select latest.year, latest.edition, latest.run_id, latest.first_year, latest.last_year, latest.valuation_date
        from runs as latest join runs as this on latest.year = this.year
        where this.run_id = $run_id and latest.status = 'completed'
        qualify latest.edition = max(latest.edition) over () and latest.fingerprint = this.fingerprint""",
        run_id=run_id,
    )
    for year, edition, maker, *span in same:
        return finish(store, Run(run_id, year, edition, "unchanged", maker), span)
    return None


def finish(store: Database, run: Run, span: Sequence[object]) -> Run:
    store.execute(
        "update runs set status = $status, edition = $edition, finished_at = $now,"
        " first_year = $first, last_year = $last, valuation_date = $valuation where run_id = $run_id",
        **dict(zip(("first", "last", "valuation"), span, strict=True)),
        status=run.status,
        edition=run.edition,
        now=now(),
        run_id=run.run_id,
    )
    return run
