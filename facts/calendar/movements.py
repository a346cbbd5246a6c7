"""How the claims came to be known, month by month. Every triangle is made from this."""

from dataclasses import replace
from datetime import date, timedelta
from math import isclose

import numpy as np

from ...common.errors import DataError
from ...common.months import month_end, month_of
from ...model.data.facts import Movements
from ...portfolio.reading import ExtractName
from ...sql import Sql, list_of, statement
from ...warehouse.store.connection import Store
from ..matching.book import Book
from ..matching.covers import claims_by_cover, held_sql, holding_fields, totals_by_cover
from ..matching.exposure import is_split
from ..rows.claim_ids import claim_risks
from ..rows.valuations import months_of_files
from .claim_movements import fetch_claim_movements
from .window import Window

_ALIKE = 0.03
"""Two years' exposures per row are alike if they differ by at most this share."""
_LEAST_TO_OPEN = 10
"""Where so many claims are paid in their own year, a year before it with none is one that the ledger lacks."""


def fetch_movements(store: Store, window: Window, needs_triangle: bool, is_developed: bool) -> Movements | None:
    """Return the movements, if a triangle is needed, or if dated valuations can tell how mature the years are.

    Where a cover `is_developed`, they have each claim's too.
    """
    book = window.book
    portfolio = book.portfolio
    source: ExtractName = "claims" if portfolio.claims else "exposure"
    is_dated = bool(portfolio.claims and portfolio.claims.date)
    loads = book.loads_of(source)
    if not (loads and (needs_triangle or (book.valued and is_dated))):
        return None
    if not is_dated and _is_partly_earned(window):
        raise DataError(
            f"The chain ladder cannot tell late claims from later accidents: cover is earned up to"
            f" {window.valuation_date}, and the claims have no dates.\nGive date in [claims]. Or state the factors, as"
            " in development = [1.25, 1.05]."
        )

    until = window.cutoffs.earn_until or book.rows.known_until or window.cutoffs.stated_until
    cut = until and until - timedelta(days=1)
    if book.valued:
        last = book.known_month or 0
        months = [month_of(day) for day in book.valued.snapshots]
        valued = _month_sql("valued", None if months else cut)
        occurred = _month_sql("claim_until", cut)
        known = f"least(coalesce({valued}, {occurred}, 12 * year + 11), {last})"
    else:
        months = months_of_files(store, book.loaded_rows, loads)
        last = months[-1]
        known = f"{list_of('integer', months)}[position + 1]"
    reports, risks = _reports(store, book, source, known, months)
    are_payments = bool(portfolio.claims and portfolio.claims.rows == "payments")
    query = statement(
        "transforms/claim_movements",
        reports=reports,
        accidents=_accidents(book, risks, cut),
        are_payments=are_payments,
        has_deductible_or_limit=portfolio.has_deductible_or_limit,
    )
    is_by_claim = is_developed and source == "claims"
    by_claim = store.cache.keep("claim_movements", query, book.loads) if is_by_claim else query
    totals = statement("transforms/movement_totals", movements=by_claim)
    kept = store.cache.keep_if_large("movements", totals, book.loads)
    year, accident, known_in, claims, cost, reported_on, cover = store.arrays(f"from {kept}").values()

    is_continuous = not months
    if is_continuous:
        first = int(known_in.min(initial=last))
        if are_payments and claims[(year == first // 12) & (known_in // 12 == year)].sum() < _LEAST_TO_OPEN:
            first = min(first, 12 * int(year.min(initial=last)))  # Earlier years had nothing paid, and are no gap.
        months = list(range(first, last + 1))
    last_accident = min(month_of(cut) if cut else last, 12 * window.year - 1)
    is_grossed_up = is_dated and last_accident % 12 < 11 and _is_a_whole_year(window, last_accident // 12)
    if is_grossed_up:
        last_accident += 11 - last_accident % 12
    return Movements(
        year=year,
        accident=accident,
        known=known_in,
        claims=claims,
        cost=cost,
        months=np.unique(months),
        last_accident=last_accident,
        is_dated=is_dated,
        is_continuous=is_continuous,
        is_grossed_up=is_grossed_up,
        reports=reported_on,
        cover=cover,
        by_claim=fetch_claim_movements(store, book, by_claim, [year, accident, known_in, cover])
        if is_by_claim
        else None,
    )


def _month_sql(day: str, cut: date | None) -> str:
    """Return SQL for a day's month. Where the book is cut within a month, that month ends on the same day each year."""
    month = f"12 * year({day}) + month({day}) - 1"
    if cut and cut != month_end(month_of(cut)):
        month += f" + (month({day}) = {cut.month} and day({day}) > {cut.day})::integer"
    return f"({month})"


def _is_a_whole_year(window: Window, year: int) -> bool:
    """Return whether a year's undated rows have as much exposure each as those of the year before."""
    earned: dict[int, list[tuple[int, float]]] = {}
    for totals in window.exposure_totals:
        if totals.is_earned:
            earned.setdefault(totals.year, []).append((totals.row_count, totals.exposure))
    per_row = {}
    for earned_year, parts in earned.items():
        rows, exposure = np.sum(parts, axis=0)
        if rows:
            per_row[earned_year] = exposure / rows
    return not window.book.shape.periods and isclose(per_row.get(year, 0), per_row.get(year - 1, -1), rel_tol=_ALIKE)


def _is_partly_earned(window: Window) -> bool:
    """Return whether some year's exposure stops at the valuation date, while its claims go on."""
    if not (until := window.cutoffs.earn_until):
        return False
    if is_split(window.book.portfolio):
        return (until.month, until.day) != (1, 1) and until.year in window.priced_exposure
    return any(not totals.is_earned and totals.year in window.priced_exposure for totals in window.exposure_totals)


def _reports(store: Store, book: Book, source: ExtractName, known: str, months: list[int]) -> tuple[Sql, Sql]:
    """Return the rows with the months in which each stands, and the same rows as they were loaded, with their risk."""
    section = book.portfolio.claims
    loads = book.loads_of(source)
    # Valued rows say themselves when they were known, so a later file's copy of one adds nothing.
    has_history = bool(section and section.id and section.rows != "payments")
    rows = replace(book.loaded_rows, replaced=book.rows.replaced if book.valued and not has_history else {})
    cover = "null::smallint"
    if section and section.id:
        risks, _ = claim_risks(store, rows, loads)
        claim = "hash(risk, claim_id)"
        if section.cover and has_history:
            risks = claims_by_cover(store, book.portfolio, risks, loads)
            cover = "cover"
    elif section:
        risk = "concat_ws(chr(31), link, claim_date, year, lower(cover_value))"
        risks = Sql(f"(select *, {risk} as risk from {rows.of(source, loads)})")
        claim = "hash(load_id, line)"
    else:
        totals = totals_by_cover(book.portfolio, rows.of(source, loads, holding_fields(book.portfolio)))
        is_covered = f"cover >= 0 and {held_sql(book.portfolio, 'cover')}"
        risks = Sql(f"(select *, (year, cover) as risk from {totals} where {is_covered})")
        claim = "hash(load_id, line, cover)"

    replaced = "null::integer"
    replacements_join = ""
    if has_history:
        replaced = "lead(known) over (partition by risk order by known, valued nulls first, position, line)"
    elif not book.valued and source in book.replacements:
        by_load = f"map({list_of('integer', [load.load_id for load in loads])}, {list_of('integer', months)})"
        replaced = f"{by_load}[later_load_id]"
        replacements_join = f" left join {book.replacements[source]} using (load_id, line)"
    amount = "amount"
    if section and section.rows == "payments" and section.reserve:  # A new reserve takes the place of the one before.
        in_time = "partition by risk order by valued nulls first, position, line"
        amount = f"amount - if(reserve is null, 0, coalesce(lag(reserve ignore nulls) over ({in_time}), 0))"
    columns = f"{claim} as claim, risk, {cover} as cover, {known} as known, {replaced} as replaced, claims"
    columns += f", {amount} as amount"
    return Sql(f"(select {columns} from {risks}{replacements_join} where claims <> 0 or amount <> 0)"), risks


def _accidents(book: Book, risks: Sql, cut: date | None) -> Sql:
    """Return each risk's year, month of accident, terms, cover and rated line. Events say nothing of other years."""
    if not (section := book.portfolio.claims):
        terms = "null::decimal as deductible, null::decimal as claim_limit"
        line = "null::integer as rated_load_id, null::integer as rated_line"
        return Sql(f"(select distinct risk, year, 12 * year as accident, cover, {terms}, {line} from {risks})")

    # Years from before the exposure are not priced, and still show how claims develop. Their payments may not all be
    # there, and their terms are not known.
    first = min((span.first_year or 0 for exposure_set in book.exposure for span in exposure_set.spans), default=0)
    is_older = (
        "false" if section.rows == "payments" or book.portfolio.has_deductible_or_limit else f"claim_year < {first}"
    )
    year = "coalesce(losses.year, claim_year)"
    accident = _month_sql("losses.claim_date", cut) if section.date else f"12 * {year}"
    line = "min((rated_load_id, rated_line))"
    return Sql(
        f"(select risk, min({year}) as year, min({accident})::integer as accident, min(deductible) as deductible,"
        f" min(claim_limit) as claim_limit, min(losses.cover) as cover, {line}[1] as rated_load_id,"
        f" {line}[2] as rated_line from {risks} join {book.all_losses} as losses using (load_id, line)"
        f" where (is_matched or {is_older}) and losses.cover >= 0 and is_held and not losses.is_event group by risk)"
    )
