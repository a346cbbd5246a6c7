"""The loads' rows as relations, with the same columns whichever ones each load stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

from ...common.errors import DataError
from ...common.wording import quoted
from ...extracts.unread.hints import TYPES
from ...extracts.values.keys import dated_sql
from ...model.shape import Shape
from ...portfolio.expressions.columns import Field, folded
from ...portfolio.reading import KINDS, ExtractName, Reading, naming_of, roles_of, sections
from ...portfolio.sections.covers import EARNED, CoverColumns
from ...portfolio.settings import Portfolio
from ...sql import Sql, literal, statement, union
from ...warehouse.database import Database
from ...warehouse.store.loads import ADDED, MONEY, Load, added_table, rows_table
from ..expressions.derivation import Derivation
from ..expressions.periods import cancelled_sql, end_sql, start_sql
from .cover_columns import columns_of, packed, with_earned_times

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
    backtest holds out whole: the policy, or else the row. `insured` is the policy with its risk. `exposure` is
    `duration` times `size`. Each mapping is by load, and the steps come in this order.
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
    dated_links: frozenset[str] = frozenset()
    """The folded names of the dates in `match` that the loads write in different forms."""
    has_hints: bool = False
    """Whether it has a column for each hint, which is NULL in a load that lacks that hint."""

    def with_hints(self) -> Self:
        """Return the same rows with their hints."""
        return replace(self, has_hints=True)

    def of(self, source: ExtractName, loads: Sequence[Load], fields: Sequence[Field] = ()) -> Sql:
        """Return a relation of some loads' rows, whose `factors` has these fields. With no loads, it is empty."""
        selects = [self._of_load(source, position, load, fields) for position, load in enumerate(loads)]
        return union(selects or [self._of_load(source, 0, None, fields)])

    def _of_load(self, source: ExtractName, position: int, load: Load | None, fields: Sequence[Field]) -> str:
        load_id = load.load_id if load else 0
        exposure = self.portfolio.exposure
        load_rows = LoadRows(self.store, self.portfolio, source, load, self.horizons.get(load_id))
        stored = load.reading.findings.get("hints", {}) if load else {}
        hints = {name: name if name in stored else f"null::{kind}" for name, kind in TYPES.items() if self.has_hints}
        selected = load_rows.select(fields, self.is_inverted, self.dated_links, hints)
        rows = f"(select {position} as position, * from {selected})"
        if self.known_until and source == "claims":
            rows = f"(from {rows} where coalesce(valued < date '{self.known_until}', true))"
        for lines in filter(None, (self.failed.get(load_id), self.replaced.get(load_id))):
            rows = f"(from {rows} anti join {lines} using (line))"
        if pieces := self.netted.get(load_id):
            rows = self._as_netted(source, rows, pieces)
        if source == "claims":
            return rows
        if self.is_cut and exposure and exposure.cancelled:
            rows = self._cut_at_cancellation(rows)
        # Where claims have dates, each day of cover counts in its own calendar year, and not in that of its term.
        has_term_years = exposure and exposure.term_start and not Shape.of(self.portfolio).dated_claims
        year = f"coalesce(stated_year, year({'written' if has_term_years else 'start_date'}))::integer"
        sized = "duration * size" if exposure and exposure.size else "duration"
        return f"(select *, {year} as year, start_date as claim_date, {sized} as exposure from {rows})"

    def _as_netted(self, source: ExtractName, rows: str, pieces: Sql) -> str:
        """Return some rows, with its `pieces` in place of each row that nets with others."""
        exposure = self.portfolio.exposure
        names = [*_NETTED[source]]
        if source == "exposure" and exposure and exposure.start:
            names += ["start_date", "end_date"] if exposure.term_start else ["start_date", "end_date", "written"]
        if source == "exposure" and columns_of(self.portfolio):
            names.append("by_cover")
        columns = ", ".join(f"if(is_kept, pieces.{name}, own.{name}) as {name}" for name in names)
        joined = f"{rows} as own left join {pieces} as pieces using (line)"
        return f"(select own.* replace ({columns}) from {joined} where is_kept is not false)"

    def _cut_at_cancellation(self, rows: str) -> str:
        """Return exposure rows that end where they are cancelled. A premium that is refunded already stays whole."""
        cut = "duration * uncancelled as duration, cover_end as end_date"
        kept = "if(is_refunded, 1, uncancelled)"
        cut += f", premium * {kept} as premium, {with_earned_times(self.portfolio, kept)} as by_cover"
        shares = statement("transforms/cancelled_shares", exposure=Sql(rows))
        return f"(select * replace ({cut}) from {shares} where not is_flat)"


def key_sql(columns: Sequence[str]) -> str:
    """Return several id columns as one text."""
    return " || chr(31) || ".join(columns) or "null::text"


