"""Joining claims to exposure."""

from dataclasses import replace

from ...sql import statement
from .. import cache
from ..store import Store
from .parts import Group, Parts, union

_MOST_READINGS = 3
"""Matching file by file pays unless it reads the exposure more often than this."""


def join_claims(store: Store, parts: Parts, *, by_time: bool) -> None:
    """Create `matched_claims`. A claim that joins `by_time` can only meet the loads that cover its year."""
    claims, exposure, spans = parts.positions("claims"), parts.positions("exposure"), parts.spans

    def meeting(position: int) -> list[int]:
        if not (by_time and position in spans):
            return exposure
        return [other for other in exposure if other not in spans or spans[other].meets(spans[position])]

    groups: list[Group] = [[*meeting(position), position] for position in claims]
    readings = sum(parts.rows(group[:-1]) for group in groups)
    if not (groups and len(groups) * cache.LARGE_ROWS <= readings <= _MOST_READINGS * parts.rows(exposure)):
        groups = [[*exposure, *claims]]
    # Replaced claims are matched too, so that a file which revalues a few does not undo the matches of the rest.
    parts = replace(parts, replaced={key: lines for key, lines in parts.replaced.items() if key in exposure})
    tables = parts.kept(
        store, "matches", statement("transforms/matched_claims"), groups, distinct=("link", "policy", "holder")
    )
    position = f"list_position({[load.load_id for load in parts.loads]}, load_id) - 1"
    store.execute(
        f"create or replace temp view matched_claims as from (select {position} as position, * from ({union(tables)}))"
        " anti join replaced_rows using (position, line)"
    )
