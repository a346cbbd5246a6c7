"""Loading one file."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import counted, listing, percent, quoted
from ...portfolio.reading import Reading
from ...portfolio.settings import Portfolio
from ...warehouse.store import loads
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.threads import side_by_side
from ..formats.opening import file_of, file_stamp, read_as, sha256, watching
from ..rejects import advice_on
from ..table import FileTable
from ..unread.hints import find_hints
from ..unread.survey import survey_unread
from ..validation import as_available, describe_reject, validate
from .sharing import as_a_host, share_rows
from .states import SETTLED_SECONDS, is_large_and_settled

_LARGE_BYTES = 10**7


def load_file(store: Store, portfolio: Portfolio, reading: Reading, path: str, load_id: int | None = None) -> Load:
    """Return the load of a file as it is now: one already stored, or else a new one."""
    file = portfolio.folder / file_of(reading, path)
    # Under a filter, rejects are counted later, among the rows that it keeps.
    limit = 1 if reading.options.get("is_filtered") else portfolio.checks.max_rejected
    with watching(file, path) as check_unchanged:
        digest = digest_of(store, file)
        known, is_retired = loads.find_load(store, digest, reading)
        if known:
            check_unchanged()
            if not is_retired and too_many_rejects(known, limit):
                raise refusal(store, known.at(path), limit, known.load_id)
            return known.at(path)

        def work(table: FileTable) -> Load:
            _check_columns(table, reading)
            available = as_available(store.connection, table, reading)
            new_id = load_id or loads.next_load_id(store)
            for host in loads.find_hosts(store, available):
                is_usable = host.sha256 == digest and not too_many_rejects(host, limit)
                if is_usable and (load := share_rows(store, host, table, available, new_id, check_unchanged)):
                    return load
            return _store(store, new_id, table, available, digest, limit, check_unchanged)

        return read_as(store.connection, file, path, reading, work)


def number_new_files(store: Store, portfolio: Portfolio, extracts: Sequence[tuple[Reading, str]]) -> dict[int, int]:
    """Return the id of each new file's load, by the file's place, where it pays to read them side by side."""
    new: dict[tuple[str, str, str], int] = {}
    with suppress(OSError):  # The file's own turn tells of it.
        if any("part" in reading.options for reading, _ in extracts):
            return {}
        sizes = {path: (portfolio.folder / path).stat().st_size for _, path in extracts}
        if portfolio.duckdb.is_bounded or sum(sizes.values()) < _LARGE_BYTES / 10:
            return {}
        readings = {(reading.extract, reading.part): reading for reading, _ in extracts}
        known = {key: loads.known_contents(store, reading) for key, reading in readings.items()}
        digests = side_by_side(store, [partial(digest_of, store, portfolio.folder / path) for _, path in extracts])
        for place, ((reading, _), digest) in enumerate(zip(extracts, digests, strict=True)):
            if digest not in known[reading.extract, reading.part]:
                new.setdefault((reading.extract, digest, reading.part), place)
    new_paths = {extracts[place][1] for place in new.values()}
    if len(new) < 2 or len(new_paths) != len(new):  # A file's rejects have one writer.
        return {}
    return {place: load_id for load_id, place in enumerate(new.values(), start=loads.next_load_id(store))}


def digest_of(store: Store, file: Path) -> str:
    """Return a file's hash. A large one is hashed again only if the system says that it has changed."""
    status = file.stat()
    if os.name != "posix" or not is_large_and_settled(status, _LARGE_BYTES, SETTLED_SECONDS):
        return sha256(file)
    key = store.cache.key("digest", str(file.resolve()), *file_stamp(status))
    table = store.cache.table(key, lambda: f"select '{sha256(file)}' as digest")
    return str(store.value(f"from {table}"))


