"""Marking the rows that netting may have misread: it removes a row only rightly where another is of the same risk.

`facts/checks/` turns the marks into notices.
"""

from typing import NamedTuple, Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from ...extracts.unread.hints import IDS, ISSUED
from .groups import LINE_BITS, NO_DAY, Flags, Whole, before, greatest, has_any, least, marks, numbered, with_day
from .pieces import Pieces
from .stretches import InForce
from .terms import Terms

_TWICE = 1.75
"""Charges for the same days and levels are for two risks if they come to so many times the largest of them."""
_SAME_RATE = 0.1
"""A charge is for a whole risk if its premium for a day is within this share of the term's first."""


class Together(NamedTuple):
    """The stretches in which a part of a term is live, and which begin while another part is. Each has an entry."""

    row: Whole
    """The place of the part's row."""
    row_before: Whole
    """The place of the row of the stretch that began last before this one."""
    starts_together: Flags
    """Whether that stretch began on the same day."""
    rate: Floats
    """The part's net weight for a day of the stretch."""

    @classmethod
    def of(cls, terms: Terms, by_part: InForce, is_known: Flags | None = None) -> Self:
        """Return the stretches, among the parts of the rows that are marked as known."""
        live = np.flatnonzero(by_part.is_live)
        if is_known is not None:
            live = live[is_known[by_part.row[live]]]
        term = terms.term[by_part.row[live]]
        order = np.argsort(with_day(term, by_part.calendar.day[live]), kind="stable")
        live, term = live[order], term[order]
        starts = with_day(term, by_part.calendar.day[live])
        ends = with_day(term, by_part.calendar.next_day[live])
        row = by_part.row[live]
        beside = np.flatnonzero(starts < before(np.maximum.accumulate(ends)))
        rate = by_part.weight[live[beside]] / np.maximum(ends - starts, 1)[beside]
        return cls(row[beside], row[beside - 1], starts[beside] == starts[beside - 1], rate)


def on_ids(terms: Terms, *, are_endorsements: bool) -> dict[str, Flags]:
    """Return, for each hint of an id that the rows have, which are live beside another id, and which start with one."""
    ends = np.clip(terms.cancelled, terms.start, terms.end) if are_endorsements else terms.end
    flags = {}
    for hint in (hint for hint in IDS if hint in terms.columns):
        by_id = InForce.of(terms, numbered(terms.term, terms.columns[hint]), ends=ends)
        together = Together.of(terms, by_id, terms.columns[hint] != 0)
        flags[f"is_beside_{hint}"] = marks(together.row, len(terms))
        flags[f"starts_beside_{hint}"] = marks(together.row[together.starts_together], len(terms))
    return flags


def on_endorsements(terms: Terms) -> dict[str, Flags]:
    """Return which rows a later line with the same dates replaces, and which stand over one that was issued later."""
    columns = terms.columns
    orders = [columns[name] for name in ("issued", ISSUED) if name in columns][:1]
    same_day = numbered(with_day(terms.term, terms.start), terms.end, *orders)
    content = numbered(columns["cell"], terms.premium)
    last = greatest(same_day, np.arange(len(terms)), len(terms))[same_day]
    is_cancelled = has_any(same_day, terms.cancelled != NO_DAY, len(terms))[same_day]
    is_backdated = np.zeros(len(terms), bool)
    if ISSUED in columns and "issued" not in columns:
        order = columns[ISSUED]
        overlaps = with_day(terms.term, terms.start)[1:] < with_day(terms.term, terms.end)[:-1]
        is_backdated[1:] = overlaps & (order[1:] != "") & (order[1:] < order[:-1])
    file = columns["turn"] >> LINE_BITS
    is_repeated = (content == content[last]) & (file == file[last]) & (last != np.arange(len(terms)))
    return {
        "is_same_day": (content != content[last]) & ~is_cancelled,
        "is_twin": is_repeated & ~is_cancelled,
        "is_backdated": is_backdated,
        "is_shortened": _shortened(terms),
    }


def _shortened(terms: Terms) -> Flags:
    """Return which rows are a term's last, start with the row before and end sooner, in a term with no cancellation."""
    is_shorter = np.zeros(len(terms), bool)
    starts = with_day(terms.term, terms.start)
    is_shorter[1:] = (starts[1:] == starts[:-1]) & (terms.end[1:] < terms.end[:-1] - 1)
    is_last = np.diff(terms.term, append=-1) != 0
    is_cancelled = has_any(terms.term, terms.cancelled != NO_DAY, terms.count)[terms.term]
    return np.asarray(is_shorter & is_last & ~is_cancelled)


