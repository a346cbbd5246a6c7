"""Numbering the holders, so that a policy's years can be added up in an array.

The register is append-only: a number is never changed, so kept facts stay true. A 64-bit hash stands for a holder.
Among ten million policies, the chance that any two merge is 3 in a million.
"""

from collections.abc import Sequence
from threading import Lock
from uuid import uuid4

from ..sql import Sql, union
from ..warehouse.cache import are_large
from ..warehouse.loads import Load
from ..warehouse.store import Store

_EMPTY = "select 0::ubigint as holder_key, 0 as holder where false"


class Register:
    def __init__(self, store: Store, loads: Sequence[Load]) -> None:
        """Open the store's register. A small book, or a store that is read-only, adds its holders in memory."""
        cache, kind = store.cache, store.cache.key("holders")
        # A new register has a new name, so that no facts can outlive the numbers that they hold.
        name = (are_large(loads) and cache.starting_with(kind)) or f"{kind}_{uuid4().hex}"
        kept = [cache.table(name, lambda: _EMPTY, distinct=["holder_key"])] if are_large(loads) else []
        tables = kept if kept and cache.use == "write" else [*kept, cache.temporary(f"new_{name}", _EMPTY)]
        self._store, self._lock, self._new = store, Lock(), tables[-1]
        self.table = Sql(f"scratch.{name}_all")
        """A row per holder_key, with its number as `holder`."""
        store.execute(f"create view if not exists {self.table} as {union(tables)}")

    def add(self, rows: Sql) -> int:
        """Give each of the rows' new holders the next free number, and return how many there were."""
        with self._lock:
            new = f"select distinct holder_key from {rows} anti join {self.table} using (holder_key)"
            number = f"(select count(*) from {self.table}) + row_number() over () - 1"
            return int(self._store.value(f"insert into {self._new} select holder_key, {number} from ({new})"))

    def numbered(self, rows: Sql) -> Sql:
        """Return the rows, which have been added, with `holder` in place of `holder_key`."""
        return Sql(f"(select * exclude (holder_key) from {rows} left join {self.table} using (holder_key))")