def _store(
    store: Store,
    load_id: int,
    table: FileTable,
    reading: Reading,
    digest: str,
    limit: float,
    check_unchanged: Callable[[], None],
) -> Load:
    """Store the whole load in one transaction, or only the rejects of a file that has too many."""
    with store.transaction():
        rows = loads.rows_table(load_id)
        hints = find_hints(store.connection, table, reading)
        validated = validate(store.connection, table, reading, into=rows, keep=hints.columns)
        unread = survey_unread(store.connection, table, reading)
        notices = [*validated.notices, *unread.notices, *_check_not_empty(table, reading, validated.rows_read)]
        findings = validated.findings | hints.findings | {"currencies": unread.currencies} | as_a_host(table, validated)
        load = Load(
            load_id=load_id,
            path=table.name,
            sha256=digest,
            reading=replace(reading, findings=findings),
            first_line=table.first_line,
            line_unit=table.unit,
            rows_read=validated.rows_read,
            rows_rejected=validated.rows_rejected,
            notices=tuple(notices),
            currency=validated.currency,
        )
        is_refused = too_many_rejects(load, limit)
        if load.rows_rejected:
            loads.record_rejects(store, load.path, validated.rejects, None if is_refused else load_id)
        if is_refused:
            store.execute(f"drop table {rows}")
        else:
            if (ids := reading.fields_of("id")) and not reading.options.get("ids_repeat"):
                key = " || ', ' || ".join(reading.stored[field] for field in ids)
                line = loads.line_sql(rows, load.first_line)
                numbered = f"(select {key} as claim_id, {line} as line from {rows} as stored where fault is null)"
                check_ids_are_unique(store, load, [field.column for field in ids], numbered)
            loads.record_load(store, load)
        check_unchanged()
    if is_refused:
        raise refusal(store, load, limit, None)
    return load


def _check_not_empty(table: FileTable, reading: Reading, rows: int) -> list[Notice]:
    """Refuse an empty file of exposure. A year can pass with no claims."""
    if rows:
        return []
    if reading.extract == "exposure":
        raise DataError(f"{table.name}: the file is empty, apart from its column names.")
    return [notice("empty_file", "{file} has column names and no claims.", file=table.name)]


def too_many_rejects(load: Load, limit: float) -> bool:
    """Return whether the share of a load's rows that were rejected is above a limit."""
    return load.rows_rejected > 0 and load.rows_rejected / load.rows_read > limit


def refusal(store: Store, load: Load, limit: float, load_id: int | None, *, is_stored: bool = False) -> DataError:
    """Return the error for a file with too many rejects. `load_id` is None if they are recorded under no load."""
    rejects = loads.first_rejects(store, load.path, load_id)
    lines = [describe_reject(load.place(line), column, value, reason) for line, column, value, reason in rejects]
    lines.append(
        f"{load.rows_rejected:,} of {counted(load.rows_read, 'row')} ({percent(load.rows_rejected / load.rows_read)})"
        f" were rejected, above checks.max_rejected ({percent(limit)})."
        f" Nothing from this file was {'priced' if is_stored else 'loaded'}."
    )
    lines += dict.fromkeys(filter(None, (advice_on(load, column, reason) for _, column, _, reason in rejects)))
    return DataError("\n".join([*lines, "`ratewright loads --rejects` lists them."]))


def check_ids_are_unique(store: Store, load: Load, columns: Sequence[str], ids: str) -> None:
    """Stop if a relation of a load's claim_id and line has an id twice."""
    if repeat := loads.first_repeat(store, ids):
        shown_id = quoted(repeat.claim_id.replace(chr(31), ", "))
        raise DataError(
            f"{load.place(repeat.second_line)}: {listing(map(quoted, columns))} is {shown_id}, as on"
            f" {load.line_unit} {repeat.first_line:,}. In all, {counted(repeat.repeats, 'row')} repeat an id."
            " Nothing from this file was used.\n"
            'In [claims], set rows = "payments" if a claim is the sum of its rows, or "valuations" if it is its latest.'
            " If they are separate claims, remove id."
        )


def _check_columns(table: FileTable, reading: Reading) -> None:
    """Stop if the file lacks a column that it must have, or has one that a lookup supplies."""
    for name in sorted(column for column in reading.wanted if not table.has(column)):
        raise DataError(
            f"{table.lacks(name)}\nIf it has another header in some files, list that in [{reading.extract}.aliases]."
        )
    for name in filter(table.has, reading.options.get("looked_up", [])):
        raise DataError(
            f"{table.name} has a column {quoted(table.label(table.index(name)))}, and so has a lookup of"
            f" [{reading.extract}]. Add it to the lookup's match, or rename it in the lookup's file."
        )
