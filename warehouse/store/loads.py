"""The record of loads, and of which are in force."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from ...common.errors import DataError
from ...common.levels import natural_order
from ...common.notices import Notice
from ...portfolio.reading import ExtractName, Reading
from ...sql import literal, table_of
from ..database import Database, now

UNMATCHED = "select path as file, line, reason from unmatched"
"""SQL for the claims that joined no exposure row in the latest run."""
MONEY = "decimal(28, 6)"
"""The SQL type of an amount. It gives exact sums, whatever the order of the rows, and has room for any currency."""
ADDED = "added_"
"""What the name of a column starts with, if it is in a table of its own beside a load's rows."""


@dataclass(frozen=True)
class Load:
    """One file's content, read one way and stored."""

    load_id: int
    path: str
    sha256: str
    """The hash of the file's content."""
    reading: Reading
    first_line: int
    """The line of the first row below the header."""
    line_unit: str
    """What messages call a line of this file, such as "line" or "row"."""
    rows_read: int
    rows_rejected: int
    notices: tuple[Notice, ...]
    currency: str | None
    """The currency of the amounts, where they are written with one."""

    def __hash__(self) -> int:
        return self.load_id

    @property
    def source(self) -> ExtractName:
        """The extract that the file belongs to."""
        return self.reading.extract

    @property
    def rows_loaded(self) -> int:
        """The number of rows that passed every check."""
        return self.rows_read - self.rows_rejected

    @property
    def content(self) -> tuple[ExtractName, str, str]:
        """The load's extract, hash and part. Two loads with the same content are copies."""
        return self.source, self.sha256, self.reading.part

    @property
    def rows_id(self) -> int:
        """The load whose table has its rows: itself, or the one that it shares them with."""
        return self.reading.shared.get("load_id", self.load_id)

    @property
    def rows_digest(self) -> str:
        """What tells its rows from those that had the same id in a store that has since been replaced."""
        if self.reading.shared:
            return self.reading.shared["rows_digest"]
        return hashlib.sha256(f"{self.sha256} {self.reading.to_json()}".encode()).hexdigest()

    def place(self, line: int) -> str:
        """Return the file's name and a line, to start a message with."""
        return f"{self.path}, {self.line_unit} {line:,}"

    def at(self, path: str) -> Self:
        """Return the same load under another name."""
        return replace(self, path=path)


class _StoredLoad(NamedTuple):
    """A row of the table `loads`, with its reading and its notices as JSON."""

    load_id: int
    path: str
    sha256: str
    reading: str
    first_line: int
    line_unit: str
    rows_read: int
    rows_rejected: int
    notices: str
    currency: str | None

    def parsed(self) -> Load:
        columns = self._asdict()
        columns["reading"] = Reading.from_json(self.reading)
        columns["notices"] = tuple(Notice.from_stored(*stored) for stored in json.loads(self.notices))
        return Load(**columns)


class Reject(NamedTuple):
    """A row that failed a check."""

    line: int
    column_name: str | None
    """The column at fault, or None if it is the row's shape."""
    value: str | None
    reason: str


class RepeatedId(NamedTuple):
    """The first claim id that a load has twice."""

    claim_id: str
    first_line: int
    second_line: int
    repeats: int
    """How many rows repeat any id."""


def rows_table(load_id: int) -> str:
    """Return the name of the table that has a load's typed rows."""
    return f"loaded.load_{load_id}"


def added_table(load_id: int, column: str) -> str:
    """Return the table that has a `line` and one further column for each of a load's rows."""
    return f"{rows_table(load_id)}_{column}"


def has_column(store: Database, load_id: int, column: str) -> bool:
    """Return whether a column of a load's rows is stored. Only one that is added may not be."""
    tables = "duckdb_tables() where database_name = current_database() and schema_name || '.' || table_name = $name"
    if not column.startswith(ADDED):
        return True
    return bool(store.rows(f"select 1 from {tables}", name=added_table(load_id, column)))


def line_sql(rows: str, first_line: int) -> str:
    """Return the line of a row of `rows as stored`. Row ids are in file order, and start from 0 once committed."""
    return f"coalesce(line, stored.rowid - (select min(rowid) from {rows}) + {first_line})"


