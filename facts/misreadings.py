"""Signs that the rows are not what the portfolio takes them for. Each notice names the key that settles it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..model.facts import Facts
from ..portfolio.notices import Notice
from ..portfolio.wording import counted, percent
from ..sql import Sql, statement, union
from ..warehouse.store import Store
from .book import Book
from .examples import Examples, examples, marked, marked_exposure
from .window import Window

_LARGE_EXPOSURE = 1.5
_PATTERN = 0.02
"""This share of the rows is a pattern. Fewer are odd rows, which every real book has."""
_REPEATS = (
    "If they change or reverse one another, set rows in [exposure]. If they are months, give exposure. If a join has"
    " repeated them, keep one with where. If they are separate risks, add the column that tells them apart to policy."
)


def on_exposure_rows(store: Store, book: Book, window: Window, facts: Facts) -> Iterator[Notice]:
    section = book.portfolio.exposure
    if section is None:
        return
    spans = [span for span in book.spans if span.load.source == "exposure"]
    rows, signs = sum(span.totals.rows for span in spans), sum((span.signs for span in spans), start=Counter[str]())

    def cite(condition: str) -> str:
        found = examples(store, book, marked_exposure(store, book, condition, book.loaded_rows), "row")
        return f"{found.counted} ({found.places})"

    if signs["open"]:
        message = f"There is no end on {counted(signs['open'], 'row')}. Such cover is still in force"
        yield Notice("open_ends", message + ", and its premium is taken as yearly" * book.shape.premium + ".")
    if signs["refund"] and section.rows != "transactions":
        message = f"The premium is negative on {cite('premium < 0 and duration > 0')}, and each adds exposure."
        yield Notice("offset_rows", f'{message} If they reverse earlier rows, set rows = "transactions" in [exposure].')
    if signs["no_limit"]:
        message = f"The limit is 0 on {cite('claim_limit = 0')}, so their claims cost nothing."
        yield Notice("zero_limit", f"{message} If 0 means no limit, make limit a derived column, with nullif(..., 0).")
    if 2 * signs["already_cut"] > signs["cancelled"] and section.exposure:
        message = "The exposure column already ends at the cancellation on most cancelled rows, and is cut once more."
        yield Notice("cancelled_twice", f"{message} Remove exposure or cancelled from [exposure].")
    is_dated = book.shape.dated_claims or not section.exposure
    if is_dated and signs["day_over" if section.end_inclusive else "day_short"] > max(signs["whole_year"], rows / 10):
        how, setting = ("a day over", "false") if section.end_inclusive else ("a day short of", "true")
        message = f"Most yearly periods are {how} a year, so their ends are probably misread."
        yield Notice("end_inclusive", f"{message} Set end_inclusive = {setting} in [exposure].")
    claims = book.portfolio.claims
    if claims and claims.year and not (claims.date or claims.year_basis) and signs["crossing"] > _PATTERN * rows:
        yield Notice(
            "year_basis",
            f"Claims have a year and no date, and {percent(signs['crossing'] / rows)} of the periods run over 1 January."
            ' Each period counts in one year. In [claims], set year_basis = "accident" if a claim\'s year is that of'
            ' its accident, or "policy" if it is that of its period.',
        )
    if book.shape.policies:
        yield from _on_policies(store, book, window, facts, rows)


def _on_policies(store: Store, book: Book, window: Window, facts: Facts, rows: int) -> Iterator[Notice]:
    years = "greatest((end_date - start_date) / 365.25, 1)"  # Three years of cover are rightly an exposure of 3.
    is_stated = book.portfolio.exposure and book.portfolio.exposure.exposure
    large = marked_exposure(store, book, f"duration > {_LARGE_EXPOSURE} * {years}") if is_stated else []
    if (found := examples(store, book, large, "row", window.years)).rows:
        message = f"A policy's exposure is above {_LARGE_EXPOSURE} on {found.counted} ({found.places})."
        yield Notice(
            "large_exposure", f"{message} Rates are per unit of exposure: if that is days or months, so are they."
        )
    if found.rows > rows / 10:
        message = f"Exposure is well over a year in a year on {percent(found.rows / rows)} of the rows."
        advice = "If it is days or months, divide it in a derived column. If it is a payroll or a number of risks, name it as size."
        yield Notice("repeated_policies", f"{message} {advice}")
    tables, undated = [], () if book.shape.periods else facts.exposure
    years = {part.year for part in undated if part.holder is not None and np.bincount(part.holder).max(initial=0) > 1}
    section = book.portfolio.exposure
    covers_once = section and (
        section.rows == "endorsements" or (section.rows == "transactions" and not section.exposure)
    )
    for own in [] if covers_once else book.exposure:
        if book.shape.periods:
            near = [span.load for span in book.spans if span.load.source == "exposure" and span.may_precede(own.spans)]
            periods = statement("transforms/overlapping_periods", exposure=book.rows.of("exposure", near))
            is_own = f"load_id in {tuple(span.load.load_id for span in own.spans)}"
            tables.append(store.cache.keep("marked", marked(periods, is_own), near))
        elif any(years.intersection(span.years) for span in own.spans):
            repeated = statement("transforms/repeated_policies", exposure=own.rows)
            tables.append(store.cache.keep("marked", repeated, own.loads))
    found = examples(store, book, tables, "period" if book.shape.periods else "row", range(window.year))
    if found.rows and book.shape.periods:
        message = f"A policy is covered twice at once in {found.counted} ({found.places}). Each counts in full."
        yield Notice("overlapping_periods", message)
    if found.rows > _PATTERN * rows:
        what = "cover it twice at once" if book.shape.periods else "give it well over a year of exposure in a year"
        yield Notice("repeated_policies", f"A policy's rows {what}, on {found.counted} ({found.places}). {_REPEATS}")


def on_netted_rows(store: Store, book: Book) -> Iterator[Notice]:
    exposure, claims = book.portfolio.exposure, book.portfolio.claims

    def find(table: Sql, condition: str, noun: str) -> Examples:
        return examples(store, book, [marked(Sql(f"(select *, 0 as year from {table})"), condition)], noun)

    if exposure and exposure.rows == "transactions" and (table := book.netting.tables.get("exposure")):
        if (found := find(table, "is_unbalanced", "row")).rows:
            message = f"More is reversed than was written, on {found.counted} ({found.places}). The excess is left out."
            yield Notice(
                "unbalanced_offsets", f"{message} Add the file that has the original rows to files in [exposure]."
            )
        if (found := find(table, "is_thin", "row")).rows:
            message = f"A refund leaves under a quarter of the premium on {found.counted} ({found.places}), which stay covered."
            yield Notice(
                "short_rate", f"{message} If they are cancellations at a short rate, give cancelled or exposure."
            )
    if claims and (table := book.netting.tables.get("claims")):
        [(several, at_last, negative, month_ends, dates)] = store.rows(
            f"""select count_if(is_kept), count_if(is_kept and valued = (select max(valued) from {table})),
            count_if(is_kept and amount < 0), avg((valued = last_day(valued))::integer), count(distinct valued) from {table}"""
        )
        if claims.rows == "payments" and dates > 1 and several >= 3 and at_last >= 0.8 * several and month_ends > 0.9:
            message = (
                "Nearly every claim with several rows has one at the last of a few month ends, and they are summed."
            )
            yield Notice(
                "valuation_rows", f'{message} If each is the cost so far, set rows = "valuations" in [claims].'
            )
        if claims.rows == "valuations" and negative and negative > 0.1 * several:
            found = find(table, "is_kept and amount < 0", "claim")
            message = f"The latest of several valuations is negative for {found.counted} ({found.places})."
            yield Notice("payment_rows", f'{message} If the rows are movements, set rows = "payments" in [claims].')


def on_claim_rows(store: Store, book: Book) -> Iterator[Notice]:
    claims = book.portfolio.claims
    is_told = any(notice.code == "payment_rows" for load in book.loads for notice in load.notices)
    if is_told or not (claims and claims.date and not claims.id and book.shape.policies):
        return
    tables = [
        store.cache.keep("days", statement("transforms/same_day_claims", losses=each.table), each.loads)
        for each in book.losses
    ]
    [(rows, repeats, by_chance, first)] = store.rows(
        f"select sum(claims), sum(repeats), sum(by_chance), min(first_repeat) from {union(tables)}"
    )
    if repeats > 2 * by_chance + rows / 20:
        place = next(load.place(first[1]) for load in book.loads if load.load_id == first[0])
        yield Notice(
            "payment_rows",
            f"{place}: the row has the policy and date of another, as {repeats:,} of {counted(rows, 'row')} do. Each counts"
            ' as a claim. In [claims], give id, with rows = "payments" or "valuations" if rows are parts of one claim.',
        )
