"""Gathering one tariff year's facts for the fit, reconciled with the files."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..estimators.inputs import Codes
from ..model.experience import BUCKETS
from ..model.facts import Facts
from ..portfolio.columns import Field
from ..portfolio.errors import DataError
from ..portfolio.months import month_of
from ..portfolio.notices import Notice
from ..portfolio.reading import ExtractName
from ..portfolio.settings import Portfolio
from ..sql import Sql
from ..warehouse.runs import loads_of
from ..warehouse.store import Store
from ..warehouse.threads import side_by_side
from .book import Book, assemble_book
from .examples import examples, marked_exposure
from .losses import fetch_losses
from .movements import fetch_movements
from .notices import notices_on
from .policy_dates import fetch_dates, fetch_in_force
from .reconciliation import reconcile, stage_rows
from .unmatched import check_unmatched
from .window import NEVER, Window, open_window, staged_losses

_MEGABYTES_TO_FETCH = 10


@dataclass(frozen=True)
class Gathered:
    facts: Facts
    reconciliation: pd.DataFrame
    notices: list[Notice]


def gather_facts(store: Store, window: Window, *, for_backtest: bool = False) -> Gathered:
    book = window.book
    # Later claims count as unmatched too, unless an earlier year was asked for.
    check_unmatched(store, book, window.staged, range(window.years.start, NEVER) if window.is_default else window.years)
    facts = fetch_facts(store, window, for_backtest=for_backtest)
    stages = reconcile(store, book, window, facts)
    if book.shape.premium:
        unpriced = examples(store, book, marked_exposure(store, book, "premium is null"), "row", window.years)
        facts = replace(facts, rows_without_premium=unpriced.rows)
    gathered = Gathered(facts, stage_rows(book, stages), notices_on(store, book, window, stages, facts))
    for megabytes in (_MEGABYTES_TO_FETCH, book.megabytes):  # What the checks have read is no use to the fit.
        store.limit_memory(megabytes)
    return gathered


def fetch_facts(store: Store, window: Window, *, for_backtest: bool = False) -> Facts:
    book, portfolio, cutoffs = window.book, window.book.portfolio, window.cutoffs
    is_dealt = for_backtest or portfolio.has_learned_priors
    register = book.register if book.shape.policies or is_dealt else None
    earned = [(own, own.earned_years(store, portfolio, cutoffs, window.years)) for own in book.exposure]
    jobs = [partial(own.coded, store, portfolio, cutoffs, register) for own, years in earned if years]
    read = zip([each for each in earned if each[1]], side_by_side(store, jobs, at_once=book.threads), strict=True)
    store.limit_memory(_MEGABYTES_TO_FETCH)  # DuckDB lets go of what it has read, and leaves room for the arrays.
    losses = fetch_losses(store, book.losses, lambda table: staged_losses(table, window.years, cutoffs))
    exposure = [own.facts(store, table, year, is_huge=book.is_huge) for (own, years), table in read for year in years]
    store.limit_memory(book.megabytes)
    in_force = [] if for_backtest else fetch_in_force(store, window, exposure)
    holders = store.value(f"select count(*) from {book.register.table}")
    buckets = _buckets(store, book, holders) if is_dealt else None
    spellings = {each.name: each.levels for each in book.features}
    stated = portfolio.valuation_date
    later = max((book.known_month or 0) - month_of(stated), 0) if stated else 0
    return Facts(
        window.year,
        window.latest_year,
        exposure,
        losses,
        holders,
        spellings,
        fetch_movements(store, window),
        buckets,
        later_months=later if book.valued or (portfolio.claims and portfolio.claims.date) else 12 * (later // 12),
        dates=fetch_dates(store, window),
        in_force=in_force,
        is_whole=for_backtest,
        is_huge=book.is_huge,
    )


def backtest_facts(store: Store, book: Book) -> Facts:
    """Return the facts of every year, and for each year those that were known when it began."""
    window = open_window(store, book, None, is_whole=True)
    facts, earlier = gather_facts(store, window, for_backtest=True).facts, {}
    if book.valued and not book.portfolio.model.hindsight:
        for year in range(window.first_year + 1, window.last_year + 1):
            with suppress(DataError):  # Nothing was known yet, so the year is scored with hindsight or not at all.
                earlier[year] = fetch_facts(store, open_window(store, book, year, is_whole=True))
    return replace(facts, as_it_stood=earlier)


def facts_of_run(
    store: Store, portfolio: Portfolio, run_id: int, year: int, earlier: Iterable[Field] = ()
) -> tuple[Book, Facts]:
    """Return what an earlier run read."""
    window = open_window(store, assemble_book(store, portfolio, loads_of(store, run_id), earlier), year)
    return window.book, fetch_facts(store, window)


def _buckets(store: Store, book: Book, holders: int) -> Codes:
    """Deal the holders at random, by a hash that no version of DuckDB can change."""
    source: ExtractName = "exposure" if book.portfolio.exposure else "claims"
    rows = book.rows.of(source, book.loads_of(source))
    hashes = f"(select holder_key, md5_number(any_value(holder_id)) as hash from {rows} group by 1)"
    # This is the hash's remainder. DuckDB is several times slower to divide all 128 bits at once.
    high, low = (f"{each}::ubigint % {BUCKETS}" for each in ("(hash >> 64)", f"(hash & {2**64 - 1}::uhugeint)"))
    dealt = Sql(f"(select holder_key, ({high} * {2**64 % BUCKETS} + {low}) % {BUCKETS} as bucket from {hashes})")
    found = store.arrays(f"select holder, bucket::int as bucket from {book.register.numbered(dealt)} where holder >= 0")
    buckets = np.zeros(holders, np.intp)
    buckets[found["holder"]] = found["bucket"]
    return buckets
