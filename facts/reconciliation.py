"""Accounting for every row, exposure, claim and amount between the files and the facts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from math import isclose

import numpy as np
import pandas as pd

from ..common.errors import RatewrightError
from ..model.data.facts import Facts
from ..model.shape import Shape
from ..portfolio.reading import ExtractName, sections
from ..portfolio.settings import Portfolio
from ..sql import statement
from ..warehouse.store.connection import Store
from .calendar.window import Window
from .matching.book import Book
from .matching.orphans import UNCOVERED
from .netting.jobs import STAGES
from .rows.spans import LoadTotals

Stages = defaultdict[tuple[str, str], LoadTotals]
"""The totals by extract and stage."""
_Part = tuple[str, str, LoadTotals]
"""An extract, a stage, and the totals of some of the rows that reach it."""
_COLUMNS = ["source", "stage", "row_count", "exposure", "claims", "amount"]
_OF_A_COVER = ("unmatched", "cover_not_held", "retained", "after_valuation", "outside_window", "priced")
"""The stages that a row reaches once its cover is known."""


def outcomes(portfolio: Portfolio, source: ExtractName) -> list[str]:
    """Return the stages at which a loaded row can end. They add up to `loaded`, which with `rejected` makes `read`."""
    section = sections(portfolio)[source]
    exposure = portfolio.exposure
    possible = {
        "filtered": section.where,
        "valued_later": source == "claims" and portfolio.claims and portfolio.claims.valued,
        "replaced": True,
        STAGES.get(section.rows, ""): section.rows in STAGES,
        "cancelled": source == "exposure" and exposure and exposure.cancelled,
        "unmatched": source == "claims",
        **dict.fromkeys(UNCOVERED, portfolio.covers and (source == "claims" or not portfolio.claims)),
        "retained": source == "claims" and portfolio.has_deductible_or_limit,
    }
    return [*(stage for stage, applies in possible.items() if applies), "after_valuation", "outside_window", "priced"]


def stage_rows(book: Book, stages: Stages) -> pd.DataFrame:
    """Return the rows of the table `reconciliation`. A figure that an extract does not carry is NULL."""
    rows: list[tuple[object, ...]] = []
    for source in sections(book.portfolio):
        loads = book.loads_of(source)
        rows.append((source, "read", sum(load.rows_read for load in loads), None, None, None))
        rows.append((source, "rejected", sum(load.rows_rejected for load in loads), None, None, None))
        has_losses = source == "claims" or not book.portfolio.claims
        for stage in ("loaded", *outcomes(book.portfolio, source)):
            figures = _figures(stages[source, stage], source, book.shape if has_losses else None)
            rows.append((source, stage, *figures))
    return pd.DataFrame(rows, columns=_COLUMNS)


def cover_rows(window: Window, place: int, length: int | None) -> pd.DataFrame:
    """Return one cover's rows of `reconciliation`, under its own window: the stages from which on covers are known."""
    portfolio = window.book.portfolio
    first = max(window.years.start, window.year - length if length else 0)
    stages = _by_stage(_window_parts(window, range(first, window.year), place))
    rows = []
    for source in sections(portfolio):
        losses = window.book.shape if source == "claims" or not portfolio.claims else None
        for stage in outcomes(portfolio, source):
            if stage in _OF_A_COVER:
                rows.append((source, stage, *_figures(stages[source, stage], source, losses)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _figures(totals: LoadTotals, source: ExtractName, losses: Shape | None) -> tuple[object, ...]:
    """Return a stage's rows, exposure, claims and amount. `losses` is the book's shape, if this extract has them."""
    claims = float(totals.claims) if losses and losses.counts else None
    amount = float(totals.amount) if losses and losses.amounts else None
    return totals.rows, totals.exposure if source == "exposure" else None, claims, amount


def _by_stage(parts: Iterable[_Part]) -> Stages:
    """Add up some parts, in their order, by extract and stage."""
    grouped = defaultdict[tuple[str, str], list[LoadTotals]](list)
    for source, stage, totals in parts:
        grouped[source, stage].append(totals)
    return defaultdict(LoadTotals, {key: LoadTotals.sum(totals) for key, totals in grouped.items()})


def _window_parts(window: Window, years: range, cover: int | None = None) -> list[_Part]:
    """Return what becomes of the earned rows and the losses, or of one cover's, where some years are read."""
    parts: list[_Part] = []
    for totals in window.exposure_totals if cover is None else window.cover_totals[cover]:
        if not totals.is_earned:
            stage = "after_valuation"
        elif totals.year in years:
            stage = "priced"
        else:
            stage = "outside_window"
        parts.append(("exposure", stage, LoadTotals(totals.row_count, totals.exposure)))
    source = "claims" if window.book.portfolio.claims else "exposure"
    for losses in window.loss_totals:
        if cover not in (None, losses.cover):
            continue
        # Totals on exposure rows add no rows to those that are counted above.
        count = losses.row_count if source == "claims" else 0
        stage = "outside_window" if losses.stage == "priced" and losses.year not in years else losses.stage
        parts.append((source, stage, LoadTotals(count, 0.0, losses.claims, losses.amount)))
        parts.append((source, "retained", LoadTotals(amount=losses.retained)))
    return parts


def _book_parts(store: Store, book: Book) -> Iterator[_Part]:
    """Give the rows that were loaded, and what is taken out of them whatever the window."""
    for span in book.spans:
        yield span.load.source, "loaded", span.totals
    # The spans have neither the rows that are filtered nor those that are valued later.
    for screening in book.screenings:
        yield screening.load.source, "loaded", screening.filtered
        yield screening.load.source, "filtered", screening.filtered
    for source in book.netting.tables:
        yield source, STAGES[sections(book.portfolio)[source].rows], book.netting.taken_out(store, source)
    for totals in _valued_later(store, book):
        yield "claims", "loaded", totals
        yield "claims", "valued_later", totals
    for totals in _cancelled(store, book):
        yield "exposure", "cancelled", totals
    for source, replaced in book.replacements.items():
        loads = [load for load in book.loads_of(source) if load.load_id in book.rows.replaced]
        rows = f"{book.loaded_rows.of(source, loads)} semi join {replaced} using (load_id, line)"
        [sums] = store.rows(f"select count(*), fsum(exposure), sum(claims), sum(amount) from {rows}")
        yield source, "replaced", LoadTotals._make(total or 0 for total in sums)


def reconcile(store: Store, book: Book, window: Window, facts: Facts) -> Stages:
    """Stop the run unless everything loaded is accounted for, and the facts hold what is priced."""
    stages = _by_stage([*_book_parts(store, book), *_window_parts(window, window.years)])
    for source in sections(book.portfolio):
        stored = sum(load.rows_loaded for load in book.loads_of(source))
        loaded = stages[source, "loaded"]
        _require(f"the {source} loads", loaded._replace(rows=stored), "their stored rows", loaded)
        staged = LoadTotals.sum([stages[source, stage] for stage in outcomes(book.portfolio, source)])
        _require(f"the {source} loads", loaded, "their stages", staged)
    priced = LoadTotals.sum([stages["exposure", "priced"], stages["claims", "priced"]])
    _require("the priced rows", priced, "the facts", _totals_of_facts(facts, priced))
    return stages


def _totals_of_facts(facts: Facts, priced: LoadTotals) -> LoadTotals:
    """Return the facts' totals, to be held against the `priced` ones, whose count of rows they borrow."""
    exposure = sum(float(part.exposure.sum()) for part in facts.exposure)
    claims = facts.losses.claims.sum()
    amount = facts.losses.amount.sum()
    size = np.abs(facts.losses.amount).sum()
    is_near = isclose(amount, priced.amount, rel_tol=0, abs_tol=1e-12 * size)  # The facts hold amounts as floats.
    return LoadTotals(
        priced.rows, exposure, round(Decimal(float(claims)), 6), priced.amount if is_near else Decimal(float(amount))
    )


def _valued_later(store: Store, book: Book) -> Iterator[LoadTotals]:
    """Give the totals of the claims' rows that are left out as valued later, if any can be."""
    if until := book.rows.known_until:
        rows = replace(book.loaded_rows, known_until=None).of("claims", book.loads_of("claims"))
        [(count, amount)] = store.rows(f"select count(*), sum(amount) from {rows} where valued >= date '{until}'")
        yield LoadTotals(count, 0.0, Decimal(count), amount or Decimal(0))


def _cancelled(store: Store, book: Book) -> Iterator[LoadTotals]:
    """Give the exposure that cancellations cut off, and the rows that they leave nothing of."""
    if not (book.portfolio.exposure and book.portfolio.exposure.cancelled):
        return
    for exposure_set in book.exposure:
        uncut = replace(book.rows, is_cut=False).of("exposure", exposure_set.loads)
        rows = statement("transforms/cancelled_shares", exposure=uncut)
        query = (
            f"select coalesce(sum(row_count) filter (where is_flat), 0), fsum(exposure * (1 - uncancelled)) from {rows}"
        )
        [(count, exposure)] = store.rows(f"from {store.cache.keep('cancelled', query, exposure_set.loads)}")
        yield LoadTotals(count, exposure or 0.0)


def _require(name: str, totals: LoadTotals, other_name: str, other: LoadTotals) -> None:
    if not totals.agrees_with(other):
        raise RatewrightError(
            f"The book does not reconcile, so nothing was published: {name} have {totals}, and {other_name} {other}."
            "\nThe store has been edited, or this is a fault in Ratewright."
        )
