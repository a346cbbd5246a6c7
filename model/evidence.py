"""The evidence for a tariff: rows for the result tables, and notices."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from ..portfolio.notices import Notice
from ..portfolio.wording import listing
from ..tariff.features import Feature

Rows = tuple[pd.DataFrame, Mapping[str, object]]
_KEYS = "factor", "level"


class Evidence:
    def __init__(self, notices: Iterable[Notice] = ()) -> None:
        self.frames: dict[str, list[Rows]] = defaultdict(list)
        self.labels: dict[tuple[str, str], str] = {}
        """The bands in words, by factor and level. They go beside the levels in every table of the run."""
        self._subjects: dict[Notice, list[str]] = {notice: [] for notice in notices}

    def add(self, table: str, rows: pd.DataFrame, **keys: object) -> None:
        """Add rows to a table, with the columns that they all share."""
        self.frames[table].append((rows, keys))

    def add_parameters(self, factor: str, measure: str, method: str, values: Mapping[str, float]) -> None:
        rows = pd.DataFrame({"name": list(values), "value": [float(value) for value in values.values()]})
        self.add("parameters", rows, factor=factor, measure=measure, method=method)

    def notice(self, code: str, message: str, about: str | None = None) -> None:
        """Add a notice. One message `about` several things becomes one notice, which lists them after a colon."""
        self._subjects.setdefault(Notice(code, message), []).extend([about] if about else [])

    def take(self, other: "Evidence", tables: Collection[str]) -> None:
        """Add another's rows of some tables."""
        for table in other.frames.keys() & tables:
            self.frames[table] += other.frames[table]

    @classmethod
    def of_covers(cls, parts: Iterable[tuple[str, "Evidence"]]) -> "Evidence":
        """Return some covers' evidence in the tables for covers. A notice names the covers that it is about."""
        found, covers = cls(), defaultdict[Notice, dict[str, None]](dict)
        for cover, part in parts:
            for table, frames in part.frames.items():
                found.frames[f"cover_{table}"] += [(rows, {"cover": cover, **keys}) for rows, keys in frames]
            for notice, subjects in part._subjects.items():
                if subjects:
                    found.notice(notice.code, notice.message, f"{cover} [{listing(subjects, most=4)}]")
                else:
                    covers[notice][cover] = None
        own = {
            Notice(each.code, f"{listing(names, most=50)}: {each.message}"): list[str]()
            for each, names in covers.items()
        }
        found._subjects = own | found._subjects
        return found

    @property
    def notices(self) -> list[Notice]:
        return [
            Notice(notice.code, f"{notice.message}: {listing(subjects, most=30)}.") if subjects else notice
            for notice, subjects in self._subjects.items()
        ]


def tables_of(parts: Iterable[Evidence]) -> dict[str, pd.DataFrame]:
    frames: dict[str, list[Rows]] = defaultdict(list)
    notices, labels = [], dict[tuple[str, str], str]()
    for part in parts:
        labels |= part.labels
        notices += [(notice.code, notice.message, notice.severity) for notice in part.notices]
        for table, rows in part.frames.items():
            frames[table] += [each for each in rows if len(each[0])]
    tables = {table: with_labels(_joined(rows), labels) for table, rows in frames.items() if rows}
    return tables | {"notices": pd.DataFrame(notices, columns=["code", "message", "severity"])}


def band_labels(features: Iterable[Feature]) -> dict[tuple[str, str], str]:
    return {(each.name, level): label for each in features for level, label in each.labels.items()}


def with_labels(rows: pd.DataFrame, labels: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    """Return the rows with a label for each column of levels. A level that is no band is its own label."""
    added = {
        f"{side}label": [
            labels.get(key, key[1]) for key in zip(*(rows[side + each].tolist() for each in _KEYS), strict=True)
        ]
        for side in ("", "other_")
        if all(side + each in rows for each in _KEYS) and f"{side}label" not in rows
    }
    return rows.assign(**added) if added else rows


def _joined(parts: list[Rows]) -> pd.DataFrame:
    """Join the rows, and only then add their shared columns: pandas is slow to add a column to a small frame."""
    sizes = [len(rows) for rows, _ in parts]
    shared = {name: pd.Index([keys[name] for _, keys in parts]).repeat(sizes) for name in parts[0][1]}
    return pd.concat([rows for rows, _ in parts], ignore_index=True).assign(**shared)
