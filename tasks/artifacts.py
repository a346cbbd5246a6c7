"""Showing a run's outcome in Prefect's UI."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact

from ..common.notices import Notice
from ..pipeline.steps import Step
from ..portfolio.location import PathLike, find_warehouse, name_in
from ..rating.editions.edition import choose_edition
from ..tables import BASE_RATES, RELATIVITIES
from ..tables.released import owner_columns, released_name
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import read_results, rows_of
from ..warehouse.store.runs import Run
from .steps import is_tracked

log = logging.getLogger(__name__)

_MOST_LEVELS = 500


def attach_results(portfolio: PathLike, warehouse: PathLike | None, runs: Sequence[Run]) -> None:
    """Attach each run's tariff and notices to the flow run, if there is one."""
    if not is_tracked():
        return
    for run in runs:
        step = Step("attach", f"Attaching the tariff and the notices for {run.year}")
        step.run(_attach_tariff, portfolio, warehouse, run)


def _attach_tariff(portfolio: PathLike, warehouse: PathLike | None, run: Run) -> None:
    rows = read_results(find_warehouse(portfolio, warehouse), lambda results: _rates(results, run.made_by))
    cut = f" The first {_MOST_LEVELS} of {len(rows) - 1:,} levels." if len(rows) > _MOST_LEVELS + 1 else ""
    about = f"Base rates and relativities, edition {run.edition}.{cut}"
    _attach(_key(portfolio, warehouse, f"tariff-{run.year}"), rows[: _MOST_LEVELS + 1], about)
    attach_notices(portfolio, warehouse, f"notices-{run.year}", run.notices)


def _rates(results: WarehouseFile, run_id: int) -> list[dict[str, Any]]:
    """Return the base rates and then the relativities, of each cover if the edition names any."""
    cover, *_ = choose_edition(results, run=run_id).portfolio.by_cover
    owner = "".join(f"{column}, " for column in owner_columns(cover))
    bases, levels = (rows_of(released_name(table.name, cover), run_id) for table in (BASE_RATES, RELATIVITIES))
    rates = "frequency, severity, pure_premium"
    rows = results.rows(
        f"select {owner}'base rate' as factor, '' as level, null as exposure, {rates} from {bases}"
        f" union all select {owner}factor, level, exposure, {rates} from {levels}"
    )
    columns = [*owner_columns(cover), "factor", "level", "exposure", "frequency", "severity", "pure_premium"]
    return [dict(zip(columns, row, strict=True)) for row in rows]


def attach_notices(portfolio: PathLike, warehouse: PathLike | None, what: str, notices: Sequence[Notice]) -> None:
    """Attach a table of notices to the flow run, if there is one. The artifact's key starts with `what`."""
    if is_tracked():
        rows = [{"code": notice.code, "message": notice.message} for notice in notices]
        _attach(_key(portfolio, warehouse, what), rows, "What the actuary should know about this run.")


def _key(portfolio: PathLike, warehouse: PathLike | None, what: str) -> str:
    """Return a key like tariff-2027-motor-3fa81c. Prefect shows those of one key as versions of one artifact."""
    name = re.sub(r"[^a-z0-9]+", "-", str(name_in(portfolio)).lower()).strip("-")
    return "-".join(filter(None, [what, name[:100], warehouse_tag(find_warehouse(portfolio, warehouse))]))


def warehouse_tag(folder: Path) -> str:
    """Return six characters from a digest of a warehouse's path, which tell apart two portfolios of one name."""
    return hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:6]


def _attach(key: str, rows: list[dict[str, Any]], description: str) -> None:
    """Attach a table. The results are published by now, so a server that refuses it must not fail the run."""
    try:
        create_table_artifact(rows, key=key, description=description)
    except Exception as error:
        log.warning("Prefect did not take the artifact %s: %s", key, error)
