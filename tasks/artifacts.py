"""Showing a run's outcome in Prefect's UI."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from prefect.artifacts import create_table_artifact

from ..portfolio.notices import Notice
from ..warehouse.runs import Run
from ..warehouse.store import Store
from .step import is_tracked, step

log = logging.getLogger(__name__)

_MOST_LEVELS = 500


def attach_results(store: Store, runs: Sequence[Run]) -> None:
    for run in runs if is_tracked() else []:
        attach_tariff(store, run)


@step("Attaching the tariff and the notices for {run.year}")
def attach_tariff(store: Store, run: Run) -> None:
    rates = "frequency, severity, pure_premium"
    found = store.records(
        f"""select 'base rate' as factor, '' as level, null as exposure, {rates} from history.base_rates
        where run_id = $run_id
        union all select factor, level, exposure, {rates} from history.relativities where run_id = $run_id""",
        run_id=run.made_by,
    )
    rows = [dict(vars(row)) for row in found]
    cut = f" The first {_MOST_LEVELS} of {len(rows) - 1:,} levels." if len(rows) > _MOST_LEVELS + 1 else ""
    _attach(f"tariff-{run.year}", rows[: _MOST_LEVELS + 1], f"Base rates and relativities, edition {run.edition}.{cut}")
    attach_notices(f"notices-{run.year}", run.notices)


def attach_notices(key: str, notices: Sequence[Notice]) -> None:
    if is_tracked():
        _attach(key, [asdict(notice) for notice in notices], "What the actuary should know about this run.")


def _attach(key: str, rows: list[dict[str, Any]], description: str) -> None:
    """Attach a table. The results are published by now, so a server that refuses it must not fail the run."""
    try:
        create_table_artifact(rows, key=key, description=description)
    except Exception as error:
        log.warning("Prefect did not take the artifact %s: %s", key, error)
