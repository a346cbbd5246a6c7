"""What differs between operating systems: files' permissions, and processes. Windows has its own rules for both."""

import os
import shutil
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any

_IS_POSIX = os.name == "posix"
_OWNER, _GROUP, _OTHERS = 0o700, 0o070, 0o007
_lock = Lock()
_masks: list[int] = []
"""The user's own umask, and then one for each use of `closed_to_others` that is under way."""


@contextmanager
def closed_to_others(like: Path | None = None) -> Iterator[None]:
    """Create files for their owner alone, or for the group too that the user has let into a file `like` them.

    DuckDB makes its log and its spill files by itself, so only the process's umask can close those.
    """
    mask = _mask_like(like)
    with _lock:
        if not _masks:
            _masks.append(os.umask(mask))
        _masks.append(mask)
        os.umask(max(_masks[1:]))
    try:
        yield
    finally:
        with _lock:
            del _masks[_masks.index(mask, 1)]
            if len(_masks) > 1:
                os.umask(max(_masks[1:]))
            else:
                os.umask(_masks.pop())


def _mask_like(file: Path | None) -> int:
    """Return a umask that shuts out others, and the group too unless it has rights to a file that others lack."""
    closed = _GROUP | _OTHERS
    if not (file and _IS_POSIX):
        return closed
    try:
        status = file.stat()
        folder = file.parent.stat()
    except OSError:
        return closed
    group_of_new_files = folder.st_gid if folder.st_mode & stat.S_ISGID else os.getegid()
    if status.st_mode & _OTHERS or status.st_gid != group_of_new_files:
        return closed
    group_rights = status.st_mode & _GROUP
    if group_rights & stat.S_IRGRP:  # A group that may read must be able to enter a new folder.
        group_rights |= stat.S_IXGRP
    return closed & ~group_rights


def open_as_usual(path: Path) -> None:
    """Give a file or a folder that was made under `closed_to_others` the mode that the user's own umask gives."""
    with suppress(OSError):  # Some file systems have no modes.
        path.chmod((0o777 if path.is_dir() else 0o666) & ~_masks[0] | path.stat().st_mode & stat.S_ISGID)


def copy_access(source: Path, target: Path) -> None:
    """Give a file the group, mode and access list of another. A group that we cannot give gets no other's rights."""
    if not _IS_POSIX:
        return
    status = source.stat()
    for owner in (status.st_uid, -1):  # Only root may give a file away.
        with suppress(OSError):
            os.chown(target, owner, status.st_gid)
            break
    with suppress(OSError):
        shutil.copystat(source, target)
        os.utime(target)
        if target.stat().st_gid != status.st_gid:
            target.chmod(status.st_mode & ~_GROUP)


def is_open_to_all(path: Path) -> bool:
    """Return whether users outside a file's group have any right to it."""
    return bool(path.stat().st_mode & _OTHERS)


def share_as_parent(path: Path) -> None:
    """Let the group of a path's folder have it, if that group may write in the folder."""
    if _IS_POSIX and (parent := path.parent.stat()).st_mode & stat.S_IWGRP:
        with suppress(OSError):
            os.chown(path, -1, parent.st_gid)
            path.chmod(stat.S_ISGID | _OWNER | _GROUP if path.is_dir() else 0o660)


def flush_folder(folder: Path) -> None:
    """Have the disk take a folder's entries, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def apart_from_the_terminal() -> dict[str, Any]:
    """Return the options of `Popen` for a process that Ctrl-C does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
