"""What becomes of each row that is netted, as the rows of a table."""

from typing import Literal

import numpy as np
import pandas as pd

from . import cancellations, doubts
from .groups import NO_DAY, Flags, Whole, greatest, has_any, least, marks
from .pieces import Pieces, YearsOf, covered_pieces, empty_pieces_for_losses, endorsed_pieces, summed_pieces
from .stretches import InForce
from .terms import Terms

RowKind = Literal["endorsements", "exposures", "premiums"]
"""Transactions net by their signed exposures, or failing those by their premiums."""
_NEW_TERM_DAYS = 358
"""A row that starts so long after its term did is a renewal, and is written at the rates of its own day."""
_UNBALANCED = 0.02
"""More is reversed than was written where a term's total is below 0 by this share of its largest row."""


def netted_frame(terms: Terms, kind: RowKind, years_of: YearsOf) -> pd.DataFrame:
    """Return a row per piece that is left of an exposure row, and one that is not kept for each row with no piece.

    A row is known by its `turn`, and a term by its first turn.
    """
    is_refunded = has_any(terms.term, terms.weight < 0, terms.count)[terms.term]
    pieces, flags = _pieces_and_doubts(terms, kind, years_of)
    if kind == "endorsements":
        cancelled, is_doubtful = cancellations.of_endorsements(terms)
    else:
        cancelled, is_doubtful = cancellations.of_transactions(terms)
    largest = greatest(terms.term, terms.weight, terms.count, otherwise=-np.inf)[terms.term]
    is_lump_refund = (terms.start == terms.end) & (terms.weight < -largest / 10)
    may_be_thin = cancelled == NO_DAY
    if kind == "exposures":  # Where there is a refund, the exposure that is left is what was earned.
        cancelled = np.where(is_refunded, NO_DAY, cancelled)
    flags |= {"is_unbalanced": _are_unbalanced(terms), "may_be_reinstated": is_doubtful & (kind == "premiums")}

    kept = len(pieces.row)
    pieces = pieces.joined(_nothing_of(terms, np.flatnonzero(~marks(pieces.row, len(terms)))))
    row = pieces.row
    is_kept = np.arange(len(row)) < kept
    is_first = _are_first(row, pieces.start, np.ones(len(row), bool))
    size = terms.columns.get("size", np.ones(len(terms)))[row]
    duration = pieces.duration / np.where((kind == "exposures") & (pieces.duration != 0), size, 1)
    turn = terms.columns["turn"]
    first_day = terms.first_day[terms.term]
    columns = {
        "turn": turn[row],
        "term": least(terms.term, turn, terms.count, otherwise=turn.max(initial=0))[terms.term[row]],
        "start_day": pieces.start,
        "end_day": pieces.end,
        "written_day": np.where(terms.start - first_day < _NEW_TERM_DAYS, first_day, terms.start)[row],
        "cancelled_day": cancelled[row],
        "duration": duration,
        "premium": pieces.premium,
        "left_exposure": size * (terms.columns["duration"][row] * is_first - duration),
        "is_refunded": is_refunded[row],
        "is_kept": is_kept,
        "is_first": is_first,
        "is_thin": (pieces.is_thin | is_lump_refund[row]) & may_be_thin[row],
    }
    if "has_losses" in terms.columns:
        group = row if kind == "endorsements" else terms.cell[row]
        columns |= {"claims_group": group, "takes_claims": _are_first(group, pieces.start, is_kept)}
    return pd.DataFrame(columns | {name: flag[row] & is_first for name, flag in flags.items()}, copy=False)


def _pieces_and_doubts(terms: Terms, kind: RowKind, years_of: YearsOf) -> tuple[Pieces, dict[str, Flags]]:
    """Return the pieces, and for each kind of doubt which rows are in it. Exposures that are summed leave none."""
    if kind == "endorsements":
        flags = doubts.on_ids(terms, are_endorsements=True) | doubts.on_endorsements(terms)
        return endorsed_pieces(terms, years_of), flags
    by_cell = InForce.of(terms, terms.cell, counts_refunds=kind == "premiums" and "issued" in terms.columns)
    if kind == "exposures":
        pieces, flags = summed_pieces(terms, by_cell), {}
    else:
        pieces = covered_pieces(terms, by_cell, years_of)
        flags = doubts.on_ids(terms, are_endorsements=False) | doubts.on_transactions(terms, by_cell, pieces)
    if "has_losses" in terms.columns:
        pieces = pieces.joined(empty_pieces_for_losses(terms, pieces))
    return pieces, flags


def _are_unbalanced(terms: Terms) -> Flags:
    """Return which rows are refunds in a term that refunds more than it charges."""
    largest = greatest(terms.term, np.abs(terms.weight), terms.count, otherwise=0)
    return np.asarray((terms.weight < 0) & (terms.total(terms.weight) < -_UNBALANCED * largest)[terms.term])


def _nothing_of(terms: Terms, rows: Whole) -> Pieces:
    """Return what stands in the table for some rows that have no piece."""
    nothing = np.zeros(len(rows))
    return Pieces(rows, terms.start[rows], terms.start[rows], nothing, nothing, np.zeros(len(rows), bool))


def _are_first(groups: Whole, starts: Whole, counts: Flags) -> Flags:
    """Return which piece starts first in each group, among those that count."""
    first = least(groups[counts], starts[counts], int(groups.max(initial=-1)) + 1)
    return np.asarray(counts & (starts == first[groups]))
