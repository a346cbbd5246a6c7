"""The loads' rows as relations, with the same columns whichever ones each load stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..portfolio.errors import DataError
from ..portfolio.reading import ExtractName, Field, Reading, reading_of
from ..portfolio.settings import Portfolio
from ..portfolio.wording import quoted
from ..sql import Sql, union
from ..warehouse.database import Database
from ..warehouse.loads import MONEY, Load, rows_table

_TYPES = {"key": "text", "level": "text", "date": "date", "year": "integer", "count": "integer", "money": MONEY}


@dataclass(frozen=True)
class Rows:
    """Makes a relation of some loads' rows. A row's `position` is its load's place among those.

    `factors` is a struct of some columns, `f0` and so on. `link` joins a claim to its exposure. `holder_id` is what a
    backtest holds out whole: the policy, or else the row.
    """

    store: Database
    portfolio: Portfolio
    replaced: Mapping[int, Sql] = field(default_factory=dict)
    """By load, a table of the lines that are left out because a later load replaces them."""

    def of(self, source: ExtractName, loads: Sequence[Load], fields: Sequence[Field] = ()) -> Sql:
        wanted, selects = reading_of(self.portfolio, source), []
        for position, load in enumerate(loads):
            rows = f"(select {position} as position, {_Columns(self, wanted, load).select(fields)})"
            lines = self.replaced.get(load.load_id)
            selects.append(f"(from {rows} anti join {lines} using (line))" if lines else rows)
        return union(selects or [f"(select 0 as position, {_Columns(self, wanted, None).select(fields)})"])


def key_sql(columns: Sequence[str]) -> str:
    """Return several id columns as one text."""
    return " || chr(31) || ".join(columns) or "null::text"


def end_sql(portfolio: Portfolio, end: str) -> str:
    """Return the first day without cover."""
    return f"({end} + 1)" if portfolio.exposure and portfolio.exposure.end_inclusive else end


def period_exposure_sql(start: str, end: str) -> str:
    """Return a period's exposure: its days over the days in the twelve months from its start.

    Twelve months from 29 February end on 28 February or on 1 March, as the insurer's system has it. Either is one year.
    """
    is_leap = f"month({start}) = 2 and day({start}) = 29 and {end} - {start} >= 366"
    return f"({end} - {start}) / if({is_leap}, 366, ({start} + interval 1 year)::date - {start})"


class _Columns:
    """Selects what the portfolio wants of an extract from one load's table, or with no load an empty relation."""

    def __init__(self, rows: Rows, wanted: Reading, load: Load | None) -> None:
        self.store, self.portfolio, self.wanted, self.load = rows.store, rows.portfolio, wanted, load

    def select(self, fields: Sequence[Field]) -> str:
        load, policy = self.load, self._each("policy")
        line, content = (f"coalesce(stored.line, rowid + {load.first_line})", load.sha256[:16]) if load else ("0", "")
        factors = ", ".join(f"f{index} := {value}" for index, value in enumerate([*map(self._stored, fields)] or "0"))
        columns = {
            "load_id": str(load.load_id if load else 0),
            "line": line,
            "factors": f"struct_pack({factors})",
            "policy": key_sql(policy),
            "link": key_sql(self._each("match") or policy),
            "holder_id": key_sql(policy) if policy else f"'{content}:' || {line}",
            "holder_key": f"hash({key_sql(policy)})" if policy else f"hash('{content}', {line})",
        }
        columns |= self._exposure() if self.wanted.extract == "exposure" else self._claims()
        rows = f"from {rows_table(load.load_id)} as stored where fault is null" if load else "where false"
        return f"{', '.join(f'{sql} as {name}' for name, sql in columns.items())} {rows}"

    def _exposure(self) -> dict[str, str]:
        start, end = self._one("start", "date"), end_sql(self.portfolio, self._one("end", "date"))
        otherwise = period_exposure_sql(start, end) if self._each("start") else "1"
        return {
            "stated_year": self._year(),
            "year": f"coalesce({self._year()}, year({start}))::integer",
            **{"start_date": start, "end_date": end, "claim_date": start},
            "exposure": self._one("exposure", "double", otherwise),
            "premium": self._one("premium", MONEY),
            "claims": self._one("claim_count", "integer"),
            "amount": self._one("claim_amount", MONEY),
        }

    def _claims(self) -> dict[str, str]:
        date = self._one("date", "date")
        return {
            **dict.fromkeys(("stated_year", "year"), f"coalesce({self._year()}, year({date}))::integer"),
            **dict.fromkeys(("start_date", "end_date", "claim_date"), date),
            "claim_id": self._one("id", "text"),
            "exposure": "null::double",
            "claims": "1",
            "amount": self._one("amount", MONEY),
        }

    def _year(self) -> str:
        """Return the year. A load keeps the one that it was given, though the portfolio has since moved on."""
        if self.load is None or self.wanted.year is None:
            return self._one("year", "integer")
        if self.load.reading.year is None:
            raise self._lacks(self.load, "one year for all its rows")
        return f"{self.load.reading.year}::integer"

    def _one(self, setting: str, kind: str, otherwise: str = "null") -> str:
        return next(iter(self._each(setting)), f"({otherwise})::{kind}")

    def _each(self, setting: str) -> list[str]:
        return [self._stored(field) for field in self.wanted.fields_of(setting)]

    def _stored(self, field: Field) -> str:
        if self.load is None:
            return f"null::{_TYPES.get(field.kind, 'double')}"
        stored = self.load.reading.stored
        if field in stored:
            return stored[field]
        # Bands are applied at pricing time, so levels that are all plain numbers can be banded after the file has gone.
        if field.kind == "number" and (text := stored.get(Field(field.column, "level"))):
            odd = rf"fault is null and not regexp_full_match({text}, '\s*(-?[0-9]+(\.[0-9]+)?)?\s*')"
            if not self.store.value(f"select count(*) from {rows_table(self.load.load_id)} where {odd}"):
                return f"try_cast({text} as double)"
        elsewise = any(other.column == field.column for other in stored)
        raise self._lacks(self.load, f"the column {quoted(field.column)}{' read this way' if elsewise else ''}")

    @staticmethod
    def _lacks(load: Load, what: str) -> DataError:
        return DataError(
            f"{load.path}: the settings need {what}, which load {load.load_id} lacks, and the file is no longer there."
            "\nPut the file back, or undo the setting."
        )
