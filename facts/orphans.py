"""Why a claim joins no exposure row."""

from collections.abc import Sequence

from ..sql import Sql, statement, union
from ..warehouse.loads import Load
from ..warehouse.store import Store
from .losses import join_by
from .rows import Rows

FILTERED = "where leaves out a row of its policy"
"""The user has chosen that, so such claims are not held to `max_unmatched`."""


def explain_unmatched(store: Store, rows: Rows, losses: Sql, loads: Sequence[Load]) -> Sql | None:
    """Return a table of `transforms/unmatched_claims`, unless every claim is matched."""
    if not store.value(f"select count(*) from {losses} where not is_matched"):
        return None
    own, section = [load for load in loads if load.source == "exposure"], rows.portfolio.exposure
    columns = "load_id, line, unmatched_link as link, claim_date as day, 'claim' as kind"
    orphans = f"(select {columns} from {losses} where not is_matched)"
    kinds = {"kept": rows} | (
        {"filtered": Rows(store, rows.portfolio, is_inverted=True)} if section and section.where else {}
    )
    exposure = union(
        f"(select load_id, line, link, end_date as day, '{kind}' as kind from {each.of('exposure', own)})"
        for kind, each in kinds.items()
    )
    # Comparing every row's id in its other forms is slow, and is needed only for an id that no row has.
    same = store.cache.keep("linked", f"from {exposure} semi join {orphans} using (link)", loads)
    has_strangers = store.value(f"select count(*) from {orphans} anti join {same} using (link)")
    links = union([orphans, exposure if has_strangers else same])
    query = statement("transforms/unmatched_claims", links=links, join_by=join_by(rows.portfolio), filtered=FILTERED)
    return store.cache.keep("unmatched", query, loads)
