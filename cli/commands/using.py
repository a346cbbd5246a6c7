"""The commands that use the published results."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from ...common.errors import SettingsError
from ...common.wording import counted, printable
from ...portfolio.location import find_warehouse
from ..launching import quick_imports
from ..options import DEFAULT_PORTFOLIO, Format, OutputFormat, PortfolioFile, Readings, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..tables import print_result, print_table
from ..terminal import advising_read, say, say_notices
from .sharing import check_file

_TABLES = """
    select table_name as name, comment from duckdb_tables() where database_name = 'results' and schema_name = 'main'
    union all select view_name, comment from duckdb_views() where database_name = 'results' and not internal
    order by name"""
_EXAMPLES = (
    "from tariff_history",
    "from level_history",
    "from rate_table order by premium desc limit 10",
    "select code, message from notices",
    "select column_name, comment from duckdb_columns() where table_name = 'relativities' and schema_name = 'main'",
)


def query(
    sql: Annotated[str | None, Argument(metavar="[SQL]", help="With none, list the tables and some queries.")] = None,
    form: OutputFormat = Format.TABLE,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Run read-only SQL on the published results."""
    from ...warehouse.queries import ask

    folder = find_warehouse(portfolio, warehouse)
    if sql is not None or form is not Format.TABLE:
        ask(folder, _TABLES if sql is None else sql, lambda answer: print_result(answer, form))
        return
    print_table(["table", "holds"], ask(folder, _TABLES, lambda answer: answer.fetchall()))
    print("\nThese show the edition in force for each year, and history.NAME shows every run. Try:")
    print(*(f'  ratewright query "{example}"' for example in _EXAMPLES), sep="\n")


def quote(
    file: Annotated[Path, Argument(metavar="FILE", help="A row per risk, with each factor's column.")],
    year: YearOption = None,
    run: RunId = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .csv or .parquet file. Default: print CSV.")] = None,
    experience: Annotated[bool, Option("--experience", help="Append the factor from the policy's own claims.")] = False,
    total: Annotated[bool, Option("--total", help="Append the row's whole premium, with any policy fee.")] = False,
    renewal: Annotated[bool, Option("--renewal", help="Append the premium as held by renewal_cap.")] = False,
    readings: Readings = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Append its rates to each row of a file."""
    with quick_imports():
        from ...portfolio.loading import file_format, load_engine
        from ...rating.editions.tariffs import read_tariff
        from ...rating.quoting.files import quote_file
        from ...rating.quoting.requests import Request

    def work(results: Results, edition: Edition) -> None:
        tariff = read_tariff(results, edition.run_id)
        request = Request(edition, tariff, load_engine(portfolio), experience, total, renewal)
        with TemporaryDirectory() as scratch:
            target = out or Path(scratch) / "quoted.csv"
            form = file_format(readings or [], edition.file_format)
            with advising_read():
                notices, renewals = quote_file(results, request, file, form, target)
            if not out:
                _print_file(target)
        say(f"Rated with {edition}{f', into {out}' if out else ''}.")
        if renewals and renewals.rows and tariff.has_premium:
            paid, renewed = map(edition.portfolio.units.money, (renewals.paid, renewals.renewed))
            change = renewals.renewed / renewals.paid - 1
            say(f"Renewals: {counted(renewals.rows, 'row')}, whose {paid} becomes {renewed}: {change:+.2%}.")
        say_notices(notices)

    if out:
        _check_output(out, file)
    on_edition(portfolio, warehouse, year, run, work)


def _check_output(out: Path, source: Path) -> None:
    check_file(out)
    if out.suffix.lower() not in (".csv", ".txt", ".parquet", ""):
        raise SettingsError(f"--out {out}: a quote is written as .csv or .parquet.")
    if out.exists() and source.exists() and out.samefile(source):
        raise SettingsError(f"--out {out}: that is the file to be quoted. Choose another name.")


def _print_file(path: Path) -> None:
    """Copy a file to standard output. On a terminal, its control characters are spelt out."""
    with path.open("rb") as file:
        if sys.stdout.isatty():
            sys.stdout.writelines(printable(line.decode().removesuffix("\n")) + "\n" for line in file)
        else:
            shutil.copyfileobj(file, sys.stdout.buffer)
