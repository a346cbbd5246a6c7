"""Working on the book a load at a time, and keeping what comes of it, so that a new year reads no row of the old."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple, Self

from ...portfolio.settings import Portfolio
from .. import cache
from ..loads import Load
from ..store import Store
from .relations import Relations

Group = list[int]
"""Some loads, by their positions."""


class Span(NamedTuple):
    first_year: int
    last_year: int
    end: date | None
    """The first day without cover."""

    def meets(self, other: "Span") -> bool:
        return self.first_year <= other.last_year and other.first_year <= self.last_year


@dataclass(frozen=True)
class Parts:
    loads: Sequence[Load]
    relations: Relations
    spans: dict[int, Span]
    """By position, where every row has a year."""
    replaced: dict[int, str]
    """By position, a digest of the lines that later loads replace."""
    basis: object
    """All that a load's rows depend on, apart from the load."""

    @classmethod
    def of(cls, store: Store, portfolio: Portfolio, loads: Sequence[Load], relations: Relations) -> Self:
        basis = (
            portfolio.model_dump(include={"exposure", "claims"}, exclude={"exposure": {"files"}, "claims": {"files"}}),
            {name: factor.model_dump(exclude={"direction", "parent"}) for name, factor in portfolio.factors.items()},
        )
        spans = store.rows("select position, first_year, last_year, end_date from load_spans where first_year >= 0")
        replaced = store.rows("select position, sum(md5_number_lower(line::text))::text from replaced_rows group by 1")
        return cls(loads, relations, {position: Span(*span) for position, *span in spans}, dict(replaced), basis)

    def positions(self, source: str) -> list[int]:
        return [position for position, load in enumerate(self.loads) if load.source == source]

    def rows(self, group: Group) -> int:
        return sum(self.loads[position].rows_loaded for position in group)

    def contents(self, group: Iterable[int]) -> list[tuple[int, str | None]]:
        return [(self.loads[position].load_id, self.replaced.get(position)) for position in group]

    def by_size(self, source: str) -> list[Group]:
        """Each large load alone, and the small ones together."""
        positions = self.positions(source)
        large = [position for position in positions if self.rows([position]) >= cache.LARGE_ROWS]
        small = [position for position in positions if position not in large]
        return [[position] for position in large] + [small] * bool(small or not large)

    def kept(
        self,
        store: Store,
        kind: str,
        query: str,
        groups: Iterable[Group],
        inputs: Callable[[Group], object] = lambda _: None,
        distinct: Collection[str] = (),
    ) -> list[str]:
        """For each group, a table of the query's rows on its loads alone. `inputs` is all else that they rest on."""
        narrowed = []

        def narrowing(group: Group) -> str:
            if not self._is_whole(group):
                narrowed.append(group)
                self.relations.show(store, group)
            return query

        try:
            return [
                store.cache.table(
                    store.cache.key(kind, self.basis, self.contents(group), inputs(group)),
                    partial(narrowing, group),
                    self.rows(group),
                    distinct=distinct,
                )
                for group in groups
            ]
        finally:
            if narrowed:
                self.relations.show(store)

    def _is_whole(self, group: Group) -> bool:
        """Whether it has every load of the extracts that it is about."""
        sources = {self.loads[position].source for position in group}
        return len(group) == sum(load.source in sources for load in self.loads)


def union(tables: Iterable[str]) -> str:
    return " union all ".join(f"select * from {table}" for table in tables)
