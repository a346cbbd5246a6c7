"""A result table's declaration."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

TableScope = Literal["edition", "pair", "backtest", "record", "view"]
"""Whose rows a table has: an edition's, those of two editions running, a backtest's, or the warehouse's own."""


class Column(NamedTuple):
    """A result table's column, with the description that is published as its comment."""

    name: str
    sql_type: str
    about: str


@dataclass(frozen=True)
class Table:
    """A result table, with the description that is published as its comment."""

    name: str
    about: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] | None = None
    """The columns that tell an edition's rows apart, if `reproduce` compares the table and an export holds it."""
    is_by_cover: bool = False
    """Whether each cover has rows of its own, beside those of the policy's total."""
    scope: TableScope = "edition"
    has_factors: bool = False
    """Whether the table also has a column for each of the run's factors, placed before `exposure`."""

    @property
    def column_names(self) -> list[str]:
        """The names of the declared columns, in order, without those of a run's factors."""
        return [column.name for column in self.columns]

    def __repr__(self) -> str:
        return f"Table({self.name})"
