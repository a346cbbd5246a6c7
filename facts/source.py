"""A portfolio's loads as a source of facts. The store is asked only for what is not remembered."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from uuid import uuid4

import pandas as pd

from ..common.errors import DataError
from ..common.notices import Notice
from ..estimators.basics.inputs import Codes
from ..model.data.facts import Dates, ExposureRows, Facts, Movements
from ..model.evidence import Evidence
from ..model.shape import Shape
from ..portfolio.expressions.columns import Field
from ..portfolio.reading import policy_charges
from ..portfolio.settings import Portfolio
from ..tariff.features import features_of
from ..warehouse.store.connection import Store
from ..warehouse.store.loads import Load
from ..warehouse.store.memory import Memory, Stage, digest, unremembered_stage
from ..warehouse.store.runs import Extent, loads_of, rated_fields
from .audit import Windows, audit_factors, audit_rows
from .calendar.movements import fetch_movements
from .calendar.policy_dates import fetch_dates, fetch_in_force
from .calendar.window import Period, Window, open_window
from .checks.odd_levels import Delivery, deliveries_of
from .controls import check_controls
from .gathering import deal_buckets, fetch_facts
from .matching.book import Book, assemble_book
from .matching.unmatched import unmatched_rows
from .rows.cover_columns import columns_of


@dataclass(frozen=True)
class Gathered:
    """What one tariff year is priced from. It needs the store no more."""

    year: int
    extent: Extent
    facts: Stage[Facts]
    """The facts of the years in the portfolio's window."""
    reconciliation: Evidence
    """The reconciliation with the files, and the notices on the rows."""
    deliveries: Stage[list[Delivery]]

    def on_factors(self, portfolio: Portfolio) -> Stage[list[Notice]]:
        """Return the notices that go by a portfolio's bands, groups and excluded years."""
        features = features_of(portfolio)
        excluded_years = portfolio.tariff.exclude_years
        return unremembered_stage(
            audit_factors, self.facts, self.deliveries, portfolio.as_read(), features, excluded_years
        )


