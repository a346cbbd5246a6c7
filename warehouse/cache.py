"""Sums that save reading a large load's rows again.

A table's name is a digest of the code and of all that it was computed from, so it is never stale, only unused.
"""

import hashlib
import json
from collections.abc import Callable, Collection
from math import inf
from threading import Lock
from typing import Literal

import duckdb

from ..sql import identifier
from .database import Database
from .version import code_version

LARGE_ROWS = 100_000
"""Fewer rows are read about as fast as their sums."""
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

    @staticmethod
    def key(kind: str, *inputs: object) -> str:
        """DuckDB's version counts, since its hash() may change."""
        text = json.dumps([code_version(), duckdb.__version__, *inputs], default=str, sort_keys=True)
        return f"{kind}_{hashlib.sha256(text.encode()).hexdigest()[:32]}"

    def has(self, key: str) -> bool:
        self._used.setdefault(key, Lock())
        if key not in self._known and self.use != "none":
            self._known = {name for (name,) in self._database.rows("select name from cached")}
        return key in self._known

    def table(self, key: str, query: Callable[[], str], rows: float = inf, *, distinct: Collection[str] = ()) -> str:
        """Name the table of a query's rows. One that reads few `rows` lasts only as long as the connection."""
        with self._used.setdefault(key, Lock()):
            if rows >= LARGE_ROWS and self.has(key):
                return f"cache.{key}"
            text = query()
            if self.use != "write" or rows < LARGE_ROWS:
                self._database.execute(f"create or replace temp table {key} as {text}")
                return key
            # In no transaction, so that a query which needs more memory can be tried again.
            self._database.create_table(f"cache.{key}", text, distinct=distinct)
            self._database.execute("insert into cached values ($name, 0)", name=key)
            return f"cache.{key}"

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
