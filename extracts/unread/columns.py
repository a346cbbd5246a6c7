"""One column of a file, to be judged by its name and its values."""

import re
from dataclasses import dataclass
from functools import cached_property

import duckdb

from ...common.errors import DataError
from ...common.wording import quoted
from ...portfolio.expressions.columns import folded
from ...portfolio.reading import Reading
from ..table import FileTable
from ..values.kinds import value_sql
from ..values.number_survey import NumberSurvey

MOST_COLUMNS = 200
"""Only so many of a file's columns are looked through."""
HEAD_VALUES = 40


def plain_name(header: str) -> str:
    """Return a header in lower case, without its spaces and punctuation."""
    return re.sub(r"[-./°()]", "", folded(header))


@dataclass(frozen=True)
class FileColumn:
    """A column of a file that is being loaded."""

    connection: duckdb.DuckDBPyConnection
    table: FileTable
    reading: Reading
    index: int
    head: list[str]
    """Up to `HEAD_VALUES` of the distinct values in the first rows, if the column is not read."""

    @property
    def header(self) -> str:
        """The column's name, as the file has it."""
        return self.table.label(self.index)

    @property
    def name(self) -> str:
        """The column's plain name."""
        return plain_name(self.header)

    @property
    def text(self) -> str:
        """SQL for the column's text."""
        return f"c{self.index}"

    @property
    def is_not_read(self) -> str:
        """The words that start a notice about the column."""
        return f"{self.table.name}: {quoted(self.header)} is not read"

    @cached_property
    def number(self) -> str:
        """SQL for the column's number, which is NULL wherever none can be told."""
        try:
            style, _ = NumberSurvey(self.connection, self.table, self.reading.format.decimal).style(
                self.index, whole=False
            )
        except DataError:  # A column that is not used never stops a file.
            return "null::double"
        return value_sql("number", self.text, style, self.table.holds(self.index, "n"))

    def beside(self, *settings: str) -> list["FileColumn"]:
        """Return the file's columns that some settings map."""
        columns = [column for setting in settings for column in self.reading.columns.get(setting, [])]
        return [FileColumn(self.connection, self.table, self.reading, self.table.index(name), []) for name in columns]

    def values(self, condition: str = "true") -> list[str]:
        """Return the first 200 distinct values, in order, of the rows that meet a condition."""
        query = f"select distinct {self.text} from {self.table.relation} where {condition} order by 1 limit 200"
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def count(self, condition: str) -> int:
        """Return how many rows meet a condition."""
        [(rows,)] = self.connection.execute(f"select count(*) from {self.table.relation} where {condition}").fetchall()
        return int(rows)
