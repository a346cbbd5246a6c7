"""An extract's rows, or a sample of them, as columns that can be tested."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...common.notices import Notice
from ...common.wording import quoted
from ...estimators.basics.inputs import Floats
from ...portfolio.expressions.columns import folded
from .vocabulary import topics

Hashes = NDArray[np.uint64]
_MOSTLY, _SLACK = 0.9, 3
"""A title, a total or a footer may be among the rows."""


@dataclass(frozen=True, eq=False)
class SampledColumn:
    """Each array has an entry per row."""

    name: str
    keys: Hashes
    """A hash of the value, which is 0 for an empty one."""
    numbers: Floats
    days: Floats
    """Since 1970. Both are NaN for a value of another kind."""
    texts: "pd.Series[str]"
    """Each value, by its key."""
    trouble: str | None = None
    """Why it cannot be read as it is."""

    def __str__(self) -> str:
        return quoted(self.name)

    def take(self, rows: NDArray[np.intp]) -> Self:
        """Return some rows. Row -1 is an empty one."""
        numbers, days = (np.append(each, np.nan)[rows] for each in (self.numbers, self.days))
        return replace(self, keys=np.append(self.keys, np.uint64(0))[rows], numbers=numbers, days=days)

    def says(self, *any_of: str) -> bool:
        return not self.topics.isdisjoint(any_of)

    @cached_property
    def topics(self) -> set[str]:
        return topics(self.name)

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        """Each row's value as a number from 0. The empty value is one of them."""
        return pd.factorize(self.keys)[0]

    @cached_property
    def filled(self) -> int:
        return int(np.count_nonzero(self.keys))

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=-1)) + 1 - (self.filled < len(self.keys))

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows of each value, from the commonest."""
        found = pd.Series(self.keys[self.keys > 0]).value_counts()
        return dict(zip(self.texts.loc[found.index], found.tolist(), strict=True))

    @cached_property
    def values(self) -> Floats:
        """Its numbers, in order."""
        return np.sort(self.numbers[np.isfinite(self.numbers)])

    @cached_property
    def figures(self) -> Floats:
        """Each row's number, or 0."""
        return np.nan_to_num(self.numbers)

    def quantile(self, share: float) -> float:
        return float(self.values[round(share * (len(self.values) - 1))])

    @property
    def is_full(self) -> bool:
        return _mostly(self.filled, len(self.keys))

    @property
    def is_number(self) -> bool:
        return _mostly(len(self.values), self.filled)

    @cached_property
    def is_date(self) -> bool:
        return _mostly(int(np.isfinite(self.days).sum()), self.filled)

    @cached_property
    def is_whole(self) -> bool:
        return self.is_number and bool(np.mean(self.values % 1 == 0) > 0.99)

    @property
    def is_year(self) -> bool:
        return self.is_whole and 1900 <= self.quantile(0.01) <= self.quantile(0.99) <= 2100

    @property
    def is_year_label(self) -> bool:
        """Whether its values are few, and like 7, 2024, FY23 or 2022/23."""
        return self.distinct <= 45 and all(
            re.fullmatch(r"(FY ?)?\d{1,4}([-/]\d\d(\d\d)?)?", each) for each in self.counts
        )

    @property
    def may_be_id(self) -> bool:
        """Whether its values could each name one policy, claim or vehicle."""
        is_figure = self.is_number and (
            not self.is_whole or self.says("cost", "premium", "rating", "exposure", "duration")
        )
        return self.is_full and not (self.is_date or is_figure or self.is_year) and self.distinct > len(self.keys) / 50


@dataclass(frozen=True, eq=False)
class SampledExtract:
    """Files that have the same columns."""

    paths: list[Path]
    columns: list[SampledColumn]
    file: NDArray[np.intp]
    """Each row's place in `paths`."""
    total_rows: int
    step: int = 1
    """One row in this many is here: those in which the key of `sampled_by` is a multiple of it."""
    sampled_by: str | None = None
    notices: Sequence[Notice] = ()
    partial: Sequence[SampledColumn] = ()
    """The columns that only some of the files have."""

    def __len__(self) -> int:
        return len(self.file)

    def __str__(self) -> str:
        return self.paths[0].name

    def column(self, name: str) -> SampledColumn | None:
        return next((each for each in self.columns if folded(each.name) == folded(name)), None)


def joint(columns: Sequence[SampledColumn], *others: ArrayLike) -> Hashes:
    """Return a hash of each row's values in several columns, and in some arrays. A date is the same in any form."""
    parts = [pd.util.hash_array(each.days) if each.is_date else each.keys for each in columns]
    parts += [pd.util.hash_array(np.asarray(each, float)) for each in others]
    return reduce(lambda so_far, each: so_far * np.uint64(0x9E3779B97F4A7C15) + each, parts)


def total_of(columns: Sequence[SampledColumn]) -> Floats:
    return np.asarray(np.sum([each.figures for each in columns], axis=0))


def repeats(keys: Hashes) -> float:
    """Return the share of the rows whose key an earlier row has."""
    return float(pd.Series(keys).duplicated().mean()) if len(keys) else 0.0


def years_of(days: Floats) -> Floats:
    years = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
    return np.where(np.isnan(days), np.nan, years)


def _mostly(some: int, of: int) -> bool:
    return 2 * some > of and some >= min(_MOSTLY * of, of - _SLACK)