class LoadRows:
    """Selects what the portfolio wants of an extract from one load's table, or with no load an empty relation."""

    def __init__(
        self, store: Database, portfolio: Portfolio, source: ExtractName, load: Load | None, horizon: date | None = None
    ) -> None:
        self._store = store
        self._portfolio = portfolio
        self._source = source
        self._load = load
        self._horizon = horizon
        self._roles = roles_of(portfolio, source) if load else {}
        reading = load.reading if load else Reading(source, {})
        rows = "(select 0 as line, 0 as fault)"
        if load:
            line = f"coalesce(line, rowid + {load.first_line})"
            rows = f"(select * replace ({line} as line) from {rows_table(load.rows_id)})"
        self._loaded = rows
        self._joined: set[str] = set()
        self.derivation = Derivation(rows, reading, load.path if load else "", self._stored)

    def select(
        self, fields: Sequence[Field], is_inverted: bool, dated_links: frozenset[str], others: Mapping[str, str]
    ) -> str:
        """Return a relation of the rows that are not rejected, and that `where` keeps or else leaves out.

        `others` has SQL for any further columns, by name.
        """
        load = self._load
        claims = self._portfolio.claims
        policy = self._columns_of("policy")
        risk = self._columns_of("risk")
        content = (load.sha256[:16] + load.reading.part) if load else ""
        values = [self.derivation.value(rated) if load else _NO_VALUE[rated.kind] for rated in fields]
        factors = ", ".join(f"f{index} := {value}" for index, value in enumerate(values or ["0"]))
        link = [
            dated_sql(key, self.derivation.date_origin) if folded(part.column) in dated_links else key
            for part, key in zip(self._roles.get("match", []), self._columns_of("match"), strict=True)
        ]
        columns = {
            "load_id": str(load.load_id if load else 0),
            "line": "line",
            "factors": f"struct_pack({factors})",
            "policy": key_sql(policy),
            "insured": key_sql([*policy, *risk]),
            "link": key_sql([*(link or policy), *(risk if claims and claims.risk else [])]),
            "holder_id": key_sql(policy) if policy else f"{literal(f'{content}:')} || line",
            "holder_key": f"hash({key_sql(policy)})" if policy else f"hash({literal(content)}, line)",
            **others,
        }
        columns |= self._exposure() if self._source == "exposure" else self._claims()
        where = naming_of(self._portfolio, self._source).where if load else None
        keeps = ""
        if where:
            keeps = f" and {self.derivation.condition(where)}"
            if is_inverted:
                keeps += " is not true"
        selected = ", ".join(f"{sql} as {name}" for name, sql in columns.items())
        rows = f"(select {selected} from {self.derivation.query} as stored where fault is null{keeps})"
        if not self._roles.get("start"):
            return rows
        # A period's length is a long formula, so it is worked out in a step of its own, on plain columns.
        length = "period_years(start_date, end_date)"
        changes = [] if "exposure" in self._roles else [f"duration * {length} as duration"]
        if self._horizon:  # An open-ended row's premium is for one year.
            years = f"if(is_open, {length}, 1)"
            changes += [f"premium * {years} as premium", f"{with_earned_times(self._portfolio, years)} as by_cover"]
        return f"(select * replace ({', '.join(changes)}) from {rows})" if changes else rows

    def figures(self) -> list[str]:
        """Return SQL for a row's exposure, claims and amount. An open end has no exposure here."""
        if self._source == "claims":
            return ["0", "1", self._claims()["amount"]]
        columns = self._exposure()
        is_dated = "start" in self._roles and "exposure" not in self._roles
        length = f"period_years({columns['start_date']}, {columns['end_date']})" if is_dated else "1"
        return [f"{columns['duration']} * {length} * {columns['size']}", columns["claims"], columns["amount"]]

    def _exposure(self) -> dict[str, str]:
        """Return SQL for each column that only an exposure row has, or has in its own way, by name."""
        section = self._portfolio.exposure
        derivation = self.derivation
        assert section
        start = end = cancelled = "null::date"
        is_open = "false"
        for start_field, end_field in zip(self._roles.get("start", []), self._roles.get("end", []), strict=True):
            start = start_sql(derivation, start_field)
            end = end_sql(derivation, end_field, is_inclusive=section.end_inclusive)
            horizon = f"date '{self._horizon}'" if self._horizon else start
            is_open = f"{end} is null"
            end = f"greatest(coalesce({end}, {horizon}), {start})"
        for cancellation in self._roles.get("cancelled", []):
            cancelled = cancelled_sql(derivation, cancellation, start, is_inclusive=section.end_inclusive)
        # A reversal may have its sign on the exposure, on the size, or on both.
        duration = self._sum("exposure", "double", "1")
        size = self._sum("size", "double", "1")
        premium = self._sum("premium", MONEY)
        if section.size_adds and not section.exposure:
            duration = f"if({size} < 0 or {premium} < 0, -1, 1)::double"
        elif section.exposure and section.size:
            duration = f"if({size} < 0, -abs({duration}), {duration})"
        term_starts = [start_sql(derivation, term_start) for term_start in self._roles.get("term_start", [])]
        return {
            "stated_year": self._year(),
            "start_date": start,
            "end_date": end,
            "cancelled": cancelled,
            "is_open": is_open,
            "written": f"coalesce({term_starts[0]}, {start})" if term_starts else start,
            "issued": next(map(derivation.order, self._roles.get("issued", [])), "''"),
            "is_event": "false",
            # Netting may change these two.
            "row_count": "1",
            "is_refunded": "false",
            "duration": duration,
            "size": f"abs({size})",
            "premium": premium,
            "deductible": self._sum("deductible", MONEY),
            "claim_limit": self._sum("limit", MONEY),
            "claims": self._sum("claim_count", "integer"),
            "amount": self._sum("claim_amount", MONEY),
            "by_cover": packed(self._portfolio, self._of_cover),
        }

    def _of_cover(self, figure: CoverColumns) -> str:
        """Return SQL for one cover's exposure, premium, count or amount: the sum of its columns."""
        naming = naming_of(self._portfolio, "exposure")
        kind = KINDS[figure.key]
        parts = [self.derivation.value(naming.field(column, kind)) for column in figure.columns] if self._load else []
        total = " + ".join(f"coalesce({part}, 0)" for part in parts)
        if figure.key == "exposure" and "size" in self._roles:
            total = f"{total} * abs({self._sum('size', 'double')})"
        return f"({total or 0})::{'double' if figure.key in EARNED else MONEY}"

    def _claims(self) -> dict[str, str]:
        """Return SQL for each column that only a claim's row has, or has in its own way, by name."""
        section = self._portfolio.claims
        day = self._sum("date", "date")
        ids = self._columns_of("id")
        year = f"coalesce({self._year()}, year({day}))::integer"
        until = self._last_day("date")
        if section and section.year_basis == "accident":
            day = f"make_date({year}, 1, 1)"
            until = self._up_to_valuation(day, f"make_date({year}, 12, 31)")
        reserve = self._sum("reserve", MONEY)
        amount = self._sum("amount", MONEY)
        return {
            "stated_year": year,
            "year": year,
            "start_date": day,
            "claim_date": day,
            "end_date": until,
            "claim_until": until,
            "valued": self._last_day("valued"),
            "is_event": f"coalesce(lower(trim({self._sum('event', 'text')})) not in {_NO_EVENT}, false)",
            "cover_value": f"trim({self._sum('cover', 'text', literal(''))})",
            # One accident may have a claim of one number under each cover.
            "claim_id": key_sql(ids and [*ids, *(f"lower(trim({cover}))" for cover in self._columns_of("cover"))]),
            "exposure": "null::double",
            "claims": "1",
            "amount": f"({amount} + coalesce({reserve}, 0))" if "reserve" in self._roles else amount,
            "reserve": reserve,
        }

    def _last_day(self, setting: str) -> str:
        """Return SQL for a setting's date, or for the last day of the month, quarter or year that it names."""
        day = self._sum(setting, "date")
        until = next(map(self.derivation.until, self._roles.get(setting, [])), None)
        return self._up_to_valuation(day, f"coalesce({until}, {day})") if until else day

    def _up_to_valuation(self, first_day: str, last_day: str) -> str:
        """Return SQL for the last day of a period, or for the valuation date if that falls in it."""
        if not (valuation := self._portfolio.valuation_date):
            return last_day
        return f"if(date '{valuation}' between {first_day} and {last_day}, date '{valuation}', {last_day})"

    def _year(self) -> str:
        """Return the year. A load keeps the one that it was given, though the portfolio has since moved on."""
        if self._load is None or not isinstance(sections(self._portfolio)[self._source].year, int):
            return self._sum("year", "integer")
        if self._load.reading.year is None:
            raise self._lacks("one year for all its rows")
        return f"{self._load.reading.year}::integer"

    def _sum(self, setting: str, kind: str, otherwise: str = "null") -> str:
        """Return a setting's column, or the sum of its columns that are not empty."""
        parts = self._columns_of(setting) or [f"({otherwise})::{kind}"]
        if len(parts) == 1:
            return parts[0]
        total = " + ".join(f"coalesce({part}, 0)" for part in parts)
        return f"if(coalesce({', '.join(parts)}) is null, null, {total})"

    def _columns_of(self, setting: str) -> list[str]:
        """Return SQL for each column that a setting names."""
        return [self.derivation.value(column) for column in self._roles.get(setting, [])]

    def _stored(self, field: Field) -> str:
        """Return SQL for a field that the load has stored, or stop if it has not."""
        assert self._load
        stored = self._load.reading.stored
        if field in stored:
            return self._column(stored[field])
        # Bands are applied at pricing time, so levels that are all plain numbers can be banded after the file has gone.
        if field.kind == "number" and (text := stored.get(Field(field.column, "level"))):
            is_no_number = rf"fault is null and not regexp_full_match({text}, '\s*(-?[0-9]+(\.[0-9]+)?)?\s*')"
            if not self._store.value(
                f"select count(*) from {self._with_column(self._loaded, text)} where {is_no_number}"
            ):
                return f"try_cast({self._column(text)} as double)"
        is_read_another_way = any(other.column == field.column for other in stored)
        raise self._lacks(f"the column {quoted(field.column)}{' read this way' if is_read_another_way else ''}")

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
