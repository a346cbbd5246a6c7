"""Loading one file."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..portfolio.errors import DataError, Notice
from ..portfolio.reading import Reading
from ..portfolio.settings import Portfolio
from ..portfolio.wording import counted, percent, quoted
from ..warehouse import loads
from ..warehouse.loads import Load
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .files import read_file, sha256, watching
from .table import Table
from .validation import as_available, describe_reject, validate

_LARGE_BYTES = 10**7
_SETTLED_SECONDS = 3
"""A file system's clock is coarse, so a file that has just been written could change again unseen."""


def load_file(store: Store, portfolio: Portfolio, reading: Reading, path: str, load_id: int | None = None) -> Load:
    """Return the load of a file as it is now: one already stored, or else a new one."""
    file, limit = portfolio.folder / path, portfolio.checks.max_rejected
    with watching(file, path) as check_unchanged:
        digest = digest_of(store, file)
        known, is_retired = loads.find_load(store, digest, reading)
        if known:
            check_unchanged()
            if not is_retired and _too_many_rejects(known, limit):
                raise _refusal(store, known.at(path), limit, known.load_id)
            return known.at(path)

        def work(table: Table) -> Load:
            own = as_available(store.connection, table, reading)
            return _store(store, load_id or loads.next_load_id(store), table, own, digest, limit, check_unchanged)

        wanted = {field.column for field in reading.with_retired([]).stored}
        return read_file(store.connection, file, path, reading.format, wanted, work)


def number_new_files(store: Store, portfolio: Portfolio, extracts: Sequence[tuple[Reading, str]]) -> dict[int, int]:
    """Return the id of each new file's load, by the file's place, where it pays to read them side by side."""
    new: dict[tuple[str, str], int] = {}
    with suppress(OSError):  # The file's own turn tells of it.
        sizes = {path: (portfolio.folder / path).stat().st_size for _, path in extracts}
        if portfolio.duckdb.is_bounded or sum(sizes.values()) < _LARGE_BYTES:
            return {}
        readings = {reading.extract: reading for reading, _ in extracts}
        known = {source: loads.known_contents(store, reading) for source, reading in readings.items()}
        digests = side_by_side(store, [partial(digest_of, store, portfolio.folder / path) for _, path in extracts])
        for place, ((reading, _), digest) in enumerate(zip(extracts, digests, strict=True)):
            if digest not in known[reading.extract]:
                new.setdefault((reading.extract, digest), place)
    if not 2 <= len(new) == len({extracts[place][1] for place in new.values()}):  # A file's rejects have one writer.
        return {}
    return {place: load_id for load_id, place in enumerate(new.values(), start=loads.next_load_id(store))}


def digest_of(store: Store, file: Path) -> str:
    """Return a file's hash. A large one is hashed again only if the system says that it has changed."""
    status = file.stat()
    if status.st_size < _LARGE_BYTES or os.name != "posix" or time.time() - status.st_ctime < _SETTLED_SECONDS:
        return sha256(file)
    key = store.cache.key(
        "digest", str(file.resolve()), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    )
    table = store.cache.table(key, lambda: f"select '{sha256(file)}' as digest")
    return str(store.value(f"from {table}"))


def _store(
    store: Store,
    load_id: int,
    table: Table,
    reading: Reading,
    digest: str,
    limit: float,
    check_unchanged: Callable[[], None],
) -> Load:
    """Store the whole load in one transaction, or only the rejects of a file that has too many."""
    with store.transaction():
        rows = loads.rows_table(load_id)
        found = validate(store.connection, table, reading, into=rows)
        notices = [*found.notices, *_check_not_empty(table, reading, found.rows_read)]
        load = Load(
            load_id, table.name, digest, reading, table.first_line, table.unit,
            found.rows_read, found.rows_rejected, tuple(notices), found.currency,
        )  # fmt: skip
        is_refused = _too_many_rejects(load, limit)
        if load.rows_rejected:
            loads.record_rejects(store, load.path, found.rejects, None if is_refused else load_id)
        if is_refused:
            store.execute(f"drop table {rows}")
        else:
            _check_ids_are_unique(store, load)
            loads.record_load(store, load)
        check_unchanged()
    if is_refused:
        raise _refusal(store, load, limit, None)
    return load


def _check_not_empty(table: Table, reading: Reading, rows: int) -> list[Notice]:
    """Refuse an empty file of exposure. A year can pass with no claims."""
    if rows:
        return []
    if reading.extract == "exposure":
        raise DataError(f"{table.name}: the file is empty, apart from its column names.")
    return [Notice("empty_file", f"{table.name} has column names and no claims.")]


def _too_many_rejects(load: Load, limit: float) -> bool:
    return load.rows_rejected > 0 and load.rows_rejected / load.rows_read > limit


def _refusal(store: Store, load: Load, limit: float, load_id: int | None) -> DataError:
    rejects = loads.first_rejects(store, load.path, load_id)
    lines = [describe_reject(load.place(line), column, value, reason) for line, column, value, reason in rejects]
    lines.append(
        f"{load.rows_rejected:,} of {counted(load.rows_read, 'row')} ({percent(load.rows_rejected / load.rows_read)})"
        f" were rejected, above checks.max_rejected ({percent(limit)}). Nothing from this file was loaded."
    )
    totals = load.reading.columns.get("claim_count", []) + load.reading.columns.get("claim_amount", [])
    if any(column in totals and reason == "is empty" for _, column, _, reason in rejects):
        lines.append("If an empty value there means no claims, set empty_is_zero = true in [exposure].")
    return DataError("\n".join([*lines, "`ratewright loads --rejects` lists them."]))


def _check_ids_are_unique(store: Store, load: Load) -> None:
    for field in load.reading.fields_of("id"):
        if repeat := loads.first_repeat(store, load, field):
            value, first, second, rows = repeat
            raise DataError(
                f"{load.place(second)}: {quoted(field.column)} is {quoted(value)}, as on {load.line_unit} {first:,}."
                f" In all, {counted(rows, 'row')} repeat an id.\nAn id names one claim, once in a file. Nothing from"
                " this file was loaded. If these are separate claims, remove id from [claims]."
            )
