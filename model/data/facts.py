"""What the fit is given: one tariff year's rows, as compact arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimators.basics.inputs import Codes, Floats
from ...portfolio.expressions.columns import Field


def _taken(figures: NDArray[Any] | None, kept: Codes) -> NDArray[Any] | None:
    return None if figures is None else figures.take(kept)


class RawColumn(NamedTuple):
    """A column as the extract has it, before any band or group: its values, and each row's place among them."""

    values: NDArray[Any]
    """Text, or numbers with NaN for an empty one."""
    codes: Codes


class RowPeriods(NamedTuple):
    """How long each row runs, and when. Days are as `date.toordinal` counts them, and are None where rows have none."""

    years: Floats
    """The row's exposure without its size."""
    risk: NDArray[np.uint64] | None = None
    """A hash of the row's policy and risk, where the portfolio tells risks apart."""
    first_day: Floats | None = None
    """The first day of the cover that `years` is for."""
    end_day: Floats | None = None
    """The first day after that cover."""
    whole_start: Floats | None = None
    """The first day of the row's whole period, which its premium was for."""
    whole_end: Floats | None = None


class ExposureRows(NamedTuple):
    """Exposure that was earned in one year. Each array has an entry per row."""

    year: int
    columns: Mapping[Field, RawColumn]
    earned: Floats | RawColumn
    """The exposure. As a column it takes a quarter of the memory, and longer to read."""
    holder: Codes | None = None
    """The policy's number, from 0. Where the book has no policies it is the row's, and a plain fit needs none."""
    premium: Floats | None = None
    cost: Floats | None = None
    """The row's own claim amount, where the extract has totals."""
    written: Codes | None = None
    """The day on which the row was written, as `date.toordinal` counts it, where it has dates and a premium."""
    by_cover: Mapping[str, Floats] = {}
    """The covers' own exposures, premiums and costs, as `CoverColumns` names them."""
    periods: RowPeriods | None = None
    """These are fetched only for a policy's own charges, and for rate changes that applied to running policies."""

    @property
    def exposure(self) -> Floats:
        return self.earned.values.take(self.earned.codes) if isinstance(self.earned, RawColumn) else self.earned

    def only(self, kept: Codes) -> "ExposureRows":
        """Return some rows' figures, without their columns."""
        return ExposureRows(
            self.year,
            columns={},
            earned=self.exposure.take(kept),
            holder=_taken(self.holder, kept),
            premium=_taken(self.premium, kept),
            cost=_taken(self.cost, kept),
            written=_taken(self.written, kept),
            by_cover={name: figures.take(kept) for name, figures in self.by_cover.items()},
            periods=self.periods and RowPeriods._make(_taken(column, kept) for column in self.periods),
        )


class DeductiblesAndLimits(NamedTuple):
    """Each loss's ground-up amount, deductible and limit. A deductible that is absent is 0, and a limit infinite."""

    ground_up: Floats
    deductible: Floats
    limit: Floats


class LossRows(NamedTuple):
    """Claims, or rows that have a total for their claims. Each array has an entry per row."""

    columns: Mapping[Field, RawColumn]
    year: Codes
    holder: Codes
    claims: Floats
    amount: Floats
    draw: Floats
    """The row's place in the draw for the balanced sample, from 0 to 1. It is NaN unless the row is a log claim."""
    is_event: NDArray[Any] | None = None
    cover: Codes | None = None
    """The cover's place in the portfolio file, from 0."""
    terms: DeductiblesAndLimits | None = None

    def only(self, kept: Codes) -> "LossRows":
        """Return the rows at some places."""
        columns = {name: RawColumn(column.values, column.codes.take(kept)) for name, column in self.columns.items()}
        return LossRows(
            columns,
            year=self.year.take(kept),
            holder=self.holder.take(kept),
            claims=self.claims.take(kept),
            amount=self.amount.take(kept),
            draw=self.draw.take(kept),
            is_event=_taken(self.is_event, kept),
            cover=_taken(self.cover, kept),
            terms=DeductiblesAndLimits._make(figure.take(kept) for figure in self.terms) if self.terms else None,
        )


class ClaimLevels(NamedTuple):
    """One factor's level for each of the claims' movements."""

    number: int
    """How many levels the factor has. It stands for the level of a claim that has none of them."""
    places: Codes
    """The level of each value of the factor's column."""
    codes: Codes
    """Each movement's place among those values."""


class ClaimMovements(NamedTuple):
    """The changes of each ordinary claim. Each array has an entry per claim and month in which it changed."""

    entry: Codes
    """The place of the entry of `Movements` that the change is part of."""
    claim: Codes
    """The claim's number, from 0."""
    claims: Floats
    cost: Floats
    standing_cost: Floats
    """The claim's cost after the change."""
    columns: Mapping[Field, RawColumn]
    """The cells' columns. A claim from before the exposure has a code past the last value."""
    levels: Mapping[str, ClaimLevels] = {}
    """The levels by factor, which take the place of the columns when the facts are put in cells."""

    def only(self, kept: Codes) -> "ClaimMovements":
        """Return the changes at some places."""
        return ClaimMovements(
            self.entry.take(kept),
            self.claim.take(kept),
            self.claims.take(kept),
            self.cost.take(kept),
            self.standing_cost.take(kept),
            {name: column._replace(codes=column.codes.take(kept)) for name, column in self.columns.items()},
            {name: levels._replace(codes=levels.codes.take(kept)) for name, levels in self.levels.items()},
        )


