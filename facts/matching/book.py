"""Assembling the book from its loads. Nothing here depends on the tariff year."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

from ...common.months import month_end, month_of
from ...common.notices import Notice, notice
from ...model.data.tabulation import with_book_spellings
from ...model.shape import Shape
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import ExtractName, cell_fields, rated_extract
from ...portfolio.settings import Portfolio
from ...sql import Sql, statement, union
from ...tariff.features import Feature, features_of
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from ...warehouse.store.threads import side_by_side
from ..netting.jobs import Netting, net_rows
from ..rows.claim_days import ClaimCalendar, ClaimDay
from ..rows.overlap import settle_overlaps
from ..rows.relations import BookRows
from ..rows.screening import Screening, screen_loads, screened_rows
from ..rows.spans import Span, horizon_of, spans_of
from ..rows.valuations import ValuedDays
from .coding import CodedLoads, code_loads, rows_by_value
from .covers import check_holdings
from .exposure import ExposureSet, exposure_sets
from .levels import check_level_count
from .losses import LossSet, loss_sets
from .orphans import explain_unmatched

_LEAST_MEGABYTES = 380
_BYTES_A_VALUE = 3
_TWO_AT_ONCE = 50_000
"""A book of fewer rows gains nothing from a second thread."""
_HUGE = 30_000_000


@dataclass(frozen=True)
class Book:
    """All of a portfolio's loads in force, with their rows netted, their claims matched and their columns coded."""

    portfolio: Portfolio
    """The settings that say how the book is read, and no others."""
    shape: Shape
    spans: Sequence[Span]
    """Each load, with the time that it spans and its totals."""
    loaded_rows: BookRows
    """The rows that `where` keeps and that are not rejected."""
    rows: BookRows
    """The loaded rows, less those that a later load replaces, netted, and cut where they are cancelled."""
    screenings: Sequence[Screening]
    netting: Netting
    replacements: Mapping[ExtractName, Sql]
    """By extract, a row per row that a later load replaces."""
    features: Sequence[Feature]
    """The factors, whose cells' order breaks any tie. Nothing else here may depend on their bands or groups."""
    value_counts: Mapping[Field, Mapping[str, int]]
    """For each factor's column of text, how many rows have each value."""
    coded: CodedLoads
    """The rated columns, by line."""
    exposure: Sequence[ExposureSet]
    losses: Sequence[LossSet]
    all_losses: Sql
    """The rows of every loss set together."""
    unmatched: Sql | None
    """A row per claim that joins no exposure row or no cover, with the reason, if there is one."""
    calendar: ClaimCalendar
    """The days of the matched claims."""
    valued: ValuedDays | None
    """The days on which the claims were valued, if they have a `valued` column."""
    earlier: tuple[Field, ...]
    """The columns of earlier editions that were asked for."""
    notices: list[Notice]
    threads: int
    """How many jobs may run at once."""
    megabytes: int
    """The memory that DuckDB needs for a book of this size."""

    @property
    def loads(self) -> list[Load]:
        """The loads of both extracts, in order."""
        return [span.load for span in self.spans]

    @property
    def known_month(self) -> int | None:
        """The month at whose end the claims are valued, as far as their own dates tell."""
        last = self.calendar.last_month()
        until = self.rows.known_until
        if not self.valued:
            return last
        if self.valued.snapshots:
            return self.valued.last_month
        return month_of(until - timedelta(days=1)) if until else max(self.valued.last_month, last or 0)

    @property
    def extracted(self) -> date | None:
        """The last day whose accidents the extracts can hold, where a stated date or dated claims tell it."""
        stated = self.portfolio.valuation_date
        until = self.rows.known_until
        if until and self.valued:
            return self.valued.snapshots[-1] if self.valued.snapshots else until - timedelta(days=1)
        last = self.calendar.last_month() if self.shape.dated_claims else None
        return stated or (month_end(last) if last else None)

    @property
    def has_ties(self) -> bool:
        """Whether the order of the cells has had to settle a tie in any loss set."""
        return any(loss_set.has_ties for loss_set in self.losses)

    def as_known(self, store: Store, until: date) -> "Book":
        """Return the book with its claims as they stood on the eve of a day."""
        return _assemble(store, self.portfolio, self.features, self.loads, self.earlier, until)

    def loads_of(self, source: ExtractName) -> list[Load]:
        """Return the loads of one extract, in order."""
        return [load for load in self.loads if load.source == source]


def is_huge(loads: Sequence[Load], pieces_of_a_row: int = 1) -> bool:
    """Return whether a book is so large that memory matters more than time."""
    return pieces_of_a_row * sum(load.rows_loaded for load in loads) >= _HUGE


