"""Columns of exposure that no key names, and that may show that one should.

Whether such a column matters shows only once the rows of all files are netted. So it is stored with the load, as a
hint. A hint rejects no row and moves no figure. It can only lead to a notice.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import duckdb

from ...common.errors import DataError
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Reading
from ...portfolio.reading_options import Findings
from ..table import FileTable
from ..values.dates import DateStyle, date_sql
from ..values.inputs import input_sql
from ..values.kinds import value_sql
from ..values.orders import Ordered, order_sql
from ..values.styles import Styles
from .columns import MOST_COLUMNS, plain_name

RISKS = ("hint_risk", "hint_other_risk")
COVER_NAME = "hint_cover"
IDS = (*RISKS, COVER_NAME)
"""The stored names of the hints that may tell the risks or the covers of a policy apart."""
ISSUED = "hint_issued"
"""The stored name of the hint that may put endorsements in order, as text that sorts in that order."""
DAYS = ("hint_day", "hint_other_day")
"""The stored names of the dates that are the start on some rows, as that of a term or of a change is."""
TYPES = dict.fromkeys((*IDS, ISSUED), "text") | dict.fromkeys(DAYS, "date")
"""The SQL type of each hint."""

_LEAST_ALIKE = 0.05
"""The least share of the first rows on which such a date is the start. A term may be in twelve segments."""
_NUMBER = r"(id|no|nr|nbr|num|number|nummer|numero|seq|sequence|index|idx|ref|key|#)"
_THING = (
    r"(risk|vehicle|veh|car|auto|unit|item|object|obj|asset|location|loc|site|premises|building|bldg|property|dwelling"
    r"|driver|member|life|person|pet|vessel|machine|subpolicy|certificate|cert|risque|v.hicule|objet|fahrzeug|objekt"
    r"|risiko|veh.culo|riesgo)"
)
RISK = re.compile(
    rf"(insured|policy)?{_THING}{_NUMBER}|{_NUMBER}(de)?{_THING}|risk|unit|item"
    rf"|(vehicle|veh|car|licen[cs]e|number)?(vin|plate|reg|registration|regmark|vrm|vrn|chassis|serial){_NUMBER}?"
    r"|immat(riculation)?|kennzeichen|kenteken|matr.cula|targa"
)
COVER = re.compile(
    r"(policy)?(peril|cover|coverage|cov|section|guarantee|garantie|garant.a|cobertura|deckung|gefahr|benefit)"
    rf"({_NUMBER}|code|cd|name|type)?"
)
"""A pattern for the plain name of a column that says which cover a row is for."""
_CHANGE = r"(endorsement|endt|endors|amendment|transaction|trans|txn|change|mta|avenant|nachtrag|suplemento)"
VERSION = re.compile(
    rf"(policy)?(version|ver|revision|rev|seq|sequence){_NUMBER}?|{_CHANGE}{_NUMBER}|{_NUMBER}{_CHANGE}"
)
DAY_OF_ISSUE = re.compile(
    rf"(date(of)?)?(issued?|booked|booking|processed|processing|entered|entry|created|posted|{_CHANGE})"
    r"(date|dt|on|at|time|timestamp)?"
)


class Hint(NamedTuple):
    """A column to store beside those that are read."""

    name: str
    """The name that it is stored under."""
    header: str
    value: str
    """SQL for the value to store, over the file's relation."""


class Hints(NamedTuple):
    """The hints of one file, as `validate` and `Reading.findings` take them."""

    columns: list[str]
    findings: Findings


