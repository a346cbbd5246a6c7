"""The backtest flow."""

from pathlib import Path

from ..pipeline import backtesting
from ..pipeline.backtesting import Backtest
from .cluster import connected
from .server.tracking import tracked_flow


@tracked_flow
def backtest(
    portfolio: str | Path = "portfolio.toml", *, warehouse: str | Path | None = None, dask: str | None = None
) -> Backtest:
    """Score each method on years, and on policies, that it was not fitted to. No edition changes."""
    with connected(dask) as cluster:
        return backtesting.backtest(portfolio, warehouse=warehouse, cluster=cluster)
