"""Gathering one tariff year's facts for the fit, reconciled with the files."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..estimators.inputs import Codes
from ..model.experience import BUCKETS
from ..model.facts import Facts, Triangle
from ..portfolio.errors import Notice
from ..portfolio.reading import ExtractName
from ..sql import statement, table_of
from ..warehouse.store import Store
from .book import Book
from .examples import examples, marked_exposure
from .notices import notices_on
from .reconciliation import reconcile
from .unmatched import check_unmatched
from .window import NEVER, Window, staged_losses

_MEGABYTES_TO_FETCH = 100


@dataclass(frozen=True)
class Gathered:
    facts: Facts
    reconciliation: pd.DataFrame
    notices: list[Notice]


def gather_facts(store: Store, book: Book, window: Window, *, for_backtest: bool = False) -> Gathered:
    # Later claims count as unmatched too, unless an earlier year was asked for.
    check_unmatched(store, book, window.staged, range(window.years.start, NEVER) if window.is_default else window.years)
    facts = fetch_facts(store, book, window, for_backtest=for_backtest)
    reconciliation = reconcile(store, book, window, facts)
    if book.shape.premium:
        unpriced = examples(store, book, marked_exposure(store, book, "premium is null"), "row", window.years)
        facts = replace(facts, rows_without_premium=unpriced.rows)
    return Gathered(facts, reconciliation.table(book), notices_on(store, book, window, reconciliation))


def fetch_facts(store: Store, book: Book, window: Window, *, for_backtest: bool = False) -> Facts:
    portfolio, fetcher, has_holders = book.portfolio, book.fetcher, book.shape.policies or for_backtest
    tables = []
    for own in book.exposure:
        earned = store.rows(
            f"select year from {own.totals(store, portfolio, window.cutoffs)} where is_earned order by 1"
        )
        if years := [year for (year,) in earned if year in window.years]:
            tables += [(own.facts(store, portfolio, window.cutoffs), own.dictionary, year) for year in years]
    with store.holding_little(_MEGABYTES_TO_FETCH):
        exposure = [fetcher.exposure(store, *each, holders=has_holders) for each in tables]
        losses = [
            fetcher.losses(store, staged_losses(table, window.years, window.cutoffs), dictionary)
            for table, dictionary in book.losses
        ]
    uses_triangle = "chain_ladder" in (portfolio.tariff.development, portfolio.tariff.count_development)
    return Facts(
        window.year,
        window.latest_year,
        exposure,
        [part for part in losses if len(part.year)],
        fetcher.holders,
        {feature.name: feature.levels for feature in book.features},
        _triangle(store, book, window.year) if uses_triangle else None,
        _buckets(store, book) if for_backtest else None,
    )


def _triangle(store: Store, book: Book, year: int) -> Triangle:
    source: ExtractName = "claims" if book.portfolio.claims else "exposure"
    none = table_of(load_id=("integer", []), line=("bigint", []), later_load_id=("integer", []))
    reported = book.loaded_rows.of(source, [load for load in book.loads if load.source == source])
    query = statement(
        "transforms/triangle", reported=reported, replaced=book.replacements.get(source, none), tariff_year=year
    )
    return Triangle(**store.arrays(query))


def _buckets(store: Store, book: Book) -> Codes:
    """Deal the holders at random, by a hash that no version of DuckDB can change."""
    source: ExtractName = "exposure" if book.portfolio.exposure else "claims"
    rows = book.rows.of(source, [load for load in book.loads if load.source == source])
    bucket = f"(md5_number(any_value(holder)) % {BUCKETS})::tinyint"
    found = store.arrays(f"select holder_key, {bucket} as bucket from {rows} group by 1 order by 1")
    numbers, buckets = book.fetcher.numbers_of(found["holder_key"]), np.zeros(book.fetcher.holders, np.intp)
    buckets[numbers[numbers >= 0]] = found["bucket"][numbers >= 0]
    return buckets
