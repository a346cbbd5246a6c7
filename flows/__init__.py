"""The Prefect flows. Call one to run it on a Prefect server, or call its `.fn` to run it without."""

from .backfilling import backfill
from .backtesting import backtest
from .ingestion import ingest
from .repricing import reprice

__all__ = ["backfill", "backtest", "ingest", "reprice"]
