"""Finding the exposure rows that must be netted, and which of them belong together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import total_by
from .groups import Flags, Whole, before, least, numbered, with_day

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Terms:
    """The rows that share a day with another of their risk, or that have no positive weight.

    Rows that are joined by such days are one term. Each array has an entry per row. A term's rows are together, and
    where two disagree the later one stands.
    """

    term: Whole
    """The term's number, from 0."""
    columns: Columns
    """Whatever `jobs.py` has fetched of the rows."""

    @classmethod
    def of(cls, rows: Columns, *, are_signed: bool) -> Self:
        """Return the terms among some rows. They go by `issued` if they have it, and then by their starts.

        Of endorsements that start together, the later line stands. Of transactions it is the larger, so that the order
        of their lines cannot matter.
        """
        risk = numbered(rows["risk"])
        places = np.flatnonzero((np.bincount(risk).take(risk) > 1) | (rows["weight"] <= 0))
        starts = with_day(risk, rows["start_day"])
        ends = with_day(risk, rows["end_day"])
        places = places[np.argsort(starts[places], kind="stable")]
        places = places[_meet_another(starts[places], ends[places]) | (rows["weight"][places] <= 0)]

        ties = ("turn", "cell", "weight") if are_signed else ("turn",)
        places = places[np.lexsort([*(rows[name][places] for name in ties), starts[places]])]
        term = np.cumsum(_opens_a_term(starts[places], ends[places])) - 1
        if "issued" in rows:
            ranks, _ = pd.factorize(rows["issued"][places], sort=True)
            places = places[np.lexsort([ranks, term])]
        return cls(term, {name: column.take(places) for name, column in rows.items()})

    def in_batches(self, rows: int) -> Iterator[Self]:
        """Give the terms in batches of about so many rows, each numbered from 0. There is always one batch."""
        edges = np.unique(self.term.searchsorted(self.term[::rows])).tolist() or [0]
        for start, stop in pairwise([*edges, len(self)]):
            term = self.term[start:stop]
            yield type(self)(term - term[:1], {name: column[start:stop] for name, column in self.columns.items()})

    def __len__(self) -> int:
        return len(self.term)

    @property
    def count(self) -> int:
        """The number of terms."""
        return int(self.term[-1]) + 1 if len(self) else 0

    @property
    def start(self) -> Whole:
        return self.columns["start_day"]

    @property
    def end(self) -> Whole:
        return self.columns["end_day"]

    @property
    def cancelled(self) -> Whole:
        """The day of each row's own cancellation, or `NO_DAY`."""
        return self.columns["cancelled_day"]

    @property
    def weight(self) -> Floats:
        """What says how much of a risk a row adds or takes away: its signed exposure or premium, or else 1."""
        return self.columns["weight"]

    @property
    def premium(self) -> Floats:
        """Each row's premium, which is NaN where it has none."""
        return self.columns["premium"]

    @cached_property
    def cell(self) -> Whole:
        """A number for each term and cell, from 0."""
        return numbered(self.term, self.columns["cell"])

    @cached_property
    def first_day(self) -> Whole:
        """The day on which each term starts."""
        return least(self.term, self.start, self.count)

    def total(self, figures: Floats) -> Floats:
        """Return each term's total of a figure of the rows."""
        return total_by(self.term, figures, self.count)


def _opens_a_term(starts: Whole, ends: Whole) -> Flags:
    """Return whether each row, in the order of their starts, shares no day with an earlier one."""
    return (starts > before(starts)) & (starts >= before(np.maximum.accumulate(ends)))


def _meet_another(starts: Whole, ends: Whole) -> Flags:
    """Return whether each row, in the order of their starts, shares a day with any other."""
    opens = _opens_a_term(starts, ends)
    return np.asarray(~(opens & np.append(opens[1:], True)[: len(opens)]))
