"""The exposure's facts: a set for the loads that start in each year, earned up to the valuation date."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ..model.facts import Shape
from ..portfolio.reading import Field, fields_of_factors
from ..portfolio.settings import Portfolio
from ..sql import Sql, statement
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .coding import Dictionary
from .rows import Rows
from .spans import Span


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
    dictionary: Dictionary

    @property
    def loads(self) -> list[Load]:
        return [span.load for span in self.spans]

    def totals(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        query = statement("transforms/exposure_totals", pieces=self._pieces(portfolio, cutoffs))
        return store.cache.keep("totals", query, self.loads)

    def facts(self, store: Store, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return a table of the earned pieces, in order of year and holder."""
        shape, pieces = Shape.of(portfolio), self.dictionary.coded(self._pieces(portfolio, cutoffs))
        optional = {"premium": shape.premium, "cost": shape.amounts and not portfolio.claims}
        columns = ["year", "holder_key", "exposure", *self.dictionary.code_columns]
        columns += [f"coalesce({name}, 0) as {name}" for name, is_known in optional.items() if is_known]
        query = f"select {', '.join(columns)} from {pieces} where is_earned order by year, holder_key"
        return store.cache.keep("exposure", query, self.loads, distinct=("holder_key", "exposure", *optional))

    def _pieces(self, portfolio: Portfolio, cutoffs: Cutoffs) -> Sql:
        """Return the rows' pieces. A cutoff affects a set only if its cover runs up to that day."""
        end = max(span.last_end or 0 for span in self.spans)
        days = {name: day if day and end >= day.toordinal() else None for name, day in cutoffs._asdict().items()}
        del days["stated_until"]
        return statement("transforms/exposure_pieces", exposure=self.rows, is_split=is_split(portfolio), **days)


def exposure_sets(store: Store, rows: Rows, spans: Sequence[Span]) -> list[ExposureSet]:
    groups: dict[tuple[int, tuple[Field, ...]], list[Span]] = defaultdict(list)
    for span in spans:
        if span.load.source == "exposure" and span.first_year is not None:
            groups[span.first_year, kept_fields(rows.portfolio, [span.load])].append(span)
    sets = []
    for (_, fields), own in sorted(groups.items()):
        loads = [span.load for span in own]
        relation = rows.of("exposure", loads, fields)
        sets.append(ExposureSet(own, relation, Dictionary.of(store, relation, fields, loads)))
    return sets


def kept_fields(portfolio: Portfolio, loads: Sequence[Load]) -> tuple[Field, ...]:
    """Return the factors' columns, and those of retired factors that all the loads have."""
    stored = [set(load.reading.rated_fields) for load in loads]
    return tuple(sorted(fields_of_factors(portfolio) | (set.intersection(*stored) if stored else set())))


def is_split(portfolio: Portfolio) -> bool:
    """Return whether periods are split at 1 January, which needs dated claims and no stated year."""
    shape = Shape.of(portfolio)
    return bool(shape.periods and shape.dated_claims and portfolio.exposure and portfolio.exposure.year is None)
