"""Opening a file of any supported format."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import TypeVar
from urllib.parse import unquote

import duckdb

from ...common.errors import DataError, TransientError
from ...portfolio.reading import Reading
from ...portfolio.section import as_list
from ...portfolio.sections.extracts import FileFormat
from ..patterns import SHEET_MARK
from ..table import FileTable, IrregularFileError
from .delimited import delimited_tables
from .json_lines import is_json, json_table
from .parquet import parquet_tables
from .sheets import sheet_table
from .statistical import statistical_format, statistical_tables
from .text import as_utf8, blocks, starts_with
from .unpacking import unpacked

Result = TypeVar("Result")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def parts_of_file(reading: Reading, path: str) -> list[tuple[Reading, str]]:
    """Return how to read a file and what to call it: once, or once for each of several sheets.

    Folders named like year=2023 give it a column, unless it has one of that name itself.
    """
    partition = {}
    for folder in PurePath(path).parent.parts:
        key, equals_sign, value = folder.partition("=")
        if key and equals_sign:
            partition[unquote(key)] = "" if value == _NO_VALUE else unquote(value)
    reading = reading.with_options(partition=partition)
    sheets = as_list(reading.format.sheet)
    if len(sheets) == 1:
        return [(reading, path)]
    return [(reading.with_options(part=sheet), f"{path}{SHEET_MARK}{sheet}") for sheet in sheets]


def file_of(reading: Reading, name: str) -> str:
    """Return the path of the file that `parts_of_file` named."""
    return name.removesuffix(f"{SHEET_MARK}{reading.options['part']}") if "part" in reading.options else name


def read_as(
    connection: duckdb.DuckDBPyConnection, path: Path, name: str, reading: Reading, work: Callable[[FileTable], Result]
) -> Result:
    """Do some work on a file's rows, with its columns under the names that a reading knows them by."""
    options = reading.options
    form = reading.format
    aliases = options.get("aliases", {})
    constants = options.get("partition", {})
    if part := options.get("part"):
        other_sheets = [sheet for sheet in as_list(options["sheet"]) if sheet != part]
        form = form.model_copy(update={"sheet": [part, *other_sheets]})
    wanted = {*reading.wanted, *(other for others in aliases.values() for other in others)}

    def named(table: FileTable) -> Result:
        return work(table.with_aliases(aliases).with_constants(constants))

    return read_file(connection, path, name, form, wanted, named)


def read_file(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    name: str,
    form: FileFormat,
    wanted: Collection[str],
    work: Callable[[FileTable], Result],
) -> Result:
    """Do some work on a file's rows. It is started again, on a slower reading, if the file turns out irregular."""
    with TemporaryDirectory(prefix="ratewright-") as folder:
        for table in _tables(connection, path, name, form, wanted, Path(folder)):
            try:
                connection.execute(f"create or replace temp table file_head as from {table.head}")
                return work(replace(table, kept_head="file_head"))
            except (IrregularFileError, duckdb.Error) as error:
                if not _is_about_the_file(error, table):
                    raise
                cause = str(error).partition("\n")[0][:300]  # DuckDB may quote a whole cell.
    raise DataError(f"{name}: the file cannot be read. {cause}")


def _tables(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    name: str,
    form: FileFormat,
    wanted: Collection[str],
    scratch: Path,
) -> Iterable[FileTable]:
    """Return the ways to read a file, the quickest first. Its bytes decide its format."""
    content = unpacked(path, name, form.member, scratch)
    is_workbook = starts_with(content, b"PK\x03\x04") or starts_with(content, b"\xd0\xcf\x11\xe0")
    if len(as_list(form.sheet)) > 1 and not is_workbook:
        raise DataError(f"{name}: the file is no workbook, and sheet lists several sheets.")
    if starts_with(content, b"PAR1"):
        return parquet_tables(connection, content, name, scratch)
    if kind := statistical_format(content):
        return statistical_tables(connection, content, name, kind, form.encoding, scratch)
    if is_workbook:
        return [sheet_table(content, name, form, wanted, scratch)]
    text = as_utf8(content, name, form.encoding, scratch)
    if is_json(text, name):
        return [json_table(text, name, scratch)]
    return delimited_tables(text, name, form, wanted, scratch)


def _is_about_the_file(error: Exception, table: FileTable) -> bool:
    """Return whether an error comes from the file's content.

    DuckDB raises its base class for some parse errors, and other classes for trouble with memory or the disk.
    """
    if table.parser == "parquet" and isinstance(error, duckdb.ConversionException):  # A time that is out of range.
        return True
    return isinstance(error, IrregularFileError | duckdb.InvalidInputException) or type(error) is duckdb.Error


def sha256(path: Path) -> str:
    """Return the hash of a file's content."""
    digest = hashlib.sha256()
    for block in blocks(path):
        digest.update(block)
    return digest.hexdigest()


def file_stamp(status: os.stat_result) -> tuple[int, int, int, int]:
    """Return what the system changes when a file is written or replaced: its inode, size and times."""
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@contextmanager
def watching(path: Path, name: str) -> Iterator[Callable[[], None]]:
    """Give a check that the file is as it was on entry, so that its hash and its rows are of one content."""

    def check() -> None:
        if not path.exists() or file_stamp(path.stat()) != before:
            raise TransientError(f"{name} changed while it was read, so nothing from it was used. Try again.")

    try:
        before = file_stamp(path.stat())
        try:
            yield check
        except (DataError, duckdb.Error):
            check()  # A half-written file looks malformed, and that would be the wrong thing to tell.
            raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        if error.filename != str(path):
            raise
        raise DataError(f"{name}: cannot be read: {error.strerror}.") from None
