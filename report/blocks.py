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
_LETTER = 0.64
"""The width of a digit in a wide font, in ems."""
_GAP = 0.8
"""The space between columns, in ems."""
_LONGEST_WORD = 16
"""A word with more letters than this may be broken."""


@dataclass(frozen=True)
class ShownTable:
    """A table as the page shows it, with every cell written out as text."""

    columns: list[str]
    rows: list[list[str]]
    is_figure: list[bool]
    more: int = 0
    """How many rows are left out."""

    @classmethod
    def of(
        cls, frame: pd.DataFrame, columns: Headings, most: int = MOST_ROWS, *, by: str | None = None
    ) -> "ShownTable":
        """Return some columns of the first rows, or of those that are largest `by` one. An empty column is left out."""
        more = max(len(frame) - most, 0)
        frame = largest(frame, by, most) if by else frame.head(most)
        headings = []
        cells = []
        is_figure = []
        for name, style in columns.items():
            if name not in frame:
                continue
            heading, layout = (style, None) if isinstance(style, str) else style
            texts = [written(value, layout) for value in frame[name].tolist()]
            if any(texts):
                headings.append(printable(heading))
                cells.append(texts)
                is_figure.append(bool(layout))
        return cls(headings, [*map(list, zip(*cells, strict=True))], is_figure, more)

    @property
    def headings(self) -> list[tuple[str, str]]:
        """Each column's name, and any unit in brackets that ends it."""
        headings = []
        for column in self.columns:
            with_unit = re.fullmatch(r"(.*?) (\(.*\))", column)
            headings.append((with_unit[1], with_unit[2]) if with_unit else (column, ""))
        return headings

    @cached_property
    def _words(self) -> list[int]:
        """The letters of each column's longest word."""
        columns = zip(self.columns, *self.rows, strict=True)
        return [max(map(len, [*re.split(r"[ -]", f"{name}."), *" ".join(cells).split()])) for name, *cells in columns]

    @property
    def has_long_words(self) -> list[bool]:
        """Whether each column has a word that may be broken."""
        return [letters > _LONGEST_WORD for letters in self._words]

    @property
    def widths(self) -> list[float]:
        """The ems that each column needs. On a page that is narrower than their sum, a row takes several lines."""
        columns = zip(self.is_figure, self._words, zip(*self.rows, strict=True), strict=False)
        letters = (
            max(word, *map(len, cells)) if is_figure else min(word, _LONGEST_WORD) for is_figure, word, cells in columns
        )
        return [round(count * _LETTER + _GAP, 1) for count in letters]

    @property
    def is_wide(self) -> bool:
        """Whether the table needs more than half a printed page."""
        return sum(self.widths) > 32 or max(len("".join(row)) for row in self.rows) > 60


@dataclass(frozen=True)
class Answer:
    """One of the committee's questions, with its answer."""

    question: str
    finding: Finding
    chart: str | None = None
    """The chart, as SVG."""
    table: ShownTable | None = None
    notices: Sequence[tuple[str, str]] = ()
    """Each notice's severity and its message."""
    asides: Sequence[str] = ()


@dataclass(frozen=True)
class Exhibit:
    """A table, a chart or both, under a title."""

    title: str
    reading: str
    """A sentence or two on how to read the exhibit."""
    table: ShownTable | None = None
    chart: str | None = None
    is_main: bool = False
    """Whether the table stands beside the chart, and is not folded under it."""


@dataclass(frozen=True)
class Chapter:
    """A part of the report that follows the five answers."""

    title: str
    introduction: str
    exhibits: Sequence[Exhibit] = ()
    """The chapter's exhibits. Where there are none, the introduction says why."""
    is_page: bool = False
    """Whether the chapter starts a printed page."""


def written(value: Any, layout: str | None) -> str:
    """Return a value as the page shows it: a figure in its layout, with a true minus, and a missing one as nothing."""
    if value is None or value is pd.NA or value != value:
        return ""
    return units.written(value, layout).replace("-", "−") if layout else printable(str(value))


def largest(rows: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """Return the rows that are largest in a column, in their own order."""
    return rows if len(rows) <= most else rows.loc[rows[column].fillna(0).nlargest(most).index.sort_values()]


def pairs(rows: Iterable[Sequence[str]], *headings: str) -> ShownTable:
    """Return a table of text."""
    return ShownTable([*headings], [[*map(printable, row)] for row in rows], [False] * len(headings))
