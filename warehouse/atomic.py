"""Replacing a file whole or not at all. It keeps any mode and group that the user has given it."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..common.errors import RatewrightError
from .system import closed_to_others, copy_access, flush_folder, open_as_usual

_RETRY_SECONDS = (0.05, 0.2, 0.5, 1, 2, 4)


@contextmanager
def replacing(target: Path, *, is_private: bool = False) -> Iterator[Path]:
    """Give a path to write. If that goes well it takes the target's place, in one step that survives a power cut.

    A new file that `is_private` is closed to others.
    """
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    draft.unlink(missing_ok=True)
    try:
        with closed_to_others():
            yield draft
            _flush(draft)
            if target.exists():
                copy_access(target, draft)
            elif not is_private:
                open_as_usual(draft)
        _rename(draft, target, target)
        flush_folder(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _rename(source: Path, target: Path, in_use: Path) -> None:
    """Rename a file or a folder, trying again for some seconds. An error names the path that is `in_use`.

    Windows refuses while any program has the file open, as a virus scanner does for a moment.
    """
    for seconds in (*_RETRY_SECONDS, None):
        try:
            source.replace(target)
        except PermissionError as error:
            if seconds is None:
                message = f"{in_use} cannot be replaced: {error.strerror}. Close any program that has it open"
                raise RatewrightError(f"{message}, and run the command again.") from None
            time.sleep(seconds)
        else:
            return


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Give a folder to fill. If that goes well it takes the target's place.

    No system call swaps two folders everywhere, so for an instant the old one has another name.
    """
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    old = target.with_name(f".{target.name}.{os.getpid()}.old")
    draft.mkdir(parents=True)
    try:
        if target.exists():
            copy_access(target, draft)
        yield draft
        if target.exists():
            for file in draft.iterdir():
                if (target / file.name).exists():
                    copy_access(target / file.name, file)
            _rename(target, old, target)
        _rename(draft, target, target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
