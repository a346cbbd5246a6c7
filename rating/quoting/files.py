"""Quoting a file, and taking one row of it."""

import csv
import io
from functools import partial
from pathlib import Path

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice
from ...extracts.formats.opening import parts_of_file, read_as, watching
from ...extracts.table import FileTable
from ...portfolio.reading import Reading
from ...portfolio.sections.extracts import FileFormat
from ...sql import identifier, literal
from ...warehouse.atomic import replacing
from ...warehouse.database import Database, WarehouseFile
from .rates import Rated, rate_rows
from .requests import Request, values_of_row


def quote_file(results: WarehouseFile, request: Request, file: Path, form: FileFormat, out: Path) -> list[Notice]:
    """Write a file's rows and columns as they are, with their rates: as Parquet if `out` says so, else as CSV."""
    reading = _one_sheet(request, file, form)

    def work(table: FileTable) -> list[Notice]:
        for trouble in table.lost.values():
            raise DataError(f"{trouble}\nA quote copies every column of its file.")
        originals = [f"o{index}" for index in range(len(table.header))]
        rated = rate_rows(results, request, table, reading, keep=originals)
        header = [*table.header, *request.columns]
        check_unchanged()
        with replacing(out) as draft:
            write = _write_parquet if out.suffix.lower() == ".parquet" else _write_csv
            write(results, rated, header, draft)
        return rated.notices

    with watching(file, str(file)) as check_unchanged:
        return read_as(results.connection, file, str(file), reading, work)


def file_row(
    results: WarehouseFile, request: Request, file: Path, form: FileFormat, row: int
) -> tuple[str, dict[str, str]]:
    """Return where a file's row is, counted from 1, and its features' values."""
    reading = _one_sheet(request, file, form)
    with watching(file, str(file)):
        work = partial(values_of_row, results, request, reading=reading, row=row)
        return read_as(results.connection, file, str(file), reading, work)


def _one_sheet(request: Request, file: Path, form: FileFormat) -> Reading:
    (reading, _), *others = parts_of_file(request.reading(form), str(file))
    if others:
        raise SettingsError("A quote is of one sheet at a time.")
    return reading


def _write_parquet(results: Database, rated: Rated, header: list[str], out: Path) -> None:
    names = ", ".join(identifier(name or f"column{index}") for index, name in enumerate(header))
    results.execute(
        f"copy (from ({rated.query}) as quoted ({names})) to {literal(out)} (format parquet, use_tmp_file false)"
    )


def _write_csv(results: Database, rated: Rated, header: list[str], out: Path) -> None:
    """Write rated rows as CSV. The header is a prefix, since DuckDB would rename unnamed or like-named columns."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(header)
    prefix = line.getvalue() if rated.rows else line.getvalue().removesuffix("\n")
    # Writing a double in full is the slowest step, and with no loadings the premium is the pure premium.
    rows = f"""select * exclude (pure) replace (
            pure as rate_pure_premium,
            case when rate_premium = rate_pure_premium then pure else rate_premium::text end as rate_premium,
            nullif(rate_unseen, '') as rate_unseen
        ) from (select *, rate_pure_premium::text as pure from ({rated.query}))"""
    options = f"format csv, header false, prefix {literal(prefix)}, suffix '\n', use_tmp_file false"
    results.execute(f"copy ({rows}) to {literal(out)} ({options})")
