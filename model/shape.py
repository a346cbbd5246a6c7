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
        )
