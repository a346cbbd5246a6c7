"""Accounting for the years that a tariff reads, and telling what is odd about them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ..common.notices import Notice
from ..model.data.facts import Facts
from ..model.data.tabulation import with_book_spellings
from ..model.evidence import Evidence
from ..portfolio.settings import Portfolio
from ..tables import RECONCILIATION
from ..tariff.features import Feature
from ..warehouse.store.connection import Store
from .calendar.window import NEVER, Window
from .checks.notices import notices_on
from .checks.odd_levels import Delivery, on_levels
from .checks.odd_roles import on_roles
from .gathering import MEGABYTES_TO_FETCH
from .matching.levels import on_spellings
from .matching.unmatched import check_unmatched
from .reconciliation import cover_rows, reconcile, stage_rows


class Windows(NamedTuple):
    """How many years of experience are read. None stands for all."""

    longest: int | None
    """The length of the longest window, which is the portfolio's."""
    by_cover: dict[str, int | None]
    """The length of each named cover's window."""


def audit_rows(store: Store, whole: Window, facts: Facts, windows: Windows) -> Evidence:
    """Stop unless the facts are reconciled with the files. Return that reconciliation, and the rows' notices."""
    window = whole.narrowed(store, windows.longest)
    facts = facts.within(windows.longest)
    book = window.book
    # Later claims count as unmatched too, unless an earlier year was asked for.
    check_unmatched(store, book, window.staged, range(window.years.start, NEVER) if window.is_default else window.years)
    stages = reconcile(store, book, window, facts)
    evidence = Evidence(notices=notices_on(store, book, window, stages, facts))
    evidence.add(RECONCILIATION, stage_rows(book, stages))
    parts = [evidence]
    for place, (name, length) in enumerate(windows.by_cover.items()):
        of_cover = Evidence()
        of_cover.add(RECONCILIATION, cover_rows(window, place, length))
        parts.append(of_cover.about(name))
    for megabytes in (MEGABYTES_TO_FETCH, book.megabytes):  # What the checks have read is no use to the fit.
        store.limit_memory(megabytes)
    return Evidence.joined(parts)


def audit_factors(
    facts: Facts,
    deliveries: Sequence[Delivery],
    as_read: Portfolio,
    factors: Sequence[Feature],
    excluded_years: Collection[int],
) -> list[Notice]:
    """Return the notices on the factors' levels and on the columns' roles."""
    factors = sorted(factors, key=lambda factor: factor.name)
    notices: list[Notice] = []
    for factor in factors:
        if not factor.is_banded:
            notices += on_spellings(factor, facts.value_counts[factor.field])
    features = [with_book_spellings(factor, facts.value_counts) for factor in factors]
    return [*notices, *on_levels(features, deliveries, facts), *on_roles(as_read, features, excluded_years, facts)]
