"""Columns that the portfolio does not read, and whose values show that it should."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import duckdb

from ..portfolio.columns import folded
from ..portfolio.notices import Notice
from ..portfolio.reading import Reading
from ..portfolio.wording import counted, listing, quoted
from ..sql import literal
from .currencies import currency_named
from .table import Table

_MOST_COLUMNS = 200
_VOID = (
    r"(?i)\s*(void(ed)?|denied|declined|rejected|repudiated|withdrawn|duplicate|deleted|not taken up|ntu"
    r"|closed (without|w/o|no) pay(ment)?|cwo?p|sans suite|refus.e?|rejet.e?|abgelehnt|rechazad[oa]|denegad[oa])\s*"
)
_CANCELLED = re.compile(r"cancel|terminat|r.sili|storn|k.ndig|anulac")
_RESERVE = re.compile(r"reserve|outstanding|^os(lr|amount|amt)?$|provision|r.ckstellung|pendiente")
_PAID = re.compile(r"paid|pay[eé]|r.gl[eé]|zahlung|bezahlt|pagad")
_CLAIM_ID = re.compile(
    r"(claim|clm|loss|sinistre|schaden|siniestro)(id|no|nr|nbr|num|number|nummer|ref|reference|key)?"
)
_RISK_ID = re.compile(r"(id|no|nr|num|numero|ref)(claim|sinistre|siniestro)")


@dataclass
class Unread:
    notices: list[Notice] = field(default_factory=list)
    currencies: list[str] = field(default_factory=list)
    """Those that a column names for the file's amounts."""


def survey_unread(connection: duckdb.DuckDBPyConnection, table: Table, reading: Reading) -> Unread:
    """A column is picked by its first rows or by its name, and then judged on all its values."""
    read, found = {table.index(each.column) for each in reading.stored}, Unread()
    unread = [index for index in range(min(len(table.header), _MOST_COLUMNS)) if index not in read]
    if not unread:
        return found
    samples = ", ".join(f"list(distinct c{index}) filter (where trim(c{index}) <> '')[:40]" for index in unread)
    [heads] = connection.execute(f"select {samples} from {table.head}").fetchall()
    has_money = any(each.kind in ("money", "premium") for each in reading.stored)
    for index, head in zip(unread, heads, strict=True):
        column = _Column(connection, table, reading, index, head or [])
        if has_money and head and all(map(currency_named, head)):
            found.currencies = sorted({*found.currencies, *filter(None, map(currency_named, column.values()))})
        found.notices += column.notices()
    return found


@dataclass(frozen=True)
class _Column:
    connection: duckdb.DuckDBPyConnection
    table: Table
    reading: Reading
    index: int
    head: list[str]
    """Some of the values in its first rows."""

    def values(self, condition: str = "true") -> list[str]:
        query = f"select distinct c{self.index} from {self.table.relation} where {condition} order by 1 limit 200"
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def count(self, condition: str) -> int:
        return int(
            self.connection.execute(f"select count(*) from {self.table.relation} where {condition}").fetchall()[0][0]
        )

    def notices(self) -> Iterator[Notice]:
        text, name, roles = f"c{self.index}", folded(self.table.header[self.index]), self.reading.columns
        start, section = f"{self.table.name}: {quoted(self.table.header[self.index])} is not read", self.reading.extract
        is_void = f"regexp_full_match({text}, {literal(_VOID)})"
        if len(self.head) < 40 and any(re.fullmatch(_VOID, each) for each in self.head):
            kinds, rows = listing(map(quoted, self.values(is_void))), counted(self.count(is_void), "row")
            yield Notice(
                "status_column", f"{start}, and is {kinds} on {rows}. They count, unless where in [{section}] says not."
            )
        if "start" in roles and not {"cancelled", "exposure"} & set(roles) and _CANCELLED.search(name):
            same_as_end = "".join(f" and {text} <> {self.table.text(each)}" for each in roles.get("end", []))
            is_date = (
                rf"regexp_matches({text}, '\d[-/. ]?\w+[-/. ]\d|^\d{{5}}$|^\d{{8}}$') and {text} not like '%9999%'"
            )
            if not self.reading.options.get("is_signed") and (count := self.count(is_date + same_as_end)):
                message = (
                    f"{start}, and has a date on {counted(count, 'row')}. If cover ended then, name it as cancelled"
                )
                yield Notice("cancellation_column", f"{message} in [exposure].")
        amounts = roles.get("amount", []) + roles.get("claim_amount", [])
        if amounts and all(_PAID.search(folded(each)) for each in amounts) and _RESERVE.search(name):
            if count := self.count(rf"regexp_full_match({text}, '\D{{0,4}}[\d., ]*[1-9][\d., ]*\D{{0,4}}')"):
                key, both = "amount" if "amount" in roles else "claim_amount", [*amounts, self.table.header[self.index]]
                message = f"{start}, and has an amount on {counted(count, 'row')}. If that is still to be paid, write"
                yield Notice("reserve_column", f"{message} {key} = [{', '.join(map(quoted, both))}] in [{section}].")
        if section == "claims" and "id" not in roles and (_CLAIM_ID.fullmatch(name) or _RISK_ID.fullmatch(name)):
            yield from self._on_repeated_numbers(start)

    def _on_repeated_numbers(self, start: str) -> Iterator[Notice]:
        """A claim's number comes back on one policy and date. A broken one, such as 0, comes back on many."""
        settings = ("policy", "match", "date", "year")
        risk = [self.table.text(each) for setting in settings for each in self.reading.columns.get(setting, [])]
        numbers = (
            f"select count(*) as n, count(distinct hash({', '.join(risk) or 0})) as risks from {self.table.relation}"
        )
        [(repeats, strays)] = self.connection.execute(
            "select sum(n - 1) filter (where risks = 1), coalesce(sum(n - 1) filter (where risks > 1), 0)"
            f" from ({numbers} where trim(c{self.index}) <> '' group by c{self.index})"
        ).fetchall()
        if repeats and repeats > strays and repeats >= self.table.rows / 50:
            message = (
                f"{start}, and repeats on {counted(repeats, 'row')} of one claim's policy and date. Each counts as a"
            )
            advice = 'In [claims], name it as id, with rows = "payments" or "valuations".'
            yield Notice("payment_rows", f"{message} claim. {advice}")
