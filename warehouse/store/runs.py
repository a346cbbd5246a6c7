"""The record of runs, and of which are approved."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

import duckdb

from ...common.interruption import interruptible
from ...common.months import month_in_name
from ...common.notices import Notice, notice
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import cell_fields
from ...portfolio.settings import Portfolio
from ...sql import table_of
from ..database import UNLISTED_RUNS, Database, WarehouseFile, now
from ..version import code_version
from .loads import Load, loads_at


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


class Extent(NamedTuple):
    """The experience that a run read."""

    first_year: int
    last_year: int
    valuation_date: date | None


@contextmanager
def recording(store: Database, portfolio: Portfolio, year: int | None, due: datetime | None = None) -> Iterator[int]:
    """Give a new run's id, and record it as failed or interrupted if it does not finish."""
    run_id = store.value("select coalesce(max(run_id), 0) + 1 from runs")
    settings = json.dumps(portfolio.recorded())
    given = {"year": year, "due_at": due, "version": code_version(), "settings": settings}
    store.insert("runs", run_id=run_id, status="running", started_at=now(), **given)
    try:
        with interruptible():
            yield run_id
    except BaseException as error:
        with suppress(duckdb.Error):  # With the disk full even this fails, and the next run marks it as interrupted.
            status = "failed" if isinstance(error, Exception) else "interrupted"
            update_run(store, run_id, status=status, finished_at=now(), error=str(error) or None)
        raise


def update_run(store: Database, run_id: int, **values: object) -> None:
    """Set some columns of a run that has not finished."""
    columns = ", ".join(f"{name} = ${name}" for name in values)
    store.execute(f"update runs set {columns} where run_id = {run_id} and status = 'running'", **values)


def record_inputs(store: WarehouseFile, run_id: int, portfolio: Portfolio, loads: Sequence[Load], year: int) -> None:
    """Record a run's loads, settings and year, their fingerprint, and any edition that limits it."""
    with store.transaction():
        record_loads(store, run_id, loads)
        record_settings(store, run_id, portfolio)
        previous = limiting_edition(store, portfolio, year)
        fingerprint = _fingerprint(store, portfolio, loads, year)
        update_run(store, run_id, year=year, fingerprint=fingerprint, previous_run_id=previous)


def record_settings(store: Database, run_id: int, portfolio: Portfolio) -> None:
    """Record a run's settings again, now that they name the lookups' tables."""
    update_run(store, run_id, settings=json.dumps(portfolio.recorded()))


def is_up_to_date(store: WarehouseFile, portfolio: Portfolio, loads: Sequence[Load], year: int) -> bool:
    """Return whether a year's latest edition was made from these same inputs."""
    query = "select max_by(fingerprint, edition) from runs where year = $year and status = 'completed'"
    return bool(store.value(query, year=year) == _fingerprint(store, portfolio, loads, year))


def _fingerprint(store: WarehouseFile, portfolio: Portfolio, loads: Sequence[Load], year: int) -> str:
    """Return a digest of all that can change a run's results.

    That is its loads in order, its settings in order, the code, and any edition that limits it. For the chain ladder, a
    file's name may also tell when it was cut.
    """
    ids = [load.load_id for load in loads]
    months = [month_in_name(load.path) for load in loads] if portfolio.needs_triangle else []
    inputs = [ids, months, portfolio.recorded(), code_version(), limiting_edition(store, portfolio, year)]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()


def record_loads(store: Database, run_id: int, loads: Sequence[Load]) -> None:
    """Record which loads a run read, and under which paths."""
    rows = table_of(load_id=("integer", [load.load_id for load in loads]), path=("text", [load.path for load in loads]))
    store.execute(f"insert into run_loads select {run_id}, * from {rows}")


def rated_fields(store: WarehouseFile) -> set[Field]:
    """Return the rated columns of the editions in force, and of those that their change limits go back to."""
    in_force = f"select run_id from {store.runs} where in_force"
    steps = f"select step_run_id from history.limit_steps where run_id in ({in_force})"
    settings = store.rows(f"select distinct settings from runs where run_id in ({in_force}) or run_id in ({steps})")
    portfolios = (Portfolio.model_validate(json.loads(text)) for (text,) in settings)
    return {field for portfolio in portfolios for field in cell_fields(portfolio)}


