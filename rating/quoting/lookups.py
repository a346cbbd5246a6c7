"""The tariff's formula in DuckDB's SQL, over rows that are to be quoted.

A row's relativity is an entry of a list. That takes no join, so the rows keep their order without a sort.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from ...facts.matching.levels import check_level_count
from ...sql import Sql, list_of, literal, table_of
from ...tariff.features import Feature
from ...tariff.text import FormulaText, InSql, band_sql, number
from ...tariff.value import RateTable, Tariff, Term
from ...warehouse.database import Database


@dataclass(frozen=True)
class LevelLookup:
    """One feature's level for each of the rows' values, or for each band."""

    name: str
    place: str
    """SQL for a row's place in `levels`, from 1. Select it as the column `name`."""
    levels: list[str]
    present: set[str]
    empty_rows: int = 0

    @classmethod
    def of(cls, database: Database, feature: Feature, name: str, column: str, rows: str) -> "LevelLookup":
        if feature.is_banded:
            levels, place = feature.band_levels, band_sql(feature, column, range(1, len(feature.bands) + 3))
            present = {levels[at - 1] for (at,) in database.rows(f"select distinct {place} from {rows}")}
            return cls(name, place, levels, present)
        counts = dict(database.rows(f"select {column}, count(*) from {rows} group by 1"))
        check_level_count(feature, len(counts))
        by_value = feature.levels_of(counts)
        values, levels = table_of(value=("text", [*by_value] or [""])), [*by_value.values()]
        database.execute(f"create or replace temp type {name} as enum (from {values})")
        return cls(
            name, f"enum_code(try_cast({column} as {name}))::integer + 1", levels, set(levels), counts.get("", 0)
        )

    def entry(self, kind: str, of_level: Callable[[str], object]) -> str:
        """Return SQL for something that follows from a row's level."""
        return f"{list_of(kind, [of_level(level) for level in self.levels])}[{self.name}]"

    def place_among(self, levels: Sequence[str | None]) -> str:
        """Return SQL for the place of a row's level among some, from 0. Any other has the last."""
        places = {level: place for place, level in enumerate(levels)}
        return self.entry("integer", lambda level: places.get(level, len(levels) - 1))


class OnRows(InSql):
    """Builds `query` on one that has each lookup's column and `row_place`. A feature with no lookup is not known."""

    def __init__(self, query: str, lookups: Mapping[str, LevelLookup]) -> None:
        self.query, self.is_in_order, self._lookups, self._columns = query, True, lookups, 0
        self._shared: dict[tuple[str, RateTable], FormulaText] = {}

    def relativity(self, table: str, term: Term) -> FormulaText:
        if not self._lookups.keys() >= set(term.features):
            return number(term.absent)
        first, *others = (self._lookups[name] for name in term.features)
        if not others:
            return FormulaText(first.entry("double", term.relativity))
        # Each side has one more place, for the levels that the table lacks.
        ours, theirs = ([*dict.fromkeys(each), None] for each in term.levels)
        figures = list_of("double", [term.relativity(*each) for each in product(ours, theirs)])
        row, column = (own.place_among(levels) for own, levels in ((first, ours), (others[0], theirs)))
        return FormulaText(f"{figures}[{row} * {len(theirs)} + {column} + 1]")

    def stand_in(self, step: Tariff, term: Term, earlier: FormulaText) -> FormulaText:
        if self._lookups.keys() >= set(step.retired) or not self._lookups.keys() >= set(term.features):
            return earlier
        levels = {f"level_{index}": ("text", each) for index, each in enumerate(term.levels)}
        same = [f"level_{index} = {self._lookups[name].entry('text', str)}" for index, name in enumerate(term.features)]
        means, column = table_of(mean=("double", term.values), **levels), f"stand_in_{step.year}"
        condition = " and ".join(same) or "true"
        self.query = f"select rows.*, mean as {column} from ({self.query}) as rows left join {means} on {condition}"
        self.is_in_order = False
        return FormulaText(f"coalesce({column}, {earlier})")

    def clip(self, value: FormulaText, low: FormulaText, high: FormulaText) -> FormulaText:
        return FormulaText(f"least(greatest({value}, {low}), {high})")

    def at_least(self, value: FormulaText, low: FormulaText) -> FormulaText:
        return FormulaText(f"greatest({value}, {low})")

    def shared(self, key: tuple[str, RateTable], work: Callable[[], FormulaText]) -> FormulaText:
        if key not in self._shared:
            self._shared[key] = self.after(work(), lambda column: column)
        return self._shared[key]

    def after(self, earlier: FormulaText, work: Callable[[FormulaText], FormulaText]) -> FormulaText:
        self._columns += 1
        self.query = f"select *, {earlier} as figure_{self._columns} from ({self.query})"
        return work(FormulaText(f"figure_{self._columns}"))


def unseen_sql(features: tuple[Feature, ...], lookups: Mapping[str, LevelLookup]) -> Sql:
    """Return SQL that names the features whose level in a row is new to the tariff."""
    cases = []
    for feature in features:
        if not (known := set(feature.levels)) >= (lookup := lookups[feature.name]).present:
            cases.append(f"if({lookup.entry('boolean', known.__contains__)}, null, {literal(feature.name)})")
    return Sql(f"concat_ws(',', {', '.join(cases) or 'null'})")
