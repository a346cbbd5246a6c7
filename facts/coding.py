"""Keeping the factors' columns as small whole numbers, with a dictionary of their values.

A dictionary belongs to one set of rows and has their values as the extract has them. So a new value in a later year, a
band and a group all leave it as it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.facts import Column
from ..portfolio.reading import Field
from ..sql import Sql, union
from ..warehouse.loads import Load
from ..warehouse.store import Store


@dataclass(frozen=True)
class Dictionary:
    store: Store
    fields: Sequence[Field]
    table: Sql | None
    """A row per field, by its `place`, and value, as `text` or `number`: its `code` and its `row_count`."""

    @classmethod
    def of(cls, store: Store, rows: Sql, fields: Sequence[Field], loads: Sequence[Load]) -> "Dictionary":
        """Make the dictionary of a relation whose `factors` has these fields."""
        counts = [
            f"(select {place} as place, {_values(field, place)}, count(*) as row_count from {rows} group by all)"
            for place, field in enumerate(fields)
        ]
        code = "row_number() over (partition by place order by text, number) - 1"
        query = f"select *, {code} as code from {union(counts)} order by place, code"
        return cls(store, fields, store.cache.keep("values", query, loads) if fields else None)

    @cached_property
    def values(self) -> dict[Field, NDArray[Any]]:
        """Each field's values, by code."""
        return {field: self._column(field, "number" if field.kind == "number" else "text") for field in self.fields}

    def row_counts(self, field: Field) -> dict[str, int]:
        return dict(zip(self.values[field], self._column(field, "row_count").tolist(), strict=True))

    def _column(self, field: Field, name: str) -> NDArray[Any]:
        return np.asarray(self._entries[name][self._entries["place"] == self.fields.index(field)])

    @cached_property
    def _entries(self) -> dict[str, NDArray[Any]]:
        return self.store.arrays(f"from {self.table}")

    def coded(self, rows: Sql) -> Sql:
        """Return the relation with a column of codes for each field, `f0` and so on, in place of `factors`."""
        codes, joins = "", ""
        for place, field in enumerate(self.fields):
            kind = next(name for name, most in _CODE_TYPES.items() if len(self.values[field]) <= most)
            codes += f", d{place}.code::{kind} as f{place}"
            joins += (
                f" join (from {self.table} where place = {place}) as d{place}"
                f" on {_value(field, place)} = d{place}.{'number' if field.kind == 'number' else 'text'}"
            )
        return Sql(f"(select uncoded.* exclude (factors){codes} from {rows} as uncoded{joins})")

    @property
    def code_columns(self) -> list[str]:
        return [f"f{place}" for place in range(len(self.fields))]

    def columns(self, fetched: Mapping[str, NDArray[Any]]) -> dict[Field, Column]:
        return {field: Column(self.values[field], fetched[f"f{place}"]) for place, field in enumerate(self.fields)}


_CODE_TYPES = {"utinyint": 2**8, "usmallint": 2**16, "integer": 2**31}


def _value(field: Field, place: int) -> str:
    """Return a row's value, which is never NULL. In DuckDB, NaN equals NaN."""
    return f"coalesce(factors.f{place}, 'nan')" if field.kind == "number" else f"coalesce(factors.f{place}, '')"


def _values(field: Field, place: int) -> str:
    value = _value(field, place)
    return f"'' as text, {value} as number" if field.kind == "number" else f"{value} as text, 0::double as number"
