"""The keys of [[controls]], which state totals from outside the extracts, such as the ledger's."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from ...common.wording import listing
from ..section import Fraction, Name, Section

Figure = Literal["exposure", "claims", "cost", "premium"]
FIGURES: tuple[Figure, ...] = get_args(Figure)


class Control(Section):
    """Totals from the ledger that the extracts must add up to. A difference stops the run, strict or not."""

    year: Annotated[int, Field(ge=0, le=9999)] | None = None
    """The year that the totals are for. Default: all years."""
    cover: Name | None = None
    """The cover that the totals are for. Default: all covers."""
    exposure: float | None = None
    """The exposure, as written or as earned."""
    claims: float | None = None
    """The number of claims, with those that are nil or unmatched."""
    cost: float | None = None
    """The cost of the claims, before any development or trend."""
    premium: float | None = None
    """The premium, as written or as earned."""
    tolerance: Annotated[Fraction, Field(ge=0)] = 0.005
    """The share of each total by which the extracts may differ from it."""

    @property
    def totals(self) -> dict[Figure, float]:
        """The totals that are stated."""
        return {figure: total for figure in FIGURES if (total := getattr(self, figure)) is not None}

    @model_validator(mode="after")
    def _states_a_total(self) -> Self:
        if not self.totals:
            raise ValueError(f"states no total. Give {listing(FIGURES, word='or')}")
        return self
