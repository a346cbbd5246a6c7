"""The Prefect flows. Call one to run it on a Prefect server, or call its `.fn` to run it without."""

from .ingestion import ingest
from .repricing import reprice

__all__ = ["ingest", "reprice"]
