"""The Prefect flows. Call one to run it on a Prefect server, or call its `.fn` to run it without."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .backfilling import backfill
    from .backtesting import backtest
    from .ingestion import ingest
    from .repricing import reprice

__all__ = ["backfill", "backtest", "ingest", "reprice"]
_MODULES = {"backfill": "backfilling", "backtest": "backtesting", "ingest": "ingestion", "reprice": "repricing"}


def __getattr__(name: str) -> Any:
    """Import a flow when it is first asked for, so that a server can be started while Prefect is imported."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
