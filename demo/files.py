"""Writing the demo's book as an insurer would deliver it: a file of policies and a file of claims for each year."""

import logging
from pathlib import Path

from ..common.errors import SettingsError
from ..portfolio.location import read_toml
from ..warehouse.atomic import replacing
from . import book as plain
from . import covers

log = logging.getLogger(__name__)


def write_demo(portfolio: Path, *, has_covers: bool = False) -> None:
    """Write what is not there yet. Nothing is overwritten, so the demo's own files can be edited and run again."""
    log.info("Writing the demo's book to %s", portfolio.parent)
    folder = portfolio.parent
    simulation = covers if has_covers else plain
    book = simulation.simulate()
    settings = Path(__file__).with_name("covers.toml" if has_covers else "portfolio.toml")
    files = {portfolio: settings.read_text(encoding="utf-8")}
    files[folder / "true_rates.csv"] = simulation.true_rates().to_csv(index=False, lineterminator="\n")
    if not has_covers:
        files[folder / "current_rates.csv"] = plain.current_rates().to_csv(index=False, lineterminator="\n")
        in_force = book.policies[book.policies["cover_to"] > plain.VALUATION]
        files[folder / "in_force.csv"] = in_force.to_csv(index=False, lineterminator="\n")
    for name, rows, date_column in (
        ("policies", book.policies, "cover_from"),
        ("claims", book.claims, "accident_date"),
    ):
        for year, of_year in rows.groupby(rows[date_column].dt.year):
            files[folder / "extracts" / f"{name}_{year}.csv"] = of_year.to_csv(index=False, lineterminator="\n")

    is_demo = portfolio.exists() and read_toml(portfolio)[1].get("name") == read_toml(settings)[1]["name"]
    if not is_demo and (taken := [path for path in (*files, folder / "extracts") if path.exists()]):
        raise SettingsError(f"{taken[0]} exists, and is not this demo's. Choose another folder.")
    (folder / "extracts").mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        if not path.exists():
            with replacing(path) as draft:
                draft.write_text(text, encoding="utf-8")
