"""Columns of exposure that no key names, and that may show that one should.

Whether such a column matters shows only once the rows of all files are netted. So it is stored with the load, as a
hint. A hint rejects no row and moves no figure. It can only lead to a notice.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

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

HintKind = Literal["risk", "cover", "issued", "day"]
"""A day is a date that is the start on some rows, as that of the term's start or of a change is."""

_MOST_OF_A_KIND = 2
_NUMBER = r"(id|no|nr|nbr|num|number|nummer|numero|seq|sequence|index|idx|ref|key|#)"
_THING = (
    r"(risk|vehicle|veh|car|auto|unit|item|object|obj|asset|location|loc|site|premises|building|bldg|property|dwelling"
    r"|driver|member|life|person|pet|vessel|machine|subpolicy|certificate|cert|risque|v.hicule|objet|fahrzeug|objekt"
    r"|risiko|veh.culo|riesgo)"
)
_RISK = re.compile(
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
_VERSION = re.compile(
    rf"(policy)?(version|ver|revision|rev|seq|sequence){_NUMBER}?|{_CHANGE}{_NUMBER}|{_NUMBER}{_CHANGE}"
)
_ISSUED = re.compile(
    rf"(date(of)?)?(issued?|booked|booking|processed|processing|entered|entry|created|posted|{_CHANGE})"
    r"(date|dt|on|at|time|timestamp)?"
)


class Hint(NamedTuple):
    """A column to store beside those that are read."""

    kind: HintKind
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
        hints += [*_risks(table, others), *_orders(connection, table, reading, others)]
        findings["has_spare_columns"] = len({table.index(field.column) for field in reading.stored}) < len(table.header)
    by_name = {f"hint_{hint.kind}_{place}": hint for place, hint in enumerate(hints)}
    if hints:
        findings["hints"] = {name: hint.header for name, hint in by_name.items()}
    return Hints([f"{hint.value} as {name}" for name, hint in by_name.items()], findings)


def hints_of(reading: Reading, kind: HintKind) -> dict[str, str]:
    """Return the stored name of each of a load's hints of one kind, by its header."""
    hints = reading.findings.get("hints", {})
    return {header: name for name, header in hints.items() if name.startswith(f"hint_{kind}_")}


def _named(table: FileTable, columns: list[int], pattern: re.Pattern[str]) -> list[int]:
    """Return the first few of some columns whose names fit a pattern."""
    return [index for index in columns if pattern.fullmatch(plain_name(table.header[index]))][:_MOST_OF_A_KIND]


def _risks(table: FileTable, columns: list[int]) -> Iterator[Hint]:
    """Give the columns that are named like the id of a risk, or like a cover."""
    patterns: dict[HintKind, re.Pattern[str]] = {"risk": _RISK, "cover": COVER}
    for kind, pattern in patterns.items():
        for index in _named(table, columns, pattern):
            yield Hint(kind, table.header[index], value_sql("key", f"c{index}", None))


def _orders(
    connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, columns: list[int]
) -> Iterator[Hint]:
    """Give the column that best seems to say in which order endorsements were issued."""
    if reading.options.get("is_signed") or "issued" in reading.columns:
        return
    for index in [*_named(table, columns, _VERSION), *_named(table, columns, _ISSUED)][:1]:
        header = table.header[index]
        with suppress(DataError):  # A column that is not used never stops a file.
            style = Styles(connection, table, replace(reading, columns={"inputs": [header]}))[Field(header, "input")]
            if style or _VERSION.fullmatch(plain_name(header)):
                kind: Ordered = "date" if isinstance(style, DateStyle) else "number" if style else "text"
                value = input_sql(f"c{index}", style, table.holds(index, "n"))
                yield Hint("issued", header, order_sql(kind, value, f"c{index}"))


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
    for index in [index for index, share in ranked if (share or 0) >= 0.05][:_MOST_OF_A_KIND]:
        with suppress(DataError):
            style = Styles(connection, table, replace(reading, columns={"start": [starts[0].column]}))[starts[0]]
            assert isinstance(style, DateStyle)
            day = date_sql(f"c{index}", style)
            yield Hint("day", table.header[index], f"case when c{index} <> {start} then {day} end")
