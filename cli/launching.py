"""Starting a flow from a command."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from .terminal import progress

_PIPELINES = {"ingest": "ingestion", "reprice": "repricing", "backfill": "backfilling", "backtest": "backtesting"}


def run_flow(name: str, untracked: bool, portfolio: Path, dask: str | None, **arguments: object) -> Any:
    """Run a flow. With no server and no cluster that is its pipeline alone, and Prefect is not imported."""
    with progress(), ExitStack() as stack:
        if untracked and dask is None:
            with quick_imports():
                check_portfolio(portfolio)
                pipeline = getattr(import_module(f"..pipeline.{_PIPELINES[name]}", __package__), name)
            return pipeline(portfolio, **arguments)
        with quick_imports():
            from .. import flows

            if not untracked:
                from ..flows.server.starting import starting_early

                stack.enter_context(starting_early())
            check_portfolio(portfolio)
            flow = getattr(flows, name)
        from ..flows.cluster import check_dask

        check_dask(dask)
        return (flow.fn if untracked else flow)(portfolio, dask=dask, **arguments)


@contextmanager
def one_server(untracked: bool) -> Iterator[None]:
    """Have the flows that are run meanwhile share a server, since an embedded one takes seconds to start."""
    with ExitStack() as stack:
        if not untracked:
            with progress(), quick_imports():
                from ..flows.server.starting import starting_early

                stack.enter_context(starting_early())
                from ..flows.server.tracking import server

                stack.enter_context(server())
        yield


def check_portfolio(portfolio: Path) -> None:
    """Raise any error in the portfolio file now, and not once a server is ready."""
    from ..portfolio.loading import load_portfolio

    load_portfolio(portfolio)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Pause the garbage collector while modules are imported.

    Imports make many objects and no garbage. Collecting among them, now and at exit, would cost over a second.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
