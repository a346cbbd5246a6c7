"""The options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_PORTFOLIO = Path("portfolio.toml")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


PortfolioFile = Annotated[Path, Option("--portfolio", "-p", metavar="FILE", help="The portfolio file.")]
Warehouse = Annotated[
    Path | None, Option("--warehouse", metavar="DIR", help="The warehouse folder, in place of the portfolio's own.")
]
Year = Annotated[int | None, Option(help="The tariff year. Default: the latest.")]
Untracked = Annotated[bool, Option("--untracked", help="Run the same steps without Prefect's server and engine.")]
OutputFormat = Annotated[Format, Option("--format", help="csv and json print every row, and numbers in full.")]
