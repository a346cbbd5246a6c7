"""Which level of each factor every cell has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array

from ..basics.inputs import Codes, Floats
from ..basics.moments import total_by

_CELLS_A_COMBINATION = 16
"""The fewest cells that a block of several factors must have for each combination of their levels."""

Relativities = dict[str, Floats]
"""Each level's relativity, by term: a factor, or a pair of them."""
_AND = "\x1f"


def pair_of(first: str, second: str) -> str:
    """Return a pair's name as a term. Its levels run through the second factor's for each of the first's."""
    return f"{first}{_AND}{second}"


def factors_of(term: str) -> list[str]:
    """Return the factors in a term's name: one, or a pair's two."""
    return term.split(_AND)


def is_pair(term: str) -> bool:
    """Return whether a term is a pair of factors."""
    return _AND in term


@dataclass(frozen=True)
class Design:
    """The cells of a book: for each factor, every cell's level as a number, and how many levels there are.

    With very many cells the numbers have the smallest type that holds them, so arithmetic must widen them first.
    """

    cells: int
    codes: Mapping[str, Codes]
    sizes: Mapping[str, int]

    def total(self, factor: str, values: Floats) -> Floats:
        """Add up the cells of each level."""
        return total_by(self.codes_of(factor), values, self.size_of(factor))

    def codes_of(self, term: str) -> Codes:
        """Return each cell's level of a factor or a pair, as a number."""
        if term in self.codes:
            return self.codes[term]
        first, second = factors_of(term)
        return np.multiply(self.codes[first], self.sizes[second], dtype=np.intp) + self.codes[second]

    def size_of(self, term: str) -> int:
        """Return how many levels a factor or a pair has."""
        return self.sizes.get(term) or prod(self.sizes[factor] for factor in factors_of(term))

    def with_terms(self, terms: Iterable[str]) -> Self:
        """Return the design with each pair among some terms as one more factor."""
        pairs = [term for term in terms if term not in self.codes]
        if not pairs:
            return self
        codes = {pair: self.codes_of(pair) for pair in pairs}
        sizes = {pair: self.size_of(pair) for pair in pairs}
        return type(self)(self.cells, {**self.codes, **codes}, {**self.sizes, **sizes})

    def tables(self, sums: coo_array) -> dict[str, Floats]:
        """Return each factor's table, with a row per level, of a matrix that has a row per cell."""
        tables: dict[str, Floats] = {}
        for combinations, codes in self.blocks:
            rows = codes.astype(np.int32).take(sums.row)
            pooled = coo_array((sums.data, (rows, sums.col)), (combinations.cells, sums.shape[1])).toarray()
            for name in combinations.codes:
                tables[name] = np.column_stack([combinations.total(name, column) for column in pooled.T])
        return tables

    def product(self, relativities: Relativities) -> Floats:
        """Return each cell's rate over the base rate."""
        rates = np.ones(self.cells)
        for factor in sorted(relativities):
            rates *= relativities[factor].take(self.codes_of(factor))
        return rates

    def scales(self, relativities: Relativities) -> Floats:
        """Return each cell's rate over the base rate, kept above 0 so that it can be divided by."""
        return np.maximum(self.product(relativities), 1e-12)

    def subset(self, cells: Codes) -> Self:
        """Return the design of some of the cells, with all the levels."""
        return type(self)(len(cells), {factor: codes[cells] for factor, codes in self.codes.items()}, self.sizes)

    @cached_property
    def blocks(self) -> list["Block"]:
        """The factors in name order, in runs that have far fewer combinations of levels than there are cells."""
        runs: list[list[str]] = []
        for factor in sorted(self.codes):
            if runs and prod(self.sizes[name] for name in [*runs[-1], factor]) * _CELLS_A_COMBINATION <= self.cells:
                runs[-1].append(factor)
            else:
                runs.append([factor])
        return [self._block(factors) for factors in runs]

    def _block(self, factors: list[str]) -> "Block":
        sizes = {factor: self.sizes[factor] for factor in factors}
        if len(factors) == 1:
            [(factor, size)] = sizes.items()
            return Block(Design(size, {factor: np.arange(size)}, sizes), self.codes[factor])
        strides = {factor: prod(sizes[earlier] for earlier in factors[:place]) for place, factor in enumerate(factors)}
        joint = np.zeros(self.cells, np.intp)
        for factor in factors:
            joint += np.multiply(self.codes[factor], strides[factor], dtype=np.intp)
        seen = present(joint)
        levels = {factor: seen // strides[factor] % sizes[factor] for factor in factors}
        return Block(Design(len(seen), levels, sizes), places_among(seen, joint))


class Block(NamedTuple):
    """Some factors whose cells are pooled together, into the combinations of their levels that occur."""

    combinations: Design
    """A design with a cell per combination. For a single factor, those are all its levels in order."""
    codes: Codes
    """Each cell's combination."""

    def product(self, relativities: Relativities, without: str | None = None) -> Floats:
        """Return each combination's rate from this block's factors, leaving out the one named `without`."""
        names = [name for name in self.combinations.codes if name != without]
        return self.combinations.product({name: relativities[name] for name in names})


def present(values: Codes) -> Codes:
    """Return the distinct values, in order, of some small whole numbers. It needs no sort."""
    is_present = np.zeros(values.max(initial=0) + 1, dtype=bool)
    is_present[values] = True
    return np.flatnonzero(is_present)


def places_among(seen: Codes, values: Codes, kind: type = np.intp) -> Codes:
    """Return each value's place in `seen`, as `present` gives it, in the integer type `kind`. It needs no sort."""
    places: Codes = np.zeros(seen.max(initial=0) + 1, dtype=kind)
    places[seen] = np.arange(len(seen))
    return places[values]
