"""What the report's page is made of, and the edition's rows that it is made from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..portfolio.wording import printable
from ..rating.edition import Edition
from ..warehouse.database import WarehouseFile

MOST_ROWS = 1000
NAMES = {"frequency": "frequency", "severity": "severity", "pure_premium": "pure premium"}
UNITS = dict(zip(NAMES, ("claims per unit of exposure", "cost per claim", "cost per unit of exposure"), strict=True))
Columns = dict[str, str | tuple[str, str]]
"""Each column's heading, with its layout if it is a figure."""


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[str]]
    is_figure: list[bool]
    more: int
    """Rows left out."""

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: Columns) -> "Table":
        """Return the table of some columns. One with nothing in it is left out."""
        names = [name for name in columns if name in frame and frame[name].notna().any()]
        shown = [(each, None) if isinstance(each, str) else each for each in map(columns.__getitem__, names)]
        headings, layouts = [heading for heading, _ in shown], [layout for _, layout in shown]
        rows = [list(map(written, row, layouts)) for row in frame[names].head(MOST_ROWS).itertuples(index=False)]
        return cls(headings, rows, list(map(bool, layouts)), max(len(frame) - MOST_ROWS, 0))


@dataclass(frozen=True)
class Exhibit:
    title: str
    reading: str
    """One sentence on how to read it."""
    table: Table | None = None
    chart: str | None = None
    """SVG."""


@dataclass(frozen=True)
class Part:
    title: str
    introduction: str
    exhibits: Sequence[Exhibit] = field(default_factory=list)
    """With none, the introduction says why."""
    is_main: bool = False
    """Whether its charts show their tables beside them."""


class Published:
    """An edition's rows: those of the policy's total, or of one `cover`."""

    def __init__(self, results: WarehouseFile, edition: Edition, cover: str | None = None) -> None:
        self.results, self.edition, self.cover = results, edition, cover
        self.portfolio = edition.portfolio if cover is None else edition.portfolio.of_cover(cover)
        self.factors = self.portfolio.charged
        self._tables: dict[str, pd.DataFrame] = {}

    def table(self, name: str, **equal: object) -> pd.DataFrame:
        """Return the rows of a table, or those that have some values. An earlier release may lack it."""
        if self.cover is not None:
            name, equal = f"cover_{name}", equal | {"cover": self.cover}
        if not self.results.has_table(name):
            return pd.DataFrame()
        if name not in self._tables:
            self._tables[name] = self.frame(f"from history.{name} where run_id = {self.edition.run_id} order by rowid")
        rows = self._tables[name]
        for column, value in equal.items():
            rows = rows[rows[column] == value]
        return rows.reset_index(drop=True)

    def parameters(self, **equal: object) -> dict[str, float]:
        rows = self.table("parameters", **equal)
        return dict(zip(rows["name"], rows["value"], strict=True))

    def frame(self, query: str) -> pd.DataFrame:
        return self.results.execute(query).df()

    @property
    def measure(self) -> str | None:
        """The tariff's own: pure premium, where it has one."""
        bases = self.table("base_rates")
        return next((measure for measure in reversed(NAMES) if bases[measure].notna().all()), None)


def written(value: Any, layout: str | None) -> str:
    """Return a value as text. The layout `rate` suits both 0.0831 and 2,257.70."""
    if pd.isna(value):
        return ""
    if layout == "rate":
        layout = ",.2f" if abs(value) >= 10 else "#.4g"
    return format(value, layout).replace("-", "−") if layout else printable(str(value))


def largest(rows: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """Return the rows that are largest in a column, in their own order."""
    return rows.loc[rows[column].fillna(0).nlargest(most).index.sort_values()]


def pairs(rows: Iterable[tuple[str, object]], heading: str) -> Table:
    return Table.of(pd.DataFrame(rows, columns=["name", "value"], dtype=object), {"name": heading, "value": "Value"})
