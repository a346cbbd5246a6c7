"""Which code made a result."""

import hashlib
from functools import cache
from pathlib import Path

from .. import __version__

_NOT_COMPUTING = {"benchmarks", "cli", "demo", "drafting", "exports", "flows", "report", "study", "tasks", "tests"}
"""The packages that can move no result. Any other package, or any new one, is part of the version."""


@cache
def code_version() -> str:
    """Return the release, and a digest of the code that computes: a correction is a change, numbered or not."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    packages = [file.parent for file in root.glob("*/__init__.py") if file.parent.name not in _NOT_COMPUTING]
    for file in sorted(file for package in packages for file in package.rglob("*")):
        if file.suffix in (".py", ".sql"):
            digest.update(file.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:10]}"