def in_order(loads: Iterable[Load]) -> list[Load]:
    """Return exposure before claims, and each by name. This order says which of two files is the later."""
    return sorted(loads, key=lambda load: (load.source != "exposure", natural_order(load.path)))


def next_load_id(store: Database) -> int:
    """Return the id for a new load."""
    return int(store.value("select coalesce(max(load_id), 0) + 1 from loads"))


def loads_where(store: Database, rows: str, **parameters: object) -> list[Load]:
    """Return the loads of a query that has the columns of the table `loads`."""
    query = f"select {', '.join(_StoredLoad._fields)} from {rows}"
    return [row.parsed() for row in store.rows_as(_StoredLoad, query, **parameters)]


def loads_at(store: Database, paths: Mapping[int, str]) -> list[Load]:
    """Return some loads in order, each under the path that is given for its id."""
    return in_order(load.at(paths[load.load_id]) for load in loads_where(store, "loads") if load.load_id in paths)


def find_load(store: Database, sha256: str, reading: Reading) -> tuple[Load | None, bool]:
    """Return the load of this content read this way, or its latest if it is retired, and whether it is retired.

    Of several that serve, the one in force is taken, and else the one with the fewest columns to spare. So a load that
    a study has made under other factors bears on no run.
    """
    loads = loads_where(store, "loads where sha256 = $sha256 order by load_id desc", sha256=sha256)
    if loads and (reading.extract, sha256) in retired_contents(store):
        of_extract = [load for load in loads if load.source == reading.extract]
        return next((load for load in of_extract if load.reading.part == reading.part), of_extract[0]), True
    serving = [load for load in loads if load.reading.serves(reading)]
    if len(serving) > 1:
        in_force = {load_id for (load_id,) in store.rows("select load_id from files")}
        serving.sort(key=lambda load: (load.load_id not in in_force, len(load.reading.retired)))
    return (serving[0] if serving else None), False


def find_hosts(store: Database, reading: Reading) -> list[Load]:
    """Return the loads, latest first, whose rows a load of the same content might share under this reading."""
    hosts = (load for load in loads_where(store, "loads order by load_id desc") if "host" in load.reading.findings)
    return [load for load in hosts if load.reading.without_rated() == reading.without_rated()]


def retired_contents(store: Database) -> set[tuple[ExtractName, str]]:
    """Return the extract and the hash of each content that is retired."""
    return set(store.rows("select source, sha256 from retirements"))


def known_contents(store: Database, reading: Reading) -> set[str]:
    """Return the hashes of files that need no reading."""
    retired = {sha256 for source, sha256 in retired_contents(store) if source == reading.extract}
    return retired | {load.sha256 for load in loads_where(store, "loads") if load.reading.serves(reading)}


def adopt_load(store: Database, staged: Path) -> None:
    """Copy the one load of another store, unless a copy of the same file has just brought it."""
    store.execute(f"attach {literal(staged)} as staged (read_only)")
    try:
        if store.rows("from staged.loads semi join main.loads using (sha256, reading)"):
            return
        with store.transaction():
            load_id = next_load_id(store)
            store.execute(f"create table {rows_table(load_id)} as from staged.{rows_table(1)}")
            for table in ("loads", "rejects"):
                store.execute(f"insert into main.{table} select * replace ({load_id} as load_id) from staged.{table}")
    finally:
        store.execute("detach staged")


def record_load(store: Database, load: Load) -> None:
    """Register the rows that are already in the load's table, with their control totals."""
    reading = load.reading

    def total(*settings: str) -> str:
        fields = [field for setting in settings for field in reading.fields_of(setting)]
        return " + ".join(f"coalesce(sum({reading.stored[field]}), 0)" for field in fields) or "null"

    claims = "count(*)" if load.source == "claims" else total("claim_count")
    [(_, exposure, claim_count, amount)] = store.rows(
        f"select count(*), {total('exposure')}, {claims}, {total('amount', 'reserve', 'claim_amount')}"
        f" from {rows_table(load.rows_id)} where fault is null"
    )
    texts = {"reading": reading.to_json(), "notices": json.dumps([notice.as_stored() for notice in load.notices])}
    totals = {"rows_loaded": load.rows_loaded, "exposure": exposure, "claims": claim_count, "amount": amount}
    store.insert("loads", source=load.source, loaded_at=now(), **vars(load) | texts | totals)


