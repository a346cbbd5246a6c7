"""Which code made a result."""

import hashlib
from functools import cache
from pathlib import Path

from .. import __version__

_COMPUTING = "estimators extracts facts model pipeline portfolio rating sql tables tariff warehouse"


@cache
def code_version() -> str:
    """Return the release, and a digest of the code that computes: a correction is a change, numbered or not."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for file in sorted(file for folder in _COMPUTING.split() for file in (root / folder).rglob("*")):
        if file.suffix in (".py", ".sql"):
            digest.update(file.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:10]}"
