"""The exposure's facts: a set for the loads that start in each year, earned up to the valuation date."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..model.facts import Column, ExposureRows, Shape
from ..portfolio.columns import Field, raw_fields
from ..portfolio.reading import cell_fields
from ..portfolio.settings import Portfolio
from ..sql import Sql, statement
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .coding import Dictionary
from .cover_columns import columns_of
from .covers import held_sql
from .holders import Register
from .rows import Rows
from .spans import Span

_OF_A_COVER = "cover_"


class Cutoffs(NamedTuple):
    """Each is the day after the last one that counts, or None."""

    stated_until: date | None = None
    """It follows from `valuation_date`. Claims from then on are left out."""
    count_until: date | None = None
    """A row that starts then or later is left out."""
    earn_until: date | None = None
    """The same day, where exposure comes from dates and so is earned day by day."""
    spread_until: date | None = None
    """A period that is split at 1 January stops here. An exposure column is taken as earned by then."""


@dataclass(frozen=True)
class ExposureSet:
    spans: Sequence[Span]
    rows: Sql
    unnetted: Sql
    """The rows before netting, which are quicker to read and have all the same holders and values."""
    dictionary: Dictionary
    _fetched: dict[tuple[Sql, int], ExposureRows] = field(default_factory=dict)
    """A backfill asks for the same year many times."""

    @property
    def loads(self) -> list[Load]:
        return [span.load for span in self.spans]

    def totals(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return a table with a row per year, whether it is earned, and list of whether each cover is `held`."""
        places = range(len(portfolio.covers or {}))
        held = ", ".join(held_sql(portfolio, self.dictionary.fields, str(place)) for place in places)
        totals = f"sum(row_count)::bigint as row_count, fsum(exposure) as exposure, [{held}]::boolean[] as held"
        query = f"select year, is_earned, {totals} from {self.pieces(portfolio, cutoffs)} group by all"
        return store.cache.keep("totals", query, self.loads)

    def earned_years(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs, among: range) -> list[int]:
        found = store.rows(
            f"select distinct year from {self.totals(store, portfolio, cutoffs)} where is_earned order by 1"
        )
        return [year for (year,) in found if year in among]

    def coded(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs, register: Register | None) -> Sql:
        """Return a table of the earned pieces. With no register, they have no holders."""
        shape, pieces = Shape.of(portfolio), Sql(f"(from {self.pieces(portfolio, cutoffs)} where is_earned)")
        optional = {"premium": shape.premium, "cost": shape.amounts and not portfolio.claims, "holder": register}
        columns = ["exposure", *self.dictionary.code_columns, *filter(optional.get, optional)]
        rows = self.dictionary.coded(register.numbered(pieces) if register else pieces)
        changes = portfolio.tariff.rate_changes if (shape.premium or columns_of(portfolio)) and shape.periods else []
        period = " + ".join(f"(written >= date '{each.date}')::smallint" for each in changes)
        of_covers = _by_cover(portfolio, has_costs=bool(optional["cost"]))
        query = (
            f"select year, {', '.join(columns)}{of_covers}{f', {period} as rate_period' * bool(changes)} from {rows}"
        )
        first = partial(register.add, self.unnetted) if register else None
        return store.cache.keep("exposure", query, self.loads, columns, first)

    def facts(self, store: Store, coded: Sql, year: int, *, is_huge: bool) -> ExposureRows:
        if (coded, year) not in self._fetched:
            found = store.arrays(f"select * exclude (year) from {coded} where year = {year}")
            figures: dict[str, Any] = {name: found[name] for name in ExposureRows._fields[3:] if name in found}
            figures["by_cover"] = _of_covers(found)
            earned = _packed(found["exposure"]) if is_huge else found["exposure"]
            self._fetched[coded, year] = ExposureRows(year, self.dictionary.columns(found), earned, **figures)
        return self._fetched[coded, year]

    def may_cover(self, day: date) -> bool:
        return any((span.first_start or 0) <= day.toordinal() < (span.last_end or 0) for span in self.spans)

    def in_force(self, store: Store, portfolio: Portfolio, day: date, register: Register | None) -> ExposureRows:
        """Return the rows that cover a day, each with its whole exposure and premium."""
        rows = statement("transforms/rows_in_force", exposure=self.rows, day=day)
        rows = Sql(f"(select * exclude (by_cover, share){_by_cover(portfolio, has_costs=False)} from {rows})")
        coded = self.dictionary.coded(register.numbered(rows) if register else rows)
        first, unique = partial(register.add, self.unnetted) if register else None, ["holder", "exposure", "premium"]
        found = store.arrays(f"from {store.cache.keep('force', coded, self.loads, unique, first)}")
        figures = found["exposure"], found.get("holder"), found["premium"]
        return ExposureRows(day.year, self.dictionary.columns(found), *figures, by_cover=_of_covers(found))

    def pieces(self, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return the rows' pieces. A cutoff affects a set only if its cover runs up to that day."""
        end = max(span.last_end or 0 for span in self.spans)
        days = {name: day if day and end >= day.toordinal() else None for name, day in cutoffs._asdict().items()}
        del days["stated_until"]
        return statement("transforms/exposure_pieces", exposure=self.rows, is_split=is_split(portfolio), **days)


def _by_cover(portfolio: Portfolio, *, has_costs: bool) -> str:
    """Return SQL for further columns: each cover's own premium, and its own cost."""
    values = {"premium": "share * by_cover.{}"} | ({"claim_amount": "by_cover.{}::double"} if has_costs else {})
    own = (each for each in columns_of(portfolio) if each.key in values)
    return "".join(f", coalesce({values[each.key].format(each.name)}, 0) as {_OF_A_COVER}{each.name}" for each in own)


def _of_covers(fetched: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name.removeprefix(_OF_A_COVER): each for name, each in fetched.items() if name.startswith(_OF_A_COVER)}


def _packed(exposure: Floats) -> Floats | Column:
    """Return the exposure as codes, if it has few values. It has, wherever it is counted in days."""
    codes, values = pd.factorize(exposure)
    return Column(values, codes.astype(np.uint16)) if len(values) <= 2**16 else exposure


def exposure_sets(
    store: Store, rows: Rows, spans: Sequence[Span], derived: Collection[Field]
) -> list[Callable[[], ExposureSet]]:
    """Return a job for each set."""
    groups: dict[tuple[int, tuple[Field, ...]], list[Span]] = defaultdict(list)
    for span in spans:
        if span.load.source == "exposure" and span.first_year is not None:
            groups[span.first_year, kept_fields(rows.portfolio, [span.load], derived)].append(span)

    def make(fields: tuple[Field, ...], own: list[Span]) -> ExposureSet:
        loads = [span.load for span in own]
        netted = rows.of("exposure", loads, fields)
        unnetted = replace(rows, netted={}, is_cut=False).of("exposure", loads, fields)
        return ExposureSet(own, netted, unnetted, Dictionary.of(store, unnetted, fields, loads))

    return [partial(make, fields, own) for (_, fields), own in sorted(groups.items())]


def kept_fields(portfolio: Portfolio, loads: Sequence[Load], derived: Collection[Field]) -> tuple[Field, ...]:
    """Return the cells' columns, and those of retired factors that all the loads have or can derive."""
    stored = set.intersection(*[set(load.reading.stored) for load in loads] or [set()])
    retired = {each for each in stored if each.kind in ("level", "number")}
    retired |= {each for each in derived if stored.issuperset(raw_fields([each]))}
    return tuple(sorted({*cell_fields(portfolio), *retired}))


def is_split(portfolio: Portfolio) -> bool:
    """Return whether periods are split at 1 January, which needs dated claims and no stated year."""
    shape = Shape.of(portfolio)
    return bool(shape.periods and shape.dated_claims and portfolio.exposure and portfolio.exposure.year is None)