def record_rejects(store: Database, path: str, rejects: str, load_id: int | None) -> None:
    """Keep a file's rejects. With no load, the file was refused, and they stay until its next attempt."""
    store.execute("delete from rejects where load_id is null and path = $path", path=path)
    store.execute(f"insert into rejects select $load_id, $path, * from {rejects}", load_id=load_id, path=path)


def record_screening(store: Database, load_id: int, rejects: str | None) -> None:
    """Keep a load's rejects under the portfolio's filter and expressions. With None, its own rejects stand again."""
    for table in ("screenings", "screened_rejects"):
        store.execute(f"delete from {table} where load_id = {load_id}")
    if rejects:
        count = store.value(f"insert into screened_rejects select {load_id}, * from {rejects}")
        store.insert("screenings", load_id=load_id, rows_rejected=count)


@contextmanager
def screenings_restored(store: Database) -> Iterator[None]:
    """Undo every `record_screening` that is made meanwhile."""
    tables = "screenings", "screened_rejects"
    for table in tables:
        store.execute(f"create or replace table scratch.earlier_{table} as from {table}")
    try:
        yield
    finally:
        with store.transaction():
            for table in tables:
                store.execute(f"delete from {table}; insert into {table} from scratch.earlier_{table}")


def first_rejects(store: Database, path: str, load_id: int | None) -> list[Reject]:
    """Return the first reject of each of the first three kinds: a load's, or with None a refused file's."""
    rejects = store.rows(
        "select min(line) as first_line, column_name, min_by(value, line), reason from all_rejects"
        " where load_id = $load_id or ($load_id is null and load_id is null and path = $path)"
        " group by column_name, reason order by first_line limit 3",
        load_id=load_id,
        path=path,
    )
    return [Reject(*reject) for reject in rejects]


def first_repeat(store: Database, ids: str) -> RepeatedId | None:
    """Return the first claim_id that a relation has twice, its two lines, and the surplus rows of all ids together.

    Return None if every id is unique.
    """
    if not store.value(f"select count(*) - count(distinct claim_id) from {ids}"):
        return None
    [repeat] = store.rows(
        f"""select claim_id, lines[1], lines[2], sum(repeats) over () from (
            select claim_id, min(line, 2) as lines, count(*) - 1 as repeats from {ids} group by 1 having repeats > 0
        ) order by lines[2] limit 1"""
    )
    return RepeatedId(*repeat)


def files_in_force(store: Database, source: ExtractName) -> dict[str, Load]:
    """Return each path's load, as of the last ingest."""
    rows = "(select loads.* replace (files.path as path) from files join loads using (load_id)) where source = $source"
    return {load.path: load for load in in_order(loads_where(store, rows, source=source))}


def put_in_force(store: Database, loads: Sequence[Load]) -> None:
    """Make these the loads in force, in place of all others, and forget the rejects of refused files."""
    files = table_of(
        source=("text", [load.source for load in loads]),
        path=("text", [load.path for load in loads]),
        load_id=("integer", [load.load_id for load in loads]),
    )
    with store.transaction():
        store.execute(f"delete from files; delete from rejects where load_id is null; insert into files from {files}")


def set_retired(store: Database, load_id: int, is_retired: bool) -> Load:
    """Take a load's content out of later runs, or let it back in. Its rows stay, for the runs that read them."""
    matching = loads_where(store, "loads where load_id = $load_id", load_id=load_id)
    if not matching:
        raise DataError(f"There is no load {load_id}. `ratewright loads` lists them.")
    [load] = matching
    content = {"source": load.source, "sha256": load.sha256}
    if is_retired:
        store.execute("insert or ignore into retirements values ($source, $sha256, $now)", now=now(), **content)
    else:
        store.execute("delete from retirements where source = $source and sha256 = $sha256", **content)
    return load
