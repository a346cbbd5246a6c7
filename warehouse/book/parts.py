"""Matching and summing the book a load at a time, so that a new year reads no row of the old ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ...portfolio.settings import Portfolio
from ...sql import statement
from .. import cache
from ..loads import Load
from ..store import Store
from .levels import Levels

_MOST_READINGS = 3
"""Matching file by file pays unless it reads the exposure more often than this."""


class Span(NamedTuple):
    first_year: int
    last_year: int
    end: date | None
    """The first day without cover."""


@dataclass(frozen=True)
class Parts:
    loads: Sequence[Load]
    spans: dict[int, Span]
    """By position, where every row has a year."""
    basis: object
    """All that the rows' cells depend on, apart from their loads."""
    replaced: dict[int, str]

    @classmethod
    def of(cls, store: Store, portfolio: Portfolio, loads: Sequence[Load], levels: dict[str, Levels]) -> "Parts":
        basis = (
            portfolio.model_dump(include={"exposure", "claims"}, exclude={"exposure": {"files"}, "claims": {"files"}}),
            {name: factor.model_dump(exclude={"direction", "parent"}) for name, factor in portfolio.factors.items()},
            {name: each.labels for name, each in levels.items()},
        )
        spans = {
            position: Span(*span) for position, *span in store.rows("from load_spans where first_year is not null")
        }
        replaced = store.rows("select position, sum(md5_number_lower(line::text))::text from replaced_rows group by 1")
        return cls(loads, spans, store.cache.key("basis", basis), dict(replaced))

    def positions(self, source: str) -> list[int]:
        return [position for position, load in enumerate(self.loads) if load.source == source]

    def rows(self, positions: Iterable[int]) -> int:
        return sum(self.loads[position].rows_loaded for position in positions)

    def contents(self, positions: Iterable[int]) -> list[tuple[int, str | None]]:
        return [(self.loads[position].load_id, self.replaced.get(position)) for position in positions]


def match_claims(store: Store, parts: Parts, *, by_time: bool) -> None:
    """Create `matched_claims`. A claim that joins `by_time` can only meet the loads that cover its year."""
    claims, exposure = parts.positions("claims"), parts.positions("exposure")

    def meeting(position: int) -> list[int]:
        own, spans = parts.spans.get(position), parts.spans
        return [
            other
            for other in exposure
            if not (by_time and own and other in spans)
            or (spans[other].first_year <= own.last_year and own.first_year <= spans[other].last_year)
        ]

    groups = [([position], meeting(position)) for position in claims]
    readings = [parts.rows(others) for _, others in groups]
    if (
        not groups
        or sum(readings) > _MOST_READINGS * parts.rows(exposure)
        or sum(readings) < len(groups) * cache.LARGE_ROWS
    ):
        groups = [(claims, exposure)]
    selects = []
    for own, others in groups:
        key = store.cache.key(
            "matches", parts.basis, [parts.loads[each].load_id for each in own], parts.contents(others)
        )
        first = min(own, default=0)
        if not (table := store.cache.find(key)):
            _choose(store, "chosen_claims", "loaded_claims", own)
            _choose(store, "chosen_exposure", "book_exposure", others)
            query = f"select * replace (position - {first} as position) from ({statement('transforms/matched_claims')})"
            table = store.cache.keep(key, query, parts.rows(others))
        selects.append(f"select * replace (position + {first} as position) from {table}")
    store.execute(
        f"create or replace temp view matched_claims as from ({' union all '.join(selects)})"
        " anti join replaced_rows using (position, line)"
    )


def sum_exposure(store: Store, parts: Parts, limits: Sequence[date | None]) -> None:
    """Create `exposure_totals`. A day on which earning stops is nothing to a load whose cover ended before it."""
    exposure = parts.positions("exposure")
    large = [position for position in exposure if parts.rows([position]) >= cache.LARGE_ROWS]
    tables = []
    for group in [*([position] for position in large), [each for each in exposure if each not in large]]:
        ends = [span.end if (span := parts.spans.get(position)) else None for position in group]
        felt = [None if day and all(end and end < day for end in ends) else day for day in limits]
        key = store.cache.key("totals", parts.basis, parts.contents(group), felt)
        if not (table := store.cache.find(key)):
            _choose(store, "chosen_pieces", "exposure_pieces", group)
            table = store.cache.keep(key, statement("transforms/exposure_totals"), parts.rows(group))
        tables.append(f"select * from {table}")
    store.execute(f"create or replace temp view exposure_totals as {' union all '.join(tables)}")


def _choose(store: Store, view: str, rows: str, positions: Sequence[int]) -> None:
    chosen = f"position in ({', '.join(map(str, positions))})" if positions else "false"
    store.execute(f"create or replace temp view {view} as from {rows} where {chosen}")
