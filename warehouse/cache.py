"""Tables that save reading a large load's rows again.

A table's name is a digest of its query, which names loads and other such tables. None of those is ever edited, so a
kept table is never stale, only unused.
"""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from threading import Lock
from typing import Literal

import duckdb

from ..sql import Sql, identifier
from .database import Database
from .loads import Load

LARGE_ROWS = 20_000
"""Fewer rows are read about as fast as what could be kept of them."""
_COMMANDS_KEPT = 4
_UNLISTED = """select table_name from duckdb_tables() where database_name = current_database()
    and schema_name = 'cache' and table_name not in (select name from cached)"""
Use = Literal["write", "read", "none"]


class Cache:
    def __init__(self, database: Database, use: Use, shared: "Cache | None" = None) -> None:
        """Connections in one process have a cache each, and `shared` is the first of them."""
        self._database, self.use = database, use
        self._used: dict[str, Lock] = shared._used if shared else {}
        self._known: set[str] = set()
        self._temporary: set[str] = set()

    @staticmethod
    def key(kind: str, *inputs: object) -> str:
        """Return a table's name. DuckDB's version counts, since its hash() may change."""
        text = json.dumps([duckdb.__version__, *inputs], default=str, sort_keys=True)
        return f"{kind}_{hashlib.sha256(text.encode()).hexdigest()[:32]}"

    def keep(self, kind: str, query: str, loads: Sequence[Load], *, distinct: Collection[str] = ()) -> Sql:
        """Return a table of a query's rows. If the `loads` that it reads are small, it lasts for this connection."""
        if _are_large(loads):
            return self.table(self.key(kind, query), lambda: query, distinct=distinct)
        return self.temporary(self.key(kind, query), query)

    def keep_if_large(self, kind: str, query: Sql, loads: Sequence[Load]) -> Sql:
        """Return a relation of a query's rows, to be read once."""
        return self.keep(kind, query, loads) if _are_large(loads) else query

    def has(self, key: str) -> bool:
        self._used.setdefault(key, Lock())
        if key not in self._known and self.use != "none":
            self._known = {name for (name,) in self._database.rows("select name from cached")}
        return key in self._known

    def table(self, key: str, query: Callable[[], str], *, distinct: Collection[str] = ()) -> Sql:
        with self._used.setdefault(key, Lock()):
            if not self.has(key):
                if self.use != "write":
                    return self.temporary(key, query())
                # In no transaction, so that a query which needs more memory can be tried again.
                self._database.create_table(f"cache.{key}", query(), distinct=distinct)
                self._database.execute(f"insert into cached values ('{key}', 0)")
            return Sql(f"cache.{key}")

    def temporary(self, key: str, query: str) -> Sql:
        if key not in self._temporary:
            self._database.execute(f"create temp table {key} as {query}")
            self._temporary.add(key)
        return Sql(key)

    def tidy(self) -> None:
        """Drop what the last few commands that priced have had no use for, and what a kill left half made."""
        if any(not key.startswith("digest") for key in self._used) and self._database.rows("from cached limit 1"):
            with self._database.transaction():
                self._database.execute(
                    "update cached set age = if(list_contains($used, name), 0, age + 1)", used=list(self._used)
                )
                self._database.execute(f"delete from cached where age >= {_COMMANDS_KEPT}")
                for (name,) in self._database.rows(_UNLISTED):
                    self._database.execute(f"drop table cache.{identifier(name)}")


def _are_large(loads: Sequence[Load]) -> bool:
    return sum(load.rows_loaded for load in loads) >= LARGE_ROWS
