"""Signs that an older file restates a newer one, since files apply in the order of their names."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from ...common.notices import Notice, notice
from ...sql import Sql
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load
from .file_names import dates_run_forward, is_named_after, words_run_forward
from .relations import BookRows

_DAY = "coalesce(start_date, make_date(year, 1, 1), make_date(1, 1, 1))"
"""SQL for the day of a row's accident, or on which its cover starts."""
_DAYS_AGAINST_A_NAME = 31
"""A file that is named as the newer may end so much earlier, since its last claims may have been withdrawn."""


class _Extent(NamedTuple):
    """How far a load's rows go."""

    rows: int
    last_day: date
    """The day of the latest accident, or of the latest start of cover."""
    last_valued: date | None


def on_file_order(store: Store, rows: BookRows, loads: Sequence[Load], overlapping: Sql) -> Iterator[Notice]:
    """Give notice of the last file that seems older than one which it restates.

    `overlapping` is a table of `transforms/overlapping_rows` for the loads.
    """
    pairs = store.rows(f"select position, later, count(*) from {overlapping} group by all order by 2 desc, 1 desc")
    extents = {place: _extent(store, rows, loads[place]) for place in {place for pair in pairs for place in pair[:2]}}
    for position, later, shared in pairs:
        restated, winner = loads[position], loads[later]
        old, new = extents[position], extents[later]
        sign = _sign_in_names(restated.path, winner.path, old, new)
        in_rows = _sign_in_rows(restated, winner, old, new, shared)
        if in_rows and not sign and _is_a_whole_extract(store, rows, restated, new.last_day, shared):
            sign = in_rows
        if sign:
            yield notice(
                "file_order",
                "{winner} comes after {restated} in name order, and so replaces {rows:row(s)} of it. But it seems to be"
                " the older: {sign}. Rename the files of [{section}] alike, each with the day on which it was cut, year"
                " first, as in {section}_2025-06-30.csv. If their order is right as it is, accept this notice.",
                winner=winner.path,
                restated=restated.path,
                rows=shared,
                sign=sign,
                section=winner.source,
                files=[winner.path, restated.path],
            )
            return


def _sign_in_names(restated: str, winner: str, old: _Extent, new: _Extent) -> str | None:
    """Return in words why a file's name makes it older than the one that it restates, if it does."""
    by_dates = dates_run_forward(restated, winner)
    if by_dates is not None:
        return None if by_dates else "its name has the earlier date"
    by_words = words_run_forward(restated, winner)
    if by_words is not None:
        return None if by_words else "the words in their names say so"
    is_newer = new.last_day > old.last_day or _is_valued_before(old, new)
    return "the other is named as a later copy of it" if is_named_after(restated, winner) and not is_newer else None


def _sign_in_rows(restated: Load, winner: Load, old: _Extent, new: _Extent, shared: int) -> str | None:
    """Return in words why a file's rows make it older than one of which it replaces `shared` rows, if they do."""
    if _is_valued_before(old, new):
        return None
    is_named_newer = dates_run_forward(restated.path, winner.path) or words_run_forward(restated.path, winner.path)
    if (old.last_day - new.last_day).days > (_DAYS_AGAINST_A_NAME if is_named_newer else 0):
        return f"its latest {'accident' if winner.source == 'claims' else 'start of cover'} is earlier"
    if is_named_newer:
        return None
    if new.rows <= shared < old.rows:
        return "the other has all its rows, and more"
    return "its latest valued date is earlier" if _is_valued_before(new, old) else None


def _is_valued_before(one: _Extent, other: _Extent) -> bool:
    return bool(one.last_valued and other.last_valued and one.last_valued < other.last_valued)


def _is_a_whole_extract(store: Store, rows: BookRows, restated: Load, last_day: date, shared: int) -> bool:
    """Return whether a file restates most of another's rows up to its own last day. One of corrections has a few."""
    query = f"(select count(*) as n from {rows.of(restated.source, [restated])} where {_DAY} <= date '{last_day}')"
    up_to_then = store.value(f"from {store.cache.keep_if_large('up_to_then', Sql(query), [restated])}")
    return bool(shared > 1 and 2 * shared > up_to_then)


def _extent(store: Store, rows: BookRows, load: Load) -> _Extent:
    """Return how many rows a load has, the day of the latest, and the last day on which any was valued."""
    valued = "max(valued)" if load.source == "claims" else "null::date"
    figures = f"count(*) as row_count, max({_DAY}) as last_day, {valued} as last_valued"
    table = store.cache.keep_if_large("extent", Sql(f"(select {figures} from {rows.of(load.source, [load])})"), [load])
    [extent] = store.rows(f"from {table}")
    return _Extent._make(extent)
