"""A lookup's ranges in standard SQL: a tree in which a row finds its slice in a few steps, each a join on a unique key.

A join on `between` alone would compare every row with every range, and no faster join is in every database.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from ..extracts.sources.range_ends import OPEN_BOUNDS
from ..portfolio.expressions.columns import LookupRange, LookupTable
from ..warehouse.database import Database
from .reading import DOUBLE, TEXT
from .statements import table_statements

_CHILDREN = 16
# SQLite always compares by character, and does not know this collation. Its comments do not nest, so it skips it.
_BY_CHARACTER = '/* /* */ -- */ collate "C"\n   '


class SearchTree(NamedTuple):
    """The rows of the tables by which a view finds a row of a lookup."""

    roots: list[tuple[Any, ...]]
    """Each key's parts, and then the node at which its search starts."""
    nodes: list[tuple[Any, ...]]
    """A node, its first child, and the positions at which its other children start. Children are numbered in order."""
    depth: int
    """How many nodes lead from a key to a slice."""
    pieces: list[tuple[Any, ...]]
    """A slice, the number of a row that reaches into it, and the positions of that row's ends, or None where open."""


def search_tree(results: Database, lookup: LookupTable, rows: str) -> SearchTree:
    """Return the tree for a lookup, whose stored `rows` are in the order in which they are numbered from 0."""
    bounds = ", ".join(
        f"nullif({end}_{place}, {bound})"
        for place, span in enumerate(lookup.ranges or [])
        for end, bound in zip(("low", "high"), OPEN_BOUNDS[span.is_code], strict=True)
    )
    stored = results.rows(f"select [{', '.join(lookup.keys)}]::text[], first_slice, last_slice, {bounds} from {rows}")
    pieces = [(cut, row, *ends) for row, (_, first, last, *ends) in enumerate(stored) for cut in range(first, last + 1)]
    starts = {first: (tuple(key), ends[2 * lookup.sliced]) for key, first, _, *ends in stored}
    tiers = {
        key: [(cut, starts[cut][1]) for cut in slices]
        for key, slices in groupby(sorted(starts), lambda cut: starts[cut][0])
    }
    nodes: list[tuple[Any, ...]] = []
    depth = 0
    while any(len(tier) > 1 for tier in tiers.values()):
        tiers = {key: [*_parents(tier, nodes)] for key, tier in tiers.items()}
        depth += 1
    return SearchTree([(*key, root) for key, [(root, _)] in tiers.items()], nodes, depth, pieces)


def _parents(tier: Sequence[tuple[int, Any]], nodes: list[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
    """Add a parent to the `nodes` for every few of a tier, and give its number and the position at which it starts."""
    for first in range(0, len(tier), _CHILDREN):
        (child, start), *others = tier[first : first + _CHILDREN]
        starts = [other_start for _, other_start in others] + [None] * (_CHILDREN - 1 - len(others))
        nodes.append((len(nodes), child, *starts))
        yield len(nodes) - 1, start


def tree_statements(table: str, lookup: LookupTable, tree: SearchTree) -> Iterator[str]:
    """Give the statements that make the tables of nodes and of slices for the lookup that is exported as `table`."""
    types = [*map(_position_type, lookup.ranges or [])]
    starts = (f"start_{child} {types[lookup.sliced]}" for child in range(1, _CHILDREN))
    yield from table_statements(f"{table}_tree", ["node integer", "child integer", *starts], slice(1), tree.nodes)
    bounds = (f"{end}_{place} {kind}" for place, kind in enumerate(types) for end in ("low", "high"))
    yield from table_statements(
        f"{table}_slices", ["node integer", "lookup_row integer", *bounds], slice(2), tree.pieces
    )


def _position_type(span: LookupRange) -> str:
    return f"{TEXT} {_BY_CHARACTER}" if span.is_code else DOUBLE


def row_sql(table: str, lookup: LookupTable, tree: SearchTree, keys: Sequence[str], positions: Sequence[str]) -> str:
    """Return SQL for the number of the row of `table` that has some keys and positions, or NULL.

    The limit keeps a database from working those out again at each step, and the outer joins keep the steps in order.
    """
    given = [f"{key} as sought_key_{place}" for place, key in enumerate(keys)]
    given += [f"{position} as sought_{place}" for place, position in enumerate(positions)]
    joins = []
    node = str(tree.roots[0][-1] if tree.roots else 0)
    if keys:
        same = " and ".join(f"roots.key_{place} = sought_key_{place}" for place in range(len(keys)))
        joins.append(f"{table}_roots as roots on {same}")
        node = "roots.node"
    for step in (f"step_{number}" for number in range(tree.depth)):
        joins.append(f"{table}_tree as {step} on {step}.node = {node}")
        later = (
            f"when sought_{lookup.sliced} >= {step}.start_{child} then {child}" for child in range(_CHILDREN - 1, 0, -1)
        )
        node = f"{step}.child + case {' '.join(later)} else 0 end"
    joins.append(f"{table}_slices as piece on piece.node = {node}")
    is_inside = " and ".join(
        f"sought_{place} between coalesce(piece.low_{place}, sought_{place})"
        f" and coalesce(piece.high_{place}, sought_{place})"
        for place in range(len(positions))
    )
    steps = "".join(f"\n    left join {join}" for join in joins)
    return (
        f"(select max(case when {is_inside} then piece.lookup_row end)"
        f"\n    from (select {', '.join(given)} limit 1) as sought{steps})"
    )
