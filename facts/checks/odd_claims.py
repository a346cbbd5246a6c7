"""Signs that the claims' rows are not what the portfolio takes them for. Each notice names the key that settles it."""

from collections.abc import Iterator
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...extracts.unread.amounts import is_named_reserve
from ...portfolio.expressions.columns import folded, lineage, raw_fields
from ...portfolio.reading import naming_of, roles_of
from ...portfolio.sections.extracts import Claims
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import citing, examples, marked, netted_examples
from ..rows.relations import BookRows

_MANY_STEPS = 30


class _MergedTotals(NamedTuple):
    """The claims that have several rows: the row of `transforms/merged_totals`. A share of no rows is None."""

    claims: int
    negative: int
    """How many of the claims end with a negative amount."""
    at_last_date: int
    """How many of the claims have a row at the latest valuation."""
    tied: int
    """How many of the claims have several amounts at their own latest valuation."""
    steps: int
    """How many rows follow a row of their claim whose amount is not 0."""
    holding: float | None
    """The share of the steps that keep at least 90% of the amount."""
    collapsing: float | None
    """The share of the steps that lose over half of the amount."""
    dates: int
    """How many different days the rows are valued on."""
    month_ends: float | None
    """The share of the valued rows that are valued at a month's end."""


def on_claim_rows(store: Store, book: Book) -> Iterator[Notice]:
    """Give the notices on what the claims' rows seem to be: claims, payments or valuations."""
    claims = book.portfolio.claims
    has_payment_notice = any(notice.code == "payment_rows" for load in book.loads for notice in load.notices)
    if claims and claims.id and claims.rows != "payments":
        yield from _on_filtered_valuations(store, book, claims)
    if claims and (merged := book.netting.tables.get("claims")):
        yield from _on_merged_rows(store, book, merged, claims.rows)
        if claims.rows == "payments":
            yield from _on_reserves(store, book, merged, claims)
    elif claims and claims.date and book.shape.policies and not (claims.id or has_payment_notice):
        yield from _on_shared_days(store, book)


def _on_merged_rows(store: Store, book: Book, merged: Sql, kind: str) -> Iterator[Notice]:
    """Tell valuations from payments, among the claims that have several rows."""
    [totals] = store.rows_as(_MergedTotals, statement("transforms/merged_totals", merged=merged))
    are_snapshots = totals.dates > 1 and (totals.month_ends or 0) > 0.9 and totals.at_last_date >= 0.8 * totals.claims
    are_many = totals.steps >= _MANY_STEPS
    seldom_fall = are_many and (totals.holding or 0) > 0.75
    often_collapse = are_many and (totals.collapsing or 0) > 0.2
    if kind == "payments" and ((are_snapshots and totals.claims >= 3) or seldom_fall):
        yield notice(
            "valuation_rows",
            "A claim's rows come again at each valuation, or seldom fall from one to the next, and are summed. If"
            ' each is the cost so far, set rows = "valuations" in [claims].',
        )
    if kind == "valuations" and (totals.negative > totals.claims / 10 or often_collapse):
        cited = netted_examples(store, book, merged, "step < 0.5", "row")
        yield notice(
            "payment_rows",
            "A claim's cost falls by over half from one valuation to the next, on {cited}. If the rows are"
            ' movements, set rows = "payments" in [claims].',
            cited=cited,
            files=cited.files,
        )
    if kind == "valuations" and totals.tied:
        cited = netted_examples(store, book, merged, "is_kept and is_tied", "claim")
        yield notice(
            "tied_valuations",
            "The latest valuation has several rows of different amounts for {cited}, and the last alone counts."
            " If they are parts, add the column that tells them apart to id.",
            cited=cited,
            files=cited.files,
        )


def _on_reserves(store: Store, book: Book, merged: Sql, section: Claims) -> Iterator[Notice]:
    """Give notice of balances of reserve that are summed like payments, and of one that may have been paid since."""
    if section.reserve:
        yield from citing(
            "old_reserve",
            "The reserve is empty on the last row of {cited}, so an earlier one still counts. If an empty reserve"
            " means none, name a derived column as reserve, with coalesce(..., 0).",
            netted_examples(store, book, merged, "has_old_reserve", "claim"),
        )
    loads = book.loads_of("claims")
    for field in roles_of(book.portfolio, "claims").get("amount", []):
        if reserves := [raw.column for raw in raw_fields([field]) if is_named_reserve(raw.column)]:
            rows = book.loaded_rows.of("claims", loads, [field])
            # Changes of reserve would be negative wherever a claim is paid or closed.
            by_claim = (
                f"select min(factors.f0) as least, count_if(factors.f0 > 0) as stated from {rows} group by claim_id"
            )
            if store.value(f"select min(least) >= 0 and max(stated) > 1 from ({by_claim})"):
                yield notice(
                    "reserve_column",
                    "{column:quoted} is in amount, so each claim has the sum of all its reserves, and none is ever"
                    " released. If it is the balance still to be paid, take it out of amount, and write reserve ="
                    " {column:quoted} in [claims].",
                    column=reserves[0],
                )


def _on_filtered_valuations(store: Store, book: Book, section: Claims) -> Iterator[Notice]:
    """Give notice where the filter drops a claim's latest row, as when it is denied, and so revives an earlier one."""
    where = naming_of(book.portfolio, "claims").where
    loads = book.loads_of("claims")
    if not where or folded(section.valued or "") in {folded(field.column) for field in lineage([where])}:
        return
    left_out = BookRows(store, book.portfolio, is_inverted=True).of("claims", loads)
    order = "({0}.valued, {0}.position, {0}.line)" if section.rows == "valuations" else "{0}.position"
    is_later = f"later.claim_id = kept.claim_id and {order.format('later')} > {order.format('kept')}"
    revived = Sql(f"(from {book.rows.of('claims', loads)} as kept semi join {left_out} as later on {is_later})")
    cited = examples(store, book, [store.cache.keep("marked", marked(revived, "true"), loads)], "claim")
    if cited.rows:
        yield notice(
            "revived_valuations",
            "where leaves out a later valuation of {cited}, so an earlier one counts. If such a claim now costs"
            " nothing, drop that part of where, and make its amount 0 in a derived column.",
            cited=cited,
            rows=cited.rows,
            files=cited.files,
        )


def _on_shared_days(store: Store, book: Book) -> Iterator[Notice]:
    """Give notice where far more claims share a policy and a date than would by chance, as payments do."""
    totals = union(
        store.cache.keep("days", statement("transforms/same_day_claims", losses=loss_set.table), loss_set.loads)
        for loss_set in book.losses
    )
    [(rows, repeats, by_chance, first)] = store.rows(
        f"select sum(claims), sum(repeats), sum(by_chance), min(first_repeat) from {totals}"
    )
    if repeats > 2 * by_chance + rows / 20:
        load_id, line = first
        place = next(load.place(line) for load in book.loads if load.load_id == load_id)
        yield notice(
            "payment_rows",
            "{place}: the row has the policy and date of another, as {repeats:,} of {rows:row(s)} do. Each counts"
            ' as a claim. In [claims], give id, with rows = "payments" or "valuations" if rows are parts of one'
            " claim.",
            place=place,
            repeats=repeats,
            rows=rows,
        )
