"""What the report's page is made of."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..common import units
from ..common.wording import printable
from .answers import Finding

MOST_ROWS = 1000
NAMES = {"frequency": "frequency", "severity": "severity", "pure_premium": "pure premium"}
Headings = dict[str, str | tuple[str, str]]
"""Each column's heading, with its layout if it is a figure."""
_LETTER, _GAP, _LONGEST_WORD = 0.64, 0.8, 16
"""In ems, the width of a digit in a wide font and the space between columns. A longer word than this may be broken."""


@dataclass(frozen=True)
class ShownTable:
    columns: list[str]
    rows: list[list[str]]
    is_figure: list[bool]
    more: int = 0
    """Rows left out."""

    @classmethod
    def of(
        cls, frame: pd.DataFrame, columns: Headings, most: int = MOST_ROWS, *, by: str | None = None
    ) -> "ShownTable":
        """Return some columns of the first rows, or of those that are largest `by` one. An empty column is left out."""
        more, frame = max(len(frame) - most, 0), largest(frame, by, most) if by else frame.head(most)
        headings, cells, is_figure = [], [], []
        for name, each in columns.items():
            heading, layout = (each, None) if isinstance(each, str) else each
            if name in frame and any(own := [written(value, layout) for value in frame[name].tolist()]):
                headings.append(printable(heading))
                cells.append(own)
                is_figure.append(bool(layout))
        return cls(headings, [*map(list, zip(*cells, strict=True))], is_figure, more)

    @property
    def headings(self) -> list[tuple[str, str]]:
        """Each column's name, and any unit in brackets that ends it."""
        found = (re.fullmatch(r"(.*?) (\(.*\))", each) or ("", each, "") for each in self.columns)
        return [(each[1], each[2]) for each in found]

    @cached_property
    def _words(self) -> list[int]:
        """The letters of each column's longest word."""
        columns = zip(self.columns, *self.rows, strict=True)
        return [max(map(len, [*re.split(r"[ -]", f"{name}."), *" ".join(cells).split()])) for name, *cells in columns]

    @property
    def has_long_words(self) -> list[bool]:
        return [each > _LONGEST_WORD for each in self._words]

    @property
    def widths(self) -> list[float]:
        """The ems that each column needs. On a page that is narrower than their sum, a row takes several lines."""
        columns = zip(self.is_figure, self._words, zip(*self.rows, strict=True), strict=False)
        letters = (max(word, *map(len, cells)) if own else min(word, _LONGEST_WORD) for own, word, cells in columns)
        return [round(each * _LETTER + _GAP, 1) for each in letters]

    @property
    def is_wide(self) -> bool:
        """Whether it needs more than half a printed page."""
        return sum(self.widths) > 32 or max(len("".join(row)) for row in self.rows) > 60


@dataclass(frozen=True)
class Answer:
    """One of the committee's questions."""

    question: str
    finding: Finding
    chart: str | None = None
    """SVG."""
    table: ShownTable | None = None
    notices: Sequence[tuple[str, str]] = ()
    """Each has its severity and its message."""
    asides: Sequence[str] = ()


@dataclass(frozen=True)
class Exhibit:
    title: str
    reading: str
    """How to read it."""
    table: ShownTable | None = None
    chart: str | None = None
    is_main: bool = False
    """Whether its table stands beside its chart, and is not folded under it."""


@dataclass(frozen=True)
class Chapter:
    title: str
    introduction: str
    exhibits: Sequence[Exhibit] = ()
    """With none, the introduction says why."""
    is_page: bool = False
    """Whether it starts a printed page."""


def written(value: Any, layout: str | None) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    return units.written(value, layout).replace("-", "−") if layout else printable(str(value))


def largest(rows: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """Return the rows that are largest in a column, in their own order."""
    return rows if len(rows) <= most else rows.loc[rows[column].fillna(0).nlargest(most).index.sort_values()]


def pairs(rows: Iterable[Sequence[str]], *headings: str) -> ShownTable:
    """Return a table of text."""
    return ShownTable([*headings], [[*map(printable, row)] for row in rows], [False] * len(headings))
