"""Holding a file that has changed against the load that it replaces, since a copy may have stopped halfway."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import counted, figure, listing
from ...extracts.formats.opening import file_of
from ...extracts.patterns import would_find
from ...extracts.table import SKIPPED
from ...portfolio.reading import sections
from ...portfolio.settings import Portfolio
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import ADDED, Load, files_in_force, loads_where, retired_contents, rows_table
from ...warehouse.store.runs import loads_last_priced
from .relations import BookRows

_MUCH = 0.1
"""A restatement is suspect if it loses more than this share of its rows, or of any total."""


class _Totals(NamedTuple):
    """What a load's rows add up to, before any netting. A figure that the load lacks is None."""

    rows: float
    exposure: float | None = None
    claims: float | None = None
    cost: float | None = None
    premium: float | None = None


def check_restatements(store: Store, portfolio: Portfolio, present: Sequence[Load]) -> list[Notice]:
    """Stop at a file that is a cut-off start of its load in force, and return notices on those that have shrunk.

    Call it before the files are put in force. A notice stands until an edition has been priced from the new file.
    """
    retired = retired_contents(store)
    contents = {load.content for load in present}

    def are_replaced(loads: Sequence[Load]) -> list[Load]:
        return [load for load in loads if load.content not in contents and (load.source, load.sha256) not in retired]

    in_force = are_replaced([load for source in sections(portfolio) for load in files_in_force(store, source).values()])
    last_priced = loads_last_priced(store)
    # Before the first edition, a file may have been ingested twice.
    earlier = are_replaced(last_priced or loads_where(store, "loads order by load_id desc"))
    unpriced = contents.difference(load.content for load in last_priced)
    notices: list[Notice] = []
    newcomers = []
    for load in present:
        if (load.source, load.sha256) in retired:
            continue
        for old in _at_the_path_of(load, in_force):
            if _is_a_start_of(store, portfolio, load, old):
                raise _cut_off(load, old)
        if load.content in unpriced:
            replaced = [*_at_the_path_of(load, in_force), *_at_the_path_of(load, earlier)[:1]]
            if not (replaced or portfolio.is_a_scenario):
                gone = [old for old in (*in_force, *earlier) if all(old.path != other.path for other in present)]
                replaced = [
                    old for old in gone if old.source == load.source and _is_a_start_of(store, portfolio, load, old)
                ]
                if not replaced:
                    newcomers.append(load)
            losses = (_on_losses(store, portfolio, [load], [old]) for old in dict.fromkeys(replaced))
            notices += next(filter(None, map(list, losses)), [])
    for source, section in sections(portfolio).items():
        new = [load for load in newcomers if load.source == source]
        last_in_force, last_read = (
            [old for old in loads if old.source == source and not _is_named(old, section.files)]
            for loads in (in_force, earlier)
        )
        losses = (
            _on_successors(store, portfolio, new, unnamed)
            for unnamed in (last_in_force, last_read if last_priced else last_read[:1])
        )
        notices += next(filter(None, map(list, losses)), [])
    return notices


def _on_successors(
    store: Store, portfolio: Portfolio, new: Sequence[Load], unnamed: Sequence[Load]
) -> Iterator[Notice]:
    """Hold the files that have new names, together, against the loads no longer named whose place they take."""
    pairs = [(load, old) for load in new for old in unnamed if _takes_the_place_of(store, portfolio, load, old)]
    if pairs:
        successors, replaced = ([*dict.fromkeys(loads)] for loads in zip(*pairs, strict=True))
        yield from _on_losses(store, portfolio, successors, replaced)


def _takes_the_place_of(store: Store, portfolio: Portfolio, new: Load, old: Load) -> bool:
    """Return whether two loads share most of the policies and years of the one that has fewer."""
    try:
        new_keys, old_keys = (
            f"(select distinct hash(link, year) as key from {BookRows(store, portfolio).of(load.source, [load])})"
            for load in (new, old)
        )
        counts = "count(new.key), count(old.key), count(*) filter (where new.key = old.key)"
        [(in_new, in_old, shared)] = store.rows(
            f"select {counts} from {new_keys} as new full join {old_keys} as old on new.key = old.key"
        )
    except DataError:  # The earlier load lacks a column that is read now, so nothing shows that they differ.
        return True
    return bool(2 * shared > min(in_new, in_old))


def _is_named(load: Load, patterns: Sequence[str]) -> bool:
    return any(would_find(pattern, load.path) for pattern in patterns)


