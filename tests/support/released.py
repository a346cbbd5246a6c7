"""The warehouses that earlier releases wrote."""

import tarfile
from pathlib import Path

from books import Book


def unpacked(name, folder, monkeypatch):
    with tarfile.open(Path(__file__).parents[1] / "fixtures" / f"warehouse-{name}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # It is new in Python 3.11.4.
        archive.extractall(folder)
    monkeypatch.chdir(folder)
    return Book(folder)
