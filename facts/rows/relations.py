"""The loads' rows as relations, with the same columns whichever ones each load stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from ...common.errors import DataError
from ...common.wording import quoted
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import KINDS, ExtractName, Reading, naming_of, roles_of, sections
from ...portfolio.sections.covers import OwnColumns
from ...portfolio.settings import Portfolio
from ...sql import Sql, literal, statement, union
from ...warehouse.database import Database
from ...warehouse.store.loads import ADDED, MONEY, Load, added_table, rows_table
from ..expressions.derivation import Derivation
from ..expressions.periods import cancelled_sql, end_sql, start_sql
from .cover_columns import columns_of, packed, with_premiums_times

_NO_VALUE = {"level": "null::text", "number": "null::double"}
_NO_EVENT = ("", "-", ".", "0", "0.0", "f", "false", "n", "n/a", "na", "nan", "no", "none", "null")
"""What systems write in an event's column for a claim that has none."""
_NETTED = {
    "exposure": ("duration", "premium", "claims", "amount", "row_count", "cancelled", "is_refunded"),
    "claims": ("amount", "is_event"),
}
"""The columns that a netted piece has in place of its row's, beside its dates."""


@dataclass(frozen=True)
class BookRows:
    """Makes a relation of some loads' rows. A row's `position` is its load's place among those.

    `factors` is a struct of some columns, `f0` and so on. `link` joins a claim to its exposure. `holder_id` is what a
    backtest holds out whole: the policy, or else the row. `exposure` is `duration` times `size`. Each mapping is by
    load, and the steps come in this order.
    """

    store: Database
    portfolio: Portfolio
    failed: Mapping[int, Sql] = field(default_factory=dict)
    """The lines on which an expression fails."""
    known_until: date | None = None
    """A claim's rows that are valued on this day or later are left out."""
    horizons: Mapping[int, date] = field(default_factory=dict)
    """The day up to which open-ended rows run."""
    replaced: Mapping[int, Sql] = field(default_factory=dict)
    """The lines that a later load replaces."""
    netted: Mapping[int, Sql] = field(default_factory=dict)
    """What is left of the rows that net with others."""
    is_cut: bool = False
    """Whether cover ends where it is cancelled."""
    is_inverted: bool = False
    """Whether it has the rows that `where` leaves out, in place of the others."""

    def of(self, source: ExtractName, loads: Sequence[Load], fields: Sequence[Field] = ()) -> Sql:
        selects = [self._of_load(source, position, load, fields) for position, load in enumerate(loads)]
        return union(selects or [self._of_load(source, 0, None, fields)])

    def _of_load(self, source: ExtractName, position: int, load: Load | None, fields: Sequence[Field]) -> str:
        load_id, exposure = load.load_id if load else 0, self.portfolio.exposure
        own = LoadRows(self.store, self.portfolio, source, load, self.horizons.get(load_id))
        rows = f"(select {position} as position, * from {own.select(fields, self.is_inverted)})"
        if self.known_until and source == "claims":
            rows = f"(from {rows} where coalesce(valued < date '{self.known_until}', true))"
        for lines in filter(None, (self.failed.get(load_id), self.replaced.get(load_id))):
            rows = f"(from {rows} anti join {lines} using (line))"
        if pieces := self.netted.get(load_id):
            is_dated = bool(source == "exposure" and exposure and exposure.start)
            names = [*_NETTED[source], *["start_date", "end_date", "written"] * is_dated]
            names += ["by_cover"] * bool(source == "exposure" and columns_of(self.portfolio))
            columns = ", ".join(f"if(is_kept, pieces.{each}, own.{each}) as {each}" for each in names)
            joined = f"{rows} as own left join {pieces} as pieces using (line)"
            rows = f"(select own.* replace ({columns}) from {joined} where is_kept is not false)"
        if source == "claims":
            return rows
        if self.is_cut and exposure and exposure.cancelled:
            cut = "duration * uncancelled as duration, cover_end as end_date"
            kept = "if(is_refunded, 1, uncancelled)"
            cut += f", premium * {kept} as premium, {with_premiums_times(self.portfolio, kept)} as by_cover"
            shares = statement("transforms/cancelled_shares", exposure=Sql(rows))
            rows = f"(select * replace ({cut}) from {shares} where not is_flat)"
        year = "coalesce(stated_year, year(start_date))::integer"
        sized = "duration * size" if exposure and exposure.size else "duration"
        return f"(select *, {year} as year, start_date as claim_date, {sized} as exposure from {rows})"


