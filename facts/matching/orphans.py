"""Why a claim joins no exposure row, or no cover."""

from collections.abc import Sequence

from ...common.wording import quoted
from ...portfolio.settings import Portfolio
from ...sql import Sql, list_of, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ..rows.relations import BookRows
from .losses import join_by

FILTERED = "where leaves out a row of its policy"
"""The reason for a claim whose exposure is filtered out. The user chose that, so `max_unmatched` ignores it."""
UNCOVERED = ("unknown_cover", "cover_not_held")
"""The stages of a claim that has an exposure row, and no cover there."""
_IS_UNCOVERED = "is_matched and (cover < 0 or not is_held)"


def explain_unmatched(store: Store, rows: BookRows, losses: Sql, loads: Sequence[Load]) -> Sql | None:
    """Return a relation like `transforms/unmatched_claims`, unless every claim has a row and a cover that it holds."""
    [(unjoined, uncovered)] = store.rows(f"select count_if(not is_matched), count_if({_IS_UNCOVERED}) from {losses}")
    parts = [_unjoined(store, rows, losses, loads)] if unjoined else []
    parts += [_uncovered(rows.portfolio, losses)] if uncovered else []
    return union(parts) if parts else None


def _uncovered(portfolio: Portfolio, losses: Sql) -> Sql:
    """Return the claims that have an exposure row and no cover there, each with the reason."""
    lacks = list_of("text", [f"its policy does not hold the cover {quoted(name)}" for name in portfolio.named_covers])
    unknown = """'its cover, "' || left(unknown_cover, 60) || '", is in no section of [covers]'"""
    if not portfolio.claims:
        unknown = "'its total is not the sum of its covers'' columns'"
    columns = (
        f"load_id, line, cover, coalesce(unmatched_link, '') as link, if(cover < 0, {unknown}, {lacks}[cover + 1])"
    )
    return Sql(f"(select {columns} as reason from {losses} where {_IS_UNCOVERED})")


def _unjoined(store: Store, rows: BookRows, losses: Sql, loads: Sequence[Load]) -> Sql:
    """Return a table of the claims that join no exposure row, each with the reason."""
    exposure_loads = [load for load in loads if load.source == "exposure"]
    section = rows.portfolio.exposure
    columns = "load_id, line, cover, unmatched_link as link, claim_date as day, 'claim' as kind"
    orphans = f"(select {columns} from {losses} where not is_matched)"
    kinds = {"kept": rows}
    if section and section.where:
        kinds["filtered"] = BookRows(store, rows.portfolio, is_inverted=True, dated_links=rows.dated_links)
    exposure = union(
        f"(select load_id, line, 0 as cover, link, end_date as day, '{kind}' as kind"
        f" from {kind_rows.of('exposure', exposure_loads)})"
        for kind, kind_rows in kinds.items()
    )
    # Comparing every row's id in its other forms is slow, and is needed only for an id that no row has.
    same_link = store.cache.keep("linked", f"from {exposure} semi join {orphans} using (link)", loads)
    has_unknown_ids = store.value(f"select count(*) from {orphans} anti join {same_link} using (link)")
    links = union([orphans, exposure if has_unknown_ids else same_link])
    query = statement(
        "transforms/unmatched_claims",
        links=links,
        join_by=join_by(rows.portfolio),
        has_risks=bool(rows.portfolio.claims and rows.portfolio.claims.risk),
        filtered=FILTERED,
    )
    return store.cache.keep("unmatched", query, loads)
