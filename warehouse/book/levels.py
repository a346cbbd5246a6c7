"""From a factor's values to its levels, and from a row's levels to one number for its cell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import prod

from ...portfolio.errors import DataError, Notice
from ...portfolio.levels import MISSING, band_labels, natural_order
from ...portfolio.naming import name_levels
from ...portfolio.settings import Factor
from ...portfolio.wording import quoted
from ...sql import statement
from ..database import Database

MAX_LEVELS = 100_000


@dataclass(frozen=True)
class Levels:
    """A factor's levels in order. In a cell's number, this factor's level is `cell // stride % len(labels)`."""

    labels: list[str]
    stride: int


def map_levels(
    database: Database, name: str, factor: Factor, values: str, into: str, known: Iterable[str] = ()
) -> tuple[list[str], list[Notice]]:
    """Create a table of each distinct `value` of a query and its level's `code`, and return the levels by code."""
    database.execute(
        f"create or replace temp table factor_values as select value, count(*) as row_count from ({values}) group by 1"
    )
    if factor.bands:
        database.execute(f"create or replace temp table {into} as {statement('transforms/bands')}", edges=factor.bands)
        return [*band_labels(factor.bands), MISSING], []
    if (found := database.value("select count(*) from factor_values")) > MAX_LEVELS:
        raise DataError(
            f"Factor {quoted(name)} has {found:,} levels, and the limit is {MAX_LEVELS:,}."
            f" Is {quoted(factor.column)} an id, or a number that needs bands?"
        )
    levels, notices = name_levels(name, factor, dict(database.rows("from factor_values")), known)
    labels = sorted(set(levels.values()), key=natural_order)
    codes = {label: code for code, label in enumerate(labels)}
    database.create(into, value=("text", list(levels)), code=("integer", [codes[each] for each in levels.values()]))
    return labels, notices


def number_cells(store: Database, factors: Mapping[str, Factor], rows: str) -> tuple[dict[str, Levels], list[Notice]]:
    """Create `with_cells('relation')`, which adds `cell` to any relation that has the `factors` of these rows."""
    names = sorted(factors)
    mapped = [
        map_levels(store, name, factors[name], f"select factors.f{index} as value from {rows}", f"levels_{index}")
        for index, name in enumerate(names)
    ]
    labels = [each or [MISSING] for each, _ in mapped]
    sizes = [len(each) for each in labels]
    if prod(sizes) >= 2**127:
        raise DataError("The factors have over 1e38 combinations of levels, which is the limit. Leave some out.")
    kind = "bigint" if prod(sizes) < 2**63 else "hugeint"
    strides = [prod(sizes[index + 1 :]) for index in range(len(names))]
    cell = " + ".join(f"levels_{index}.code * {stride}::{kind}" for index, stride in enumerate(strides))
    joins = " ".join(
        f"left join levels_{index} on source.factors.f{index} is not distinct from levels_{index}.value"
        for index in range(len(names))
    )
    store.execute(
        "create or replace temp macro with_cells(relation) as table"
        f" select source.* exclude (factors), {cell or '0::bigint'} as cell"
        f" from query_table(relation) as source {joins}"
    )
    levels = {name: Levels(labels[names.index(name)], strides[names.index(name)]) for name in factors}
    return levels, [notice for _, notices in mapped for notice in notices]
