"""Columns that the portfolio does not read, and whose values show that it should."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import duckdb

from ..common.notices import Notice, notice
from ..common.wording import counted, listing, quoted
from ..portfolio.expressions.columns import folded
from ..portfolio.reading import Reading
from ..sql import literal
from .table import FileTable
from .values.currencies import currency_named

_MOST_COLUMNS = 200
_HEAD_VALUES = 40
VOID = (
    r"(?i)\s*(void(ed)?|denied|declined|rejected|repudiated|withdrawn|duplicate|deleted|not taken up|ntu"
    r"|closed (without|w/o|no) pay(ment)?|cwo?p|sans suite|refus.e?|rejet.e?|abgelehnt|rechazad[oa]|denegad[oa])\s*"
)
"""A pattern for the statuses of a claim or a policy that should not count."""
_CANCELLED = re.compile(r"cancel|terminat|r.sili|storn|k.ndig|anulac")
_STATUS = re.compile(r"stat|etat|état|estado|flag|type|outcome")
_RESERVE = re.compile(r"reserve|outstanding|^os(lr|amount|amt)?$|provision|r.ckstellung|pendiente")
_PAID = re.compile(r"paid|pay[eé]|r.gl[eé]|zahlung|bezahlt|pagad")
_CLAIM_ID = re.compile(
    r"(claim|clm|loss|sinistre|schaden|siniestro)(id|no|nr|nbr|num|number|nummer|ref|reference|key)?"
    r"|(id|no|nr|num|numero|ref)(claim|sinistre|siniestro)"
)


@dataclass
class Unread:
    """What the columns that are not read show about a file."""

    notices: list[Notice] = field(default_factory=list)
    currencies: list[str] = field(default_factory=list)
    """The currencies that such columns name for the file's amounts."""


