"""The pieces of cover that a term's endorsements or transactions leave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from .groups import Flags, Whole, before, has_any, least, marks, with_day
from .stretches import Calendar, InForce
from .terms import Terms

YearsOf = Callable[[Whole, Whole], Floats]
"""A function from the starts and the ends of some periods to their lengths in years."""


class Pieces(NamedTuple):
    """Runs of days on which a risk is covered. Each array has an entry per piece."""

    row: Whole
    """The place of the row whose levels the piece has."""
    start: Whole
    end: Whole
    duration: Floats
    premium: Floats
    is_thin: Flags
    """Whether a refund has left little of the piece's premium."""

    def only(self, kept: np.ndarray) -> "Pieces":
        """Return some of the pieces."""
        return Pieces._make(figures[kept] for figures in self)

    def joined(self, others: "Pieces") -> "Pieces":
        """Return these pieces, and then some others."""
        return Pieces._make(np.concatenate(both) for both in zip(self, others, strict=True))


def endorsed_pieces(terms: Terms, years_of: YearsOf) -> Pieces:
    """Return the runs of days on which no later row covers a row. Each has its premium and exposure in proportion."""
    calendar = Calendar.of(terms.term, terms.start, terms.end)
    standing = calendar.highest(calendar.first, calendar.stop, np.arange(len(terms)))
    first, last, _ = _runs(standing)
    row = standing[first]
    start = calendar.day[first]
    end = calendar.next_day[last]
    share = years_of(start, end) / years_of(terms.start[row], terms.end[row])
    duration = terms.columns["duration"][row] * share
    return Pieces(row, start, end, duration, terms.premium[row] * share, np.zeros(len(row), bool))


def summed_pieces(terms: Terms, by_cell: InForce) -> Pieces:
    """Return the stretches in which a cell's signed exposure is positive. Together they have the term's exposure."""
    calendar = by_cell.calendar
    stretches = Pieces(
        by_cell.row, calendar.day, calendar.next_day, by_cell.weight, by_cell.premium, np.zeros(len(calendar), bool)
    )
    exposure = terms.total(terms.weight).round(9)
    pieces = stretches.only(by_cell.is_live)
    pieces = pieces.only(exposure[terms.term[pieces.row]] > 0)
    pieces = _with_the_whole_premium(terms, pieces)
    return pieces._replace(duration=exposure[terms.term[pieces.row]] * _shares_of_terms(terms, pieces))


def covered_pieces(terms: Terms, by_cell: InForce, years_of: YearsOf) -> Pieces:
    """Return the runs of days on which a risk's net premium is positive, in one cell.

    Where several cells are left unreversed, it is that of the row which comes last.
    """
    by_term = InForce.of(terms, terms.term)
    calendar = by_term.calendar
    live = np.flatnonzero(by_cell.is_live)
    owners = by_cell.row[live]
    first_stretch, stop_stretch = (
        calendar.keys.searchsorted(with_day(terms.term[owners], days[live]))
        for days in (by_cell.calendar.day, by_cell.calendar.next_day)
    )
    standing = np.where(by_term.is_live, calendar.highest(first_stretch, stop_stretch, owners), -1)
    first, last, run = _runs(np.where(standing < 0, -1, terms.cell[standing]))
    covered = standing >= 0
    start = calendar.day[first]
    end = calendar.next_day[last]
    pieces = Pieces(
        least(run, standing[covered], len(first), otherwise=len(terms)),
        start,
        end,
        years_of(start, end),
        total_by(run, by_term.premium[covered], len(first)),
        has_any(run, by_term.is_thin[covered], len(first)),
    )
    return _with_the_whole_premium(terms, pieces)


def empty_pieces_for_losses(terms: Terms, pieces: Pieces) -> Pieces:
    """Return a piece of no days for each cell that has claims of its own, and no other piece to put them on."""
    cells = len(terms)
    has_piece = marks(terms.cell[pieces.row], cells)
    rows = np.flatnonzero(terms.columns["has_losses"] & ~has_piece[terms.cell])
    distinct, first = np.unique(terms.cell[rows], return_index=True)
    start = least(terms.cell[rows], terms.start[rows], cells)[distinct]
    nothing = np.zeros(len(first))
    return Pieces(rows[first], start, start, nothing, nothing, np.zeros(len(first), bool))


def _runs(values: Whole) -> tuple[Whole, Whole, Whole]:
    """Return the first and the last place of each run of one value, and the run of each entry. -1 is in no run."""
    is_in_a_run = values >= 0
    opens = is_in_a_run & (values != before(values))
    closes = is_in_a_run & (values != np.append(values[1:], -1))
    return np.flatnonzero(opens), np.flatnonzero(closes), (np.cumsum(opens) - 1)[is_in_a_run]


def _shares_of_terms(terms: Terms, pieces: Pieces) -> Floats:
    """Return each piece's share of the exposure of its term's pieces."""
    term = terms.term[pieces.row]
    return np.asarray(pieces.duration / total_by(term, pieces.duration, terms.count)[term])


def _with_the_whole_premium(terms: Terms, pieces: Pieces) -> Pieces:
    """Spread over a term's pieces what it has outside them, such as a fee or the rounding of a refund."""
    term = terms.term[pieces.row]
    is_known = has_any(terms.term, ~np.isnan(terms.premium), terms.count)
    outside = terms.total(np.nan_to_num(terms.premium)) - total_by(term, pieces.premium, terms.count)
    return pieces._replace(
        premium=pieces.premium + np.where(is_known, outside, np.nan)[term] * _shares_of_terms(terms, pieces)
    )
