"""What goes wrong in ordinary use. Each message says where, what, and what to do."""

from collections.abc import Sequence
from typing import Any


class RatewrightError(Exception):
    """An expected failure: the command line prints it with no traceback."""

    exit_code = 1


class DataError(RatewrightError, ValueError):
    """The extracts or the warehouse cannot be used as they are."""


class PartialError(DataError):
    """Some years or portfolios failed. The others stand, and are in `done`."""

    def __init__(self, message: str, done: Sequence[object] | None = None) -> None:
        super().__init__(message)
        self.done: list[Any] = list(done or [])
        """The runs that stand. They are of a type that this package may not import."""


class SettingsError(RatewrightError, ValueError):
    """The portfolio file or the call is wrong, whatever the extracts hold."""

    exit_code = 2


class TransientError(RatewrightError):
    """Something was in the way that may be gone in a moment, so a task tries again."""
