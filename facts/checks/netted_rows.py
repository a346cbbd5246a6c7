"""The exposure rows as they were before netting, and those of them that a check cites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...extracts.unread.hints import HintKind, hints_of
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ..matching.book import Book
from ..matching.examples import Examples, examples, marked
from ..rows.netting import rows_to_net
from ..rows.relations import BookRows


@dataclass(frozen=True)
class Unnetted:
    """A book's exposure rows before netting, with any one hint."""

    store: Store
    book: Book
    hints: dict[int, str] | None = None

    @property
    def loads(self) -> list[Load]:
        """The exposure's loads."""
        return self.book.loads_of("exposure")

    def hinted(self, kind: HintKind) -> Iterator[tuple[str, "Unnetted"]]:
        """Give each header that some load has a hint of this kind for, and the rows with that hint."""
        by_load = {load.load_id: hints_of(load.reading, kind) for load in self.loads}
        for header in dict.fromkeys(header for hints in by_load.values() for header in hints):
            names = {load_id: hints[header] for load_id, hints in by_load.items() if header in hints}
            yield header, replace(self, hints=names)

    @property
    def netted(self) -> BookRows:
        """The rows as they are priced, with the hint."""
        return replace(self.book.rows, hints=self.hints)

    def rows(self, others: Sequence[str] = ()) -> Sql:
        """Return the rows as `rows_to_net` gives them, with the `hint` and some other columns."""
        unnetted = replace(self.netted, netted={}, is_cut=False)
        columns = [*others] if self.hints is None else [*others, "hint"]
        return union(rows_to_net(unnetted, load, position, columns) for position, load in enumerate(self.loads))

    def of_risks_with(self, flag: str, others: Sequence[str] = ()) -> Sql | None:
        """Return the rows of those risks in which netting has set a flag on any row, or None if there is none."""
        flagged = f"(from {self.book.netting.tables['exposure']} where {flag})"
        if not self.store.rows(f"select 1 from {flagged} limit 1"):
            return None
        risks = f"(from {self.rows()} semi join {flagged} using (load_id, line))"
        return Sql(f"(from {self.rows(others)} semi join {risks} using (risk))")

    def live_together(self, rows: Sql, part: str, *, have_any_sign: bool = False) -> Sql:
        """Return a relation like `transforms/live_together`, where the SQL `part` divides each risk of some rows."""
        section = self.book.portfolio.exposure
        assert section
        end = "least(end_date, cancelled)" if section.rows == "endorsements" else "end_date"
        divided = f"(select risk from {rows} group by risk having min({part}) <> max({part}))"
        terms = (
            f"(select risk as term, {part} as divider, start_date, {end} as end_date, weight, premium,"
            f" (load_id::bigint << 40) + line as place from {rows} semi join {divided} using (risk)"
            " where divider is not null)"
        )
        totals = statement(
            "transforms/running_totals", terms=Sql(terms), part_of_term=Sql("divider"), have_any_sign=have_any_sign
        )
        return statement("transforms/live_together", running_totals=totals)

    def cite(self, rows: str, condition: str = "true") -> Examples:
        """Return the examples of those of some rows that meet a condition. The rows need a `load_id` and a `line`."""
        cited = marked(Sql(f"(select distinct load_id, line, 0 as year from {rows} where {condition})"), "true")
        return examples(self.store, self.book, [self.store.cache.keep_if_large("marked", cited, self.loads)], "row")
