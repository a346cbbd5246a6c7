"""The exposure's facts: a set for the loads that start in each year, earned up to the valuation date."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...estimators.basics.inputs import Floats
from ...estimators.joint.design import present
from ...model.data.facts import ExposureRows, RawColumn
from ...model.shape import Shape
from ...portfolio.expressions.columns import Field
from ...portfolio.sections.covers import EARNED
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement
from ...warehouse.store.cache import are_large
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.memory import digest
from ..rows.cover_columns import columns_of
from ..rows.relations import BookRows
from ..rows.spans import Span
from .coding import CodedLoads
from .covers import held_sql, holding_fields
from .holders import Register, Stamp
from .lines import RATED_LINE, Lines, by_load, columns_at
from .row_periods import earned_periods, periods_in_force, periods_of

_WRITTEN = "(written - date '0001-01-01' + 1)::integer as written"
_OF_A_COVER = "cover_"
"""What the name of a fetched column starts with if it is one cover's exposure, premium or cost."""


class Cutoffs(NamedTuple):
    """The days at which the experience is cut off. Each is the day after the last one that counts, or None."""

    stated_until: date | None = None
    """The day after `valuation_date`. Claims from then on are left out."""
    count_until: date | None = None
    """The day from which a row that starts is left out."""
    earn_until: date | None = None
    """The day up to which cover is earned, where exposure comes from dates and so is earned day by day."""
    spread_until: date | None = None
    """The day at which a period that is split at 1 January stops. An exposure column is taken as earned by then."""


class _Earned(NamedTuple):
    years: list[tuple[ExposureRows, list[Lines]]]
    """Each year's rows, which have no columns, and their lines."""
    stamp: Stamp | None


