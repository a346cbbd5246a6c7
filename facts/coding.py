"""Keeping the factors' columns as small whole numbers, with a dictionary of their values.

A dictionary belongs to one set of rows and has their values as the extract has them. So a new value in a later year, a
band and a group all leave it as it is.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import NDArray

from ..model.facts import Column
from ..portfolio.columns import Field
from ..sql import Sql, union
from ..warehouse.cache import Job
from ..warehouse.loads import Load
from ..warehouse.store import Store

_CODE_TYPES = {"utinyint": 2**8, "usmallint": 2**16, "integer": 2**31}


@dataclass(frozen=True)
class Dictionary:
    fields: Sequence[Field]
    table: Sql | None
    """A row per field, by its `place`, and value, as `text` or `number`: its `code` and its `row_count`."""
    values: Mapping[Field, NDArray[Any]]
    """Each field's values, by code."""
    row_counts: Mapping[Field, NDArray[Any]]

    @classmethod
    def of(cls, store: Store, rows: Sql, fields: Sequence[Field], loads: Sequence[Load], first: Job = None) -> Self:
        """Make the dictionary of a relation whose `factors` has these fields."""
        if not fields:
            return cls(fields, None, {}, {})
        counts = [
            f"(select {place} as place, {_values(field, place)}, count(*) as row_count from {rows} group by all)"
            for place, field in enumerate(fields)
        ]
        code = "row_number() over (partition by place order by text, number) - 1"
        query = f"select *, {code} as code from {union(counts)} order by place, code"
        table = store.cache.keep("values", query, loads, first=first)
        entries = store.arrays(f"from {table}")
        own = {field: entries["place"] == place for place, field in enumerate(fields)}
        values = {field: entries[_kind(field)][own[field]] for field in fields}
        return cls(fields, table, values, {field: entries["row_count"][own[field]] for field in fields})

    def coded(self, rows: Sql) -> Sql:
        """Return the relation with a column of codes for each field, `f0` and so on, in place of `factors`."""
        codes, joins = "", ""
        for place, field in enumerate(self.fields):
            kind = next(name for name, most in _CODE_TYPES.items() if len(self.values[field]) <= most)
            codes += f", d{place}.code::{kind} as f{place}"
            joins += f" left join (from {self.table} where place = {place}) as d{place}"
            joins += f" on {_value(field, place)} = d{place}.{_kind(field)}"
        return Sql(f"(select uncoded.* exclude (factors){codes} from {rows} as uncoded{joins})")

    @property
    def code_columns(self) -> list[str]:
        return [f"f{place}" for place in range(len(self.fields))]

    def columns(self, fetched: Mapping[str, NDArray[Any]]) -> dict[Field, Column]:
        return {field: Column(self.values[field], fetched[f"f{place}"]) for place, field in enumerate(self.fields)}


def rows_by_value(dictionaries: Sequence[Dictionary], field: Field) -> Counter[str]:
    """Return how many rows have each value of a column of text, over several sets of rows."""
    rows: Counter[str] = Counter()
    for dictionary in dictionaries:
        rows.update(dict(zip(dictionary.values[field], dictionary.row_counts[field].tolist(), strict=True)))
    return rows


def _kind(field: Field) -> str:
    return "number" if field.kind == "number" else "text"


def _value(field: Field, place: int) -> str:
    """Return a row's value, which is never NULL. In DuckDB, NaN equals NaN."""
    return f"coalesce(factors.f{place}, 'nan')" if field.kind == "number" else f"coalesce(factors.f{place}, '')"


def _values(field: Field, place: int) -> str:
    value = _value(field, place)
    return f"'' as text, {value} as number" if field.kind == "number" else f"{value} as text, 0::double as number"
