"""Fetching a book's rows as arrays, for every year before a tariff's."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..common.months import month_of
from ..estimators.basics.inputs import Codes
from ..model.data.experience import BUCKETS
from ..model.data.facts import Facts, RawColumn, Timing
from ..portfolio.expressions.columns import Field
from ..portfolio.reading import ExtractName, cell_fields
from ..sql import union
from ..warehouse.store.cache import are_large
from ..warehouse.store.connection import Store
from ..warehouse.store.threads import side_by_side
from .calendar.window import Window, staged_losses
from .matching.book import Book, is_huge
from .matching.coding import shared_fields
from .matching.examples import marked_exposure
from .matching.exposure import is_split
from .matching.holders import Register
from .matching.lines import Lines, columns_at, narrow_columns_at
from .matching.losses import fetch_losses

MEGABYTES_TO_FETCH = 10
"""Under this limit DuckDB lets go of what it has read, and leaves room for the arrays."""


def fetch_facts(store: Store, window: Window, are_rows_holders: bool, with_periods: bool) -> Facts:
    """Return the exposure and the losses. With no policies, each row is numbered as a holder if `are_rows_holders`."""
    book = window.book
    portfolio = book.portfolio
    register = Register(store)
    exposure_register = register if book.shape.policies or are_rows_holders else None
    is_packed = is_huge(book.loads, pieces_of_a_row=2 if is_split(portfolio) else 1)
    jobs = [
        partial(
            exposure_set.earned,
            store,
            portfolio,
            window.cutoffs,
            exposure_register,
            is_huge=is_packed,
            with_periods=with_periods,
        )
        for exposure_set in book.exposure
        if exposure_set.earned_years(store, portfolio, window.cutoffs, window.years)
    ]
    earned = side_by_side(store, jobs, at_once=book.threads)
    store.limit_memory(MEGABYTES_TO_FETCH)
    staged = partial(staged_losses, years=window.years, cutoffs=window.cutoffs)
    losses, lines = fetch_losses(
        store, book.losses, staged, register, has_deductible_or_limit=portfolio.has_deductible_or_limit
    )
    register.save(is_lasting=are_large(book.loads))
    store.limit_memory(book.megabytes)
    return Facts(
        Timing(window.year, window.latest_year, _later_months(window)),
        [rows for years in earned for rows in years if rows.year in window.years],
        losses._replace(columns=_columns_of_losses(book, lines)),
        register.keys,
        book.value_counts,
        rows_without_premium=_rows_without_premium(store, window),
    )


def _columns_of_losses(book: Book, lines: Sequence[Lines]) -> dict[Field, RawColumn]:
    """Return the losses' columns. Where there is exposure, they are the cells' alone, since it has any others."""
    if book.portfolio.exposure:
        return narrow_columns_at(lines, book.coded, cell_fields(book.portfolio))
    return columns_at(lines, book.coded, sorted({*cell_fields(book.portfolio), *shared_fields(book.coded)}))


def _later_months(window: Window) -> int:
    """Return how long after the stated valuation date the claims are valued. Undated ones tell it in whole years."""
    book = window.book
    stated = book.portfolio.valuation_date
    months = max((book.known_month or 0) - month_of(stated), 0) if stated else 0
    is_dated = book.valued or (book.portfolio.claims and book.portfolio.claims.date)
    return months if is_dated else 12 * (months // 12)


def _rows_without_premium(store: Store, window: Window) -> dict[int, int]:
    book = window.book
    by_year: Counter[int] = Counter()
    if book.exposure and any(span.signs["no_premium"] for span in book.spans):
        for year, rows in store.rows(f"select year, n from {union(marked_exposure(store, book, 'premium is null'))}"):
            if year in window.years:
                by_year[year] += rows
    return dict(by_year)


def deal_buckets(store: Store, window: Window, facts: Facts) -> Codes:
    """Return each holder's random bucket, by a hash that no version of DuckDB can change."""
    book = window.book
    source: ExtractName = "exposure" if book.portfolio.exposure else "claims"
    rows = book.rows.of(source, book.loads_of(source))
    hashes = f"(select holder_key, md5_number(any_value(holder_id)) as hash from {rows} group by 1)"
    # This is the hash's remainder. DuckDB is several times slower to divide all 128 bits at once.
    high = f"(hash >> 64)::ubigint % {BUCKETS}"
    low = f"(hash & {2**64 - 1}::uhugeint)::ubigint % {BUCKETS}"
    bucket = f"({high} * {2**64 % BUCKETS} + {low}) % {BUCKETS}"
    dealt = store.arrays(f"select holder_key, ({bucket})::int as bucket from {hashes}")
    numbers = pd.Index(facts.holder_keys).get_indexer(pd.Index(dealt["holder_key"]))
    buckets = np.zeros(facts.holders, np.intp)
    buckets[numbers[numbers >= 0]] = dealt["bucket"][numbers >= 0]
    return buckets
