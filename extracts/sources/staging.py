"""Reading a file in one process, for another to store."""

from collections.abc import Collection
from pathlib import Path
from tempfile import mkdtemp

from ...common.errors import RatewrightError
from ...portfolio.reading import Reading
from ...portfolio.settings import Portfolio
from ...warehouse.database import STORE
from ...warehouse.opening import writing
from ...warehouse.system import share_as_parent
from ..formats.opening import file_of, sha256
from .loading import load_file


def stage_file(portfolio: Portfolio, reading: Reading, path: str, known: Collection[str], scratch: Path) -> Path | None:
    """Load a file into a store of its own, and return that store's path.

    Return None if the file's hash is `known`, or on any trouble, which is left for the real store to record.
    """
    try:
        if sha256(portfolio.folder / file_of(reading, path)) in known:
            return None
        folder = Path(mkdtemp(dir=scratch))
        share_as_parent(folder)
        with writing(folder, portfolio, purpose="staging") as store:
            load_file(store, portfolio, reading, path)
        share_as_parent(folder / STORE)
    except (RatewrightError, OSError):
        return None
    return folder / STORE