def key_sql(columns: Sequence[str]) -> str:
    """Return several id columns as one text."""
    return " || chr(31) || ".join(columns) or "null::text"


class LoadRows:
    """Selects what the portfolio wants of an extract from one load's table, or with no load an empty relation."""

    def __init__(
        self, store: Database, portfolio: Portfolio, source: ExtractName, load: Load | None, horizon: date | None = None
    ) -> None:
        self._store, self._portfolio, self._source, self._load, self._horizon = store, portfolio, source, load, horizon
        self._roles = roles_of(portfolio, source) if load else {}
        rows, reading = "(select 0 as line, 0 as fault)", load.reading if load else Reading(source, {})
        if load:
            line = f"coalesce(line, rowid + {load.first_line})"
            rows = f"(select * replace ({line} as line) from {rows_table(load.rows_id)})"
        self._loaded = rows
        self._joined: set[str] = set()
        self.derivation = Derivation(rows, reading, load.path if load else "", self._stored)

    def select(self, fields: Sequence[Field], is_inverted: bool) -> str:
        """Return a relation of the rows that are not rejected, and that `where` keeps or else leaves out."""
        load, policy = self._load, self._each("policy")
        content = (load.sha256[:16] + load.reading.part) if load else ""
        values = [self.derivation.value(each) if load else _NO_VALUE[each.kind] for each in fields]
        factors = ", ".join(f"f{index} := {value}" for index, value in enumerate(values or "0"))
        columns = {
            "load_id": str(load.load_id if load else 0),
            "line": "line",
            "factors": f"struct_pack({factors})",
            "policy": key_sql(policy),
            "link": key_sql(self._each("match") or policy),
            "holder_id": key_sql(policy) if policy else f"{literal(f'{content}:')} || line",
            "holder_key": f"hash({key_sql(policy)})" if policy else f"hash({literal(content)}, line)",
        }
        columns |= self._exposure() if self._source == "exposure" else self._claims()
        where = naming_of(self._portfolio, self._source).where if load else None
        keeps = f" and {self.derivation.condition(where)}{' is not true' * is_inverted}" if where else ""
        selected = ", ".join(f"{sql} as {name}" for name, sql in columns.items())
        rows = f"(select {selected} from {self.derivation.query} as stored where fault is null{keeps})"
        if not self._roles.get("start"):
            return rows
        # A period's length is a long formula, so it is worked out in a step of its own, on plain columns.
        length = "period_years(start_date, end_date)"
        changes = [f"{length} as duration"] * ("exposure" not in self._roles)
        if self._horizon:  # An open-ended row's premium is for one year.
            years = f"if(is_open, {length}, 1)"
            changes += [f"premium * {years} as premium", f"{with_premiums_times(self._portfolio, years)} as by_cover"]
        return f"(select * replace ({', '.join(changes)}) from {rows})" if changes else rows

    def figures(self) -> list[str]:
        """Return SQL for a row's exposure, claims and amount. An open end has no exposure here."""
        if self._source == "claims":
            return ["0", "1", self._claims()["amount"]]
        own = self._exposure()
        is_dated = "start" in self._roles and "exposure" not in self._roles
        duration = f"period_years({own['start_date']}, {own['end_date']})" if is_dated else own["duration"]
        return [f"{duration} * {own['size']}", own["claims"], own["amount"]]

    def _exposure(self) -> dict[str, str]:
        section, derivation = self._portfolio.exposure, self.derivation
        assert section
        start = end = cancelled = "null::date"
        is_open = "false"
        for first, last in zip(self._roles.get("start", []), self._roles.get("end", []), strict=True):
            start, end = start_sql(derivation, first), end_sql(derivation, last, is_inclusive=section.end_inclusive)
            horizon = f"date '{self._horizon}'" if self._horizon else start
            is_open, end = f"{end} is null", f"greatest(coalesce({end}, {horizon}), {start})"
        for each in self._roles.get("cancelled", []):
            cancelled = cancelled_sql(derivation, each, start, is_inclusive=section.end_inclusive)
        # A reversal may have its sign on the exposure, on the size, or on both.
        duration, size = self._sum("exposure", "double", "1"), self._sum("size", "double", "1")
        is_summed = section.exposure and section.size
        return {
            "stated_year": self._year(),
            **{"start_date": start, "end_date": end, "cancelled": cancelled, "is_open": is_open},
            **{"written": start, "is_event": "false"},
            **{"row_count": "1", "is_refunded": "false"},  # Netting may change these.
            "duration": f"if({size} < 0, -abs({duration}), {duration})" if is_summed else duration,
            "size": f"abs({size})",
            "premium": self._sum("premium", MONEY),
            "deductible": self._sum("deductible", MONEY),
            "claim_limit": self._sum("limit", MONEY),
            "claims": self._sum("claim_count", "integer"),
            "amount": self._sum("claim_amount", MONEY),
            "by_cover": packed(self._portfolio, self._of_cover),
        }

    def _of_cover(self, own: OwnColumns) -> str:
        naming, kind = naming_of(self._portfolio, "exposure"), KINDS[own.key]
        parts = [self.derivation.value(naming.field(each, kind)) for each in own.columns] if self._load else []
        total = " + ".join(f"coalesce({each}, 0)" for each in parts)
        return f"({total or 0})::{'double' if own.key == 'premium' else MONEY}"

    def _claims(self) -> dict[str, str]:
        section, day, ids = self._portfolio.claims, self._sum("date", "date"), self._each("id")
        year, until = f"coalesce({self._year()}, year({day}))::integer", day
        for each in self._roles.get("date", []):
            until = f"coalesce({self.derivation.until(each)}, {day})" if self.derivation.until(each) else day
        if section and section.year_basis == "accident":
            day, until = f"make_date({year}, 1, 1)", f"make_date({year}, 12, 31)"
        if (valuation := self._portfolio.valuation_date) and until != day:  # A month that the valuation falls in.
            until = f"greatest({day}, least({until}, date '{valuation}'))"
        return {
            **dict.fromkeys(("stated_year", "year"), year),
            **dict.fromkeys(("start_date", "claim_date"), day),
            **dict.fromkeys(("end_date", "claim_until"), until),
            "valued": self._sum("valued", "date"),
            "is_event": f"coalesce(lower(trim({self._sum('event', 'text')})) not in {_NO_EVENT}, false)",
            "cover_value": f"trim({self._sum('cover', 'text', literal(''))})",
            # One accident may have a claim of one number under each cover.
            "claim_id": key_sql(ids and [*ids, *(f"lower(trim({each}))" for each in self._each("cover"))]),
            "exposure": "null::double",
            "claims": "1",
            "amount": self._sum("amount", MONEY),
        }

    def _year(self) -> str:
        """Return the year. A load keeps the one that it was given, though the portfolio has since moved on."""
        if self._load is None or not isinstance(sections(self._portfolio)[self._source].year, int):
            return self._sum("year", "integer")
        if self._load.reading.year is None:
            raise self._lacks("one year for all its rows")
        return f"{self._load.reading.year}::integer"

    def _sum(self, setting: str, kind: str, otherwise: str = "null") -> str:
        """Return a setting's column, or the sum of its columns that are not empty."""
        first, *others = parts = self._each(setting) or [f"({otherwise})::{kind}"]
        total = " + ".join(f"coalesce({each}, 0)" for each in parts)
        return f"if(coalesce({', '.join(parts)}) is null, null, {total})" if others else first

    def _each(self, setting: str) -> list[str]:
        return [self.derivation.value(each) for each in self._roles.get(setting, [])]

    def _stored(self, field: Field) -> str:
        assert self._load
        stored = self._load.reading.stored
        if field in stored:
            return self._column(stored[field])
        # Bands are applied at pricing time, so levels that are all plain numbers can be banded after the file has gone.
        if field.kind == "number" and (text := stored.get(Field(field.column, "level"))):
            odd = rf"fault is null and not regexp_full_match({text}, '\s*(-?[0-9]+(\.[0-9]+)?)?\s*')"
            if not self._store.value(f"select count(*) from {self._with_column(self._loaded, text)} where {odd}"):
                return f"try_cast({self._column(text)} as double)"
        elsewise = any(other.column == field.column for other in stored)
        raise self._lacks(f"the column {quoted(field.column)}{' read this way' if elsewise else ''}")

    def _column(self, name: str) -> str:
        """Return a stored column's name, once the rows have it. An added column is joined only if it is read."""
        if name not in self._joined:
            self._joined.add(name)
            self.derivation.query = self._with_column(self.derivation.query, name)
        return name

    def _with_column(self, rows: str, name: str) -> str:
        assert self._load
        if not name.startswith(ADDED):
            return rows
        return f"(from {rows} join {added_table(self._load.rows_id, name)} using (line))"

    def _lacks(self, what: str) -> DataError:
        load = self._load
        assert load
        return DataError(
            f"{load.path}: the settings need {what}, which its load lacks, and the file is no longer there."
            "\nPut the file back, or undo the setting."
        )
