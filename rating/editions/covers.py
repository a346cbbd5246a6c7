"""An edition's covers at a glance, for the terminal and the report."""

from typing import NamedTuple

from ...sql import statement
from ...warehouse.database import Database


class CoverSummary(NamedTuple):
    """One cover's totals and rates. A figure that is not known is None.

    The rates are as fitted, and are means over the exposure that holds the cover.
    """

    cover: str
    exposure: float | None
    claims: float | None
    cost: float | None
    frequency: float | None
    severity: float | None
    pure_premium: float | None
    loss_ratio: float | None
    indicated_change: float | None
    weighted_change: float | None
    """The change after credibility, where that is under 1."""
    selected_change: float | None


def cover_summary(results: Database, run_id: int) -> list[CoverSummary]:
    """Return the summary of each of an edition's covers."""
    return [*map(CoverSummary._make, results.rows(statement("results/cover_summary", run_id=run_id)))]
