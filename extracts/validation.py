"""Typing a file's rows in one pass, and marking each that cannot be used with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import duckdb

from ..common.errors import DataError
from ..common.notices import Notice, notice
from ..common.wording import quoted
from ..portfolio.expressions.columns import Field, folded
from ..portfolio.reading import Reading
from ..portfolio.reading_options import Findings
from ..sql import literal
from ..warehouse.database import Database
from ..warehouse.store.loads import line_sql
from .layout.non_data import skip_non_data
from .table import SKIPPED, FileTable, IrregularFileError
from .values.checks import Check, checks_of
from .values.dates import DateStyle, never_sql, until_sql
from .values.inputs import input_sql, is_unreadable, odd_sql, on_short_years, types_of
from .values.kinds import Rule, is_empty, value_sql
from .values.styles import Styles

_MANY_ROWS = 20_000
"""From this many rows on, key columns are stored uncompressed, which is quicker."""


@dataclass(frozen=True)
class Validated:
    """The outcome of typing and checking a file's rows."""

    rows_read: int
    """The rows of data, whether or not they were rejected. Totals and the like are not among them."""
    rows_rejected: int
    rejects: str
    """SQL for a row per reject: line, column_name, value, reason."""
    notices: list[Notice]
    currency: str | None
    """The currency of the amounts, where they are written with one."""
    findings: Findings
    """What the file turned out to hold, as for `Reading.findings`."""
    troubled: list[str]
    """The columns that failed a check on some row, had to be looked at again, or gave a notice."""


def validate(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, into: str, keep: Sequence[str] = ()
) -> Validated:
    """Create a table of the file's rows, in order: a column per field, and `fault` set on those rejected.

    `keep` has further columns of the file's relation to carry along, or SQL over them with a name.
    """
    as_shown = table
    table = _as_figures(table, reading)
    checks = _checks(table, reading)
    styles = Styles(connection, table, reading)
    troubled = styles.columns_with_notices
    excuses: list[Notice] = []
    ids = [name for field, name in reading.stored.items() if field.kind == "key" and table.rows >= _MANY_ROWS]

    def is_retired(check: Check) -> bool:
        return any(field in reading.retired for field in check.fields)

    while True:
        Database(connection).create_table(into, _typed(table, reading, styles, checks, keep), distinct=ids)
        faults = _count_faults(connection, table, into)
        failed = [checks[fault] for fault in faults if fault]
        odd_inputs = _inputs_with_unreadable_values(connection, reading, styles, into)
        troubled.update(odd_inputs, (check.column for check in failed if check.column))
        # The first rows may not have shown every form that a column holds.
        unparsed = [check.column for check in failed if check.rule.reason.startswith("is not")]
        if styles.look_again({*odd_inputs, *unparsed}):
            continue
        # A retired column rejects no row, so its checks have served once they have shown how it is written.
        excused = dict.fromkeys(check.column for check in failed if is_retired(check))
        if not excused:
            break
        excuses += [_on_retired_column(table, column) for column in excused]
        checks = [check for check in checks if not (is_retired(check) and check.column in excused)]

    notices = table.notices + styles.notices + excuses
    if may_have_non_data(table, has_rejects=set(faults) != {None}):
        notices += skip_non_data(connection, as_shown, reading, into)
        faults = _count_faults(connection, table, into)
    findings, short_year_notices = _findings(connection, table, reading, styles, into)
    rows_read = table.rows - faults.get(SKIPPED, 0)
    return Validated(
        rows_read=rows_read,
        rows_rejected=rows_read - faults.get(None, 0),
        rejects=_rejects(table, into, checks),
        notices=notices + short_year_notices,
        currency=styles.currency,
        findings=findings,
        troubled=sorted(troubled),
    )


def _as_figures(table: FileTable, reading: Reading) -> FileTable:
    """Return the table with the texts that a reading's numbers and dates are taken from."""
    return table.as_figures([field.column for field in reading.stored if field.kind == "date"])