def survey_unread(connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> Unread:
    """Look through the columns that are not read.

    A column is picked by its first rows or by its name, and then judged on all its values.
    """
    survey = Unread()
    read = {table.index(stored.column) for stored in reading.stored}
    unread = [index for index in range(min(len(table.header), _MOST_COLUMNS)) if index not in read]
    if not unread:
        return survey
    samples = ", ".join(
        f"list(distinct c{index}) filter (where trim(c{index}) <> '')[:{_HEAD_VALUES}]" for index in unread
    )
    [heads] = connection.execute(f"select {samples} from {table.head}").fetchall()
    has_money = any(stored.kind in ("money", "premium") for stored in reading.stored)
    for index, head in zip(unread, heads, strict=True):
        column = _UnreadColumn(connection, table, reading, index, head or [])
        if has_money and column.names_currencies:
            survey.currencies = sorted({*survey.currencies, *filter(None, map(currency_named, column.values()))})
        survey.notices += column.notices()
    return survey


@dataclass(frozen=True)
class _UnreadColumn:
    connection: duckdb.DuckDBPyConnection
    table: FileTable
    reading: Reading
    index: int
    head: list[str]
    """Some of the distinct values in the column's first rows."""

    @property
    def names_currencies(self) -> bool:
        """Whether most of the first values are currencies' codes or signs."""
        currencies = [text for text in self.head if currency_named(text)]
        return 2 * len(currencies) > len(self.head)

    def values(self, condition: str = "true") -> list[str]:
        """Return the first 200 distinct values, in order, of the rows that meet a condition."""
        query = f"select distinct c{self.index} from {self.table.relation} where {condition} order by 1 limit 200"
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def count(self, condition: str) -> int:
        """Return how many rows meet a condition."""
        [(rows,)] = self.connection.execute(f"select count(*) from {self.table.relation} where {condition}").fetchall()
        return int(rows)

    def notices(self) -> Iterator[Notice]:
        """Give notice if the column seems to hold statuses, cancellation dates, reserves or claim numbers."""
        name = folded(self.table.header[self.index])
        roles = self.reading.columns
        amounts = roles.get("amount", []) + roles.get("claim_amount", [])
        # A policy's optional cover may be declined too.
        may_be_status = len(self.head) < _HEAD_VALUES and (self.reading.extract == "claims" or _STATUS.search(name))
        if may_be_status and any(re.fullmatch(VOID, text) for text in self.head):
            yield self._on_status()
        has_no_cancellations = not {"cancelled", "exposure"} & set(roles) and not self.reading.options.get("is_signed")
        if "start" in roles and has_no_cancellations and _CANCELLED.search(name):
            yield from self._on_cancellations()
        if amounts and all(_PAID.search(folded(amount)) for amount in amounts) and _RESERVE.search(name):
            yield from self._on_reserves(amounts)
        if self.reading.extract == "claims" and "id" not in roles and _CLAIM_ID.fullmatch(name):
            yield from self._on_repeated_numbers()

    @property
    def _start(self) -> str:
        return f"{self.table.name}: {quoted(self.table.header[self.index])} is not read"

    def _on_status(self) -> Notice:
        is_void = f"regexp_full_match(c{self.index}, {literal(VOID)})"
        statuses = listing(map(quoted, self.values(is_void)))
        rows = counted(self.count(is_void), "row")
        advice = f"They count, unless where in [{self.reading.extract}] leaves them out."
        return notice(
            "status_column",
            "{unread}, and is {values} on {rows}. {advice}",
            unread=self._start,
            values=statuses,
            rows=rows,
            advice=advice,
            file=self.table.name,
        )

    def _on_cancellations(self) -> Iterator[Notice]:
        text = f"c{self.index}"
        ends = self.reading.columns.get("end", [])
        is_date = rf"regexp_matches({text}, '^\w+[-/. ]\w+[-/., ]+\d|^\d{{5}}$|^\d{{8}}$') and {text} not like '%9999%'"
        if count := self.count(is_date + "".join(f" and {text} <> {self.table.text(end)}" for end in ends)):
            yield notice(
                "cancellation_column",
                "{unread}, and has a date on {rows:row(s)}. If cover ended then, name it as cancelled in [exposure].",
                unread=self._start,
                rows=count,
                file=self.table.name,
            )

    def _on_reserves(self, amounts: list[str]) -> Iterator[Notice]:
        if count := self.count(rf"regexp_full_match(c{self.index}, '\D{{0,4}}[\d., ]*[1-9][\d., ]*\D{{0,4}}')"):
            key = "amount" if self.reading.extract == "claims" else "claim_amount"
            columns = ", ".join(map(quoted, [*amounts, self.table.header[self.index]]))
            yield notice(
                "reserve_column",
                "{unread}, and has an amount on {rows:row(s)}. If that is still to be paid, write {key} = [{columns}]"
                " in [{section}].",
                unread=self._start,
                rows=count,
                key=key,
                columns=columns,
                section=self.reading.extract,
                file=self.table.name,
            )

    def _on_repeated_numbers(self) -> Iterator[Notice]:
        """Give notice if a claim number repeats, as it does where the rows are payments.

        A real number comes back on one policy and date. A broken one, such as 0, comes back on many.
        """
        settings = ("policy", "match", "date", "year", "cover")
        risk = [self.table.text(column) for setting in settings for column in self.reading.columns.get(setting, [])]
        numbers = (
            f"select count(*) as n, count(distinct hash({', '.join(risk) or 0})) as risks from {self.table.relation}"
        )
        [(repeats, strays)] = self.connection.execute(
            "select sum(n - 1) filter (where risks = 1), coalesce(sum(n - 1) filter (where risks > 1), 0)"
            f" from ({numbers} where trim(c{self.index}) <> '' group by c{self.index})"
        ).fetchall()
        if repeats and repeats > strays and repeats >= self.table.rows / 50:
            advice = 'In [claims], name it as id, with rows = "payments" or "valuations".'
            yield notice(
                "payment_rows",
                "{unread}, and repeats on {rows:row(s)} with the same policy and date. Each counts as a claim."
                " {advice}",
                unread=self._start,
                rows=repeats,
                advice=advice,
                file=self.table.name,
            )
