"""A file's content as rows of text, whatever its format."""

import glob
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

import duckdb

from ..common.errors import DataError
from ..common.notices import Notice
from ..common.wording import listing, quoted, suggestion
from ..portfolio.expressions.columns import folded
from ..sql import literal

SKIPPED = -1
"""The fault of a row that is no data, such as a total. It is neither loaded nor rejected."""
HEAD_ROWS = 2000
"""How a column is written is first judged from this many rows."""


class IrregularFileError(Exception):
    """The quick reading of a file cannot vouch for its rows or their lines."""


@dataclass(frozen=True)
class FileTable:
    """A file's header and SQL for its rows, as text."""

    name: str
    """The file, as the user knows it."""
    header: list[str]
    relation: str
    """SQL for the rows in order. Column i is the text `c{i}`, never NULL, and `o{i}` as the file has it. `flaw` says
    what is wrong with a row's shape. `line` is NULL where lines simply count up from `first_line`."""
    rows: int
    """The number of rows, counted apart from the relation so that the relation can be checked against it."""
    first_line: int = 2
    """The line of the first row below the header."""
    unit: str = "line"
    """What messages call a line of this file, such as "line" or "row"."""
    notices: list[Notice] = field(default_factory=list)
    separator: str | None = None
    """The character between fields, if the file is delimited text."""
    kinds: str | None = None
    """SQL for a letter per column: n where the file itself has a number there, d for a date, and t for text."""
    may_have_totals: bool = True
    """Whether to search for total rows even if no row is rejected. False spares a long file a second reading."""
    is_all_data: bool = False
    """Whether the rows come from a program, as a DataFrame's do, and so have no titles or totals among them."""
    kept_head: str | None = None
    """A table that holds the first rows, so that the file need not be scanned for them again."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """By line, an error that refuses the file, unless that line turns out not to be data."""
    other_names: Mapping[str, list[int]] = field(default_factory=dict)
    """The columns that a name may mean which the header lacks: an alias, half of a name, or a folder's column."""
    date_origin: int | None = None
    """The year that the file itself counts days from, if it says."""
    parser: Literal["duckdb", "parquet", "records", "workbook"] = "duckdb"
    """What split the file into rows: DuckDB's reader of text or of Parquet, Python's, or the reader of workbooks."""
    lost: Mapping[int, str] = field(default_factory=dict)
    """The columns from which the relation lacks some value, each with the error for whatever reads or copies it."""
    ambiguous: Mapping[int, str] = field(default_factory=dict)
    """The columns that can be copied and have no one meaning, each with the error for whatever reads it."""
    extra_columns: int = 0
    """How many columns follow those of the header in the relation and in `kinds`. They go by `other_names`."""
    labelled: Collection[int] = ()
    """The columns of figures that have labels. The relation has each as labels in `l{i}`, and as numbers in `n{i}`."""
    years: Collection[int] = ()
    """The columns that the file marks as years. Such a number is no count of days."""
    shown: Mapping[int, str] = field(default_factory=dict)
    """The relation's name for a column's text as the file shows it, where `as_figures` has put another in `c{i}`."""

    def as_figures(self, dates: Collection[str]) -> Self:
        """Return the table with numbers in place of their labels, and with a year among `dates` as its first day."""
        figures = {index: f"n{index}" for index in self.labelled}
        shown = {index: f"l{index}" for index in self.labelled}
        kept = ""
        for index in set(self.years).intersection(map(self.index, dates)):
            figures[index] = f"if(c{index} = '', '', c{index} || '-01-01')"
            shown[index] = f"year{index}"
            kept += f", c{index} as year{index}"
        if not figures:
            return self
        replaced = ", ".join(f"{figure} as c{index}" for index, figure in figures.items())
        columns = f"* replace ({replaced}){kept}"
        return replace(
            self,
            relation=f"(select {columns} from {self.relation})",
            kept_head=f"(select {columns} from {self.head})",
            shown=shown,
        )

    def with_aliases(self, aliases: Mapping[str, list[str]]) -> Self:
        """Return the table with each name standing for the columns that have one of its aliases."""
        aliased = {}
        for name, headers in aliases.items():
            if places := sorted({index for header in headers for index in self._positions(header)}):
                aliased[name] = places
        return replace(self, other_names={**aliased, **self.other_names})

    def with_constants(self, constants: Mapping[str, str]) -> Self:
        """Return the table with a column for each of these values that it has none for. They are not in `header`."""
        lacking = [name for name in constants if not self.has(name)]
        if not lacking:
            return self
        places = {name: [index] for index, name in enumerate(lacking, start=len(self.header) + self.extra_columns)}
        columns = "".join(f", {literal(constants[name])} as c{index}" for name, [index] in places.items())
        return replace(
            self,
            relation=f"(select *{columns} from {self.relation})",
            kept_head=f"(select *{columns} from {self.head})",
            other_names={**self.other_names, **places},
        )

    def has(self, column: str) -> bool:
        """Return whether a name means any of the columns."""
        return bool(self._positions(column))

    def label(self, index: int) -> str:
        """Return a column's name."""
        if index < len(self.header):
            return self.header[index]
        return next(name for name, places in self.other_names.items() if places == [index])

    def _positions(self, column: str) -> list[int]:
        """Return the columns that a name may mean: by the header, or failing that by their other names."""
        if in_header := positions(self.header, column):
            return in_header
        other_names = list(self.other_names)
        matching_names = [other_names[place] for place in positions(other_names, column)]
        return [index for name in matching_names for index in self.other_names[name]]

    def place(self, line: int) -> str:
        """Return the file's name and a line, to start a message with."""
        return f"{self.name}, {self.unit} {line:,}"

    def text(self, column: str) -> str:
        """Return the relation's name for a column of the file."""
        return f"c{self.index(column)}"

    def shown_text(self, column: str) -> str:
        """Return the relation's name for a column as the file shows it, which is with its labels."""
        return self.shown.get(self.index(column), self.text(column))

    def holds(self, index: int, kind: str) -> str:
        """Return SQL for whether a column's value is of a kind (n, d or t), by the file's own types."""
        if index in self.shown:
            return "true" if kind == ("n" if index in self.labelled else "t") else "false"
        if self.kinds and index < len(self.header) + self.extra_columns:
            return f"({self.kinds}[{index + 1}] = '{kind}')"
        return "true" if kind == "t" else "false"

    def index(self, column: str) -> int:
        """Return a column's position. Stop unless the name means exactly one, and that can be read."""
        candidates = self._positions(column)
        if not candidates:
            raise DataError(self.lacks(column))
        if len(candidates) > 1 and not positions(self.header, column):
            names = listing((quoted(self.header[index]) for index in candidates), 12, word="or")
            raise DataError(f"{self._header_place}: {quoted(column)} could be {names}. Name one.")
        if len(candidates) > 1:
            raise DataError(
                f"{self._header_place}: {len(candidates)} columns are named {quoted(column)}. Rename all but one."
            )
        if trouble := self.lost.get(candidates[0]) or self.ambiguous.get(candidates[0]):
            raise DataError(trouble)
        return candidates[0]

    def lacks(self, column: str) -> str:
        """Return the message for a column that is not there."""
        hint = suggestion(column, filter(None, self.header), "columns")
        return f"{self._header_place}: there is no column {quoted(column)}. {hint}"

    def cite(self, connection: duckdb.DuckDBPyConnection, index: int, value: str) -> str:
        """Return where a column first has a value, to start an error with."""
        [(line,)] = connection.execute(f"select min(line) from {self.numbered} where c{index} = ?", [value]).fetchall()
        return f"{self.place(line)}: {quoted(self.label(index))} is {quoted(value)}"

    @property
    def head(self) -> str:
        """SQL for the first rows."""
        return self.kept_head or f"(from {self.relation} limit {HEAD_ROWS})"

    @property
    def numbered(self) -> str:
        """SQL for the relation with `line` filled in. Numbering takes one thread, so this is for error messages."""
        line = f"coalesce(line, row_number() over () + {self.first_line - 1})"
        return f"(select * replace ({line} as line) from {self.relation})"

    @property
    def _header_place(self) -> str:
        return self.place(self.first_line - 1) if self.first_line > 1 else self.name


def positions(header: list[str], column: str) -> list[int]:
    """Return where a column is: under its exact name if the header has that, else in any case and spacing."""
    exact = [index for index, name in enumerate(header) if name == column]
    return exact or [index for index, name in enumerate(header) if folded(name) == folded(column)]


def path_literal(path: Path) -> str:
    """Return SQL for a path that DuckDB will not take for a pattern: unescaped, g[1].csv reads g1.csv."""
    return literal(glob.escape(str(path.absolute())))
