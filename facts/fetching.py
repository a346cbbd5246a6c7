"""Bringing kept facts into memory as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimators.inputs import Codes
from ..model.facts import ExposureRows, LossRows
from ..sql import Sql
from ..warehouse.database import Database
from .coding import Dictionary


class Fetcher:
    """Fetches each year's exposure once, and numbers the holders as they come. A number is never changed.

    A 64-bit hash stands for a holder. Among ten million policies, the chance that any two merge is 3 in a million.
    """

    def __init__(self) -> None:
        self._keys: NDArray[np.uint64] = np.zeros(0, np.uint64)
        self._numbers: NDArray[Any] = np.zeros(0, np.int32)
        self._years: dict[tuple[Sql, int, bool], ExposureRows] = {}

    @property
    def holders(self) -> int:
        return len(self._keys)

    def exposure(
        self, store: Database, table: Sql, dictionary: Dictionary, year: int, *, holders: bool
    ) -> ExposureRows:
        if (table, year, holders) not in self._years:
            found = store.arrays(
                f"select * exclude (year{', holder_key' * (not holders)}) from {table} where year = {year}"
            )
            self._years[table, year, holders] = ExposureRows(
                year,
                dictionary.columns(found),
                found["exposure"],
                self._number(found["holder_key"]) if holders else None,
                found.get("premium"),
                found.get("cost"),
            )
        return self._years[table, year, holders]

    def losses(self, store: Database, staged: Sql, dictionary: Dictionary) -> LossRows:
        columns = [
            "year",
            "holder_key",
            "coalesce(claims, 0)::double as claims",
            "cost",
            "draw",
            *dictionary.code_columns,
        ]
        found = store.arrays(f"select {', '.join(columns)} from {staged} where stage = 'priced'")
        holders = self._number(found["holder_key"])
        return LossRows(
            dictionary.columns(found), found["year"], holders, found["claims"], found["cost"], found["draw"]
        )

    def numbers_of(self, keys: NDArray[np.uint64]) -> Codes:
        """Return each key's number, or −1 for one that has none. Keys in order are found several times faster."""
        if not self.holders:
            return np.full(len(keys), -1, np.int32)
        places = self._keys.searchsorted(keys)
        numbers: Codes = self._numbers.take(places, mode="clip")
        numbers[self._keys.take(places, mode="clip") != keys] = -1
        return numbers

    def _number(self, keys: NDArray[np.uint64]) -> Codes:
        numbers = self.numbers_of(keys)
        if (is_new := numbers < 0).any():
            new, order = np.unique(keys[is_new], return_inverse=True)
            places, numbers[is_new] = self._keys.searchsorted(new), self.holders + order
            self._numbers = np.insert(self._numbers, places, np.arange(self.holders, self.holders + len(new)))
            self._keys = np.insert(self._keys, places, new)
        return numbers
