"""Quoting a file, and taking one row of it."""

import csv
import io
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...common.errors import DataError, SettingsError
from ...common.notices import Notice
from ...extracts.formats.opening import parts_of_file, read_as, watching
from ...extracts.table import FileTable
from ...portfolio.reading import Reading
from ...portfolio.sections.extracts import FileFormat
from ...sql import identifier, literal
from ...warehouse.atomic import replacing
from ...warehouse.database import Database, WarehouseFile
from .policy_steps import Bill
from .rates import Rated, rate_rows
from .requests import Request, values_of_row


class Renewals(NamedTuple):
    """The totals of the quoted rows that pay something now."""

    rows: int
    paid: float
    renewed: float


class Quoted(NamedTuple):
    """What there is to say of a file's quote."""

    notices: list[Notice]
    renewals: Renewals | None


def quote_file(results: WarehouseFile, request: Request, file: Path, form: FileFormat, out: Path) -> Quoted:
    """Write a file's rows and columns as they are, with their rates: as Parquet if `out` says so, else as CSV."""
    reading = _one_sheet(request, file, form)

    def work(table: FileTable) -> Quoted:
        for trouble in table.lost.values():
            raise DataError(f"{trouble}\nA quote copies every column of its file.")
        originals = [f"o{index}" for index in range(len(table.header))]
        rated = rate_rows(results, request, table, reading, keep=originals)
        header = [*table.header, *request.columns]
        check_unchanged()
        with replacing(out) as draft:
            write = _write_parquet if out.suffix.lower() == ".parquet" else _write_csv
            write(results, rated, header, draft)
        if not request.renewal:
            return Quoted(rated.notices, None)
        totals = "count(*), fsum(row_paid), fsum(row_exposure * rate_renewal)"
        [renewals] = results.rows(f"select {totals} from ({rated.workings}) where row_present > 0")
        return Quoted(rated.notices, Renewals._make(renewals))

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


def file_bill(results: WarehouseFile, request: Request, file: Path, form: FileFormat, row: int) -> Bill:
    """Return what bears on the premium of the policy of a file's row, which is counted from 1."""
    reading = _one_sheet(request, file, form)

    def work(table: FileTable) -> Bill:
        workings = rate_rows(results, request, table, reading, keep=[]).workings
        figures = "row_exposure / row_years, row_yearly" if request.is_by_policy else "1, null"
        figures += ", row_present" if request.renewal else ", null"
        return Bill._make(
            results.rows(f"select {figures} from ({workings}) order by row_place limit 1 offset {row - 1}")[0]
        )

    with watching(file, str(file)):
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
            nullif(rate_unseen, '') as rate_unseen,
            case when rate_technical = rate_pure_premium then pure else rate_technical::text end as rate_technical
        ) from (select *, rate_pure_premium::text as pure from ({rated.query}))"""
    options = f"format csv, header false, prefix {literal(prefix)}, suffix '\n', use_tmp_file false"
    results.execute(f"copy ({rows}) to {literal(out)} ({options})")