def limiting_edition(store: WarehouseFile, portfolio: Portfolio, year: int) -> int | None:
    """Return the run whose rates a new one's changes would be limited against, or whose learned bands it keeps."""
    return edition_in_force(store, year - 1) if portfolio.follows_last_year else None


def edition_in_force(store: WarehouseFile, year: int) -> int | None:
    """Return the run whose edition is a year's tariff."""
    run_id: int | None = store.value(f"select run_id from {store.runs} where in_force and year = {year}")
    return run_id


def settings_of_editions(store: WarehouseFile, condition: str) -> list[str]:
    """Return the recorded settings of the editions that meet a condition, from the latest run back."""
    made = f"{store.runs} where status in ('completed', 'draft') and {condition}"
    return [text for (text,) in store.rows(f"select settings from {made} order by run_id desc")]


def next_edition(store: Database, year: int) -> int:
    """Return the number for a year's next edition."""
    return int(store.value(f"select coalesce(max(edition), 0) + 1 from runs where year = {year}"))


def is_pinned(store: Database, year: int) -> bool:
    """Return whether an edition for a year has been approved, so that a new one would be a draft."""
    return bool(store.rows(f"from approvals where year = {year} limit 1"))


def previous_edition(store: Database, run_id: int) -> int | None:
    """Return the run whose rates this one's changes were limited against."""
    previous: int | None = store.value("select previous_run_id from runs where run_id = $run_id", run_id=run_id)
    return previous


def loads_of(store: Database, run_id: int) -> list[Load]:
    """Return a run's loads, in the order and under the names that it read them."""
    return loads_at(store, dict(store.rows(f"select load_id, path from run_loads where run_id = {run_id}")))


def loads_last_priced(store: Database) -> list[Load]:
    """Return the loads of the latest run that made an edition, or a draft. Before any, there are none."""
    run_id = store.value("select max(run_id) from runs where status in ('completed', 'draft')")
    return loads_of(store, run_id) if run_id else []


def finish_if_unchanged(store: WarehouseFile, run_id: int) -> Run | None:
    """Close the run, with no results of its own, if the year's latest edition had the same inputs."""
    same = store.rows(
        """select latest.year, latest.edition, latest.run_id, latest.first_year, latest.last_year, latest.valuation_date
        from runs as latest join runs as this on latest.year = this.year
        where this.run_id = $run_id and latest.status = 'completed'
        qualify latest.edition = max(latest.edition) over () and latest.fingerprint = this.fingerprint""",
        run_id=run_id,
    )
    for year, edition, maker, *extent in same:
        (store.folder / UNLISTED_RUNS).touch()
        return finish(store, Run(run_id, year, edition, "unchanged", maker), Extent(*extent))
    return None


def finish(store: Database, run: Run, extent: Extent) -> Run:
    """Close a run with its status, its edition and the experience that it read, and return it."""
    update_run(store, run.run_id, status=run.status, edition=run.edition, finished_at=now(), **extent._asdict())
    return run


def approve(store: Database, run_id: int, year: int, by: str, note: str) -> None:
    """Pin a run's edition as the one in force for its year."""
    [(last_approval, last_run)] = store.rows(
        "select (select coalesce(max(approval_id), 0) from approvals), max(run_id) from runs"
    )
    given = {"approved_by": by, "note": note, "approved_at": now()}
    store.insert("approvals", approval_id=last_approval + 1, run_id=run_id, year=year, last_run_id=last_run, **given)


def as_published(store: WarehouseFile, run: Run, today: Sequence[Notice]) -> Run:
    """Return the run with today's notices and its edition's, and as a draft if an approved edition stays in force."""
    stored = store.rows(f"select code, message, subjects, figures from history.notices where run_id = {run.made_by}")
    notices = [*today, *(Notice.from_stored(*row) for row in stored)]
    [(in_force, approved_by)] = store.rows(
        f"select edition, approved_by from {store.runs} where year = {run.year} and in_force"
    )
    if in_force != run.edition:
        notices.insert(
            0,
            notice(
                "draft",
                "Edition {edition} for {year} waits as a draft: edition {in_force}, approved by {approved_by}, stays"
                " in force. `ratewright approve {run} --by NAME --note TEXT` puts it in force.",
                edition=run.edition,
                year=run.year,
                in_force=in_force,
                approved_by=approved_by,
                run=run.made_by,
            ),
        )
        run = replace(run, status="draft") if run.status == "completed" else run
    return replace(run, notices=tuple(dict.fromkeys(notices)))
