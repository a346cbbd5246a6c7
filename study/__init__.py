"""Trying settings in memory, from a script or a notebook. A study makes no edition and imports no Prefect."""

from .result import Result
from .study import Study

__all__ = ["Result", "Study"]
