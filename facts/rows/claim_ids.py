"""Which rows are one claim. An id says so, unless the claim numbers have started again or it is in two covers."""

from collections.abc import Sequence

from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...portfolio.section import as_list
from ...sql import Sql, statement
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from .relations import BookRows


def claim_risks(store: Store, rows: BookRows, loads: Sequence[Load]) -> tuple[Sql, list[Notice]]:
    """Return the claims' rows with a `risk` that is the same on all rows of one claim, and notices on reused ids."""
    claims = rows.of("claims", loads)
    returning = store.cache.keep("returning", statement("transforms/returning_ids", claims=claims), loads)
    kinds = store.rows(f"select is_shared, count(*), min((load_id, line)) from {returning} group by 1 order by 1")
    by_id = {load.load_id: load for load in loads}
    notices = [
        _on_ids(rows, by_id[load_id].place(line), count, is_shared) for is_shared, count, (load_id, line) in kinds
    ]
    shared = f"claim_id in (select claim_id from {returning} where is_shared)"
    risk = f"if({shared}, claim_id || chr(30) || link, claim_id)" if kinds else "claim_id"
    section = rows.portfolio.claims
    if section and section.cover and section.rows != "payments":
        is_dated = bool(section.valued and section.rows == "valuations")
        moved = store.cache.keep("moved", statement("transforms/moved_claims", claims=claims, is_dated=is_dated), loads)
        query = f"select has_moved, count(distinct bare_id), min((load_id, line)) from {moved} group by 1 order by 1"
        for has_moved, count, (load_id, line) in store.rows(query):
            notices.append(_on_covers(by_id[load_id].place(line), count, has_moved))
            if has_moved:
                bare_id = f"(select bare_id from {moved} as moved where has_moved and moved.claim_id = listed.claim_id)"
                risk = f"coalesce({bare_id}, {risk})"
    return Sql(f"(select *, {risk} as risk from {claims} as listed)"), notices


def _on_covers(place: str, count: int, have_moved: bool) -> Notice:
    opening = "{place}: the claim's id stops in one cover and goes on in another. So it is for {ids:id(s)}."
    if have_moved:
        return notice(
            "moved_claims",
            opening + " Each is taken to have moved, and counts in its latest cover alone. If they are two claims, add"
            " the cover's column to id in [claims].",
            place=place,
            ids=count,
        )
    return notice(
        "claims_in_two_covers",
        opening + " Each counts in both. If it has moved, give it a last valuation of 0 in the cover that it left. If"
        " they are two claims, add the cover's column to id in [claims].",
        place=place,
        ids=count,
    )


def _on_ids(rows: BookRows, place: str, count: int, are_shared: bool) -> Notice:
    section = rows.portfolio.claims
    assert section
    if are_shared:
        other = "another policy and another date"
        outcome = "Each policy's is taken as a claim of its own"
        distinguishing_columns = (section.policy or section.match or [])[:1]
    else:
        other = "another policy or date"
        outcome = "The latest row is taken to correct the claim"
        time_column = section.date or section.year
        distinguishing_columns = [time_column] if isinstance(time_column, str) else []
    key = ", ".join(map(quoted, [*as_list(section.id), *distinguishing_columns]))
    return notice(
        "reused_claim_ids",
        "{place}: the claim's id has been seen with {other}. So it is for {ids:id(s)}. {outcome}. If the"
        " numbers start again, write id = [{columns}].",
        place=place,
        other=other,
        ids=count,
        outcome=outcome,
        columns=key,
    )
