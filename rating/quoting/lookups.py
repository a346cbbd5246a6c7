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
from ...tariff.value import Cover, RateTable, Tariff, Term
from ...warehouse.database import Database


@dataclass(frozen=True)
class LevelLookup:
    """One feature's level for each of the rows' values, or for each band."""

    name: str
    place: str
    """SQL for a row's place in `levels`, from 1. Select it as the column `name`."""
    levels: list[str]
    """The level of each distinct value, or of each band."""
    present: set[str]
    """The levels that some row has."""
    empty_rows: int = 0

    @classmethod
    def of(cls, database: Database, feature: Feature, name: str, column: str, rows: str) -> "LevelLookup":
        """Return the lookup for a feature, whose value is the SQL `column` over the relation `rows`."""
        if feature.is_banded:
            levels = feature.band_levels
            place = band_sql(feature, column, range(1, len(feature.bands) + 3))
            present = {levels[band - 1] for (band,) in database.rows(f"select distinct {place} from {rows}")}
            return cls(name, place, levels, present)
        counts = dict(database.rows(f"select {column}, count(*) from {rows} group by 1"))
        check_level_count(feature, len(counts))
        by_value = feature.levels_of(counts)
        values = table_of(value=("text", [*by_value] or [""]))
        levels = [*by_value.values()]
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
    """The formula's arithmetic over rows, which builds up `query`.

    The query that it starts from has each lookup's column and `row_place`. A feature with no lookup is not known.
    """

    def __init__(self, query: str, lookups: Mapping[str, LevelLookup]) -> None:
        self.query = query
        self.is_in_order = True
        """Whether the query still gives the rows in their own order, which a join may not."""
        self.cover_shares: Mapping[str, FormulaText] = {}
        """For each cover that has an exposure of its own, that over the row's exposure."""
        self.policy_share: FormulaText | None = None
        """The row's share of its policy, where every cover has a row of its own."""
        self._lookups = lookups
        self._columns = 0
        self._shared: dict[tuple[str, RateTable], FormulaText] = {}

    def relativity(self, table: str, term: Term) -> FormulaText:
        if not self._lookups.keys() >= set(term.features):
            return number(term.absent)
        first, *others = (self._lookups[name] for name in term.features)
        if not others:
            return FormulaText(first.entry("double", term.relativity))
        # Each side has one more place, for the levels that the table lacks.
        row_levels, column_levels = ([*dict.fromkeys(levels), None] for levels in term.levels)
        figures = list_of("double", [term.relativity(*pair) for pair in product(row_levels, column_levels)])
        row = first.place_among(row_levels)
        column = others[0].place_among(column_levels)
        return FormulaText(f"{figures}[{row} * {len(column_levels)} + {column} + 1]")

    def stand_in(self, step: Tariff, term: Term, earlier: FormulaText) -> FormulaText:
        if self._lookups.keys() >= set(step.retired) or not self._lookups.keys() >= set(term.features):
            return earlier
        levels = {f"level_{index}": ("text", column_levels) for index, column_levels in enumerate(term.levels)}
        same = [f"level_{index} = {self._lookups[name].entry('text', str)}" for index, name in enumerate(term.features)]
        means = table_of(mean=("double", term.values), **levels)
        column = f"stand_in_{step.year}"
        condition = " and ".join(same) or "true"
        self.query = f"select rows.*, mean as {column} from ({self.query}) as rows left join {means} on {condition}"
        self.is_in_order = False
        return FormulaText(f"coalesce({column}, {earlier})")

    def clip(self, value: FormulaText, low: FormulaText, high: FormulaText) -> FormulaText:
        return FormulaText(f"least(greatest({value}, {low}), {high})")

    def at_least(self, value: FormulaText, low: FormulaText) -> FormulaText:
        return FormulaText(f"greatest({value}, {low})")

    def exposed(self, cover: Cover, rate: FormulaText) -> FormulaText:
        return rate * self.cover_shares[cover.name] if cover.name in self.cover_shares else rate

    def borne(self, amount: FormulaText) -> FormulaText:
        return amount * self.policy_share if self.policy_share else amount

    def shared(self, key: tuple[str, RateTable], work: Callable[[], FormulaText]) -> FormulaText:
        if key not in self._shared:
            self._shared[key] = self.column(work())
        return self._shared[key]

    def after(self, earlier: FormulaText, work: Callable[[FormulaText], FormulaText]) -> FormulaText:
        return work(self.column(earlier))

    def column(self, figure: FormulaText) -> FormulaText:
        """Add a figure to the query as a column, and return that column's name."""
        self._columns += 1
        self.query = f"select *, {figure} as figure_{self._columns} from ({self.query})"
        return FormulaText(f"figure_{self._columns}")


def wrong_parent_sql(feature: Feature, lookups: Mapping[str, LevelLookup]) -> Sql:
    """Return SQL for whether a row has a known level of a nested feature, under another parent than the tariff's."""
    assert feature.parent
    parent_levels = dict(feature.parent_levels)
    places = {level: place for place, level in enumerate(dict.fromkeys(parent_levels.values()), start=1)}
    expected = lookups[feature.name].entry("integer", lambda level: places.get(parent_levels.get(level, ""), 0))
    given = lookups[feature.parent].entry("integer", lambda level: places.get(level, -1))
    return Sql(f"{expected} not in (0, {given})")


def unseen_sql(features: tuple[Feature, ...], lookups: Mapping[str, LevelLookup]) -> Sql:
    """Return SQL that names the features whose level in a row is new to the tariff, or new under the row's parent."""
    cases = []
    for feature in features:
        known = set(feature.levels)
        lookup = lookups[feature.name]
        faults: list[str] = [wrong_parent_sql(feature, lookups)] if feature.parent else []
        if not known >= lookup.present:
            faults.append(f"not {lookup.entry('boolean', known.__contains__)}")
        if faults:
            cases.append(f"if({' or '.join(faults)}, {literal(feature.name)}, null)")
    return Sql(f"concat_ws(',', {', '.join(cases) or 'null'})")
