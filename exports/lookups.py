"""A lookup in the exported script: its tables, and how the view joins them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import product
from typing import Any

from ..extracts.values.codes import whole_sql
from ..extracts.values.dates import ORIGINS
from ..extracts.values.keys import SPREADSHEET_ORIGIN, form_sql
from ..portfolio.expressions.columns import Field, folded
from ..warehouse.database import Database
from .derived import ExportedLookup
from .positions import position_sql
from .ranges import row_sql, search_tree, tree_statements
from .reading import TEXT, as_text, is_empty, real_spellings
from .statements import table_statements

Columns = Sequence[list[str]]
"""For each of a lookup's inputs, SQL for the user's column under each name that it may have."""


class LookupInScript:
    """Writes the table `tariff_lookup_N`, any that lead to its ranges, and the join to it."""

    def __init__(self, results: Database, place: int, exported: ExportedLookup, date_origin: int | None) -> None:
        self.place = place
        self.exported = exported
        self._results = results
        self._table = exported.table
        self._name = f"tariff_lookup_{place}"
        self._origin = date_origin or SPREADSHEET_ORIGIN
        self._lookup_origin = self._table.date_origin or SPREADSHEET_ORIGIN
        self._tree = search_tree(results, self._table, exported.stored) if self._table.ranges else None

    def statements(self) -> Iterator[str]:
        """Give the statements that make the lookup's tables."""
        rows = self._results.rows(self.exported.query)
        key_count = len(self._table.keys)
        columns = [f"lookup_{self.place}_{index} {TEXT}" for index in range(len(self.exported.columns))]
        if not self._tree:
            yield from table_statements(self._name, columns, slice(key_count), self._in_every_spelling(rows))
            return
        numbered = ((*row, number) for number, row in enumerate(rows))
        yield from table_statements(
            self._name, [*columns, f"lookup_{self.place}_row integer"], slice(-1, None), numbered
        )
        yield from tree_statements(self._name, self._table, self._tree)
        if key_count:
            columns = [*(f"key_{index} {TEXT}" for index in range(key_count)), "node integer"]
            roots = self._in_every_spelling(self._tree.roots)
            yield from table_statements(f"{self._name}_roots", columns, slice(key_count), roots)

    def join(self, inputs: Columns) -> str:
        """Return the join that gives a row the lookup's columns."""
        keys = [whole_sql(as_text(*columns)) for columns in inputs[: len(self._table.keys)]]
        if self._tree:
            row = row_sql(self._name, self._table, self._tree, keys, self._positions(inputs))
            return f"left join {self._name} on lookup_{self.place}_row = {row}"
        same = " and ".join(f"lookup_{self.place}_{index} = {key}" for index, key in enumerate(keys))
        return f"left join {self._name} on {same}"

    def faults(self, inputs: Columns) -> list[str]:
        """Return SQL for whether a row has a value that is not of its range's kind, for each range."""
        ranged = zip(inputs[len(self._table.keys) :], self._positions(inputs), strict=True)
        return [f"(not {is_empty(as_text(*columns))} and {position} is null)" for columns, position in ranged]

    def column_of(self, field: Field) -> str:
        """Return the name of the table's column for a field that the lookup gives."""
        index = [*map(folded, self.exported.columns)].index(folded(field.column), self.exported.key_count)
        return f"lookup_{self.place}_{index}"

    def _positions(self, inputs: Columns) -> list[str]:
        ranged = zip(inputs[len(self._table.keys) :], self._table.ranges or [], strict=True)
        return [position_sql(columns, span, self._origin, self._lookup_origin) for columns, span in ranged]

    def _in_every_spelling(self, rows: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        """Return rows that start with the lookup's keys, and a copy for each other spelling of those keys."""
        count = len(self._table.keys)
        [forms] = self._results.rows(f"select {', '.join(map(form_sql, self._table.keys))} from {self.exported.stored}")
        by_key = {row[:count]: row for row in rows}
        for row in rows:
            spellings = ([key, *self._other_spellings(key, form)] for key, form in zip(row, forms, strict=False))
            for key in product(*spellings):
                by_key.setdefault(key, (*key, *row[count:]))
        return [*by_key.values()]

    def _other_spellings(self, key: str, form: str | None) -> list[str]:
        """Return the other texts that a key may have in a database, given the `form` of the lookup's days, if any."""
        spellings = real_spellings(key)
        with suppress(ValueError, OverflowError):
            if form == "serial":
                day = date.fromisoformat(ORIGINS[self._lookup_origin]) + timedelta(int(key))
            elif form:
                day = datetime.strptime(key, "%Y-%m-%d" if form == "date" else "%Y%m%d").date()
                spellings.append(str((day - date.fromisoformat(ORIGINS[self._origin])).days))
            else:
                return spellings
            spellings += [f"{day}", f"{day} 00:00:00", f"{day:%Y%m%d}"]
        return spellings
