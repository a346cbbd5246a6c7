"""Sums that save reading a large load's rows again.

A table's name is a digest of the code and of all that it was computed from, so it is never stale, only unused.
"""

import hashlib
import json
from collections.abc import Collection
from math import inf
from typing import Literal

from .database import Database
from .version import code_version

LARGE_ROWS = 100_000
"""Fewer rows are read about as fast as their sums."""
_COMMANDS_KEPT = 4
Use = Literal["write", "read", "none"]


class Cache:
    def __init__(self, database: Database, use: Use) -> None:
        self._database, self._use = database, use
        self._known: set[str] | None = None
        self._used: set[str] = set()

    def through(self, database: Database) -> "Cache":
        """The same cache, on another connection."""
        cache = Cache(database, self._use)
        cache._used = self._used
        return cache

    @staticmethod
    def key(kind: str, *inputs: object) -> str:
        text = json.dumps([code_version(), *inputs], default=str, sort_keys=True)
        return f"{kind}_{hashlib.sha256(text.encode()).hexdigest()[:32]}"

    def find(self, key: str) -> str | None:
        if self._known is None:
            self._known = (
                set() if self._use == "none" else {name for (name,) in self._database.rows("select name from cached")}
            )
        self._used.add(key)
        return f"cache.{key}" if key in self._known else None

    def keep(self, key: str, query: str, rows: float = inf, *, distinct: Collection[str] = ()) -> str:
        """Store a query's rows, and name their table. One that read few `rows` lasts only as long as the connection."""
        if self._use != "write" or rows < LARGE_ROWS:
            self._database.execute(f"create or replace temp table {key} as {query}")
            return key
        with self._database.transaction():
            self._database.create_table(f"cache.{key}", query, distinct=distinct)
            self._database.execute("insert into cached values ($name, 0)", name=key)
        self._known = None
        return f"cache.{key}"

    def tidy(self) -> None:
        """Drop what the last few commands that priced have had no use for."""
        if any(not key.startswith("digest") for key in self._used) and self._database.rows("from cached limit 1"):
            with self._database.transaction():
                self._database.execute(
                    "update cached set age = if(list_contains($used, name), 0, age + 1)", used=list(self._used)
                )
                for (name,) in self._database.rows(f"delete from cached where age >= {_COMMANDS_KEPT} returning name"):
                    self._database.execute(f"drop table cache.{name}")