@dataclass(frozen=True)
class ExposureSet:
    """The exposure loads that start in one year and have the same rated columns."""

    spans: Sequence[Span]
    rows: Sql
    """The loads' netted rows. Their `factors` has the columns that say who holds a cover, and no others."""
    fields: Sequence[Field]
    """The rated columns that the loads have."""
    coded: CodedLoads

    @property
    def loads(self) -> list[Load]:
        """The set's loads, in order."""
        return [span.load for span in self.spans]

    def totals(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return a table with a row per year, whether it is earned, and list of whether each cover is `held`.

        Each row has the exposure to each cover too.
        """
        places = range(len(portfolio.named_covers))
        held = ", ".join(held_sql(portfolio, str(place)) for place in places)
        earned = {figure.place: f"share * by_cover.{figure.name}" for figure in columns_of(portfolio, ["exposure"])}
        to_covers = ", ".join(f"fsum({earned.get(place, 'pieces.exposure')})" for place in places)
        totals = f"sum(row_count)::bigint as row_count, fsum(exposure) as exposure, [{held}]::boolean[] as held"
        pieces = f"{self.pieces(portfolio, cutoffs)} as pieces"
        query = f"select year, is_earned, {totals}, [{to_covers}]::double[] as to_covers from {pieces} group by all"
        return store.cache.keep("totals", query, self.loads)

    def earned_years(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs, among: range) -> list[int]:
        """Return those of some years in which the set has earned rows, in order."""
        totals = self.totals(store, portfolio, cutoffs)
        years = store.rows(f"select distinct year from {totals} where is_earned order by 1")
        return [year for (year,) in years if year in among]

    def earned(
        self,
        store: Store,
        portfolio: Portfolio,
        cutoffs: Cutoffs,
        register: Register | None,
        *,
        is_huge: bool,
        with_periods: bool,
    ) -> list[ExposureRows]:
        """Return the earned pieces of each year. With no register, they have no holders."""
        shape = Shape.of(portfolio)
        has_costs = shape.amounts and not portfolio.claims
        has_premiums = bool(shape.premium or columns_of(portfolio))
        optional = {
            "premium": shape.premium,
            "cost": has_costs,
            "holder_key": register,
            _WRITTEN: has_premiums and shape.periods,
        }
        columns = ["year", "exposure", RATED_LINE, *(column for column, is_needed in optional.items() if is_needed)]
        columns += earned_periods(portfolio, is_split=is_split(portfolio)) if with_periods else []
        pieces = f"{self.pieces(portfolio, cutoffs)} where is_earned"
        query = f"select {', '.join(columns)}{_by_cover(portfolio, has_costs=has_costs)} from {pieces}"
        key = digest(query, [load.rows_digest for load in self.loads])

        kept: _Earned | None = store.kept.get(key)
        if not kept or (register and not (kept.stamp and register.gave(kept.stamp))):
            fetched = store.arrays(query)
            if register:
                fetched["holder"] = register.numbers(fetched.pop("holder_key"))
            years = [_of_year(year, rows, is_huge=is_huge) for year, rows in _by_year(fetched)]
            kept = _Earned(years, register.stamp() if register else None)
            store.kept.put(key, kept, is_lasting=are_large(self.loads))
        return [rows._replace(columns=columns_at(lines, self.coded, self.fields)) for rows, lines in kept.years]

    def may_cover(self, day: date) -> bool:
        """Return whether a day lies within the span of any of the set's loads."""
        return any((span.first_start or 0) <= day.toordinal() < (span.last_end or 0) for span in self.spans)

    def in_force(
        self, store: Store, portfolio: Portfolio, day: date, register: Register | None, *, with_periods: bool
    ) -> ExposureRows:
        """Return the rows that cover a day, each with its whole exposure and premium."""
        section = portfolio.exposure
        assert section
        kinds = {"is_netted": section.rows != "periods", "is_segmented": section.term_start is not None}
        rows = statement("transforms/rows_in_force", exposure=self.rows, day=day, **kinds)
        figures = f"holder_key, {_WRITTEN}, exposure, premium{_by_cover(portfolio, has_costs=False)}"
        figures += "".join(f", {column}" for column in periods_in_force(portfolio)) if with_periods else ""
        distinct = ["rated_line", "holder_key", "exposure", "premium"]
        table = store.cache.keep("force", f"select {RATED_LINE}, {figures} from {rows}", self.loads, distinct)
        fetched, lines = by_load(store.arrays(f"from {table}"))
        holders = register.numbers(fetched["holder_key"]) if register else None
        columns = columns_at(lines, self.coded, self.fields)
        rows_in_force = ExposureRows(day.year, columns, fetched["exposure"], holders, fetched["premium"])
        return rows_in_force._replace(
            written=fetched["written"], by_cover=_of_covers(fetched), periods=periods_of(fetched)
        )

    def pieces(self, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return the rows' pieces. A cutoff affects a set only if its cover runs up to that day."""
        end = max(span.last_end or 0 for span in self.spans)
        days = {name: day if day and end >= day.toordinal() else None for name, day in cutoffs._asdict().items()}
        del days["stated_until"]
        return statement("transforms/exposure_pieces", exposure=self.rows, is_split=is_split(portfolio), **days)


def _of_year(year: int, fetched: Mapping[str, NDArray[Any]], *, is_huge: bool) -> tuple[ExposureRows, list[Lines]]:
    """Return one year's fetched rows, as yet without their columns, and their lines."""
    rows, lines = by_load(fetched)
    figures: dict[str, Any] = {name: rows[name] for name in ("holder", "premium", "cost", "written") if name in rows}
    earned = _packed(rows["exposure"]) if is_huge else rows["exposure"]
    return ExposureRows(year, {}, earned, by_cover=_of_covers(rows), periods=periods_of(rows), **figures), lines


def _by_year(fetched: dict[str, NDArray[Any]]) -> Iterator[tuple[int, dict[str, NDArray[Any]]]]:
    years = fetched.pop("year")
    distinct = present(years).tolist()
    if len(distinct) == 1:
        yield distinct[0], fetched
        return
    for year in distinct:
        rows = np.flatnonzero(years == year)
        yield year, {name: column.take(rows) for name, column in fetched.items()}


def _by_cover(portfolio: Portfolio, *, has_costs: bool) -> str:
    """Return SQL for further columns: each cover's own exposure, premium and cost."""
    columns = ""
    for figure in columns_of(portfolio):
        if figure.key in EARNED:
            columns += f", coalesce(share * by_cover.{figure.name}, 0) as {_OF_A_COVER}{figure.name}"
        elif figure.key == "claim_amount" and has_costs:
            columns += f", coalesce(by_cover.{figure.name}::double, 0) as {_OF_A_COVER}{figure.name}"
    return columns


def _of_covers(fetched: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name.removeprefix(_OF_A_COVER): column for name, column in fetched.items() if name.startswith(_OF_A_COVER)}


def _packed(exposure: Floats) -> Floats | RawColumn:
    """Return the exposure as codes, if it has few values. It has, wherever it is counted in days."""
    codes, values = pd.factorize(exposure)
    return RawColumn(values, codes.astype(np.uint16)) if len(values) <= 2**16 else exposure


def exposure_sets(rows: BookRows, spans: Sequence[Span], coded: CodedLoads) -> list[ExposureSet]:
    """Return a set for the loads that start in each year and have the same columns."""
    groups: dict[tuple[int, tuple[Field, ...]], list[Span]] = defaultdict(list)
    for span in spans:
        if span.load.source == "exposure" and span.first_year is not None:
            groups[span.first_year, tuple(coded[span.load.load_id])].append(span)
    sets = []
    for (_, fields), of_set in sorted(groups.items()):
        loads = [span.load for span in of_set]
        netted = rows.of("exposure", loads, holding_fields(rows.portfolio))
        sets.append(ExposureSet(of_set, netted, fields, {load.load_id: coded[load.load_id] for load in loads}))
    return sets


def is_split(portfolio: Portfolio) -> bool:
    """Return whether periods are split at 1 January, which needs dated claims and no stated year."""
    shape = Shape.of(portfolio)
    return bool(shape.periods and shape.dated_claims and portfolio.exposure and portfolio.exposure.year is None)
