"""A window's exposure and losses, totalled by year. The reconciliation and the notices read these."""

from decimal import Decimal
from functools import partial
from typing import NamedTuple

from ...sql import Sql, statement, union
from ...warehouse.store.connection import Store
from ...warehouse.store.threads import side_by_side
from ..matching.book import Book
from ..matching.exposure import Cutoffs


class ExposureTotals(NamedTuple):
    """The earned or the unearned pieces of one year, among the rows of an exposure set that hold the same covers."""

    year: int
    is_earned: bool
    row_count: int
    exposure: float
    held: list[bool]
    """For each named cover, whether the rows hold it."""
    to_covers: list[float]
    """For each named cover, the exposure to it that the rows have if they hold it."""


class LossTotals(NamedTuple):
    """The losses of one stage, cover, year of experience and year of claim: a row of `transforms/loss_totals`."""

    stage: str
    cover: int
    year: int
    """The year of experience. Only a loss that is not matched can lack one."""
    claim_year: int | None
    """The year of the claim itself."""
    row_count: int
    claims: Decimal
    amount: Decimal
    event_claims: int
    retained: Decimal
    """What deductibles and limits have taken off the amounts."""
    fractional_rows: int
    """How many rows have a claim count that is not whole."""
    nil_claims: Decimal
    negative_claims: Decimal
    recovered: Decimal
    """The amount of the negative claims."""
    uncounted_rows: int
    """How many rows have a claim count of 0."""
    uncounted_amount: Decimal
    unexposed_rows: int
    """How many losses are on a row with no exposure."""
    ambiguous_rows: int
    """How many claims could join exposure rows with different levels."""
    unfitting_rows: int
    """How many claims joined an exposure row of another year or period."""
    sized_rows: int
    """How many losses have a positive count and cost, and belong to no event."""
    log_sizes: float
    """The sum, over the sized rows, of the logarithm of the cost per claim."""


def total_exposure(store: Store, book: Book, cutoffs: Cutoffs) -> list[ExposureTotals]:
    """Return the totals of every exposure set, in order of year."""
    jobs = [partial(exposure_set.totals, store, book.portfolio, cutoffs) for exposure_set in book.exposure]
    tables = side_by_side(store, jobs, at_once=book.threads)
    return store.rows_as(ExposureTotals, f"from {union(tables)} order by all") if tables else []


def total_losses(store: Store, staged: Sql) -> list[LossTotals]:
    """Return the totals of some staged losses."""
    return store.rows_as(LossTotals, statement("transforms/loss_totals", staged=staged))
