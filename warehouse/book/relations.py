"""One relation per extract over all its loads, whichever columns each load stored."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self, get_args

from ...portfolio.errors import DataError
from ...portfolio.reading import ExtractName, Field, Reading, reading_of, sections
from ...portfolio.settings import Portfolio
from ...portfolio.wording import quoted
from ..database import Database
from ..loads import MONEY, Load, rows_table

_TYPES = {"key": "text", "level": "text", "date": "date", "year": "integer", "count": "integer", "money": MONEY}


@dataclass(frozen=True)
class Relations:
    """The views `loaded_exposure` and `loaded_claims`. A row's `position` is its load's place among the run's."""

    selects: dict[ExtractName, dict[int, str]]
    empty: dict[ExtractName, str]

    @classmethod
    def of(cls, store: Database, portfolio: Portfolio, loads: Sequence[Load]) -> Self:
        selects: dict[ExtractName, dict[int, str]] = {}
        empty: dict[ExtractName, str] = {}
        for source in get_args(ExtractName):
            wanted = reading_of(portfolio, source) if source in sections(portfolio) else Reading(source, {})
            selects[source] = {
                position: f"select {position} as position, {load.load_id} as load_id,"
                f" '{load.sha256[:16]}' as content, coalesce(line, rowid + {load.first_line}) as line,"
                f" {_Columns(store, portfolio, wanted, load).select()} from {rows_table(load.load_id)}"
                " where fault is null"
                for position, load in enumerate(loads)
                if load.source == source
            }
            nothing = _Columns(store, portfolio, wanted, None).select()
            empty[source] = f"select 0 as position, 0 as load_id, '' as content, 0 as line, {nothing} where false"
        return cls(selects, empty)

    def show(self, store: Database, positions: Collection[int] | None = None) -> None:
        """Create the views over these loads, or else over all. Every view that is built on them follows."""
        for source, selects in self.selects.items():
            chosen = [select for position, select in selects.items() if positions is None or position in positions]
            rows = " union all ".join(chosen or [self.empty[source]])
            store.execute(f"create or replace temp view loaded_{source} as {rows}")


def key_sql(columns: Sequence[str]) -> str:
    """Several id columns as one text."""
    return " || chr(31) || ".join(columns) or "null::text"


def end_sql(portfolio: Portfolio, end: str) -> str:
    """The first day without cover."""
    return f"({end} + 1)" if portfolio.exposure and portfolio.exposure.end_inclusive else end


class _Columns:
    """What the portfolio wants of an extract, from one load's table."""

    def __init__(self, store: Database, portfolio: Portfolio, wanted: Reading, load: Load | None) -> None:
        self.store, self.portfolio, self.wanted, self.load = store, portfolio, wanted, load
        self._factors = [factor for _, factor in sorted(portfolio.factors.items())]

    def select(self) -> str:
        policy, match, values = self._each("policy"), self._each("match"), self._factor_values()
        factors = ", ".join(f"f{index} := {value}" for index, value in enumerate(values or ["0"]))
        columns = {
            "factors": f"struct_pack({factors})",
            "policy": key_sql(policy),
            "link": key_sql(match or policy),  # What joins a claim to its exposure.
        }
        columns |= self._exposure() if self.wanted.extract == "exposure" else self._claims()
        return ", ".join(f"{sql} as {name}" for name, sql in columns.items())

    def _exposure(self) -> dict[str, str]:
        start, end = self._one("start", "date"), end_sql(self.portfolio, self._one("end", "date"))
        otherwise = f"period_exposure({start}, {end})" if self._each("start") else "1"
        return {
            "stated_year": self._year(),
            "start_date": start,
            "end_date": end,
            "exposure": self._one("exposure", "double", otherwise),
            "premium": self._one("premium", MONEY),
            "claim_count": self._one("claim_count", "integer"),
            "claim_amount": self._one("claim_amount", MONEY),
        }

    def _claims(self) -> dict[str, str]:
        date = self._one("date", "date")
        return {
            "claim_id": self._one("id", "text"),
            "claim_date": date,
            "year": f"coalesce({self._year()}, year({date}))::integer",
            "amount": self._one("amount", MONEY),
        }

    def _year(self) -> str:
        """A load keeps the one year that it was given, though the portfolio has since moved on to the next."""
        if self.load is None or self.wanted.year is None:
            return self._one("year", "integer")
        if self.load.reading.year is None:
            raise self._lacks(self.load, "one year for all its rows")
        return f"{self.load.reading.year}::integer"

    def _factor_values(self) -> list[str]:
        """In name order. Claims have them only where there is no exposure."""
        if self.wanted.extract == "claims" and self.portfolio.exposure:
            return []
        return [self._stored(Field(factor.column, "number" if factor.bands else "level")) for factor in self._factors]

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
