"""Numbering the holders, so that a policy's years can be added up in an array.

The register is append-only: a number is never changed, so kept facts stay true. A 64-bit hash stands for a holder.
Among ten million policies, the chance that any two merge is 3 in a million.
"""

from threading import Lock
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...estimators.basics.inputs import Codes
from ...warehouse.store.connection import Store

Keys = NDArray[np.uint64]
_KEPT_AS = "holders"


class Stamp(NamedTuple):
    """Which register some numbers came from: how many holders it then had, and a checksum of their order."""

    holders: int
    checksum: int


class Register:
    """The number of every holder that the store has seen, from 0. Several threads may share it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = Lock()
        kept: Keys | None = store.kept.get(_KEPT_AS)
        self.keys = np.zeros(0, np.uint64) if kept is None else kept
        """The hash of each holder, by its number."""
        self._index = pd.Index(self.keys, copy=False)
        self._saved = len(self.keys)
        self._stamps: dict[int, Stamp] = {}

    def numbers(self, keys: Keys) -> Codes:
        """Return the number of each row's holder. A new holder is given the next free one."""
        with self._lock:
            numbers: Codes = self._index.get_indexer(pd.Index(keys, copy=False)).astype(np.int32)
            new = np.flatnonzero(numbers < 0)
            if len(new):
                places, added = pd.factorize(keys.take(new))
                numbers[new] = places + len(self.keys)
                self.keys = np.concatenate([self.keys, added])
                self._index = pd.Index(self.keys, copy=False)
        return numbers

    def stamp(self, holders: int | None = None) -> Stamp:
        """Return the stamp of the register as it is, or as it was when it had so many holders."""
        keys = self.keys[:holders]
        if len(keys) not in self._stamps:
            self._stamps[len(keys)] = Stamp(len(keys), int(keys @ np.arange(1, 2 * len(keys), 2, dtype=np.uint64)))
        return self._stamps[len(keys)]

    def gave(self, stamp: Stamp) -> bool:
        """Return whether numbers that bear a stamp are this register's, and not those of one that has been lost."""
        return self.stamp(stamp.holders) == stamp

    def save(self, *, is_lasting: bool) -> None:
        """Keep the register with the store's kept files, if it has grown."""
        if len(self.keys) > self._saved:
            self._store.kept.put(_KEPT_AS, self.keys, is_lasting=is_lasting)
            self._saved = len(self.keys)
