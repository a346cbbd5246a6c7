"""What is in force between one day on which a row starts or ends and the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from .groups import DAY_BITS, NO_DAY, Flags, Whole, before, greatest, numbered, with_day
from .terms import Terms

_NOTHING = 0.02
"""Premiums are rounded, so a reversal seldom cancels to the cent. Under this share of a mean transaction is nothing."""
_THIN = 0.25
"""What is left of a refund is thin if it is under this share of a mean transaction."""


@dataclass(frozen=True)
class Calendar:
    """The days on which some groups' rows start or end. A stretch runs from one such day to the group's next."""

    keys: Whole
    """Each stretch's group and first day, in order. A group's last is its end, and has no days."""
    first: Whole
    """Each row's first stretch."""
    stop: Whole
    """The stretch after each row's last."""

    @classmethod
    def of(cls, groups: Whole, starts: Whole, ends: Whole) -> Self:
        """Return the stretches of some rows."""
        keys, places = np.unique(with_day(np.tile(groups, 2), np.concatenate([starts, ends])), return_inverse=True)
        return cls(keys, places[: len(groups)], places[len(groups) :])

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def group(self) -> Whole:
        return self.keys >> DAY_BITS

    @cached_property
    def day(self) -> Whole:
        return np.asarray(self.keys & NO_DAY)

    @cached_property
    def next_day(self) -> Whole:
        """The day after each stretch's last."""
        return np.where(self.group == np.append(self.group[1:], -1), np.roll(self.day, -1), self.day)

    def running(self, first: Whole, stop: Whole, figures: np.ndarray) -> Floats:
        """Return, for each stretch, the total of the figures of the spans that cover it."""
        totals = np.cumsum(total_by(first, figures, len(self)) - total_by(stop, figures, len(self)))
        # Each group ends at 0, but for rounding errors, which must not reach the next.
        opens = np.maximum.accumulate(np.where(self.group != before(self.group), np.arange(len(self)), 0))
        return np.asarray(totals - np.concatenate([[0], totals]).take(opens))

    def highest(self, first: Whole, stop: Whole, places: Whole) -> Whole:
        """Return, for each stretch, the highest place among the spans that cover it, or -1.

        A span is covered by two blocks of 1, 2, 4 or more stretches, and each block hands its place down to its
        halves. So n spans that lie inside one another never cost n² steps.
        """
        tiers = np.frexp(stop - first)[1] - 1
        highest = np.full(len(self), -1)
        for tier in range(tiers.max(initial=-1), -1, -1):
            length = 2**tier
            highest[length:] = np.maximum(highest[length:], highest[:-length])
            spans = np.flatnonzero(tiers == tier)
            for block in (first[spans], stop[spans] - length):
                np.maximum.at(highest, block, places[spans])
        return highest


@dataclass(frozen=True)
class InForce:
    """What the rows of each group add up to. Each array has an entry per stretch of the calendar."""

    calendar: Calendar
    weight: Floats
    premium: Floats
    row: Whole
    """The highest place among the group's charges that have started, or -1."""
    is_live: Flags
    is_thin: Flags

    @classmethod
    def of(cls, terms: Terms, groups: Whole, *, counts_refunds: bool = False, ends: Whole | None = None) -> Self:
        """Return the totals of some groups of the terms' rows. Each row is spread evenly over its days.

        Where it `counts_refunds`, a group is live unless its rows cancel out, and its `row` may be any of them.
        """
        ends = terms.end if ends is None else ends
        rows = np.flatnonzero(ends > terms.start)
        calendar = Calendar.of(groups[rows], terms.start[rows], ends[rows])
        # Rows with the same days are one move, so that a flat reversal leaves nothing to be a mean transaction.
        move = numbered(calendar.first * len(calendar) + calendar.stop)
        moves = int(move.max(initial=-1)) + 1
        first, stop = np.zeros((2, moves), np.int64)
        first[move], stop[move] = calendar.first, calendar.stop
        days = calendar.day[stop] - calendar.day[first]
        weight = terms.weight[rows]
        rate = total_by(move, weight, moves).round(9) / days
        premium_rate = total_by(move, np.nan_to_num(terms.premium[rows]), moves) / days

        in_force = calendar.running(first, stop, rate)
        charges = calendar.running(first, stop, rate > 0)
        mean = ratio(calendar.running(first, stop, np.maximum(rate, 0)), charges, otherwise=0)
        is_live = (charges > 0) & (in_force > _NOTHING * mean)
        does_count = (weight > 0) & (rate > 0)[move]
        if counts_refunds:
            is_free = total_by(move, np.abs(weight), moves) == 0
            is_live |= (calendar.running(first, stop, rate < 0) > 0) & (in_force < -_NOTHING * mean)
            is_live |= calendar.running(first, stop, is_free) > 0
            does_count = ((rate != 0) | is_free)[move]
        starting = greatest(first[move[does_count]], rows[does_count], len(calendar))
        offsets = calendar.group * (len(terms) + 1)
        lengths = calendar.next_day - calendar.day
        return cls(
            calendar,
            weight=in_force * lengths,
            premium=calendar.running(first, stop, premium_rate) * lengths,
            row=np.maximum.accumulate(offsets + starting + 1) - offsets - 1,
            is_live=is_live,
            is_thin=in_force < _THIN * mean,
        )
