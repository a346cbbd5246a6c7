"""What the fit is given: one tariff year's rows, as compact arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from ..estimators.inputs import Codes, Floats
from ..portfolio.columns import Field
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


class Column(NamedTuple):
    """A column as the extract has it, before any band or group: its values, and each row's place among them."""

    values: NDArray[Any]
    """Text, or numbers with NaN for an empty one."""
    codes: Codes


class ExposureRows(NamedTuple):
    """Exposure that was earned in one year. Each array has an entry per row."""

    year: int
    columns: Mapping[Field, Column]
    earned: Floats | Column
    """The exposure. As a column it takes a quarter of the memory, and longer to read."""
    holder: Codes | None = None
    """The policy's number, from 0. Where the book has no policies it is the row's, and only a backtest needs it."""
    premium: Floats | None = None
    cost: Floats | None = None
    """The row's own claim amount, where the extract has totals."""

    @property
    def exposure(self) -> Floats:
        return self.earned.values.take(self.earned.codes) if isinstance(self.earned, Column) else self.earned


class LossRows(NamedTuple):
    """Claims, or rows that have a total for their claims. Each array has an entry per row."""

    columns: Mapping[Field, Column]
    year: Codes
    holder: Codes
    claims: Floats
    amount: Floats
    draw: Floats
    """The row's place in the draw for the balanced sample, from 0 to 1. It is NaN unless the row is a log claim."""


class Triangle(NamedTuple):
    """Each array has an entry per year of experience and age at which it was valued."""

    year: Codes
    age: Codes
    claims: Floats
    amount: Floats
    is_revalued: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Facts:
    """The experience that a tariff year reads. Each part of the exposure codes its columns in its own way."""

    year: int
    """The tariff year."""
    latest_year: int
    """The book's latest year with claims. They are at their latest valuation, so a year's age counts back from it."""
    exposure: Sequence[ExposureRows]
    losses: LossRows
    holders: int
    """Every holder's number is below this."""
    spellings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By factor, how the whole book spells its levels."""
    triangle: Triangle | None = None
    buckets: Codes | None = None
    """For a backtest, each holder's random bucket."""
    rows_without_premium: int = 0
    is_huge: bool = False
    """Whether memory matters more than time."""
    summed: dict[object, Any] = field(default_factory=dict, repr=False, init=False)
    """The cells that were made of these rows, which a backtest would otherwise make again for each fit."""