def _at_the_path_of(load: Load, others: Sequence[Load]) -> list[Load]:
    return [other for other in others if (other.source, other.path) == (load.source, load.path)]


def _is_a_start_of(store: Store, portfolio: Portfolio, new: Load, old: Load) -> bool:
    """Return whether a load has the first rows of another, line by line, and lacks the rest or a part of its last."""
    shared = [
        (name, old.reading.stored[field])
        for field, name in new.reading.stored.items()
        if field in old.reading.stored and not any(n.startswith(ADDED) for n in (name, old.reading.stored[field]))
    ]
    if not shared or new.rows_read > old.rows_read:
        return False
    new_rows, old_rows = (
        f"(select * replace (coalesce(line, rowid + {load.first_line}) as line) from {rows_table(load.rows_id)})"
        for load in (new, old)
    )
    is_same = [f"(new.fault = {SKIPPED}) is not distinct from (old.fault = {SKIPPED})"]
    is_same += [f"new.{name}::text is not distinct from old.{old_name}::text" for name, old_name in shared]
    is_shorter = [_starts_with(f"old.{old_name}", f"new.{name}") for name, old_name in shared]
    [(differing, is_last, is_shortened)] = store.rows(
        f"select count(*), bool_and(new.line = (select max(line) from {new_rows})),"
        f" bool_and({' and '.join(is_shorter)}) from {new_rows} as new left join {old_rows} as old using (line)"
        f" where old.line is null or not ({' and '.join(is_same)})"
    )
    has_fewer_rows = new.rows_read < old.rows_read
    if not differing:
        return has_fewer_rows
    ends_in_mid_line = _ends_in_mid_line(portfolio.folder / file_of(new.reading, new.path))
    return bool(is_last and new.line_unit == "line" and ends_in_mid_line and (has_fewer_rows or is_shortened))


def _starts_with(whole: str, part: str) -> str:
    """Return SQL for whether a stored value may be another cut short, as 10.000000 is what is left of 1000.000000."""
    digits = rf"rtrim(regexp_replace({part}::text, '(\.\d*?)0*$', '\1'), '.')"
    return f"coalesce(starts_with({whole}::text, {digits}), true)"


def _ends_in_mid_line(file: Path) -> bool:
    """Return whether a file's last bytes are no line end, in any encoding."""
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - 2, 0))
        return not stream.read().rstrip(b"\0").endswith((b"\n", b"\r"))


def _cut_off(new: Load, old: Load) -> DataError:
    what = f"the first {new.rows_read:,} of the {counted(old.rows_read, 'row')} of its load in force"
    if new.rows_read == old.rows_read:
        what = "the rows of its load in force, and the last is cut short"
    return DataError(
        f"{new.path} has {what}, as a copy that stopped halfway would. It was not put in force.\n"
        f"Copy the file again. If it was cut on purpose, first run `ratewright loads --retire {old.load_id}`."
    )


def _on_losses(store: Store, portfolio: Portfolio, new: Sequence[Load], old: Sequence[Load]) -> Iterator[Notice]:
    """Give notice if some loads have lost much of the rows, or of any total, of those that they replace."""
    before, after = (_Totals(sum(load.rows_loaded for load in loads)) for loads in (old, new))
    with suppress(DataError):  # The earlier load may lack a column that is read now.
        before, after = _totals(store, portfolio, old), _totals(store, portfolio, new)
    lost = [
        f"its {name} from {figure(was)} to {figure(now or 0)}"
        for name, was, now in zip(_Totals._fields, before, after, strict=True)
        if was and was > 0 and (now or 0) < (1 - _MUCH) * was
    ]
    if lost:
        yield notice(
            "shrunken_file",
            "{file}{others} replaces load {load}{other_loads}, and takes {lost:list}. If it is not whole, export it"
            " again. If it is, run {commands}.",
            file=new[0].path,
            others=f", with {listing(load.path for load in new[1:])}," if new[1:] else "",
            load=old[0].load_id,
            other_loads="".join(f" and load {load.load_id}" for load in old[1:]),
            commands=" and ".join(f"`ratewright loads --retire {load.load_id}`" for load in old),
            lost=lost,
        )


def _totals(store: Store, portfolio: Portfolio, loads: Sequence[Load]) -> _Totals:
    figures = "null, null, sum(amount), null"
    source = loads[0].source
    if source == "exposure":
        figures = "fsum(exposure), sum(claims), sum(amount), sum(premium)"
    [totals] = store.rows(f"select count(*), {figures} from {BookRows(store, portfolio).of(source, loads)}")
    return _Totals._make(None if total is None else float(total) for total in totals)
