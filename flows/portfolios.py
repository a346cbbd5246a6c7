"""Repricing several portfolios, each in a flow run and a warehouse of its own."""

import contextvars
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import duckdb

from ..common.errors import RatewrightError
from ..warehouse.store.runs import Run
from .cluster import connected
from .repricing import reprice
from .server.tracking import server

log = logging.getLogger(__name__)


def reprice_each(
    portfolios: Sequence[Path], year: int | None, *, untracked: bool, scheduled: bool, dask: str | None
) -> list[Run | Exception]:
    """Reprice the portfolios, and return the run or the error of each.

    One that fails does not stop the rest. On a cluster, as many run at once as it has workers.
    """
    flow = reprice.fn if untracked else reprice
    with nullcontext() if untracked else server(), connected(dask) as cluster:

        def attempt(portfolio: Path) -> Run | Exception:
            log.info("Pricing %s", portfolio)
            try:
                return flow(portfolio, year, scheduled=scheduled, dask=cluster.address if cluster else None)
            except (RatewrightError, OSError, duckdb.Error) as error:
                return error

        if cluster is None:
            return list(map(attempt, portfolios))
        with ThreadPoolExecutor(cluster.workers) as threads:
            futures = [threads.submit(contextvars.copy_context().run, attempt, portfolio) for portfolio in portfolios]
            return [future.result() for future in futures]