def on_transactions(terms: Terms, by_cell: InForce, pieces: Pieces) -> dict[str, Flags]:
    """Return which rows start unreversed beside other levels, may misstate a size, or refund what was not charged."""
    in_two_cells = Together.of(terms, by_cell)
    is_resized = np.zeros(len(terms), bool)
    rate = terms.weight / np.maximum(terms.end - terms.start, 1)
    first = _first_charges(terms)
    if (size := terms.columns.get("size")) is not None:
        sizes = Together.of(terms, InForce.of(terms, numbered(terms.term, size), counts_refunds=True), size > 0)
        new, old, opening = size[sizes.row], size[sizes.row_before], first[sizes.row]
        is_more_for_less = (sizes.rate > 0) & (new < old)
        # At the term's rate for a unit, the premium is nearer to that of the row's size than to that of the increase.
        is_added = (new > old) & (sizes.rate * size[opening] > rate[opening] * (new - old / 2)) & (sizes.rate > 0)
        is_resized[sizes.row[sizes.starts_together | is_more_for_less | is_added]] = True
    is_further = (terms.weight > 0) & (terms.cell == terms.cell[first]) & (terms.start > terms.start[first])
    is_further &= (terms.end > terms.start) & (terms.end <= terms.end[first])
    is_further &= ~has_any(terms.term, (terms.weight < 0) | (terms.cancelled != NO_DAY), terms.count)[terms.term]
    return {
        "is_twin": _twins(terms),
        "is_tied": _ties(terms, in_two_cells),
        "is_further_charge": is_further,
        "is_whole_charge": is_further & (np.abs(rate - rate[first]) <= _SAME_RATE * rate[first]),
        "is_unreversed": marks(in_two_cells.row[in_two_cells.starts_together], len(terms)),
        "is_resized": is_resized,
        "is_stray": _strays(terms, pieces),
    }


def _first_charges(terms: Terms) -> Whole:
    """Return, for each row, the place of the largest charge that starts with its term, or else of another row of it."""
    weight = np.where(terms.start == terms.first_day[terms.term], terms.weight, -np.inf)
    places = np.flatnonzero(weight == greatest(terms.term, weight, terms.count, otherwise=-np.inf)[terms.term])
    return np.asarray(greatest(terms.term[places], places, terms.count)[terms.term])


def _twins(terms: Terms) -> Flags:
    """Return which rows are full charges that have the days, the levels and the order of another, with no reversal."""
    largest = greatest(terms.term, terms.weight, terms.count, otherwise=0)[terms.term]
    is_full = (terms.weight > largest / 2) & (terms.end > terms.start)
    orders = [terms.columns["issued"]] if "issued" in terms.columns else []
    alike = numbered(with_day(terms.cell, terms.start), terms.end, *orders)
    total = total_by(alike, np.where(is_full | (terms.weight < 0), terms.weight, 0), len(terms))
    is_twice = total >= _TWICE * greatest(alike, terms.weight, len(terms), otherwise=0)
    # A refund for the rest of the term, with other dates, may be what a second charge brings back.
    is_net_twice = terms.total(terms.weight)[terms.term] >= _TWICE * terms.weight
    return np.asarray(is_full & is_twice[alike] & is_net_twice)


def _ties(terms: Terms, in_two_cells: Together) -> Flags:
    """Return which rows are live beside one in other levels or of another size, with the same start and `issued`."""
    if (issued := terms.columns.get("issued")) is None:
        return np.zeros(len(terms), bool)
    row, other = in_two_cells.row, in_two_cells.row_before
    is_tied = (issued[row] == issued[other]) & (terms.start[row] == terms.start[other])
    return marks(row[is_tied & (terms.cell[row] != terms.cell[other])], len(terms))


def _strays(terms: Terms, pieces: Pieces) -> Flags:
    """Return which rows charge nothing in a cell that was never charged for, while the cover goes on in another.

    A reversal is none if a row starts beside it to take its place.
    """
    is_charge = terms.weight > 0
    is_stray = ~has_any(terms.cell, is_charge, len(terms))[terms.cell]
    is_stray &= (terms.cancelled == NO_DAY) & (terms.end > terms.start)
    if not is_stray.any():
        return is_stray
    starts = with_day(terms.term, terms.start)
    first_charge = least(terms.term[is_charge], np.flatnonzero(is_charge), terms.count, otherwise=len(terms))
    is_onset = is_charge & ~marks(first_charge, len(terms) + 1)[:-1]
    term = terms.term[pieces.row]
    begun, ended = (
        np.sort(with_day(term, days)).searchsorted(starts, side="right") for days in (pieces.start, pieces.end)
    )
    return np.asarray(is_stray & ~np.isin(starts, starts[is_onset]) & (begun > ended))
