"""Signs that the claims' rows are not what the portfolio takes them for. Each notice names the key that settles it."""

from collections.abc import Iterator

from ...common.notices import Notice, notice
from ...portfolio.expressions.columns import folded, lineage
from ...portfolio.reading import naming_of
from ...portfolio.sections.extracts import Claims
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import examples, marked, netted_examples
from ..rows.relations import BookRows

_MANY_STEPS = 30


def on_claim_rows(store: Store, book: Book) -> Iterator[Notice]:
    claims = book.portfolio.claims
    is_told = any(notice.code == "payment_rows" for load in book.loads for notice in load.notices)
    if claims and claims.id and claims.rows != "payments":
        yield from _on_filtered_valuations(store, book, claims)
    if claims and (merged := book.netting.tables.get("claims")):
        yield from _on_merged_rows(store, book, merged, claims.rows)
    elif claims and claims.date and book.shape.policies and not (claims.id or is_told):
        yield from _on_shared_days(store, book)


def _on_merged_rows(store: Store, book: Book, merged: Sql, kind: str) -> Iterator[Notice]:
    """Tell valuations from payments, among the claims that have several rows."""
    [found] = store.records(statement("transforms/merged_totals", merged=merged))
    are_snapshots = found.dates > 1 and found.month_ends > 0.9 and found.at_last_date >= 0.8 * found.claims
    are_many = found.steps >= _MANY_STEPS
    if kind == "payments" and ((are_snapshots and found.claims >= 3) or (are_many and found.holding > 0.75)):
        yield notice(
            "valuation_rows",
            "A claim's rows come again at each valuation, or seldom fall from one to the next, and are summed. If"
            ' each is the cost so far, set rows = "valuations" in [claims].',
        )
    if kind == "valuations" and (found.negative > found.claims / 10 or (are_many and found.collapsing > 0.2)):
        cited = netted_examples(store, book, merged, "step < 0.5", "row")
        yield notice(
            "payment_rows",
            "A claim's cost falls by over half from one valuation to the next, on {cited}. If the rows are"
            ' movements, set rows = "payments" in [claims].',
            cited=cited,
            files=cited.files,
        )
    if kind == "valuations" and found.tied:
        cited = netted_examples(store, book, merged, "is_kept and is_tied", "claim")
        yield notice(
            "tied_valuations",
            "The latest valuation has several rows of different amounts for {cited}, and the last alone counts."
            " If they are parts, add the column that tells them apart to id.",
            cited=cited,
            files=cited.files,
        )


def _on_filtered_valuations(store: Store, book: Book, section: Claims) -> Iterator[Notice]:
    """Give notice where the filter drops a claim's latest row, as when it is denied, and so revives an earlier one."""
    where, loads = naming_of(book.portfolio, "claims").where, book.loads_of("claims")
    if not where or folded(section.valued or "") in {folded(each.column) for each in lineage([where])}:
        return
    left_out = BookRows(store, book.portfolio, is_inverted=True).of("claims", loads)
    order = "({0}.valued, {0}.position, {0}.line)" if section.rows == "valuations" else "{0}.position"
    is_later = f"later.claim_id = kept.claim_id and {order.format('later')} > {order.format('kept')}"
    revived = Sql(f"(from {book.rows.of('claims', loads)} as kept semi join {left_out} as later on {is_later})")
    if (found := examples(store, book, [store.cache.keep("marked", marked(revived, "true"), loads)], "claim")).rows:
        yield notice(
            "revived_valuations",
            "where leaves out a later valuation of {cited}, so an earlier one counts. If such a claim now costs"
            " nothing, drop that part of where, and make its amount 0 in a derived column.",
            cited=found,
            rows=found.rows,
            files=found.files,
        )


def _on_shared_days(store: Store, book: Book) -> Iterator[Notice]:
    queries = [(statement("transforms/same_day_claims", losses=each.table), each.loads) for each in book.losses]
    totals = union(store.cache.keep("days", *each) for each in queries)
    [(rows, repeats, by_chance, first)] = store.rows(
        f"select sum(claims), sum(repeats), sum(by_chance), min(first_repeat) from {totals}"
    )
    if repeats > 2 * by_chance + rows / 20:
        place = next(load.place(first[1]) for load in book.loads if load.load_id == first[0])
        yield notice(
            "payment_rows",
            "{place}: the row has the policy and date of another, as {repeats:,} of {rows:row(s)} do. Each counts"
            ' as a claim. In [claims], give id, with rows = "payments" or "valuations" if rows are parts of one'
            " claim.",
            place=place,
            repeats=repeats,
            rows=rows,
        )
