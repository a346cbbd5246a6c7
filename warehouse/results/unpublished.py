"""Results that are in memory alone, laid out as if they had been published."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd

from ...tables import Column, Table
from ...tables.released import VIEWS, published_tables, with_factors
from ..database import WarehouseFile, connect, spill_folder
from ..store.storing import storable
from .layout import column_definitions, comments, counts_whole_claims, factors_of_runs, view_query

TRIAL_RUN = 0
"""The `run_id` of rows that no run has stored."""
_WORD = re.compile(r"[a-z_]+")
_ABOUT_THE_TABLES = re.compile(r"\b(duckdb_\w+|information_schema|pg_\w+|pragma\w*|sqlite_\w+|show)\b")


class Contents(NamedTuple):
    """What a pricing that was not stored has to show."""

    year: int
    settings: Sequence[str]
    """The pricing's settings as a run records them, then those of other years' editions, whose factors have columns."""
    rows_of: Callable[[Table], pd.DataFrame | None]
    """Gives a result table's rows, or None if the pricing has none."""
    document: Callable[[], str]
    """Gives the whole tariff as JSON."""


class UnpublishedResults(WarehouseFile):
    """The tables of `results.duckdb`, with one year's rows. Each is made when a query first names it."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path, contents: Contents) -> None:
        super().__init__(connection, folder)
        self._contents = contents
        tables = published_tables(has_covers=any(json.loads(text).get("covers") for text in contents.settings))
        self._waiting = {table.name: table for table in (*tables, *VIEWS.values())}
        self._has_document = False
        self._needs_comments = False
        connection.execute("attach ':memory:' as results; use results; create schema history; create schema tariffs")

    def execute(self, query: str, **parameters: object) -> duckdb.DuckDBPyConnection:
        """Run a statement, once the tables that it names are made."""
        self.prepare_for(query)
        return super().execute(query, **parameters)

    def prepare_for(self, query: str) -> None:
        """Make the tables that a query may read."""
        words = set(_WORD.findall(query.lower()))
        for name in words:
            if table := self._waiting.pop(name, None):
                self._make(table)
        if "documents" in words and not self._has_document:
            self._has_document = True
            select = f"select {TRIAL_RUN} as run_id, ? as document"
            self.connection.execute(f"create table tariffs.documents as {select}", [self._contents.document()])

    def prepare_for_a_user(self, query: str) -> None:
        """Make the tables that a query names, or all of them, with their comments, if it asks about the tables."""
        self._needs_comments = bool(_ABOUT_THE_TABLES.search(query.lower()))
        self.prepare_for(" ".join(self._waiting) if self._needs_comments else query)

    def _make(self, table: Table) -> None:
        """Create a table or a view as it would be published, with its rows."""
        name = table.name
        if table.scope == "view":
            self.execute(f"create view {name} as {view_query(name)}")
            self._comment("view", name, table, table.columns)
            return
        columns = with_factors(table, factors_of_runs(table, self._contents.settings))
        rows = self._contents.rows_of(table)
        if counts_whole_claims(table) and (rows is None or not (rows.get("claims", pd.Series([0])) % 1 > 0).any()):
            columns = [column._replace(sql_type="bigint") if column.name == "claims" else column for column in columns]
        self.connection.execute(f"create table history.{name} ({column_definitions(columns)})")
        if rows is not None and len(rows):
            shared = {"run_id": TRIAL_RUN, "year": self._contents.year}
            added = "".join(f", {value} as {key}" for key, value in shared.items() if key in table.column_names)
            with self.lending("new_rows", storable(rows)):
                self.connection.execute(f"insert into history.{name} by name select *{added} from new_rows")
        kind = "view" if table.has_factors else "table"
        self.connection.execute(f"create {kind} main.{name} as from history.{name}")
        self._comment("table", f"history.{name}", table, columns)
        self._comment(kind, f"main.{name}", table, columns)

    def _comment(self, kind: str, name: str, table: Table, columns: Sequence[Column]) -> None:
        if self._needs_comments:  # They take longer to write than a small table's rows.
            self.connection.execute(comments(kind, name, table, columns))


@contextmanager
def unpublished_results(folder: Path, contents: Contents) -> Iterator[UnpublishedResults]:
    """Give a database in memory that answers queries as the published results would."""
    with spill_folder() as spill, UnpublishedResults(connect(temp_directory=spill), folder, contents) as results:
        yield results