def _inputs_with_unreadable_values(
    connection: duckdb.DuckDBPyConnection, reading: Reading, styles: Styles, rows: str
) -> list[str]:
    """Return the input columns that are read as numbers or dates, and have a value that is not one."""
    return [
        field.column
        for field, name in reading.stored.items()
        if field.kind == "input"
        and styles[field]
        and _has(connection, rows, f"{name}_odd is not null and {is_unreadable(name, f'{name}_odd')}")
    ]


def _on_retired_column(table: FileTable, column: str | None) -> Notice:
    return notice(
        "retired_column",
        "{file}: {column:quoted}, which an earlier edition banded, has values that are no number. Under"
        " that edition they are rated as (missing).",
        file=table.name,
        column=column,
    )


def _findings(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, styles: Styles, rows: str
) -> tuple[Findings, list[Notice]]:
    """Return what the typed rows turned out to hold, and the notices on inputs that have two-digit years."""
    data_rows = f"(from {rows} where fault is distinct from {SKIPPED})"
    types = {}
    notices = []
    for field, name in reading.stored.items():
        if field.kind == "input":
            types[field.column] = types_of(connection, data_rows, name, styles[field])
            if table.index(field.column) in table.labelled:  # Its labels come first, except in arithmetic.
                types[field.column].sort(key=lambda kind: kind != "text")
            notices += on_short_years(connection, data_rows, name, styles[field], table.name, field.column)
    dates = [
        name for field, name in reading.stored.items() if field.kind != "key" and isinstance(styles[field], DateStyle)
    ]
    runs_on = [name for name in dates if _has(connection, rows, f"{name}_until is not null")]

    findings: Findings = {}
    if types:
        findings["types"] = types
    if runs_on:
        findings["runs_on"] = runs_on
    if table.date_origin:
        findings["date_origin"] = table.date_origin
    return findings, notices


def is_typed_plainly(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, into: str) -> bool:
    """Create a temporary table as `validate` first would. Return whether none of its columns is `troubled`."""
    table = _as_figures(table, reading)
    styles = Styles(connection, table, reading)
    if styles.notices:
        return False
    typed = _typed(table, reading, styles, _checks(table, reading), keep=())
    connection.execute(f"create or replace temp table {into} as {typed}")
    return not any(_count_faults(connection, table, into))  # Fault 0 is in a row's shape, whatever columns are read.


def may_have_non_data(table: FileTable, *, has_rejects: bool) -> bool:
    """Return whether a file must be searched for rows that are no data."""
    return not table.is_all_data and (table.may_have_totals or has_rejects)


def _count_faults(connection: duckdb.DuckDBPyConnection, table: FileTable, rows: str) -> dict[int | None, int]:
    """Return how many typed rows have each fault. Together they must be all the file's."""
    faults = dict(connection.execute(f"select fault, count(*) from {rows} group by fault").fetchall())
    if sum(faults.values()) != table.rows:
        raise IrregularFileError(f"It has {table.rows:,} rows, but {sum(faults.values()):,} were read.")
    return faults


def _has(connection: duckdb.DuckDBPyConnection, rows: str, condition: str) -> bool:
    return bool(connection.execute(f"select 1 from {rows} where {condition} limit 1").fetchall())


