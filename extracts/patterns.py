"""Which files the portfolio's patterns name."""

import glob
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

from ..common.errors import DataError
from ..common.wording import quoted, suggestion

SHEET_MARK = ", sheet "
"""What joins a workbook's path and a sheet's name, in the name of a load that is one sheet of several."""


def normalised(pattern: str) -> str:
    """Return a pattern with forward slashes, with ~ expanded, and with no needless . or .. in it."""
    return PurePath(os.path.normpath(Path(pattern).expanduser())).as_posix()


def find_files(folder: Path, pattern: str) -> list[str]:
    """Return the paths of a pattern's files, relative to the folder unless the pattern is absolute.

    The name of a file that exists is never taken for a pattern.
    """
    pattern = normalised(pattern)
    if (folder / pattern).is_file():
        return [pattern]
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (Path.glob refuses absolute patterns)
    return [PurePath(path).as_posix() for path in matches if not (folder / path).is_dir()]


def would_find(pattern: str, path: str) -> bool:
    """Return whether a pattern would find a path, were the file still there."""
    pattern = normalised(pattern)
    path = path.partition(SHEET_MARK)[0]
    return pattern == path or _matches(pattern.split("/"), path.split("/"))


def nearest_file(folder: Path, pattern: str) -> str:
    """Return a hint for a pattern that finds nothing."""
    wanted = folder / normalised(pattern)
    if "\\" in pattern and os.sep == "/":
        return "Write / in paths."
    if wanted.is_dir():
        return f'It is a folder: write "{normalised(pattern)}/*.csv" for the files in it.'
    if not wanted.parent.is_dir():
        return f"Paths start from the portfolio file's folder, {folder.resolve()}."
    return suggestion(
        wanted.name, sorted(file.name for file in wanted.parent.iterdir() if file.is_file()), "files there"
    )


def _matches(pattern: Sequence[str], path: Sequence[str]) -> bool:
    """Return whether a path's parts match a pattern's, in which ** stands for any number of folders."""
    if not pattern or not path:
        return not pattern and not path
    if pattern[0] == "**":
        return any(_matches(pattern[1:], path[skipped:]) for skipped in range(len(path) + 1))
    return fnmatchcase(path[0], pattern[0]) and _matches(pattern[1:], path[1:])


def required_files(folder: Path, patterns: list[str], section: str) -> list[str]:
    """Return the files of some patterns, each of which must match one."""
    files = []
    for pattern in patterns:
        if not (paths := find_files(folder, pattern)):
            hint = nearest_file(folder, pattern)
            raise DataError(f"No file matches {quoted(pattern, most=200)} in {section} files. {hint}")
        files += sorted(paths)
    return list(dict.fromkeys(files))
