"""Which kinds of figure a portfolio's extracts have."""

from dataclasses import dataclass
from typing import Self

from ..portfolio.settings import Portfolio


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
    def of(cls, portfolio: Portfolio) -> Self:
        exposure, claims = portfolio.exposure, portfolio.claims
        return cls(
            exposure=exposure is not None,
            counts=bool(claims or (exposure and exposure.claim_count)),
            amounts=bool(claims.amount if claims else exposure and exposure.claim_amount),
            policies=bool(exposure and exposure.policy),
            periods=bool(exposure and exposure.start),
            dated_claims=bool(claims and (claims.date or claims.year_basis == "accident")),
            premium=bool(exposure and exposure.premium),
        )
