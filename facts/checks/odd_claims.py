"""Signs that the claims' rows are not what the portfolio takes them for. Each notice names the key that settles it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...extracts.unread.amounts import is_named_reserve
from ...extracts.unread.columns import HEAD_VALUES, plain_name
from ...extracts.unread.entries import entry_of
from ...portfolio.expressions.columns import folded, lineage, raw_fields
from ...portfolio.reading import naming_of, roles_of
from ...portfolio.sections.extracts import Claims
from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.examples import citing, examples, marked, netted_examples
from ..rows.relations import BookRows

_MANY_STEPS = 30
_RUNNING_TOTAL = re.compile(r"^(?!.*(mov|mvt|change|chg|delta|increm)).*(incurred|cumul|^cum|todate|ptd|itd|ytd|sofar)")
"""A pattern for the plain name of a column that has a claim's cost so far."""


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
    steady: float | None
    """The share of the steps that keep at least 70% of the amount."""
    moves: int
    """How many of the steps change the amount."""
    growths: int
    """How many of those keep 90% or more, and are no leap from a first row to a last, as from a deposit to the rest."""
    like_totals: int
    """How many of the steps fit the change in the reserve better if the amount is the total paid so far."""
    like_payments: int
    """How many of the steps fit it better if the amount is one more payment."""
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
            yield from _on_reserve_entries(store, book)
    elif claims and claims.date and book.shape.policies and not (claims.id or has_payment_notice):
        yield from _on_shared_days(store, book)


def _on_merged_rows(store: Store, book: Book, merged: Sql, kind: str) -> Iterator[Notice]:
    """Tell valuations from payments, among the claims that have several rows."""
    [totals] = store.rows_as(_MergedTotals, statement("transforms/merged_totals", merged=merged))
    often_collapse = totals.steps >= _MANY_STEPS and (totals.collapsing or 0) > 0.2
    if kind == "payments" and _seem_running_totals(book, totals):
        yield notice(
            "valuation_rows",
            "A claim's rows come again at each valuation, or seldom fall from one to the next, and are summed. If"
            ' each is the cost so far, set rows = "valuations" in [claims]. If each is a payment or a movement of its'
            ' own, that would lose all but the last: keep rows = "payments", and accept this notice.',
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


def _seem_running_totals(book: Book, totals: _MergedTotals) -> bool:
    """Return whether rows that are summed as payments seem to have each claim's cost so far."""
    are_snapshots = totals.dates > 1 and (totals.month_ends or 0) > 0.9 and totals.at_last_date >= 0.8 * totals.claims
    are_snapshots = are_snapshots and totals.claims >= 3
    holds = (totals.holding or 0) > 0.75
    seldom_fall = holds and totals.steps >= _MANY_STEPS
    if not (are_snapshots or seldom_fall):
        return False
    amounts = raw_fields(roles_of(book.portfolio, "claims").get("amount", []))
    if any(_RUNNING_TOTAL.search(plain_name(field.column)) for field in amounts):
        return True
    if totals.like_payments > 2 * totals.like_totals:
        return False
    if are_snapshots:  # Each month's increments come again too, but they rise and fall, and are seldom the same.
        return holds or totals.steady is None or totals.steady > 0.85 or totals.moves < 0.8 * totals.steps
    if totals.like_totals > 2 * totals.like_payments:
        return True
    if _awaits_its_reserve(book):
        return False
    # Equal amounts on days of their own are instalments.
    return 2 * totals.growths > totals.moves if totals.moves else not totals.dates


def _awaits_its_reserve(book: Book) -> bool:
    """Return whether a notice asks for a reserve to be read, which will then show what the rows are."""
    is_asked = any(remark.code == "reserve_column" for load in book.loads for remark in load.notices)
    return is_asked and "reserve_column" not in book.portfolio.checks.accept


def _on_reserve_entries(store: Store, book: Book) -> Iterator[Notice]:
    """Give notice where a derived amount reads the rows' types, and still adds balances of reserve like payments."""
    loads = book.loads_of("claims")
    for field in raw_fields(roles_of(book.portfolio, "claims").get("amount", [])):
        if field.kind != "input":
            continue
        rows = book.loaded_rows.of("claims", loads, [field])
        paid = "amount - coalesce(reserve, 0)"
        query = (
            f"(select factors.f0::text as entry, min({paid}) as least, sum({paid}) as total from {rows}"
            f" where typeof(factors.f0) = 'VARCHAR' group by 1 order by 1 limit {HEAD_VALUES})"
        )
        by_type = store.rows(f"from {store.cache.keep_if_large('entries', Sql(query), loads)} order by entry")
        reserves = [(entry, least or 0, total) for entry, least, total in by_type if entry_of(entry or "") == "reserve"]
        added = [entry for entry, _, total in reserves if total]
        if added and len(reserves) < len(by_type) and all(least >= 0 for _, least, _ in reserves):
            yield notice(
                "ledger_types",
                "amount reads {column:quoted}, and still adds the rows of {values:quoted list} like payments. If they"
                " are balances of reserve, make their amount 0 in its expression. Then develop what has been paid, or"
                " name what is still outstanding as reserve.",
                column=field.column,
                values=added,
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
        yield from citing(
            "old_reserve",
            "The last day's rows seem to run from the newest to the oldest for {cited}, so a reserve that has been paid"
            " still counts. Of one day's rows the last line stands, so export them with the oldest first.",
            netted_examples(store, book, merged, "is_out_of_turn", "claim"),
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
