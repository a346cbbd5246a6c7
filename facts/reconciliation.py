"""Accounting for every row, exposure, claim and amount between the files and the facts."""

from collections import defaultdict
from collections.abc import Iterator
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
from .rows.netting import STAGES
from .rows.spans import LoadTotals

Stages = defaultdict[tuple[str, str], LoadTotals]
"""The totals by extract and stage."""
_COLUMNS = ["source", "stage", "row_count", "exposure", "claims", "amount"]
_OF_A_COVER = ("unmatched", "cover_not_held", "retained", "after_valuation", "outside_window", "priced")


def outcomes(portfolio: Portfolio, source: ExtractName) -> list[str]:
    """Return what can become of the rows loaded. They add up to `loaded`, and that and `rejected` add up to `read`."""
    section, exposure = sections(portfolio)[source], portfolio.exposure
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
    parts = _window_parts(window, range(first, window.year), place)
    rows = []
    for source in sections(portfolio):
        losses = window.book.shape if source == "claims" or not portfolio.claims else None
        for stage in outcomes(portfolio, source):
            if stage in _OF_A_COVER:
                totals = LoadTotals.sum([part for *key, part in parts if key == [source, stage]])
                rows.append((source, stage, *_figures(totals, source, losses)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _figures(totals: LoadTotals, source: ExtractName, losses: Shape | None) -> tuple[object, ...]:
    claims = float(totals.claims) if losses and losses.counts else None
    amount = float(totals.amount) if losses and losses.amounts else None
    return totals.rows, totals.exposure if source == "exposure" else None, claims, amount


def _window_parts(window: Window, years: range, cover: int | None = None) -> list[tuple[str, str, LoadTotals]]:
    """Return what becomes of the earned rows and the losses, or of one cover's, where some years are read."""
    parts: list[tuple[str, str, LoadTotals]] = []
    for year, is_earned, count, exposure in window.exposure_totals if cover is None else window.cover_totals[cover]:
        stage = "after_valuation" if not is_earned else "priced" if year in years else "outside_window"
        parts.append(("exposure", stage, LoadTotals(count, exposure)))
    for each in (each for each in window.loss_totals if cover in (None, each.cover)):
        # Totals on exposure rows add no rows to those that are counted above.
        source, count = ("claims", each.row_count) if window.book.portfolio.claims else ("exposure", 0)
        stage = "outside_window" if each.stage == "priced" and each.year not in years else each.stage
        parts.append((source, stage, LoadTotals(count, 0.0, each.claims, each.amount)))
        parts.append((source, "retained", LoadTotals(amount=each.retained)))
    return parts


def reconcile(store: Store, book: Book, window: Window, facts: Facts) -> Stages:
    """Stop the run unless everything loaded is accounted for, and the facts hold what is priced."""
    parts: list[tuple[str, str, LoadTotals]] = [(span.load.source, "loaded", span.totals) for span in book.spans]
    parts += [(each.load.source, stage, each.filtered) for each in book.screenings for stage in ("loaded", "filtered")]
    parts += [
        (source, STAGES[sections(book.portfolio)[source].rows], book.netting.taken_out(store, source))
        for source in book.netting.tables
    ]
    parts += [("claims", stage, each) for each in _valued_later(store, book) for stage in ("loaded", "valued_later")]
    parts += [("exposure", "cancelled", each) for each in _cancelled(store, book)]
    for source, replaced in book.replacements.items():
        loads = [load for load in book.loads_of(source) if load.load_id in book.rows.replaced]
        rows = f"{book.loaded_rows.of(source, loads)} semi join {replaced} using (load_id, line)"
        [totals] = store.rows(f"select count(*), fsum(exposure), sum(claims), sum(amount) from {rows}")
        parts.append((source, "replaced", LoadTotals._make(each or 0 for each in totals)))
    parts += _window_parts(window, window.years)
    found = defaultdict(
        LoadTotals, {key[:2]: LoadTotals.sum([each[2] for each in parts if each[:2] == key[:2]]) for key in parts}
    )

    for source in sections(book.portfolio):
        stored = sum(load.rows_loaded for load in book.loads_of(source))
        loaded = found[source, "loaded"]
        _require(f"the {source} loads", loaded._replace(rows=stored), "their stored rows", loaded)
        _require(
            f"the {source} loads",
            loaded,
            "their stages",
            LoadTotals.sum([found[source, stage] for stage in outcomes(book.portfolio, source)]),
        )
    priced = LoadTotals.sum([found["exposure", "priced"], found["claims", "priced"]])
    exposure = sum(float(part.exposure.sum()) for part in facts.exposure)
    claims, amount, size = facts.losses.claims.sum(), facts.losses.amount.sum(), np.abs(facts.losses.amount).sum()
    is_near = isclose(amount, priced.amount, rel_tol=0, abs_tol=1e-12 * size)  # The facts hold amounts as floats.
    held = LoadTotals(
        priced.rows, exposure, round(Decimal(float(claims)), 6), priced.amount if is_near else Decimal(float(amount))
    )
    _require("the priced rows", priced, "the facts", held)
    return found


def _valued_later(store: Store, book: Book) -> Iterator[LoadTotals]:
    if until := book.rows.known_until:
        rows = replace(book.loaded_rows, known_until=None).of("claims", book.loads_of("claims"))
        [(count, amount)] = store.rows(f"select count(*), sum(amount) from {rows} where valued >= date '{until}'")
        yield LoadTotals(count, 0.0, Decimal(count), amount or Decimal(0))


def _cancelled(store: Store, book: Book) -> Iterator[LoadTotals]:
    """Give the exposure that cancellations cut off, and the rows that they leave nothing of."""
    for own in book.exposure if book.portfolio.exposure and book.portfolio.exposure.cancelled else []:
        rows = statement(
            "transforms/cancelled_shares", exposure=replace(book.rows, is_cut=False).of("exposure", own.loads)
        )
        query = (
            f"select coalesce(sum(row_count) filter (where is_flat), 0), fsum(exposure * (1 - uncancelled)) from {rows}"
        )
        [(count, exposure)] = store.rows(f"from {store.cache.keep('cancelled', query, own.loads)}")
        yield LoadTotals(count, exposure or 0.0)


def _require(name: str, totals: LoadTotals, other_name: str, other: LoadTotals) -> None:
    if not totals.agrees_with(other):
        raise RatewrightError(
            f"The book does not reconcile, so nothing was published: {name} have {totals}, and {other_name} {other}."
            "\nThe store has been edited, or this is a fault in Ratewright."
        )
