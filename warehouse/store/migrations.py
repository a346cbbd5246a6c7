"""The store's format version, and the steps from each version to the next."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from ...common.errors import DataError
from ...sql import FOLDER
from ..atomic import replacing
from ..database import Database, connect, now
from ..system import copy_access, is_open_to_all


def migrations() -> list[str]:
    """Return the statements that make format 1, 2 and so on. A released one is never edited."""
    return [file.read_text(encoding="utf-8") for file in sorted((FOLDER / "migrations").glob("*.sql"))]


def format_version(database: Database, path: Path, known: int) -> int:
    """Return a store's format, or 0 if it is new. Stop at a file that this code cannot understand."""
    tables = database.rows("select table_name from duckdb_tables() where database_name = current_database()")
    if not tables:
        return 0
    if ("format",) not in tables:
        raise DataError(f"{path} is not a Ratewright store. Choose another warehouse folder.")
    version: int = database.value("select max(version) from format")
    if version > known:
        raise DataError(f"{path} has format {version}, and this Ratewright knows formats up to {known}. Upgrade it.")
    return version


def migrate(path: Path, steps: Sequence[str]) -> None:
    """Bring a store up to date in one transaction, after copying it to store.format-N.duckdb."""
    if not path.exists():  # Made aside, since DuckDB cannot open a file that it was killed while creating.
        with replacing(path, is_private=True) as draft:
            _apply(draft, steps, 0)
        return
    with Database(connect(path)) as database:
        version = format_version(database, path, len(steps))
    if version == len(steps):
        return
    if version:  # Closed, the store is one whole file.
        with replacing(path.with_name(f"{path.stem}.format-{version}.duckdb"), is_private=True) as backup:
            shutil.copyfile(path, backup)
            if not is_open_to_all(path):  # The first release left the store so, and no user chose that.
                copy_access(path, backup)
    _apply(path, steps, version)


def _apply(path: Path, steps: Sequence[str], version: int) -> None:
    with Database(connect(path)) as database:
        with database.transaction():
            database.execute("create table if not exists format (version int not null, migrated_at timestamp not null)")
            for number, step in enumerate(steps[version:], start=version + 1):
                database.execute(step)
                database.insert("format", version=number, migrated_at=now())
        database.execute("checkpoint")
