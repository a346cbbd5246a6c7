"""Tables that save reading a large load's rows again.

A table's name is a digest of its query, which names loads and other such tables, and of the macros that it may call.
None of those is ever edited, so a kept table is never stale, only unused.
"""

import hashlib
import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from threading import Lock
from typing import Literal

import duckdb

from ...sql import Sql, identifier, list_of
from ..database import WarehouseFile, macros
from .loads import Load

LARGE_ROWS = 20_000
"""Fewer rows are read about as fast as what could be kept of them."""
KEPT_FILE = "file"
"""What the name of each file in the folder `kept` starts with."""
_COMMANDS_KEPT = 4
"""What this many commands in a row have had no use for is dropped."""
_UNLISTED = """select table_name from duckdb_tables() where database_name = current_database()
    and schema_name = 'cache' and table_name not in (select name from cached)"""
CacheUse = Literal["write", "read", "none"]
"""Whether a command may add to what is kept, only read it, or must ignore it."""
Job = Callable[[], object] | None


class Cache:
    """The tables that one command works out, each of which is kept in the store or lasts for the command."""

    def __init__(self, database: WarehouseFile, use: CacheUse) -> None:
        self._database = database
        self.use = use
        self.files = database.folder / "kept"
        """The folder of kept files."""
        self._used: dict[str, Lock] = {}
        """The tables and files that this command has asked for, each with a lock so that one thread makes it."""
        self._temporary: dict[str, Sql] = {}

    @staticmethod
    def key(kind: str, *inputs: object) -> str:
        """Return a table's name. DuckDB's version counts, since its hash() may change."""
        text = json.dumps([duckdb.__version__, macros(), *inputs], default=str)
        return f"{kind}_{hashlib.sha256(text.encode()).hexdigest()[:32]}"

    def keep(self, kind: str, query: str, loads: Sequence[Load], unique: Sequence[str] = (), first: Job = None) -> Sql:
        """Return a table of a query's rows, which lasts for this command if the `loads` that it reads are small.

        `first` is called before the query is run, and not if its table is there already. `unique` names columns
        that differ from row to row.
        """

        def prepared() -> str:
            if first:
                first()
            return query

        return self.table(self.key(kind, query), prepared, distinct=unique, is_kept=are_large(loads))

    def keep_if_large(self, kind: str, query: Sql, loads: Sequence[Load]) -> Sql:
        """Return a relation of a query's rows, to be read once."""
        return self.keep(kind, query, loads) if are_large(loads) else query

    @cached_property
    def _kept(self) -> set[str]:
        return set() if self.use == "none" else {name for (name,) in self._database.rows("select name from cached")}

    def note_use(self, name: str) -> None:
        """Record that this command used a kept file, so that `tidy` leaves it."""
        self._used.setdefault(name, Lock())

    def table(self, key: str, query: Callable[[], str], *, distinct: Collection[str] = (), is_kept: bool = True) -> Sql:
        """Return the table of a key, and make it if it is not there. `query` is called only then."""
        with self._used.setdefault(key, Lock()):
            if key not in self._kept:
                if self.use != "write" or not is_kept:
                    return self._temporary.get(key) or self.temporary(key, query())
                # In no transaction, so that a query which needs more memory can be tried again.
                self._database.create_table(f"cache.{key}", query(), distinct=distinct)
                self._database.execute(f"insert into cached values ('{key}', 0)")
                self._kept.add(key)
            return Sql(f"store.cache.{key}")

    def temporary(self, key: str, query: str) -> Sql:
        """Return a table in memory, which every thread's connection sees."""
        if key not in self._temporary:
            self._database.execute(f"create table if not exists scratch.{key} as {query}")
        return self._temporary.setdefault(key, Sql(f"scratch.{key}"))

    def tidy(self) -> None:
        """Drop what the last few commands that worked anything out had no use for, and what a kill left half made."""
        files = [name for name in self._used if name.startswith(KEPT_FILE) and name not in self._kept]
        has_read_rows = any(not name.startswith((KEPT_FILE, "digest")) for name in self._used)
        if not (files or (has_read_rows and self._kept)):
            return
        # A command that found all it needed in files has told nothing of the tables, which next year's will need.
        aged = "true" if has_read_rows else f"starts_with(name, '{KEPT_FILE}')"
        database = self._database
        with database.transaction():
            database.execute(f"insert into cached select unnest({list_of('text', files)}), 0")
            used = list_of("text", [*self._used])
            database.execute(f"update cached set age = if(list_contains({used}, name), 0, age + 1) where {aged}")
            database.execute(f"delete from cached where age >= {_COMMANDS_KEPT}")
            for (name,) in database.rows(_UNLISTED):
                database.execute(f"drop table cache.{identifier(name)}")
        listed = {name for (name,) in database.rows("select name from cached")}
        for file in self.files.glob(f"{KEPT_FILE}_*"):
            if file.name not in listed:
                with suppress(OSError):
                    file.unlink()


def are_large(loads: Sequence[Load]) -> bool:
    """Return whether some loads have enough rows together for keeping anything to pay."""
    return sum(load.rows_loaded for load in loads) >= LARGE_ROWS
