"""What a task found: rows for the result tables, and notices."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import pandas as pd

from ..portfolio.errors import Notice
from ..portfolio.wording import listing


class Findings:
    def __init__(self, notices: Iterable[Notice] = ()) -> None:
        self.frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._subjects: dict[Notice, list[str]] = {notice: [] for notice in notices}

    def add(self, table: str, rows: pd.DataFrame, **keys: object) -> None:
        """Rows for a table, with the columns that they all share."""
        self.frames[table].append(rows.reset_index(drop=True).assign(**keys))  # type: ignore[arg-type]

    def add_parameters(self, factor: str, measure: str, method: str, values: Mapping[str, float]) -> None:
        rows = pd.DataFrame({"name": list(values), "value": [float(value) for value in values.values()]})
        self.add("parameters", rows, factor=factor, measure=measure, method=method)

    def notice(self, code: str, message: str, about: str | None = None) -> None:
        """One message about several things becomes one notice, that lists them after a colon."""
        self._subjects.setdefault(Notice(code, message), []).extend([about] if about else [])

    @property
    def notices(self) -> list[Notice]:
        return [
            Notice(notice.code, f"{notice.message}: {listing(subjects, most=30)}.") if subjects else notice
            for notice, subjects in self._subjects.items()
        ]


def tables_of(parts: Iterable[Findings]) -> dict[str, pd.DataFrame]:
    frames: dict[str, list[pd.DataFrame]] = defaultdict(list)
    notices = []
    for part in parts:
        notices += [(notice.code, notice.message) for notice in part.notices]
        for table, rows in part.frames.items():
            frames[table] += [each for each in rows if len(each)]
    tables = {table: pd.concat(rows, ignore_index=True) for table, rows in frames.items() if rows}
    return tables | {"notices": pd.DataFrame(notices, columns=["code", "message"])}
