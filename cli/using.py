"""The commands that use the published results."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..portfolio.errors import SettingsError
from ..portfolio.location import find_warehouse
from ..portfolio.wording import printable
from .options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, Readings, RunId, Warehouse, Year
from .tables import print_result
from .terminal import advising_read, say, say_notices

if TYPE_CHECKING:
    from ..warehouse.database import WarehouseFile


def query(
    sql: Annotated[str, Argument(metavar="SQL", help='For example "from relativities", or "show tables".')],
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Run read-only SQL on the published results."""
    from ..warehouse.results import ask

    ask(find_warehouse(portfolio, warehouse), sql, lambda answer: print_result(answer, form))


def quote(
    file: Annotated[Path, Argument(metavar="FILE", help="A row per risk, with each factor's column.")],
    year: Year = None,
    run: RunId = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .csv or .parquet file. Default: print CSV.")] = None,
    experience: Annotated[bool, Option("--experience", help="Append the factor from the policy's own claims.")] = False,
    total: Annotated[bool, Option("--total", help="Append the row's exposure times its premium.")] = False,
    readings: Readings = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Append its rates to each row of a file."""
    from ..portfolio.loading import file_format
    from ..rating.edition import choose_edition
    from ..rating.files import quote_file
    from ..rating.rates import Request
    from ..warehouse.results import read_results

    def work(results: "WarehouseFile") -> None:
        edition = choose_edition(results, year, run)
        with TemporaryDirectory() as scratch:
            target = out or Path(scratch) / "quoted.csv"
            form = file_format(readings or [], edition.file_format)
            with advising_read():
                notices = quote_file(results, Request(edition, experience, total), file, form, target)
            if not out:
                _print_file(target)
        say(f"Rated with {edition}{f', into {out}' if out else ''}.")
        say_notices(notices)

    if out:
        _check_output(out, file)
    read_results(find_warehouse(portfolio, warehouse), work)


def _check_output(out: Path, source: Path) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise SettingsError(f"--out {out}: {'that is a folder' if out.is_dir() else 'its folder does not exist'}.")
    if out.suffix.lower() not in (".csv", ".txt", ".parquet", ""):
        raise SettingsError(f"--out {out}: a quote is written as .csv or .parquet.")
    if out.exists() and source.exists() and out.samefile(source):
        raise SettingsError(f"--out {out}: that is the file to be quoted. Choose another name.")


def _print_file(path: Path) -> None:
    with path.open("rb") as file:
        if sys.stdout.isatty():
            sys.stdout.writelines(printable(line.decode().removesuffix("\n")) + "\n" for line in file)
        else:
            shutil.copyfileobj(file, sys.stdout.buffer)