class Movements(NamedTuple):
    """The changes in the number and cost of claims, by when they became known.

    Every array but `months` has an entry per year, accident month, month known and cover. Months are as `month_of`
    counts them.
    """

    year: Codes
    accident: Codes
    """The month of the accident. Where claims have no dates, it is January of their year."""
    known: Codes
    """The month in which the change became known."""
    claims: Floats
    cost: Floats
    months: Codes
    """The months at whose ends the claims were valued, in order."""
    last_accident: int
    """The last month whose accidents the priced exposure covers."""
    is_dated: bool = False
    """Whether claims have accident dates."""
    is_continuous: bool = False
    """Whether claims move on any day, as payments do."""
    is_grossed_up: bool = False
    """Whether the last year's exposure is for accidents that have yet to happen, too."""
    reports: Codes | None = None
    """How many claims were listed in each entry, whether or not they changed."""
    cover: Codes | None = None
    by_claim: ClaimMovements | None = None
    """Each claim's part of the entries, where there is an extract of claims and a cover is developed."""

    def capped(self, caps: Floats) -> "Movements":
        """Return the movements as if no claim had ever stood above a cap, which is given for each entry."""
        moves = self.by_claim
        assert moves
        cap = caps.take(moves.entry)
        excess = np.maximum(moves.standing_cost - cap, 0)
        change = excess - np.maximum(moves.standing_cost - moves.cost - cap, 0)
        by_claim = moves._replace(cost=moves.cost - change, standing_cost=moves.standing_cost - excess)
        return self._replace(cost=self.cost - np.bincount(moves.entry, change, len(self.cost)), by_claim=by_claim)

    def of_cover(self, place: int) -> "Movements":
        """Return the movements of one cover, given its place in the portfolio file."""
        is_kept = np.asarray(self.cover == place)
        kept = np.flatnonzero(is_kept)
        by_claim = self.by_claim
        if by_claim:
            by_claim = by_claim.only(np.flatnonzero(is_kept.take(by_claim.entry)))
            by_claim = by_claim._replace(entry=(is_kept.cumsum() - 1).take(by_claim.entry))
        return self._replace(
            year=self.year[kept],
            accident=self.accident[kept],
            known=self.known[kept],
            claims=self.claims[kept],
            cost=self.cost[kept],
            reports=_taken(self.reports, kept),
            cover=_taken(self.cover, kept),
            by_claim=by_claim,
        )


class Dates(NamedTuple):
    """When the book's accidents fall, and when it writes its policies.

    `written`, `exposure` and `lag` have an entry per day of the book's last year on which it wrote a policy.
    """

    accidents: Mapping[int, float]
    """Each year's mean accident date, as a year and a fraction."""
    written: Sequence[date]
    exposure: Floats
    lag: Floats
    """The years from each day to the mean accident date of the policies written on it."""

    @property
    def are_cut_at_new_year(self) -> bool:
        """Whether rows end with their calendar year, and short ones start on 1 January to finish their policies."""
        is_first = np.array([day.timetuple().tm_yday == 1 for day in self.written], dtype=bool)
        if is_first.all() or not is_first.any() or self.lag[is_first].max() > 0.45:
            return False
        ends = np.array([day.timetuple().tm_yday / 365 for day in self.written]) + 2 * self.lag
        return bool(np.average(np.abs(ends - 1)[~is_first] < 0.02, weights=self.exposure[~is_first]) > 0.8)


class Timing(NamedTuple):
    """Where the experience stands in time: how far it has developed, and how far a trend must carry it."""

    year: int
    """The tariff year."""
    latest_year: int
    """The book's latest year with claims. They are at their latest valuation, so a year's age counts back from it."""
    later_months: int = 0
    """How long after the stated valuation date the claims are valued."""
    movements: Movements | None = None
    dates: Dates | None = None

    def of_cover(self, place: int) -> "Timing":
        """Return the timing with one cover's movements alone."""
        return self._replace(movements=self.movements.of_cover(place)) if self.movements else self


@dataclass(frozen=True, eq=False)
class Facts:
    """Every year of experience that a tariff year may read. No pricing setting bears on it.

    Each part of the exposure codes its columns in its own way.
    """

    timing: Timing
    exposure: Sequence[ExposureRows]
    losses: LossRows
    holder_keys: NDArray[np.uint64]
    """The hash that stands for each holder, by its number."""
    value_counts: Mapping[Field, Mapping[str, int]] = field(default_factory=dict)
    """For each column of text, how many of the whole book's rows have each value. That settles a level's spelling."""
    buckets: Codes | None = None
    """For a backtest or a ranking, each holder's random bucket."""
    in_force: Sequence[ExposureRows] = ()
    """The rows last in force, each with its whole exposure and premium."""
    rows_without_premium: Mapping[int, int] = field(default_factory=dict)
    """How many exposure rows have no premium, by year."""
    as_it_stood: Mapping[int, "Facts"] = field(default_factory=dict)
    """For a backtest, by tariff year, the facts that were known then."""

    @property
    def year(self) -> int:
        """The tariff year."""
        return self.timing.year

    @property
    def holders(self) -> int:
        """The number of holders. Every holder's number is below it."""
        return len(self.holder_keys)

    def within(self, window: int | None) -> "Facts":
        """Return the facts of the last so many years before the tariff's. With None, they stay whole."""
        if window is None:
            return self
        first = self.year - window
        is_kept = self.losses.year >= first
        return replace(
            self,
            exposure=[rows for rows in self.exposure if rows.year >= first],
            losses=self.losses if is_kept.all() else self.losses.only(np.flatnonzero(is_kept)),
            rows_without_premium={year: rows for year, rows in self.rows_without_premium.items() if year >= first},
        )
