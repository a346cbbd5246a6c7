"""Starting a flow from a command."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .terminal import progress


def run_flow(name: str, untracked: bool, portfolio: Path, dask: str | None, **arguments: object) -> Any:
    with progress():
        flow = getattr(import_flows(portfolio), name)
        from ..flows.cluster import check_dask

        check_dask(dask)
        return (flow.fn if untracked else flow)(portfolio, dask=dask, **arguments)


def import_flows(portfolio: Path) -> ModuleType:
    with quick_imports():
        from ..portfolio.loading import load_portfolio

        load_portfolio(portfolio)  # A slip in the file is told now, not after a server has started.
        from .. import flows
    return flows


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage. Collecting among them, now and at exit, would cost over a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
