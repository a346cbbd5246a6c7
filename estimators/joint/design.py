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

Relativities = dict[str, Floats]
"""By term: a factor, or a pair of them."""
_AND = "\x1f"


def pair_of(first: str, second: str) -> str:
    """Return a pair's name as a term. Its levels run through the second factor's for each of the first's."""
    return f"{first}{_AND}{second}"


def factors_of(term: str) -> list[str]:
    return term.split(_AND)


def is_pair(term: str) -> bool:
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
        if term in self.codes:
            return self.codes[term]
        first, second = factors_of(term)
        return np.multiply(self.codes[first], self.sizes[second], dtype=np.intp) + self.codes[second]

    def size_of(self, term: str) -> int:
        return self.sizes.get(term) or prod(self.sizes[each] for each in factors_of(term))

    def with_terms(self, terms: Iterable[str]) -> Self:
        """Return the design with each pair among some terms as one more factor."""
        if not (pairs := [each for each in terms if each not in self.codes]):
            return self
        codes, sizes = ({each: of(each) for each in pairs} for of in (self.codes_of, self.size_of))
        return type(self)(self.cells, {**self.codes, **codes}, {**self.sizes, **sizes})  # type: ignore[dict-item]

    def tables(self, sums: coo_array) -> dict[str, Floats]:
        """Return each factor's table, with a row per level, of a matrix that has a row per cell."""
        found: dict[str, Floats] = {}
        for inside, codes in self.blocks:
            rows = codes.astype(np.int32).take(sums.row)
            pooled = coo_array((sums.data, (rows, sums.col)), (inside.cells, sums.shape[1])).toarray()
            found |= {name: np.column_stack([inside.total(name, each) for each in pooled.T]) for name in inside.codes}
        return found

    def product(self, relativities: Relativities) -> Floats:
        """Each cell's rate over the base rate."""
        rates = np.ones(self.cells)
        for factor in sorted(relativities):
            rates *= relativities[factor].take(self.codes_of(factor))
        return rates

    def scales(self, relativities: Relativities) -> Floats:
        """Return the same, kept above 0 so that it can be divided by."""
        return np.maximum(self.product(relativities), 1e-12)

    def subset(self, cells: Codes) -> Self:
        return type(self)(len(cells), {factor: codes[cells] for factor, codes in self.codes.items()}, self.sizes)

    @cached_property
    def blocks(self) -> list["Block"]:
        """The factors in name order, in runs that have far fewer combinations of levels than there are cells."""
        runs: list[list[str]] = []
        for factor in sorted(self.codes):
            if runs and prod(self.sizes[each] for each in [*runs[-1], factor]) * _CELLS_A_COMBINATION <= self.cells:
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
    combinations: Design
    """Of the levels of some factors. For a single factor, they are all its levels in order."""
    codes: Codes
    """Each cell's combination."""

    def product(self, relativities: Relativities, without: str | None = None) -> Floats:
        """Each combination's rate from this block's factors."""
        names = [name for name in self.combinations.codes if name != without]
        return self.combinations.product({name: relativities[name] for name in names})


def present(values: Codes) -> Codes:
    """The small whole numbers that occur. Neither this nor `places_among` needs a sort."""
    is_present = np.zeros(values.max(initial=0) + 1, dtype=bool)
    is_present[values] = True
    return np.flatnonzero(is_present)


def places_among(seen: Codes, values: Codes, kind: type = np.intp) -> Codes:
    places: Codes = np.zeros(seen.max(initial=0) + 1, dtype=kind)
    places[seen] = np.arange(len(seen))
    return places[values]
