"""Opening the store for a command: locked, upgraded, and with anything published that an earlier command left."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from ..common.errors import DataError, RatewrightError, SettingsError
from ..common.wording import quoted
from ..portfolio.sections.engine import Engine
from ..portfolio.settings import Portfolio
from .database import RESULTS, STORE, UNPUBLISHED
from .results.publishing import publish
from .store.cache import CacheUse
from .store.connection import Store, open_store
from .store.locking import is_locked, locked, when_free
from .store.migrations import format_version, migrate, migrations

log = logging.getLogger(__name__)


@contextmanager
def writing(
    folder: Path, portfolio: Portfolio | None = None, *, purpose: str, engine: Engine | None = None
) -> Iterator[Store]:
    """Give the store, locked, up to date and this portfolio's own. With no portfolio, it must exist already."""
    path = folder / STORE if portfolio else _existing(folder)
    engine = engine or (portfolio.engine if portfolio else Engine())
    wait = engine.wait_seconds
    with locked(folder, purpose, wait):
        _remove_leftovers(folder)
        if not path.exists() and (folder / RESULTS).exists():
            raise DataError(
                f"{folder} has {RESULTS} but no {STORE}, and a new run would replace its editions."
                " Restore the store from a backup, or choose another folder."
            )
        if not path.exists():
            migrate(path, migrations())
        with open_store(path, engine, "write") as store:
            version = format_version(store, path, len(migrations()))
            if version < len(migrations()):
                with store.closed():
                    when_free(path, wait, lambda: migrate(path, migrations()))
                log.warning("%s is upgraded. The release that wrote it needs store.format-%d.duckdb.", path, version)
            if portfolio:
                check_owner(store, portfolio.name)
            # We hold the lock, so a run that is still recorded as running was killed.
            store.execute("update runs set status = 'interrupted' where status = 'running'")
            if (folder / UNPUBLISHED).exists():
                _publish_what_was_left(store)
            yield store
            store.finish_keeping()
            store.cache.tidy()


def _remove_leftovers(folder: Path) -> None:
    """Delete the drafts and the spilled rows that a killed command left."""
    for leftover in folder.glob(".*.part*"):
        if leftover.is_dir():
            shutil.rmtree(leftover)
        else:
            leftover.unlink()
    for leftover in folder.glob(".spill-*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _publish_what_was_left(store: Store) -> None:
    if store.has_results:
        publish(store)
        log.warning("An earlier command ended before it had published. %s is now up to date.", store.folder / RESULTS)
    (store.folder / UNPUBLISHED).unlink(missing_ok=True)


def finish_publishing(folder: Path, engine: Engine | None = None, marker: str = UNPUBLISHED) -> None:
    """Publish what a command that has ended left unpublished, as a `marker` file says that it did.

    If that fails, the earlier results can still be read.
    """
    try:
        if (folder / marker).exists() and not is_locked(folder):
            with writing(folder, purpose="publishing", engine=engine) as store:
                if (folder / marker).exists():
                    publish(store)
    except (RatewrightError, OSError, duckdb.Error) as error:
        log.warning("The latest run is not published yet, and cannot be now. %s", error)


@contextmanager
def reading(folder: Path, engine: Engine, *, use: CacheUse = "read") -> Iterator[Store]:
    """Give the store, read-only. One in an older format is upgraded first."""
    path = _existing(folder)
    known = len(migrations())
    finish_publishing(folder, engine)
    with open_store(path, engine, use) as store:
        if format_version(store, path, known) == known:
            yield store
            return
    with writing(folder, purpose="upgrading", engine=engine) as store:
        yield store


def _existing(folder: Path) -> Path:
    if not (folder / STORE).exists():
        raise DataError(f"{folder} holds no warehouse yet. Run `ratewright reprice` first.")
    return folder / STORE


def check_owner(store: Store, name: str) -> None:
    """Stop unless the store is this portfolio's. The first to write to a store owns it."""
    owner = store.value("select name from portfolio")
    if owner is None:
        store.insert("portfolio", name=name)
    elif owner != name:
        raise SettingsError(
            f"{store.folder} is the warehouse of portfolio {quoted(owner)}, not {quoted(name)}."
            " Give each portfolio its own, with the warehouse key or --warehouse."
        )
