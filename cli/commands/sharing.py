"""The commands that hand an edition to people, and to other systems."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ...common.errors import SettingsError
from ...common.wording import printable
from ..launching import quick_imports
from ..options import DEFAULT_PORTFOLIO, PortfolioFile, RunId, Warehouse, YearOption
from ..reading import Edition, Results, on_edition
from ..terminal import say, say_notices


class FileKind(StrEnum):
    """The format of the files in an exported folder."""

    CSV = "csv"
    PARQUET = "parquet"


def report(
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: report-YEAR.html, in the warehouse.")] = None,
    short: Annotated[bool, Option("--short", help="Only the answers, the price's steps and the relativities.")] = False,
    commentary: Annotated[Path | None, Option(metavar="FILE", help="Your own text, in Markdown.")] = None,
    year: YearOption = None,
    run: RunId = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Write an edition as one HTML page."""
    with quick_imports():
        from ...portfolio.loading import load_engine
        from ...report.commentary import read_commentary
        from ...report.page import write_report

    def work(results: Results, edition: Edition) -> None:
        target = out or results.folder / f"report-{edition.year}{'-short' if short else ''}.html"
        text = read_commentary(commentary) if commentary else None
        write_report(results, edition, target, load_engine(portfolio), is_short=short, commentary=text)
        say(f"The report of {edition} is in:")
        print(printable(str(target)))

    if out:
        if out.suffix.lower() not in (".html", ".htm"):
            raise SettingsError(f"--out {out}: a report is written as .html. A browser prints it to PDF.")
        check_file(out)
    on_edition(portfolio, warehouse, year, run, work)


def export(
    out: Annotated[Path, Option(metavar="PATH", help="An .xlsx or .sql file, or a folder for a file per table.")],
    kind: Annotated[FileKind | None, Option("--format", help="For a folder. Default: csv.")] = None,
    table: Annotated[str, Option(metavar="NAME", help="For SQL: the table that its view rates.")] = "policies",
    year: YearOption = None,
    run: RunId = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Write an edition as Excel, SQL, CSV or Parquet."""

    suffix = out.suffix.lower()
    if suffix in (".xlsx", ".sql"):
        check_file(out)
    if suffix in (".xls", ".xlsm", ".ods", ".html", ".json", ".pdf") or (kind and suffix in (".xlsx", ".sql")):
        raise SettingsError(f"--out {out}: an export is an .xlsx or .sql file, or a folder. Only that takes --format.")

    def work(results: Results, edition: Edition) -> None:
        from ...portfolio.loading import load_engine

        engine = load_engine(portfolio)
        notices = []
        if suffix == ".xlsx":
            from ...exports.workbook import write_workbook

            notices = write_workbook(results, edition, out, engine)
        elif suffix == ".sql":
            from ...exports.script import write_script

            write_script(results, edition, out, table, engine)
        else:
            from ...exports.folder import write_folder

            write_folder(results, edition, out, kind or ("parquet" if suffix == ".parquet" else "csv"), engine)
        say(f"The export of {edition} is in:")
        print(printable(str(out)))
        say_notices(notices)

    on_edition(portfolio, warehouse, year, run, work)


def freeze(
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .toml file, which may be the portfolio. Default: print.")
    ] = None,
    year: YearOption = None,
    run: RunId = None,
    portfolio: PortfolioFile = DEFAULT_PORTFOLIO,
    warehouse: Warehouse = None,
) -> None:
    """Write the portfolio file with its learned bands and pairs stated."""
    from ...rating.editions.learned import frozen_text
    from ...warehouse.atomic import replacing

    def work(results: Results, edition: Edition) -> None:
        text = frozen_text(results, edition, portfolio)
        if out is None:
            sys.stdout.buffer.write(text.encode())
            return
        with replacing(out) as draft:
            draft.write_text(text, encoding="utf-8", newline="")
        say(f"The portfolio, with the bands and pairs of {edition}, is in:")
        print(printable(str(out)))

    if out:
        check_file(out)
        if out.suffix.lower() != ".toml" or out.resolve().parent != portfolio.resolve().parent:
            raise SettingsError(f"--out {out}: name a .toml file beside {portfolio}, since its paths start from there.")
    on_edition(portfolio, warehouse, year, run, work)


def check_file(out: Path) -> None:
    """Raise an error if `--out` names a folder, or a file in a folder that does not exist."""
    if out.is_dir() or not out.parent.is_dir():
        raise SettingsError(f"--out {out}: {'that is a folder' if out.is_dir() else 'its folder does not exist'}.")
