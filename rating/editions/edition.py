"""Choosing an edition, in the published results or in the store."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import DataError, SettingsError
from ...common.wording import listing
from ...warehouse.database import WarehouseFile
from ...warehouse.queries import UnknownRunError

if TYPE_CHECKING:
    from ...portfolio.sections.extracts import FileFormat
    from ...portfolio.settings import Portfolio

_BEFORE_THE_KEYS = {"year_term": False, "large_loss_credit": False, "hindsight": True}
"""What these keys of [model] were, in effect, for an edition whose settings are older than they are."""


@dataclass(frozen=True)
class Edition:
    """One of the tariffs that were made for a year: its run, its standing and its settings."""

    warehouse: Path
    run_id: int
    """The run that made the edition, or 0 for a trial."""
    year: int
    number: int
    status: str
    in_force: bool
    approved_by: str | None
    version: str
    """The version of Ratewright that made the edition."""
    settings: dict[str, Any]

    @cached_property
    def portfolio(self) -> "Portfolio":
        """The settings that the edition was made with.

        Its levels follow these bands, whatever the portfolio file says today.
        """
        from ...portfolio.settings import Portfolio

        return Portfolio.model_validate(self.settings | {"model": _BEFORE_THE_KEYS | self.settings["model"]})

    @property
    def file_format(self) -> "FileFormat":
        """How the edition's extract wrote text, numbers and dates.

        Where its table was in the file is left out, being no guide to another file.
        """
        from ...portfolio.sections.extracts import FileFormat

        extract = self.portfolio.exposure or self.portfolio.claims
        return FileFormat(
            **{key: getattr(extract, key) for key in ("encoding", "decimal", "date_order", "date_origin")}
        )

    @property
    def standing(self) -> str:
        """Whether the edition is in force, approved or a draft, in words."""
        if self.in_force:
            return f"in force, approved by {self.approved_by}" if self.approved_by else "in force"
        return "a draft" if self.status == "draft" else "not in force"

    def __str__(self) -> str:
        if not self.run_id:
            return f"the trial tariff for {self.year}"
        return f"the tariff for {self.year}, edition {self.number} (run {self.run_id}, {self.standing})"


def choose_edition(database: WarehouseFile, year: int | None = None, run: int | None = None) -> Edition:
    """Return a run's edition, or else the one in force for a year: by default, the latest year."""
    if run is not None:
        edition = _of_run(database, run)
        if year not in (None, edition.year):
            raise SettingsError(f"Run {run} is for {edition.year}, not {year}. Give the run or the year.")
        return edition
    editions = {edition.year: edition for edition in _editions(database, "in_force")}
    if not editions and year is None:
        raise DataError("There is no tariff yet. `ratewright reprice` makes one.")
    if year is not None and year not in editions:
        others = f", only for {listing(editions, most=20)}" if editions else ""
        raise DataError(f"There is no tariff for {year}{others}. `ratewright reprice --year {year}` makes it.")
    return editions[max(editions) if year is None else year]


def named_edition(database: WarehouseFile, name: str) -> Edition:
    """Return the edition named `run:7` or `year:2027`. A bare number is whichever of the two exists."""
    kind, _, number = name.rpartition(":")
    if kind not in ("", "run", "year") or not number.isdecimal() or len(number) > 9:
        raise SettingsError(f"{name} is neither a run nor a year. Write a number, or run:7 or year:2027.")
    if not kind:
        [(is_run, is_year)] = database.rows(
            f"select bool_or(run_id = $n), bool_or(year = $n and in_force) from {database.runs}", n=int(number)
        )
        if is_run and is_year:
            raise SettingsError(f"{number} is both a run and a tariff year. Write run:{number} or year:{number}.")
        kind = "run" if is_run or (not is_year and int(number) < 1000) else "year"
    return choose_edition(database, **{kind: int(number)})


def _of_run(database: WarehouseFile, run_id: int) -> Edition:
    """Return the edition that a run made, or found unchanged."""
    runs = database.rows(f"select status, year, edition from {database.runs} where run_id = $run_id", run_id=run_id)
    if not runs:
        raise UnknownRunError(f"There is no run {run_id}. `ratewright runs` lists them.")
    [(status, year, number)] = runs
    if number is None:
        raise DataError(f"Run {run_id} made no edition: its status is {status}. `ratewright runs` lists them.")
    return _editions(database, f"year = {year} and edition = {number} and status <> 'unchanged'")[0]


def _editions(database: WarehouseFile, condition: str) -> list[Edition]:
    columns = "run_id, year, edition, status, in_force, approved_by, version, settings"
    rows = database.rows(f"select {columns} from {database.runs} where {condition} order by year")
    return [
        Edition(database.folder, run_id, year, number, status, in_force, approved_by, version, json.loads(settings))
        for run_id, year, number, status, in_force, approved_by, version, settings in rows
    ]
