"""Telling, without reading them, whether a portfolio's files have changed."""

import os
import time
from pathlib import Path

from ...portfolio.reading import sections
from ...portfolio.settings import Portfolio
from ..formats.opening import file_stamp, sha256
from ..patterns import find_files

_SMALL_BYTES = 10**6
SETTLED_SECONDS = 3
"""A file system's clock is coarse, so a file that has just been written could change again unseen."""


def file_states(portfolio: Portfolio) -> list[tuple[str, object]]:
    """Return each file that the portfolio names, with a value that changes whenever its content does."""
    extracts = sections(portfolio).values()
    lookups = [lookup for extract in extracts for lookup in extract.lookups or []]
    file_sets = *extracts, *lookups, *portfolio.current_tariffs.values()
    patterns = [pattern for section in file_sets for pattern in section.files]
    paths = sorted({path for pattern in patterns for path in find_files(portfolio.folder, pattern)})
    return [(path, _state(portfolio.folder / path)) for path in paths]


def is_large_and_settled(status: os.stat_result, least_bytes: int, least_seconds: float) -> bool:
    """Return whether a file is too large to hash every time, and has been left long enough to trust its stamp."""
    changed = status.st_ctime if os.name == "posix" else status.st_mtime
    return status.st_size >= least_bytes and time.time() - changed >= least_seconds


def _state(file: Path) -> object:
    try:
        status = file.stat()
        return file_stamp(status) if is_large_and_settled(status, _SMALL_BYTES, SETTLED_SECONDS) else sha256(file)
    except OSError:  # Reading the file will tell of this.
        return time.time_ns()