def find_hints(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> Hints:
    """Return a file's hints. They do not depend on which columns are factors, so loads can share them."""
    if reading.extract != "exposure":
        return Hints([], {})
    taken = {table.index(field.column) for field in reading.without_rated().stored if field.kind != "input"}
    others = [index for index in range(min(len(table.header), MOST_COLUMNS)) if index not in taken]
    hints = [*_days(connection, table, reading, others)]
    findings: Findings = {}
    if reading.options.get("is_netted"):
        hints += [*_risks(connection, table, reading, others), *_orders(connection, table, reading, others)]
        findings["has_spare_columns"] = len({table.index(field.column) for field in reading.stored}) < len(table.header)
    if hints:
        findings["hints"] = {hint.name: hint.header for hint in hints}
    return Hints([f"{hint.value} as {hint.name}" for hint in hints], findings)


def _named(table: FileTable, columns: list[int], pattern: re.Pattern[str]) -> list[int]:
    """Return those of some columns whose names fit a pattern. Every file gives them in the same order."""
    names = {index: plain_name(table.header[index]) for index in columns}
    return sorted((index for index in columns if pattern.fullmatch(names[index])), key=names.__getitem__)


def _risks(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, columns: list[int]
) -> Iterator[Hint]:
    """Give the columns that look like the id of a risk, or are named like a cover."""
    ids = _named(table, columns, RISK)
    things = [index for index in _named(table, columns, re.compile(_THING)) if index not in ids]
    ids += [index for index in things if _holds_ids(connection, table, reading, index)]
    for names, indexes in ((RISKS, ids), ([COVER_NAME], _named(table, columns, COVER))):
        for name, index in zip(names, indexes, strict=False):
            yield Hint(name, table.header[index], value_sql("key", f"c{index}", None))


def _holds_ids(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, index: int) -> bool:
    """Return whether the first rows of a column such as "vehicle" number the risks, and do not give their types.

    Every value then has a digit. Either most policies count from the same number, or most have a value of their own.
    """
    policy = ", ".join(table.text(field.column) for field in reading.fields_of("policy")) or "0"
    by_policy = (
        f"select min(c{index}) as first, bool_and(regexp_matches(c{index}, '[0-9]')) as has_digits from {table.head}"
        f" where trim(c{index}) <> '' group by hash({policy})"
    )
    by_first = f"select count(*) as policies, bool_and(has_digits) as has_digits from ({by_policy}) group by first"
    query = f"select bool_and(has_digits) and 2 * greatest(max(policies), count(*)) >= sum(policies) from ({by_first})"
    return bool(connection.execute(query).fetchall()[0][0])


def _orders(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, columns: list[int]
) -> Iterator[Hint]:
    """Give the column that best seems to say in which order endorsements were issued."""
    if reading.options.get("is_signed") or "issued" in reading.columns:
        return
    for index in [*_named(table, columns, VERSION), *_named(table, columns, DAY_OF_ISSUE)][:1]:
        header = table.header[index]
        with suppress(DataError):  # A column that is not used never stops a file.
            style = Styles(connection, table, replace(reading, columns={"inputs": [header]}))[Field(header, "input")]
            if style or VERSION.fullmatch(plain_name(header)):
                kind: Ordered = "date" if isinstance(style, DateStyle) else "number" if style else "text"
                value = input_sql(f"c{index}", style, table.holds(index, "n"))
                yield Hint(ISSUED, header, order_sql(kind, value, f"c{index}"))


def _days(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, columns: list[int]
) -> Iterator[Hint]:
    """Give the columns that have the start on some of the first rows. Each is stored only where it has another day."""
    starts = reading.fields_of("start")
    if not (starts and columns) or "term_start" in reading.columns:
        return
    start = table.text(starts[0].column)
    shares = ", ".join(f"avg((c{index} = {start})::integer)" for index in columns)
    [alike] = connection.execute(f"select {shares} from {table.head}").fetchall()
    ranked = sorted(zip(columns, alike, strict=True), key=lambda column: -(column[1] or 0))
    for name, index in zip(DAYS, (index for index, share in ranked if (share or 0) >= _LEAST_ALIKE), strict=False):
        with suppress(DataError):
            style = Styles(connection, table, replace(reading, columns={"start": [starts[0].column]}))[starts[0]]
            assert isinstance(style, DateStyle)
            day = date_sql(f"c{index}", style)
            yield Hint(name, table.header[index], f"case when c{index} <> {start} then {day} end")
