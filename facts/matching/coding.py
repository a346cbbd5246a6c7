"""Keeping each column of a load as small whole numbers, by line, apart from the rows that are priced.

A coded column has the values as the extract has them. So a band, a group, a later file and another factor all leave it
as it is.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimators.basics.inputs import Codes
from ...portfolio.expressions.columns import Field, raw_fields
from ...portfolio.reading import RATED_KINDS, cell_fields
from ...portfolio.settings import Portfolio
from ...sql import Sql, union
from ...warehouse.store.cache import are_large
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.memory import digest
from ...warehouse.store.threads import side_by_side
from ..rows.relations import BookRows

_CODE_TYPES = {"utinyint": 2**8, "usmallint": 2**16, "integer": 2**31}
"""The SQL types that codes may have, narrowest first, and how many codes each holds."""


class CodedColumn(NamedTuple):
    """One column of one load."""

    values: NDArray[Any]
    """The distinct values, in order: text, or numbers with NaN for an empty one."""
    row_counts: NDArray[np.int64]
    """How many rows have each value."""
    first_line: int
    codes: Codes
    """Each line's place among the values, from the first line on. A line that does not count has one past the last."""


CodedLoads = Mapping[int, Mapping[Field, CodedColumn]]
"""The coded columns of some loads, by load id."""


def code_loads(
    store: Store, rows: BookRows, loads: Sequence[Load], derived: Collection[Field], threads: int
) -> CodedLoads:
    """Return each load's rated columns. `derived` are those of earlier editions that no file has itself."""
    if rows.portfolio.exposure:  # The rows before netting are quicker to read, and have every line that is left.
        rows = replace(rows, netted={}, is_cut=False)
    code = partial(_code_load, store, rows, is_lasting=are_large(loads))
    jobs = [partial(code, load, _fields_of(rows.portfolio, load, derived)) for load in loads]
    return dict(zip((load.load_id for load in loads), side_by_side(store, jobs, at_once=threads), strict=True))


def _fields_of(portfolio: Portfolio, load: Load, derived: Collection[Field]) -> list[Field]:
    """Return the cells' columns, and those of retired factors that a load has or can derive, in order."""
    stored = set(load.reading.stored)
    retired = {field for field in stored if field.kind in RATED_KINDS}
    retired |= {field for field in derived if stored.issuperset(raw_fields([field]))}
    return sorted({*cell_fields(portfolio), *retired})


def _code_load(
    store: Store, rows: BookRows, load: Load, fields: Sequence[Field], *, is_lasting: bool
) -> dict[Field, CodedColumn]:
    """Return some columns of a load's rows. Each is kept under a key of its own, and only the others are read."""
    keys = {field: digest("column", rows.of(load.source, [load], [field]), load.rows_digest) for field in fields}
    columns = {field: store.kept.get(key) for field, key in keys.items()}
    if missing := [field for field in fields if columns[field] is None]:
        for field, column in zip(missing, _read(store, rows.of(load.source, [load], missing), missing), strict=True):
            store.kept.put(keys[field], column, is_lasting=is_lasting)
            columns[field] = column
    return columns


def rows_by_value(coded: CodedLoads, field: Field) -> Counter[str]:
    """Return how many rows have each value of a column of text, over several loads."""
    rows: Counter[str] = Counter()
    for columns in coded.values():
        rows.update(dict(zip(columns[field].values, columns[field].row_counts.tolist(), strict=True)))
    return rows


def shared_fields(coded: CodedLoads) -> list[Field]:
    """Return the columns that all of some loads have, in order."""
    return sorted(set.intersection(*map(set, coded.values()))) if coded else []


def values_of(coded: CodedLoads) -> dict[Field, NDArray[Any]]:
    """Return the distinct values of each column that all of some loads have."""
    return {
        field: merged_values(field, (columns[field].values for columns in coded.values()))[0]
        for field in shared_fields(coded)
    }


def merged_values(field: Field, parts: Iterable[NDArray[Any]]) -> tuple[NDArray[Any], list[Codes]]:
    """Return the distinct values of several loads in order, and the place that each load's values have there."""
    distinct = list(parts)
    if len(distinct) == 1:
        return distinct[0], [np.arange(len(distinct[0]))]
    no_values = np.zeros(0, float if field.kind == "number" else object)
    values, places = np.unique(np.concatenate([no_values, *distinct]), return_inverse=True)
    return values, np.split(places, np.cumsum([len(part) for part in distinct], dtype=int))[:-1]


def _read(store: Store, rows: Sql, fields: Sequence[Field]) -> list[CodedColumn]:
    """Code the columns of a relation of one load's rows, whose `factors` has these fields."""
    counts = union(
        f"(select {place} as place, {_values(field, place)}, count(*) as row_count from {rows} group by all)"
        for place, field in enumerate(fields)
    )
    query = f"select *, row_number() over (partition by place order by text, number) - 1 as code from {counts}"
    dictionary = f"scratch.{store.cache.key('values', query)}"
    store.execute(f"create or replace table {dictionary} as {query}")
    entries = store.arrays(f"from {dictionary} order by place, code")
    selected = ["line::integer as line"]
    joins = []
    for place, field in enumerate(fields):
        code_type = next(name for name, most in _CODE_TYPES.items() if (entries["place"] == place).sum() < most)
        selected.append(f"d{place}.code::{code_type} as f{place}")
        joins.append(f"left join (from {dictionary} where place = {place}) as d{place}")
        joins.append(f"on {_value(field, place)} = d{place}.{_kind(field)}")
    fetched = store.arrays(f"select {', '.join(selected)} from {rows} as uncoded {' '.join(joins)}")
    store.execute(f"drop table {dictionary}")

    lines = fetched["line"]
    first_line, last_line = (int(lines.min()), int(lines.max())) if len(lines) else (1, 0)
    offsets = lines.astype(np.intp) - first_line
    columns = []
    for place, field in enumerate(fields):
        is_of_field = entries["place"] == place
        values = entries[_kind(field)][is_of_field]
        codes = np.full(last_line + 1 - first_line, len(values), fetched[f"f{place}"].dtype)
        codes[offsets] = fetched[f"f{place}"]
        columns.append(CodedColumn(values, entries["row_count"][is_of_field], first_line, codes))
    return columns


def _kind(field: Field) -> str:
    return "number" if field.kind == "number" else "text"


def _value(field: Field, place: int) -> str:
    """Return SQL for a row's value, which is never NULL. In DuckDB, NaN equals NaN."""
    return f"coalesce(factors.f{place}, 'nan')" if field.kind == "number" else f"coalesce(factors.f{place}, '')"


def _values(field: Field, place: int) -> str:
    """Return SQL for a row's value as two columns, `text` and `number`, so that all fields fit one dictionary."""
    value = _value(field, place)
    return f"'' as text, {value} as number" if field.kind == "number" else f"{value} as text, 0::double as number"
