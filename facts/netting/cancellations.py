"""The day on which a cancellation ends each row's cover, unless the policy has been reinstated."""

from typing import NamedTuple

import numpy as np

from .groups import NO_DAY, Flags, Whole, greatest, has_any, with_day
from .terms import Terms

_SAME_AMOUNT = 0.01
"""A charge that is within this share of a refund brings that refund back."""


class Cancellations(NamedTuple):
    """Each array has an entry per row."""

    day: Whole
    """The day on which the row's cover ends early, or `NO_DAY`."""
    is_doubtful: Flags
    """Whether the row is a cancellation that a later line seems to undo, though nothing shows that it came later."""


def of_endorsements(terms: Terms) -> Cancellations:
    """Return the cancellations. That of an endorsement ends the rows before it too."""
    from_the_last = np.minimum.accumulate(with_day(terms.term, terms.cancelled)[::-1])[::-1]
    return Cancellations(from_the_last & NO_DAY, np.zeros(len(terms), bool))


def of_transactions(terms: Terms) -> Cancellations:
    """Return the cancellations. A term's latest ends all its rows, unless a row that has none reinstates it.

    A row does that if it starts after the cancellation, or charges again what was refunded. Where the rows repeat the
    term's dates, so do rows that come later and bring back half of the refund. But that takes the order of issue.
    """
    term = terms.term
    weight = terms.weight
    stands = terms.cancelled == NO_DAY
    if stands.all():
        return Cancellations(terms.cancelled, ~stands)
    last_day = greatest(term[~stands], terms.cancelled[~stands], terms.count)
    is_last = terms.cancelled == last_day[term]
    refund = greatest(term[is_last], -weight[is_last], terms.count, otherwise=0)
    starts_again = has_any(term, stands & (weight > 0) & (terms.start >= last_day[term]), terms.count)

    refunds = terms.total(is_last & (weight < 0))
    charges_again = terms.total(stands & (np.abs(weight - refund[term]) <= _SAME_AMOUNT * refund[term]))
    is_charged_again = (refunds > 0) & (charges_again >= refunds) & (terms.total(weight) >= (1 - _SAME_AMOUNT) * refund)

    is_issued = "issued" in terms.columns
    turn = np.arange(len(terms)) if is_issued else terms.columns["turn"]
    last_turn = greatest(term[is_last], turn[is_last], terms.count)[term]
    last_start = greatest(term[turn == last_turn], terms.start[turn == last_turn], terms.count)[term]
    is_later = stands & (turn > last_turn) & (terms.start == last_start) & (last_start <= last_day[term])
    has_later_charge = (
        has_any(term, is_later, terms.count)
        & (terms.total(weight * is_later) >= refund / 2)
        & has_any(term, (weight > 0) & (turn < last_turn), terms.count)
    )
    is_ended = (last_day >= 0) & ~(starts_again | is_charged_again | (has_later_charge & is_issued))
    return Cancellations(np.where(is_ended, last_day, NO_DAY)[term], is_last & (is_ended & has_later_charge)[term])
