"""A lookup's ranges in standard SQL: a tree in which a row finds its range in a few steps, each a join on equal values.

A join on `between` alone would compare every row with every range, and no faster join is in every database.
"""

from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import Any, NamedTuple

from ..extracts.sources.range_ends import OPEN_BOUNDS
from ..portfolio.expressions.columns import LookupRange, LookupTable
from ..warehouse.database import Database
from .reading import DOUBLE, TEXT

_BRANCHES = 16
# SQLite always compares by character, and does not know this collation. Its comments do not nest, so it skips it.
_BY_CHARACTER = '/* /* */ -- */ collate "C"\n   '


class SearchTree(NamedTuple):
    """The rows of the tables by which a view finds a row of a lookup."""

    bounds: list[tuple[Any, ...]]
    """For each of the lookup's rows, the position of each range's start and end, or None where it is open."""
    roots: list[tuple[Any, ...]]
    """Each key's parts, and then the node at which its search starts."""
    branches: list[tuple[int, int, Any, Any]]
    """A parent, a node, and the positions that lead there: from one, and below another. A last node is a row."""
    depth: int
    """How many branches lead from a root to a row."""


def position_type(span: LookupRange) -> str:
    """Return the SQL type of the positions in a range."""
    return f"{TEXT} {_BY_CHARACTER}" if span.is_code else DOUBLE


def search_tree(results: Database, lookup: LookupTable, rows: str) -> SearchTree:
    """Return the tree for a lookup, whose stored `rows` are in the order in which they are numbered from 0."""
    bounds = ", ".join(
        f"nullif({end}_{place}, {bound})"
        for place, span in enumerate(lookup.ranges or [])
        for end, bound in zip(("low", "high"), OPEN_BOUNDS[span.is_code], strict=True)
    )
    stored = results.rows(f"select [{', '.join(lookup.keys)}]::text[], first_slice, last_slice, {bounds} from {rows}")
    starts = {first: (tuple(key), ends[2 * lookup.sliced]) for key, first, _, *ends in stored}
    branches = [
        (node, row, None, None) for row, (_, first, last, *_) in enumerate(stored) for node in range(first, last + 1)
    ]
    nodes = count(len(starts) + 1)
    tiers = {
        key: [(node, starts[node][1]) for node in slices]
        for key, slices in groupby(sorted(starts), lambda node: starts[node][0])
    }
    depth = 1
    while any(len(tier) > 1 for tier in tiers.values()):
        tiers = {key: [*_parents(tier, nodes, branches)] for key, tier in tiers.items()}
        depth += 1
    roots = [(*key, root) for key, [(root, _)] in tiers.items()]
    return SearchTree([row[3:] for row in stored], roots, branches, depth)


def _parents(
    tier: Sequence[tuple[int, Any]], nodes: Iterator[int], branches: list[tuple[int, int, Any, Any]]
) -> Iterator[tuple[int, Any]]:
    """Give a new node and its start for each few nodes of a tier, and add the branches from it to those."""
    for first in range(0, len(tier), _BRANCHES):
        children = tier[first : first + _BRANCHES]
        parent = next(nodes)
        limits = [*(start for _, start in children[1:]), None]
        branches += [(parent, node, start, below) for (node, start), below in zip(children, limits, strict=True)]
        yield parent, children[0][1]


def row_sql(place: int, lookup: LookupTable, tree: SearchTree, keys: Sequence[str], positions: Sequence[str]) -> str:
    """Return SQL for the number of the row of `tariff_lookup_N` that has some keys and positions, or NULL.

    The limit keeps a database from working those out again at each step, and the outer joins keep the steps in order.
    """
    table = f"tariff_lookup_{place}"
    given = [f"{key} as sought_key_{index}" for index, key in enumerate(keys)]
    given += [f"{position} as sought_{index}" for index, position in enumerate(positions)]
    joins = []
    node = str(tree.roots[0][-1] if tree.roots else 0)
    if keys:
        same = " and ".join(f"roots.key_{index} = sought.sought_key_{index}" for index in range(len(keys)))
        joins.append(f"{table}_roots as roots on {same}")
        node = "roots.node"
    value = f"sought.sought_{lookup.sliced}"
    for step in range(tree.depth):
        name = f"step_{step}"
        joins.append(
            f"{table}_tree as {name} on {name}.parent = {node} and {value} >= coalesce({name}.from_value, {value})"
            f" and coalesce({value} < {name}.below_value, 1 = 1)"
        )
        node = f"{name}.node"
    joins.append(f"{table} as hit on hit.lookup_{place}_row = {node}")
    is_inside = " and ".join(
        f"sought.sought_{index} between coalesce(hit.lookup_{place}_low_{index}, sought.sought_{index})"
        f" and coalesce(hit.lookup_{place}_high_{index}, sought.sought_{index})"
        for index in range(len(positions))
    )
    steps = "".join(f"\n    left join {join}" for join in joins)
    return (
        f"(select max(case when {is_inside} then hit.lookup_{place}_row end)"
        f"\n    from (select {', '.join(given)} limit 1) as sought{steps})"
    )