def assemble_book(store: Store, portfolio: Portfolio, loads: Sequence[Load], earlier: Iterable[Field] = ()) -> Book:
    """Return the book. It has the `earlier` editions' columns too, as far as it can.

    Here a load goes by the id of its rows, so that loads which share those share all that is kept of them.
    """
    by_rows = [replace(load, load_id=load.rows_id) for load in loads]
    return _assemble(store, portfolio.as_read(), features_of(portfolio), by_rows, tuple(earlier), None)


def _assemble(
    store: Store,
    portfolio: Portfolio,
    features: Sequence[Feature],
    loads: Sequence[Load],
    earlier: tuple[Field, ...],
    known_until: date | None,
) -> Book:
    shape = Shape.of(portfolio)
    size = sum(load.rows_loaded for load in loads)
    megabytes = _megabytes_for(portfolio, size)
    store.limit_memory(megabytes)
    threads = 2 if size >= _TWO_AT_ONCE and not portfolio.duckdb.is_bounded else 1

    screenings = screen_loads(store, portfolio, loads)
    loads = [screening.load for screening in screenings]
    screened = screened_rows(store, portfolio, screenings)
    loaded = replace(screened, known_until=known_until)
    spans = spans_of(store, loaded, loads, threads)
    if open_ended := [span.load.load_id for span in spans if span.signs["open"]]:
        loaded = replace(loaded, horizons=dict.fromkeys(open_ended, horizon_of(store, screened, spans)))
        spans = spans_of(store, loaded, loads, threads)
    overlaps = settle_overlaps(store, loaded, spans)
    unreplaced = replace(loaded, replaced=overlaps.replaced)
    netting = net_rows(store, unreplaced, spans, threads)
    rows = replace(unreplaced, netted=netting.pieces, is_cut=True)

    matches = side_by_side(store, loss_sets(store, rows, spans), at_once=threads)
    with_years = [span.load for span in spans if span.years or not portfolio.exposure]
    rated = [load for load in with_years if load.source == rated_extract(portfolio)]
    coded = code_loads(store, rows, rated, {field for field in earlier if field.origin}, threads)
    value_counts = _count_values(features, coded)
    notices = [*overlaps.notices, *netting.notices, *check_holdings(portfolio, coded), *_on_unused_totals(portfolio)]
    if portfolio.exposure and portfolio.claims:
        with_levels = [with_book_spellings(feature, value_counts) for feature in features]
        losses = [loss_set.chosen(store, coded, with_levels) for loss_set in matches]
    else:  # Identical claims join the same row, but identical rows of their own may be in different cells.
        losses = [loss_set.drawn_by_cell(store, coded, features, portfolio.model.anova.seed) for loss_set in matches]
    all_losses = union(loss_set.table for loss_set in losses)

    unmatched = explain_unmatched(store, rows, all_losses, loads)
    days = statement("transforms/claim_days", losses=all_losses, is_dated=shape.dated_claims)
    calendar = ClaimCalendar(store.rows_as(ClaimDay, days))
    valued = ValuedDays.of(store, loaded, loads)
    return Book(
        portfolio=portfolio,
        shape=shape,
        spans=spans,
        loaded_rows=loaded,
        rows=rows,
        screenings=screenings,
        netting=netting,
        replacements=overlaps.replacements,
        features=features,
        value_counts=value_counts,
        coded=coded,
        exposure=exposure_sets(rows, spans, coded),
        losses=losses,
        all_losses=all_losses,
        unmatched=unmatched,
        calendar=calendar,
        valued=valued,
        earlier=earlier,
        notices=notices,
        threads=threads,
        megabytes=megabytes,
    )


def _megabytes_for(portfolio: Portfolio, rows: int) -> int:
    """Return the memory that DuckDB needs for a book of so many rows."""
    return _LEAST_MEGABYTES + _BYTES_A_VALUE * rows * max(len(cell_fields(portfolio)), 5) // 10**6


def _on_unused_totals(portfolio: Portfolio) -> Iterator[Notice]:
    exposure = portfolio.exposure
    if portfolio.claims and exposure and (exposure.claim_count or exposure.claim_amount):
        yield notice(
            "unused_setting",
            "Claims come from [claims], so claim_count and claim_amount in [exposure] are not used.",
        )


def _count_values(features: Sequence[Feature], coded: CodedLoads) -> dict[Field, dict[str, int]]:
    """Return how many of the whole book's rows have each value, for each factor's column of text."""
    counts = {}
    for feature in sorted(features, key=lambda feature: feature.name):
        if not feature.is_banded:
            counts[feature.field] = dict(rows_by_value(coded, feature.field))
            check_level_count(feature, len(counts[feature.field]))
    return counts
