"""Loading a file that is stored already, under settings that differ only in the columns that are rated.

The new load shares the rows of the stored one, its host, and each column that the host lacks gets a table of its own.
That is done only where it gives just what reading the whole file again would.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...common.errors import DataError
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import RATED_KINDS, Reading
from ...portfolio.reading_options import Findings
from ...warehouse.store import loads
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ..layout.non_data import skip_non_data
from ..table import FileTable
from ..unread.survey import survey_unread
from ..validation import Validated, is_typed_plainly, may_have_non_data

_ADDED = "added_columns"
"""The temporary table of the columns that the host lacks."""
_FIGURES = "host_figures"
"""The temporary copy of the host's figures, in which to look for totals."""


def as_a_host(table: FileTable, validated: Validated) -> Findings:
    """Return what a load must record, as in `Reading.findings`, for others to share its rows. Not every load can.

    Which of a workbook's rows are blank turns on the wanted columns. Which rows are no data may turn on any column.
    """
    if table.parser == "workbook" or not 0 < validated.rows_read == table.rows:
        return {}
    return {"host": {"layout": _layout(table), "troubled": validated.troubled, "notices": len(validated.notices)}}


def share_rows(
    store: Store, host: Load, table: FileTable, reading: Reading, load_id: int, check_unchanged: Callable[[], None]
) -> Load | None:
    """Store a load that shares a host's rows, in one transaction. Return None if the rows might not be the same."""
    recorded = host.reading.findings["host"]
    if (host.path, recorded["layout"]) != (table.name, _layout(table)) or not _differ_harmlessly(host.reading, reading):
        return None
    names = {field: _name_of(field, host.reading, reading) for field in reading.stored}
    reading = reading.sharing(host.load_id, host.rows_digest, names)
    missing = [field for field, name in names.items() if not loads.has_column(store, host.load_id, name)]
    try:
        if _has_non_data(store, host, table, reading) or not _read_columns(store, table, reading, missing):
            return None
        unread = survey_unread(store.connection, table, reading)
    except DataError:  # Reading the whole file tells of it, or of whatever comes first.
        return None
    findings = host.reading.findings.copy()
    del findings["host"]
    findings["currencies"] = unread.currencies
    load = replace(
        host,
        load_id=load_id,
        reading=replace(reading, findings=findings),
        notices=(*host.notices[: recorded["notices"]], *unread.notices),
    )
    with store.transaction():
        for field in missing:
            rows = f"select {loads.line_sql(_ADDED, table.first_line)} as line, {names[field]} from {_ADDED} as stored"
            store.execute(f"create table {loads.added_table(host.load_id, names[field])} as {rows}")
        if load.rows_rejected:
            rejects = f"(select line, column_name, value, reason from rejects where load_id = {host.load_id})"
            loads.record_rejects(store, load.path, rejects, load_id)
        loads.record_load(store, load)
        check_unchanged()
    store.execute(f"drop table if exists {_ADDED}; drop table if exists {_FIGURES}")
    return load


def _layout(table: FileTable) -> str:
    """Return a digest of how a file was split into rows and columns, which the wanted columns help to decide."""
    shape = table.parser, table.separator, table.header, sorted(table.other_names.items()), table.first_line, table.rows
    return hashlib.sha256(json.dumps([shape, [notice.as_stored() for notice in table.notices]]).encode()).hexdigest()


def _unknown_words(reading: Reading, column: str) -> list[str]:
    return reading.options.get("unknown", {}).get(column, [])


def _differ_harmlessly(host: Reading, wanted: Reading) -> bool:
    """Return whether the columns that two readings treat differently had no bearing on the host's rows or notices."""
    host_fields = {(field, field in host.retired) for field in host.stored}
    wanted_fields = {(field, field in wanted.retired) for field in wanted.stored}
    fields = {*host.stored, *wanted.stored}
    reworded = {field for field in fields if _unknown_words(host, field.column) != _unknown_words(wanted, field.column)}
    if any(field.kind not in (*RATED_KINDS, "input") for field in reworded):  # A premium takes those words too.
        return False
    changed = reworded | {field for field, _ in host_fields ^ wanted_fields}
    return {field.column for field in changed}.isdisjoint(host.findings["host"]["troubled"])


def _name_of(field: Field, host: Reading, wanted: Reading) -> str:
    """Return the name of the column that has a field: the host's, or else one that stands for how it is read."""
    words = _unknown_words(wanted, field.column) if field.kind == "number" else []
    if field in host.stored and (field.kind != "number" or words == _unknown_words(host, field.column)):
        return host.stored[field]
    return loads.ADDED + hashlib.sha256(json.dumps([field.column, field.kind, words]).encode()).hexdigest()[:16]


def _read_columns(store: Store, table: FileTable, reading: Reading, fields: Sequence[Field]) -> bool:
    """Read some rated columns into a temporary table. Return whether they reject no row and give no notice."""
    if not fields:
        return True
    settings = {"factors": "level", "bands": "number"}
    columns = {key: [field.column for field in fields if field.kind == kind] for key, kind in settings.items()}
    return is_typed_plainly(store.connection, table, replace(reading, columns=columns), into=_ADDED)


def _has_non_data(store: Store, host: Load, table: FileTable, reading: Reading) -> bool:
    """Return whether a reading would skip any row as no data. It is tried on a copy, since that marks the rows."""
    if not may_have_non_data(table, has_rejects=host.rows_rejected > 0):
        return False
    figures = [name for field, name in reading.stored.items() if field.kind not in (*RATED_KINDS, "key")]
    rows = f"select {', '.join(['fault', *figures])} from {loads.rows_table(host.load_id)}"
    store.execute(f"create or replace temp table {_FIGURES} as {rows}")
    return bool(skip_non_data(store.connection, table, reading, _FIGURES))