class Source:
    """A portfolio's loads, which give the facts for any tariff year."""

    def __init__(
        self,
        store: Store,
        portfolio: Portfolio,
        loads: Sequence[Load],
        memory: Memory | None = None,
        earlier: Iterable[Field] = (),
    ) -> None:
        """Open the book. It will have the columns of the editions in force, and any `earlier` ones, if it can."""
        self.portfolio = portfolio
        self.loads = loads
        self._memory = memory or Memory()
        self._store = Stage("store", lambda: store)
        self._windows: dict[int | None, Stage[Window]] = {}
        other_columns = sorted({*rated_fields(store), *earlier})
        contents = [(load.load_id, load.path, load.sha256, load.reading.to_json()) for load in loads]
        derived = [field for field in other_columns if field.origin]
        key = digest(portfolio.as_read().recorded(), contents, derived)
        self._assembled = Stage(key, partial(assemble_book, store, portfolio, loads, other_columns))
        self._ties = self._memory.stage(_has_ties, self._assembled)

    @classmethod
    def of_run(cls, store: Store, portfolio: Portfolio, run_id: int, earlier: Iterable[Field] = ()) -> "Source":
        """Return the source of the loads that an earlier run read."""
        return cls(store, portfolio, loads_of(store, run_id), None, earlier)

    @property
    def has_ties(self) -> bool:
        """Whether bands and groups bear on the facts, as they do where the order of the cells must settle a tie."""
        return self._ties.get()

    def unmatched(self) -> pd.DataFrame | None:
        """Return the file, the line and the reason of each claim that is unmatched, if any is."""
        return self._memory.stage(unmatched_rows, self._store, self._book).get()

    def window(self, year: int | None) -> Stage[Window]:
        """Return the experience before a tariff year: by default, before the one that follows it all."""
        if year not in self._windows:
            self._windows[year] = unremembered_stage(open_window, self._store, self._book, year)
        return self._windows[year]

    def period(self, year: int | None) -> Period:
        """Return a tariff year, by default the one that follows the experience, with the book's years."""
        return self._memory.stage(_period_of, self.window(year)).get()

    def facts(self, year: int | None) -> Facts:
        """Return the bare facts in the portfolio's window, by which tariffs that exist are compared."""
        return self._whole(year, is_dealt=False).get().within(self.portfolio.window)

    def gather(self, year: int | None) -> Gathered:
        """Return the facts that the portfolio needs, reconciled with the files."""
        portfolio = self.portfolio
        window = self.window(year)
        period = self.period(year)
        extent = period.extent(portfolio.window)
        whole = self._whole(year, is_dealt=portfolio.has_learned_terms)
        lengths = {name: cover.model.window for name, cover in portfolio.by_cover.items() if name}
        audit = Evidence.joined([self._controls(), self._audit(year, whole, Windows(portfolio.window, lengths))])
        has_premiums = Shape.of(portfolio).premium or portfolio.current_tariffs or columns_of(portfolio, ["premium"])
        in_force = self._memory.stage(fetch_in_force, self._store, window, whole) if has_premiums else ()
        buckets = self._memory.stage(deal_buckets, self._store, window, whole) if portfolio.has_learned_terms else None
        facts = unremembered_stage(_within, self._timed(year, whole), portfolio.window, buckets, in_force)
        deliveries = self._memory.stage(deliveries_of, window)
        for stage in (facts, deliveries):
            stage.get()
        return Gathered(period.year, extent, facts, audit, deliveries)

    def forget(self, year: int) -> None:
        """Let go of a year's facts, and soon of all else that was gathered for it."""
        del self._windows[year]
        self._memory.begin_pricing()

    def every_year(self) -> Facts:
        """Return the facts for a backtest: those of every year, and for each year those known when it began."""
        extent = self.period(None).extent(None)
        as_it_stood = {}
        if self._book.get().valued and not self.portfolio.model.hindsight:
            for year in range(extent.first_year + 1, extent.last_year + 1):
                with suppress(DataError):  # Nothing was known yet, so the year is scored with hindsight or not at all.
                    self.period(year).check(None)
                    as_it_stood[year] = self._timed(year, self._whole(year, is_dealt=True)).get()
        whole = self._whole(None, is_dealt=True)
        self._controls()
        self._audit(None, whole, Windows(None, {}))
        buckets = deal_buckets(self._store.get(), self.window(None).get(), whole.get())
        return replace(self._timed(None, whole).get(), buckets=buckets, as_it_stood=as_it_stood)

    @cached_property
    def _book(self) -> Stage[Book]:
        tie_breakers = features_of(self.portfolio) if self.has_ties else ()
        return Stage(digest(self._assembled, tie_breakers), self._assembled.get, self._ties.lineage)

    def _whole(self, year: int | None, *, is_dealt: bool) -> Stage[Facts]:
        """Return the facts of every year before a tariff's. If they are dealt into buckets, all rows have holders."""
        are_rows_holders = is_dealt and not Shape.of(self.portfolio).policies
        fetched = self._memory.stage(
            _fetch, self._store, self.window(year), are_rows_holders, _needs_periods(self.portfolio)
        )
        token, facts = fetched.get()
        return Stage(token, lambda: facts, fetched.lineage)

    def _controls(self) -> Evidence:
        """Hold the whole book against the ledger, whichever of its years are priced."""
        if not (controls := self.portfolio.controls):
            return Evidence()
        return Evidence(notices=self._memory.stage(check_controls, self._store, self.window(None), controls).get())

    def _audit(self, year: int | None, whole: Stage[Facts], windows: Windows) -> Evidence:
        return self._memory.stage(audit_rows, self._store, self.window(year), whole, windows).get()

    def _timed(self, year: int | None, whole: Stage[Facts]) -> Stage[Facts]:
        """Return the facts with their movements and their dates, which are fetched only once a setting asks."""
        window = self.window(year)
        needs = self.portfolio.needs_triangle, self.portfolio.is_developed
        movements = self._memory.stage(fetch_movements, self._store, window, *needs)
        dates = self._memory.stage(fetch_dates, self._store, window) if self.portfolio.is_trended else None
        return unremembered_stage(_with_timing, whole, movements, dates)


def needs_of(portfolio: Portfolio) -> str:
    """Return a digest of every setting that `Source.gather` goes by, in a book that has no ties."""
    windows = [cover.model.window for cover in portfolio.by_cover.values()]
    extras = portfolio.has_learned_terms, portfolio.needs_triangle, portfolio.is_developed, portfolio.is_trended
    currents = [*portfolio.current_tariffs.items()]
    read = portfolio.as_read().recorded()
    return digest(read, currents, portfolio.controls, windows, extras, _needs_periods(portfolio))


def _needs_periods(portfolio: Portfolio) -> bool:
    """Return whether the price goes by how long each row runs."""
    return policy_charges(portfolio) is not None or portfolio.has_changes_in_force


def _has_ties(book: Book) -> bool:
    return book.has_ties


def _period_of(window: Window) -> Period:
    return window.period


def _fetch(store: Store, window: Window, are_rows_holders: bool, with_periods: bool) -> tuple[str, Facts]:
    """Return the facts with a key of their own. Fetched again, their rows may come in another order."""
    return uuid4().hex, fetch_facts(store, window, are_rows_holders, with_periods)


def _with_timing(facts: Facts, movements: Movements | None, dates: Dates | None) -> Facts:
    return replace(facts, timing=facts.timing._replace(movements=movements, dates=dates))


def _within(facts: Facts, window: int | None, buckets: Codes | None, in_force: Sequence[ExposureRows]) -> Facts:
    return replace(facts.within(window), buckets=buckets, in_force=in_force)
