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
from .periods import last_days_of
from .vocabulary import topics

Hashes = NDArray[np.uint64]
# A title, a total or a footer may be among the rows. So "mostly" is this share of them, or all but this many.
_MOSTLY = 0.9
_SLACK = 3
_MOST_PERIODS = 500


@dataclass(frozen=True, eq=False)
class SampledColumn:
    """One column of a sample, read as text, as numbers and as dates. Each array has an entry per row."""

    name: str
    keys: Hashes
    """A hash of each row's value, which is 0 for an empty one."""
    numbers: Floats
    """Each row's number, or NaN for a value of another kind."""
    days: Floats
    """Each row's date in days since 1970, or NaN for a value of another kind."""
    texts: "pd.Series[str]"
    """The text of each distinct value, indexed by its key."""
    trouble: str | None = None
    """Why the column cannot be read as it is, if it cannot."""

    def __str__(self) -> str:
        return quoted(self.name)

    def take(self, rows: NDArray[np.intp]) -> Self:
        """Return the column at some rows. Row -1 is an empty one."""
        numbers = np.append(self.numbers, np.nan)[rows]
        days = np.append(self.days, np.nan)[rows]
        return replace(self, keys=np.append(self.keys, np.uint64(0))[rows], numbers=numbers, days=days)

    def says(self, *any_of: str) -> bool:
        """Return whether the column's name hints at any of some topics of the `vocabulary`."""
        return not self.topics.isdisjoint(any_of)

    @cached_property
    def topics(self) -> set[str]:
        """The topics that the column's name hints at."""
        return topics(self.name)

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        """Each row's value as a number from 0. The empty value is one of them."""
        return pd.factorize(self.keys)[0]

    @cached_property
    def filled(self) -> int:
        """The number of rows that are not empty."""
        return int(np.count_nonzero(self.keys))

    @cached_property
    def distinct(self) -> int:
        """The number of distinct values, not counting the empty one."""
        return int(self.codes.max(initial=-1)) + 1 - (self.filled < len(self.keys))

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of rows with each value, from the commonest."""
        rows_by_key = pd.Series(self.keys[self.keys > 0]).value_counts()
        return dict(zip(self.texts.loc[rows_by_key.index], rows_by_key.tolist(), strict=True))

    @cached_property
    def values(self) -> Floats:
        """The column's finite numbers, in ascending order."""
        return np.sort(self.numbers[np.isfinite(self.numbers)])

    @cached_property
    def figures(self) -> Floats:
        """Each row's number, or 0."""
        return np.nan_to_num(self.numbers)

    def quantile(self, share: float) -> float:
        """Return the number that a share of the column's numbers lie below."""
        return float(self.values[round(share * (len(self.values) - 1))])

    @property
    def is_full(self) -> bool:
        """Whether nearly all rows have a value."""
        return _mostly(self.filled, len(self.keys))

    @property
    def is_number(self) -> bool:
        """Whether nearly all values are numbers."""
        return _mostly(len(self.values), self.filled)

    @cached_property
    def is_date(self) -> bool:
        """Whether nearly all values are dates."""
        return _mostly(int(np.isfinite(self.days).sum()), self.filled)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the column is of numbers, and nearly all are whole."""
        return self.is_number and bool(np.mean(self.values % 1 == 0) > 0.99)

    @property
    def is_year(self) -> bool:
        """Whether the values are whole numbers like calendar years."""
        return self.is_whole and 1900 <= self.quantile(0.01) <= self.quantile(0.99) <= 2100

    @property
    def is_year_label(self) -> bool:
        """Whether its values are few, and like 7, 2024, FY23 or 2022/23."""
        return self.distinct <= 45 and all(
            re.fullmatch(r"(FY ?)?\d{1,4}([-/]\d\d(\d\d)?)?", text) for text in self.counts
        )

    @cached_property
    def is_row_number(self) -> bool:
        """Whether it counts the rows from 0 or 1, as an index that was saved does, and is not named for a policy."""
        counts_up = len(self.numbers) > 2 and self.numbers[0] <= 1 and bool((np.diff(self.numbers) == 1).all())
        return counts_up and not self.says("policy", "year", "period")

    @cached_property
    def last_days(self) -> Floats:
        """Each row's date, or the last day of its year, quarter or month, in days since 1970. Any other is NaN."""
        if self.is_date or self.distinct > _MOST_PERIODS:
            return self.days
        texts = self.texts[self.texts.index.isin(self.keys[self.keys > 0])]
        is_figure = self.is_number and self.quantile(0.5) < 1900
        ends = pd.Series(np.nan if is_figure else last_days_of([*map(str, texts)]), texts.index, float)
        return np.asarray(ends.reindex(self.keys), np.float64)

    @property
    def may_be_id(self) -> bool:
        """Whether its values could each name one policy, claim or vehicle."""
        is_figure = self.is_number and (
            not self.is_whole or self.says("cost", "premium", "rating", "exposure", "duration")
        )
        return self.is_full and not (self.is_date or is_figure or self.is_year) and self.distinct > len(self.keys) / 50


@dataclass(frozen=True, eq=False)
class SampledExtract:
    """The rows, or a sample of the rows, of files that have the same columns."""

    paths: list[Path]
    columns: list[SampledColumn]
    file: NDArray[np.intp]
    """The index in `paths` of each row's file."""
    total_rows: int
    """The number of rows in the files, before sampling."""
    step: int = 1
    """One row in this many is here: those in which the key of `sampled_by` is a multiple of it."""
    sampled_by: str | None = None
    notices: Sequence[Notice] = ()
    partial: Sequence[SampledColumn] = ()
    """The columns that only some of the files have."""
    ignored: Sequence[SampledColumn] = ()
    """The columns that the user has said to ignore."""

    def __len__(self) -> int:
        return len(self.file)

    def __str__(self) -> str:
        return self.paths[0].name

    def column(self, name: str) -> SampledColumn | None:
        """Return the column with a name, compared as headers are, or None."""
        return next((column for column in self.columns if folded(column.name) == folded(name)), None)


def joint(columns: Sequence[SampledColumn], *others: ArrayLike) -> Hashes:
    """Return a hash of each row's values in several columns, and in some arrays. A date is the same in any form."""
    parts = [pd.util.hash_array(column.days) if column.is_date else column.keys for column in columns]
    parts += [pd.util.hash_array(np.asarray(array, float)) for array in others]
    return reduce(lambda so_far, part: so_far * np.uint64(0x9E3779B97F4A7C15) + part, parts)


def total_of(columns: Sequence[SampledColumn]) -> Floats:
    """Return each row's sum of some columns, in which an empty value is 0."""
    return np.asarray(np.sum([column.figures for column in columns], axis=0))


def repeats(keys: Hashes) -> float:
    """Return the share of the rows whose key an earlier row has."""
    return float(pd.Series(keys).duplicated().mean()) if len(keys) else 0.0


def years_of(days: Floats) -> Floats:
    """Return the calendar year of each day since 1970. NaN stays NaN."""
    years = np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
    return np.where(np.isnan(days), np.nan, years)


def _mostly(count: int, total: int) -> bool:
    return 2 * count > total and count >= min(_MOSTLY * total, total - _SLACK)
