"""Showing a run's outcome in Prefect's UI."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact

from ..portfolio.notices import Notice
from ..warehouse.catalogue import OF_COVERS
from ..warehouse.results import rows_of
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
    has_covers = store.value(f"select count(*) from history.cover_base_rates where run_id = {run.made_by}")
    rates, cover, prefix = (
        "frequency, severity, pure_premium",
        "cover," * bool(has_covers),
        OF_COVERS * bool(has_covers),
    )
    found = store.records(
        f"select {cover} 'base rate' as factor, '' as level, null as exposure, {rates}"
        f" from {rows_of(f'{prefix}base_rates', run.made_by)} union all"
        f" select {cover} factor, level, exposure, {rates} from {rows_of(f'{prefix}relativities', run.made_by)}"
    )
    rows = [dict(vars(row)) for row in found]
    cut = f" The first {_MOST_LEVELS} of {len(rows) - 1:,} levels." if len(rows) > _MOST_LEVELS + 1 else ""
    about = f"Base rates and relativities, edition {run.edition}.{cut}"
    _attach(_key(store, f"tariff-{run.year}"), rows[: _MOST_LEVELS + 1], about)
    attach_notices(store, f"notices-{run.year}", run.notices)


def attach_notices(store: Store, what: str, notices: Sequence[Notice]) -> None:
    if is_tracked():
        rows = [asdict(notice) for notice in notices]
        _attach(_key(store, what), rows, "What the actuary should know about this run.")


def _key(store: Store, what: str) -> str:
    """Return a key like tariff-2027-motor-3fa81c. Prefect shows those of one key as versions of one artifact."""
    name = re.sub(r"[^a-z0-9]+", "-", store.value("select name from portfolio").lower()).strip("-")
    return "-".join(filter(None, [what, name[:100], warehouse_tag(store.folder)]))


def warehouse_tag(folder: Path) -> str:
    """Return what tells apart two portfolios of one name."""
    return hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:6]


def _attach(key: str, rows: list[dict[str, Any]], description: str) -> None:
    """Attach a table. The results are published by now, so a server that refuses it must not fail the run."""
    try:
        create_table_artifact(rows, key=key, description=description)
    except Exception as error:
        log.warning("Prefect did not take the artifact %s: %s", key, error)
