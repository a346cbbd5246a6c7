"""The evidence for a tariff: rows for the result tables, and notices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from ..common.notices import Notice, about_covers, merged
from ..tables import NOTICES, PARAMETERS, Table
from ..tables.released import destinations
from ..tariff.features import Feature

BandLabels = Mapping[tuple[str, str], str]
"""The bands in words, by factor and level."""


@dataclass(frozen=True)
class ResultRows:
    """Some rows of one result table."""

    table: Table
    frame: pd.DataFrame
    shared: Mapping[str, object]
    """The columns that have one value in all the rows, and those values."""
    cover: str | None = None
    """The cover that the rows are about. With None, they are about the policy's total."""
    is_whole_policy: bool = False
    """Whether the rows' cover stands for the policy's total too."""


@dataclass
class Evidence:
    """The rows for result tables and the notices that one step of a pricing gives, or several steps joined."""

    rows: list[ResultRows] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    notices_by_cover: dict[str, list[Notice]] = field(default_factory=dict)

    def add(self, table: Table, rows: pd.DataFrame, **shared: object) -> None:
        """Add rows to a table, with the columns that they all share."""
        self.rows.append(ResultRows(table, rows, shared))

    def add_parameters(self, factor: str, measure: str, method: str, values: Mapping[str, float]) -> None:
        """Add a row to the table `parameters` for each named figure."""
        rows = pd.DataFrame({"name": list(values), "value": [float(value) for value in values.values()]})
        self.add(PARAMETERS, rows, factor=factor, measure=measure, method=method)

    def note(self, notice: Notice) -> None:
        self.notices.append(notice)

    @classmethod
    def joined(cls, parts: Iterable["Evidence"]) -> "Evidence":
        """Return the rows and notices of several pieces of evidence as one, in the order given."""
        whole = cls()
        for part in parts:
            whole.rows += part.rows
            whole.notices += part.notices
            for cover, notices in part.notices_by_cover.items():
                whole.notices_by_cover.setdefault(cover, []).extend(notices)
        return whole

    def about(self, cover: str, *, is_whole_policy: bool = False) -> "Evidence":
        """Return the same evidence, marked as one cover's. If the cover has a name, its notices will give it."""
        rows = [replace(rows, cover=cover, is_whole_policy=is_whole_policy) for rows in self.rows]
        return Evidence(rows, notices_by_cover={cover: [*self.notices]}) if cover else Evidence(rows, [*self.notices])

    def frames_of(self, table: Table) -> list[pd.DataFrame]:
        """Return each frame that was added to a table, with its shared columns."""
        return [rows.frame.assign(**rows.shared) for rows in self.rows if rows.table == table]  # type: ignore[arg-type]

    @property
    def all_notices(self) -> list[Notice]:
        """Each notice once, with those that differ only in their cases or their covers made into one."""
        return [*merged(self.notices), *about_covers(self.notices_by_cover)]


class ResultTables(Mapping[str, pd.DataFrame]):
    """The tables that some evidence has rows for, by their released names. Each is put together when it is wanted."""

    def __init__(self, evidence: Evidence, labels: BandLabels) -> None:
        self._labels = labels
        self._parts: dict[str, list[ResultRows]] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        for rows in [*evidence.rows, ResultRows(NOTICES, notice_rows(evidence.all_notices), {})]:
            for name, added in destinations(rows.table, rows.cover, is_whole_policy=rows.is_whole_policy):
                if len(rows.frame):
                    self._parts.setdefault(name, []).append(replace(rows, shared={**added, **rows.shared}))

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = with_labels(_joined(self._parts[name]), self._labels)
        return self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._parts

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)


def notice_rows(notices: Iterable[Notice]) -> pd.DataFrame:
    """Return the rows of the table `notices`."""
    rows = [(*notice.as_stored(), notice.severity) for notice in notices]
    return pd.DataFrame(rows, columns=["code", "message", "subjects", "figures", "severity"])


def band_labels(features: Iterable[Feature]) -> BandLabels:
    """Return each band's label, by its factor and level."""
    return {(feature.name, level): label for feature in features for level, label in feature.labels.items()}


def with_labels(rows: pd.DataFrame, labels: BandLabels) -> pd.DataFrame:
    """Return the rows with a label for each column of levels. A level that is no band is its own label."""
    added = {}
    for side in ("", "other_"):
        if f"{side}factor" in rows and f"{side}level" in rows and f"{side}label" not in rows:
            keys = zip(rows[f"{side}factor"].tolist(), rows[f"{side}level"].tolist(), strict=True)
            added[f"{side}label"] = [labels.get(key, key[1]) for key in keys]
    return rows.assign(**added) if added else rows


def _joined(parts: list[ResultRows]) -> pd.DataFrame:
    """Join the rows, and only then add their shared columns: pandas is slow to add a column to a small frame."""
    sizes = [len(rows.frame) for rows in parts]
    shared = {name: pd.Index([rows.shared[name] for rows in parts]).repeat(sizes) for name in parts[0].shared}
    return pd.concat([rows.frame for rows in parts], ignore_index=True).assign(**shared)
