"""Assembling the book from its loads. Nothing here depends on the tariff year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...portfolio.errors import Notice
from ...portfolio.settings import Portfolio
from ..loads import Load
from ..store import Store
from .cells import Levels, number_cells
from .matching import join_claims
from .overlap import settle_overlaps
from .parts import Parts
from .relations import Relations

_LEAST_MEGABYTES, _BYTES_A_VALUE = 380, 3


@dataclass(frozen=True)
class Shape:
    """What the extracts tell, which decides what can be estimated."""

    exposure: bool
    counts: bool
    amounts: bool
    policies: bool
    periods: bool
    dated_claims: bool
    premium: bool

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Shape":
        exposure, claims = portfolio.exposure, portfolio.claims
        return cls(
            exposure=exposure is not None,
            counts=bool(claims or (exposure and exposure.claim_count)),
            amounts=bool(claims.amount if claims else exposure and exposure.claim_amount),
            policies=bool(exposure and exposure.policy),
            periods=bool(exposure and exposure.start),
            dated_claims=bool(claims and claims.date),
            premium=bool(exposure and exposure.premium),
        )


@dataclass(frozen=True)
class Book:
    portfolio: Portfolio
    loads: Sequence[Load]
    shape: Shape
    levels: dict[str, Levels]
    notices: list[Notice]
    parts: Parts

    @property
    def megabytes(self) -> int:
        return _megabytes(self.portfolio, self.loads)

    @property
    def rows(self) -> int:
        return sum(load.rows_loaded for load in self.loads)


def assemble_book(store: Store, portfolio: Portfolio, loads: Sequence[Load]) -> Book:
    """Leave its views on the connection. Those that are about one tariff year read it from variables."""
    shape, exposure, claims = Shape.of(portfolio), portfolio.exposure, portfolio.claims
    by_date = shape.periods and shape.dated_claims
    store.set_variables("text", join_by="match" if claims and claims.match else "date" if by_date else "year")
    store.set_variables(
        "boolean",
        is_split=bool(by_date and exposure and exposure.year is None),
        has_totals=not claims,
        has_premium=shape.premium,
    )
    store.set_variables("date", **dict.fromkeys(("stated_until", "count_until", "earn_until", "spread_until")))
    store.be_frugal(_megabytes(portfolio, loads))
    store.transform("period_exposure")
    relations = Relations.of(store, portfolio, loads)
    relations.show(store)
    store.transform("load_spans")
    notices = settle_overlaps(store, portfolio, loads)
    store.transform("book")
    parts = Parts.of(store, portfolio, loads, relations)
    levels, on_levels = number_cells(store, portfolio.factors, parts, "exposure" if exposure else "claims")
    notices += on_levels
    labels = {name: each.labels for name, each in levels.items()}
    parts = replace(parts, basis=store.cache.key("basis", parts.basis, labels))
    if exposure:
        join_claims(store, parts, by_time=not (claims and claims.match))
    else:
        store.transform("unjoined_claims")
    for name in (
        "unmatched_claims",
        "exposure_pieces",
        "staged_claims",
        f"losses_of_{'claims' if claims else 'totals'}",
    ):
        store.transform(name)

    if claims and exposure and (exposure.claim_count or exposure.claim_amount):
        message = "Claims come from [claims], so claim_count and claim_amount in [exposure] are not used."
        notices.append(Notice("unused_setting", message))
    return Book(portfolio, loads, shape, levels, notices, parts)


def _megabytes(portfolio: Portfolio, loads: Sequence[Load]) -> int:
    """The memory that a book of this size needs."""
    values = sum(load.rows_loaded for load in loads) * max(len(portfolio.factors), 5)
    return _LEAST_MEGABYTES + _BYTES_A_VALUE * values // 10**6
