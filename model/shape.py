"""Which kinds of figure a portfolio's extracts have."""

from dataclasses import dataclass
from typing import Self

from ..portfolio.reading import has_row_for_each_cover
from ..portfolio.sections.covers import columns_named_by
from ..portfolio.settings import Portfolio


@dataclass(frozen=True)
class Shape:
    """Which figures the extracts have, which decides what can be estimated."""

    exposure: bool
    counts: bool
    """Whether the number of claims is known."""
    amounts: bool
    """Whether the cost of claims is known."""
    policies: bool
    """Whether exposure rows have a policy id."""
    periods: bool
    """Whether exposure rows have a start date."""
    dated_claims: bool
    """Whether claims have an accident date, or their year is the accident year."""
    premium: bool
    cover_exposures: tuple[tuple[str, str], ...] = ()
    """Each cover that has an exposure of its own, with the name of that figure in `ExposureRows.by_cover`."""
    has_row_for_each_cover: bool = False
    """Whether a policy's covers are on rows of their own, which then share its fixed expense."""
    has_size: bool = False
    """Whether exposure is time times a size."""
    is_timed_by_dates: bool = False
    """Whether a row's time comes from its dates, and not from a column of exposure."""
    is_grouped_by_start: bool = False
    """Whether only the year of its own start tells which of its policy's terms a row is in."""
    year_basis: str | None = None
    """As `exposure.year_basis` states it, for rows that have no dates."""
    term: float = 1.0
    """How many years a policy runs, where rows have no dates."""
    has_accident_years: bool = False
    """Whether `claims.year_basis` says that the claims' years are those of their accidents."""

    @property
    def is_by_calendar_year(self) -> bool:
        """Whether rows with no dates hold what was earned in each calendar year."""
        return self.year_basis == "calendar" and not self.periods

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        exposure = portfolio.exposure
        claims = portfolio.claims
        names = [*portfolio.named_covers]
        own_exposures = columns_named_by(portfolio.named_covers, ["exposure"])
        return cls(
            exposure=exposure is not None,
            counts=bool(claims or (exposure and exposure.claim_count)),
            amounts=bool(claims.amount if claims else exposure and exposure.claim_amount),
            policies=bool(exposure and exposure.policy),
            periods=bool(exposure and exposure.start),
            dated_claims=bool(claims and (claims.date or claims.year_basis == "accident")),
            premium=bool(exposure and exposure.premium),
            cover_exposures=tuple((names[column.place], column.name) for column in own_exposures),
            has_row_for_each_cover=has_row_for_each_cover(portfolio),
            has_size=bool(exposure and exposure.size),
            is_timed_by_dates=bool(exposure and exposure.start and not exposure.exposure),
            is_grouped_by_start=bool(
                exposure and exposure.policy and exposure.year is None and not exposure.term_start
            ),
            year_basis=exposure.year_basis if exposure else None,
            term=(exposure.term_months or 12) / 12 if exposure else 1.0,
            has_accident_years=bool(claims and claims.year_basis == "accident"),
        )
