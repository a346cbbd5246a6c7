"""The options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_PORTFOLIO = Path("portfolio.toml")


class Format(StrEnum):
    """How rows are printed: as a table for people, or as CSV or JSON for programs."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


PortfolioFile = Annotated[Path, Option("--portfolio", "-p", metavar="FILE", help="The portfolio file.")]
Warehouse = Annotated[
    Path | None, Option("--warehouse", metavar="DIR", help="The warehouse folder, in place of the portfolio's own.")
]
YearOption = Annotated[int | None, Option(help="The tariff year. Default: the latest.")]
TariffYear = Annotated[int | None, Option(min=1, max=9999, help="The tariff year. Default: after the last experience.")]
RunId = Annotated[int | None, Option("--run", metavar="RUN", help="That run's edition, in force or not.")]
Untracked = Annotated[bool, Option("--untracked", help="Run the same steps without Prefect's server and engine.")]
# These commands never start Prefect. They take the flag so that a script can pass it to all that write or compute.
AlwaysUntracked = Annotated[bool, Option("--untracked", hidden=True)]
Readings = Annotated[
    list[str] | None,
    Option("--read", metavar="KEY=VALUE", help="A reading setting for the file, as in --read sheet=2. Repeatable."),
]
Dask = Annotated[
    str | None, Option("--dask", metavar="local|ADDRESS", help="Read and fit on a Dask cluster: a new one, or yours.")
]
OutputFormat = Annotated[Format, Option("--format", help="csv and json print every row, and numbers in full.")]
