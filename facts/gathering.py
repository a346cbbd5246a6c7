"""Gathering one tariff year's facts for the fit, reconciled with the files."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..estimators.inputs import Codes
from ..model.experience import BUCKETS
from ..model.facts import Facts, Triangle
from ..portfolio.errors import Notice
from ..portfolio.reading import ExtractName
from ..sql import Sql, statement, table_of
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .book import Book
from .examples import examples, marked_exposure
from .notices import notices_on
from .reconciliation import reconcile
from .unmatched import check_unmatched
from .window import NEVER, Window, staged_losses

_MEGABYTES_TO_FETCH = 10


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
    portfolio, cutoffs = book.portfolio, window.cutoffs
    register = book.register if book.shape.policies or for_backtest else None
    read = [
        (own, years) for own in book.exposure if (years := own.earned_years(store, portfolio, cutoffs, window.years))
    ]
    tables = side_by_side(
        store, [partial(own.coded, store, portfolio, cutoffs, register) for own, _ in read], at_once=book.threads
    )
    store.limit_memory(_MEGABYTES_TO_FETCH)  # DuckDB lets go of what it has read, and leaves room for the arrays.
    exposure = [
        own.facts(store, table, year) for (own, years), table in zip(read, tables, strict=True) for year in years
    ]
    losses = [own.facts(store, staged_losses(own.table, window.years, cutoffs)) for own in book.losses]
    store.limit_memory(book.megabytes)
    holders = store.value(f"select count(*) from {book.register.table}")
    uses_triangle = "chain_ladder" in (portfolio.tariff.development, portfolio.tariff.count_development)
    return Facts(
        window.year,
        window.latest_year,
        exposure,
        [part for part in losses if len(part.year)],
        holders,
        {feature.name: feature.levels for feature in book.features},
        _triangle(store, book, window.year) if uses_triangle else None,
        _buckets(store, book, holders) if for_backtest else None,
    )


def _triangle(store: Store, book: Book, year: int) -> Triangle:
    source: ExtractName = "claims" if book.portfolio.claims else "exposure"
    none = table_of(load_id=("integer", []), line=("bigint", []), later_load_id=("integer", []))
    reported = book.loaded_rows.of(source, [load for load in book.loads if load.source == source])
    query = statement(
        "transforms/triangle", reported=reported, replaced=book.replacements.get(source, none), tariff_year=year
    )
    return Triangle(**store.arrays(query))


def _buckets(store: Store, book: Book, holders: int) -> Codes:
    """Deal the holders at random, by a hash that no version of DuckDB can change."""
    source: ExtractName = "exposure" if book.portfolio.exposure else "claims"
    rows = book.rows.of(source, [load for load in book.loads if load.source == source])
    dealt = Sql(f"(select holder_key, md5_number(any_value(holder_id)) % {BUCKETS} as bucket from {rows} group by 1)")
    found = store.arrays(
        f"select holder, bucket::tinyint as bucket from {book.register.numbered(dealt)} where holder >= 0"
    )
    buckets = np.zeros(holders, np.intp)
    buckets[found["holder"]] = found["bucket"]
    return buckets
