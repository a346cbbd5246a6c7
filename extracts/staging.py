"""Reading a file in one process, for another to store."""

from collections.abc import Collection
from pathlib import Path
from tempfile import mkdtemp

from ..portfolio.errors import RatewrightError
from ..portfolio.reading import ExtractName, Reading, reading_of
from ..portfolio.settings import Portfolio
from ..sql import literal
from ..warehouse.database import STORE
from ..warehouse.loads import next_load_id, rows_table
from ..warehouse.store import Store, writing
from .files import sha256
from .loading import load_file


def known_contents(store: Store, portfolio: Portfolio, source: ExtractName) -> set[str]:
    """The hashes of files that need no reading."""
    rows = store.rows("select sha256, reading from loads where source = $source", source=source)
    retired = store.rows("select sha256 from retirements where source = $source", source=source)
    wanted = reading_of(portfolio, source)
    return {digest for digest, reading in rows if Reading.from_json(reading) == wanted} | {each for (each,) in retired}


def stage_file(
    portfolio: Portfolio, source: ExtractName, path: str, known: Collection[str], scratch: Path
) -> Path | None:
    """A store of its own that holds the file's load. Any trouble is left for the real store to meet and record."""
    try:
        if sha256(portfolio.folder / path) in known:
            return None
        folder = Path(mkdtemp(dir=scratch))
        with writing(folder, portfolio, purpose="staging") as store:
            load_file(store, portfolio, source, path)
    except (RatewrightError, OSError):
        return None
    return folder / STORE


def adopt_load(store: Store, staged: Path) -> None:
    """Copy its one load, unless a copy of the same file has just brought it."""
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
