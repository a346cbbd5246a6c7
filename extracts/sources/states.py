"""Telling, without reading them, whether a portfolio's files have changed."""

import os
import time
from pathlib import Path

from ...portfolio.reading import sections
from ...portfolio.settings import Portfolio
from ..formats.opening import sha256
from ..patterns import find_files

_SMALL_BYTES = 10**6
SETTLED_SECONDS = 3
"""A file system's clock is coarse, so a file that has just been written could change again unseen."""


def file_states(portfolio: Portfolio) -> list[tuple[str, object]]:
    """Return each file that the portfolio names, with something that is another whenever its content is."""
    extracts = sections(portfolio).values()
    lookups = [lookup for extract in extracts for lookup in extract.lookups or []]
    patterns = [pattern for section in (*extracts, *lookups, portfolio.current) if section for pattern in section.files]
    paths = sorted({path for pattern in patterns for path in find_files(portfolio.folder, pattern)})
    return [(path, _state(portfolio.folder / path)) for path in paths]


def _state(file: Path) -> object:
    try:
        status = file.stat()
        changed = status.st_ctime if os.name == "posix" else status.st_mtime
        if status.st_size < _SMALL_BYTES or time.time() - changed < SETTLED_SECONDS:
            return sha256(file)
    except OSError:  # Reading the file will tell of this.
        return time.time_ns()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