def as_available(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> Reading:
    """Return the reading without the retired columns that the file lacks, or writes in a way that cannot be read."""

    def is_readable(field: Field) -> bool:
        try:
            Styles(connection, table, replace(reading, columns={}).with_retired([field])).look_again([field.column])
        except DataError:
            return False
        return True

    return reading.where_present(cache(is_readable))


def describe_reject(place: str, column: str | None, value: str | None, reason: str) -> str:
    """Return the sentence that says why a row was rejected."""
    if column is None:
        return f"{place}: the row {reason}."
    if not (value or "").strip():
        return f"{place}: {quoted(column)} {reason}."
    return f"{place}: {quoted(column)} is {quoted(value)}, which {reason}."


def _checks(table: FileTable, reading: Reading) -> list[Check]:
    """Return the checks in order. A row's `fault` is the position of the first that it fails, and 0 is its shape."""
    rules = checks_of(
        reading.roles, reading.options, reading.stored.__getitem__, lambda field: table.text(field.column)
    )
    return [Check(None, "flaw", Rule("flaw is not null", "")), *rules]


def _typed(table: FileTable, reading: Reading, styles: Styles, checks: list[Check], keep: Sequence[str]) -> str:
    """Return the query for a file's typed rows, each with its `fault` and the text that caused it."""
    values = [f"{_value(table, reading, field, styles)} as {name}" for field, name in reading.stored.items()]
    companions = []
    for field, name in reading.stored.items():
        text = table.text(field.column)
        style = styles[field]
        if field.kind == "input":
            is_figure = folded(field.column) in reading.options.get("figures", [])
            companions.append(
                f"{odd_sql(table.shown_text(field.column), style, name, is_figure=is_figure)} as {name}_odd"
            )
        if field.kind in ("date", "input") and isinstance(style, DateStyle):
            companions.append(f"{until_sql(text, style, name)} as {name}_until")
    fault = " ".join(f"when {check.rule.condition} then {index}" for index, check in enumerate(checks))
    shown = " ".join(f"when {index} then {check.value}" for index, check in enumerate(checks))
    return f"""
        with typed as (select {", ".join(["*", *values])} from {table.relation}),
        checked as (select *, (case {fault} end)::smallint as fault from typed)
        select
            {", ".join(["line", *keep, *reading.stored.values(), *companions])}, fault,
            case when fault is not null then case fault {shown} end end as fault_value
        from checked"""


def _value(table: FileTable, reading: Reading, field: Field, styles: Styles) -> str:
    """Return SQL for a field's typed value, which is 0 where its text is empty and that can only mean 0."""

    def typed(source: Field) -> str:
        is_number = table.holds(table.index(source.column), "n")
        return value_sql(source.kind, table.text(source.column), styles[source], is_number)

    text = table.text(field.column)
    if field.kind in ("level", "key"):
        return value_sql(field.kind, table.shown_text(field.column), styles[field])
    if field.kind == "input":
        source = text if styles[field] else table.shown_text(field.column)
        return input_sql(source, styles[field], table.holds(table.index(field.column), "n"))
    if field in (*reading.fields_of("end"), *reading.fields_of("cancelled")):
        return f"coalesce({typed(field)}, {never_sql(text)})"
    claim_settings = ("claim_count", "claim_amount", "cover_claim_count", "cover_claim_amount")
    zero_if = []  # The cases in which an empty value is 0.
    for setting in ("claim_count", "claim_amount", "amount", "size", "cover_claim_count", "cover_claim_amount"):
        parts = reading.fields_of(setting)
        if field in parts:  # A part of a sum may be empty, but not every part.
            parts += reading.fields_of("reserve") if setting == "amount" else []
            zero_if += [f"not {is_empty(table.text(part.column))}" for part in parts if part != field]
    if any(field in reading.fields_of(setting) for setting in claim_settings):
        counts = reading.fields_of("claim_count")
        if reading.options.get("empty_is_zero"):
            zero_if = ["true"]
        elif counts and field.kind == "money":  # No claims, so no cost: an empty amount there leaves nothing to guess.
            claims = " + ".join(f"coalesce({typed(count)}, 0)" for count in counts)
            zero_if.append(f"{claims} = 0")
    if not zero_if:
        return typed(field)
    may_be_empty = f"{text} < '0' or {text} > '~'"
    is_nil = f"case when {may_be_empty} then {is_empty(text)} and ({' or '.join(zero_if)}) end"
    return f"case when {is_nil} then 0 else {typed(field)} end"


def _rejects(table: FileTable, rows: str, checks: list[Check]) -> str:
    """Return SQL for the rejects among the typed rows: line, column_name, value, reason."""
    reasons = ", ".join(
        f"({index}, {literal(check.column) if check.column else 'null::text'}, {literal(check.rule.reason)})"
        for index, check in enumerate(checks)
    )
    return f"""(
        select
            {line_sql(rows, table.first_line)} as line,
            column_name,
            case when fault > 0 then fault_value end as value,
            case when fault > 0 then reason else fault_value end as reason
        from {rows} as stored join (values {reasons}) as checks (fault, column_name, reason) using (fault))"""
