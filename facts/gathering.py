"""Gathering one tariff year's facts for the fit, reconciled with the files."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..estimators.inputs import Codes
from ..model.experience import BUCKETS
from ..model.facts import Facts, Triangle
from ..portfolio.columns import Field
from ..portfolio.errors import DataError
from ..portfolio.notices import Notice
from ..portfolio.reading import ExtractName
from ..portfolio.settings import Portfolio
from ..sql import Sql, statement
from ..warehouse.runs import loads_of
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .book import Book, assemble_book
from .examples import examples, marked_exposure
from .losses import fetch_losses
from .notices import notices_on
from .reconciliation import reconcile, stage_rows
from .unmatched import check_unmatched
from .window import NEVER, Window, open_window, staged_losses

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
    stages = reconcile(store, book, window, facts)
    if book.shape.premium:
        unpriced = examples(store, book, marked_exposure(store, book, "premium is null"), "row", window.years)
        facts = replace(facts, rows_without_premium=unpriced.rows)
    return Gathered(facts, stage_rows(book, stages), notices_on(store, book, window, stages, facts))


def fetch_facts(store: Store, book: Book, window: Window, *, for_backtest: bool = False) -> Facts:
    portfolio, cutoffs = book.portfolio, window.cutoffs
    register = book.register if book.shape.policies or for_backtest else None
    earned = [(own, own.earned_years(store, portfolio, cutoffs, window.years)) for own in book.exposure]
    jobs = [partial(own.coded, store, portfolio, cutoffs, register) for own, years in earned if years]
    read = zip([each for each in earned if each[1]], side_by_side(store, jobs, at_once=book.threads), strict=True)
    store.limit_memory(_MEGABYTES_TO_FETCH)  # DuckDB lets go of what it has read, and leaves room for the arrays.
    losses = fetch_losses(store, book.losses, lambda table: staged_losses(table, window.years, cutoffs))
    exposure = [own.facts(store, table, year, is_huge=book.is_huge) for (own, years), table in read for year in years]
    store.limit_memory(book.megabytes)
    holders = store.value(f"select count(*) from {book.register.table}")
    uses_triangle = "chain_ladder" in (portfolio.tariff.development, portfolio.tariff.count_development)
    triangle = _triangle(store, book, window.year) if uses_triangle else None
    buckets = _buckets(store, book, holders) if for_backtest else None
    spellings = {each.name: each.levels for each in book.features}
    years = window.year, window.latest_year
    return Facts(*years, exposure, losses, holders, spellings, triangle, buckets, is_huge=book.is_huge)


def facts_of_run(
    store: Store, portfolio: Portfolio, run_id: int, year: int, earlier: Iterable[Field] = ()
) -> tuple[Book, Facts]:
    """Return what an earlier run read."""
    book = assemble_book(store, portfolio, loads_of(store, run_id), earlier)
    return book, fetch_facts(store, book, open_window(store, book, year))


def _triangle(store: Store, book: Book, year: int) -> Triangle:
    source: ExtractName = "claims" if book.portfolio.claims else "exposure"
    if source in book.netting.tables or book.portfolio.has_terms:
        raise DataError(
            "The chain ladder reads successive files with a row for each claim, at its own cost. It cannot take rows"
            " that are merged or netted, nor a deductible or limit. State the factors,"
            " as in development = [1.25, 1.05]."
        )
    replaced = book.replacements.get(source, Sql("(select 0 as load_id, 0 as line, 0 as later_load_id where false)"))
    reported = book.loaded_rows.of(source, book.loads_of(source))
    query = statement("transforms/triangle", reported=reported, replaced=replaced, tariff_year=year)
    return Triangle(**store.arrays(query))


def _buckets(store: Store, book: Book, holders: int) -> Codes:
    """Deal the holders at random, by a hash that no version of DuckDB can change."""
    source: ExtractName = "exposure" if book.portfolio.exposure else "claims"
    rows = book.rows.of(source, book.loads_of(source))
    dealt = Sql(f"(select holder_key, md5_number(any_value(holder_id)) % {BUCKETS} as bucket from {rows} group by 1)")
    found = store.arrays(f"select holder, bucket::int as bucket from {book.register.numbered(dealt)} where holder >= 0")
    buckets = np.zeros(holders, np.intp)
    buckets[found["holder"]] = found["bucket"]
    return buckets
