"""From a row's levels to one number for its cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

from ...portfolio.errors import DataError, Notice
from ...portfolio.levels import MISSING, natural_order
from ...portfolio.settings import Factor
from ..database import Database
from ..store import Store
from .levels import band_levels, band_sql, levels_of_values
from .parts import Parts, union


@dataclass(frozen=True)
class Levels:
    """A factor's levels in order. In a cell's number, this factor's level is `cell // stride % len(labels)`."""

    labels: list[str]
    stride: int


def number_cells(
    store: Store, factors: Mapping[str, Factor], parts: Parts, source: str
) -> tuple[dict[str, Levels], list[Notice]]:
    """Create `with_cells('relation')`, which adds `cell` to any relation that has the `factors` of this extract."""
    names = sorted(factors)
    counts = " union all ".join(
        f"select {index} as factor, factors.f{index} as value, count(*) as row_count from book_{source} group by value"
        for index, name in enumerate(names)
        if not factors[name].bands
    )
    counted = counts and union(parts.kept(store, "values", counts, parts.by_size(source)))
    labels, codes, joins, notices = [], [], [], []
    for index, name in enumerate(names):
        value, factor, table = f"source.factors.f{index}", factors[name], f"levels_{index}"
        if factor.bands:
            labels.append(band_levels(factor.bands))
            codes.append(band_sql(factor.bands, value))
            continue
        own = f"select value, sum(row_count) from ({counted}) where factor = {index} group by value"
        by_value, told = levels_of_values(store, name, factor, own)
        labels.append(_number_levels(store, by_value, table))
        codes.append(f"{table}.code")
        joins.append(f"left join {table} on {value} = {table}.value")
        notices += told
    sizes = [len(each) for each in labels]
    if prod(sizes) >= 2**127:
        raise DataError("The factors have over 1e38 combinations of levels, which is the limit. Leave some out.")
    kind = "integer" if prod(sizes) < 2**31 else "bigint" if prod(sizes) < 2**63 else "hugeint"
    strides = [prod(sizes[index + 1 :]) for index in range(len(names))]
    cell = " + ".join(f"({code}) * {stride}::{kind}" for code, stride in zip(codes, strides, strict=True))
    store.execute(
        "create or replace temp macro with_cells(relation) as table"
        f" select source.* exclude (factors), {cell or '0'} as cell from query_table(relation) as source"
        f" {' '.join(joins)}"
    )
    return {name: Levels(labels[names.index(name)], strides[names.index(name)]) for name in factors}, notices


def _number_levels(store: Database, by_value: Mapping[str, str], into: str) -> list[str]:
    """Create a table of each `value` and its level's `code`, and return the levels by code."""
    labels = sorted(set(by_value.values()), key=natural_order)
    codes = {label: code for code, label in enumerate(labels)}
    store.create(into, value=("text", list(by_value)), code=("integer", [codes[each] for each in by_value.values()]))
    return labels or [MISSING]
