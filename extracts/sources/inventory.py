"""Which files a portfolio has, and which loads are in force for it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...common.errors import DataError
from ...common.levels import natural_order
from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...portfolio.reading import Reading, reading_of, sections
from ...portfolio.settings import Portfolio
from ...warehouse.store.connection import Store
from ...warehouse.store.loads import Load, files_in_force, in_order, put_in_force, retired_contents
from ...warehouse.store.runs import rated_fields
from ..formats.opening import file_of, parts_of_file
from ..patterns import find_files, nearest_file, would_find
from ..values.currencies import clashing
from .archived import check_archived, on_outdated_rejects


@dataclass(frozen=True)
class Ingested:
    """The outcome of loading a portfolio's files."""

    loads: list[Load]
    """The loads in force, each once."""
    notices: list[Notice]
    portfolio: Portfolio
    """The settings, with the lookups' tables as they were read."""


def find_extracts(store: Store, portfolio: Portfolio) -> list[tuple[Reading, str]]:
    """Return each file and how to read it. Every pattern must name one, or one that was loaded and has since gone.

    The columns that editions in force rate by are read too, so that their rates can be compared row by row.
    """
    files = []
    retired = rated_fields(store)
    for source, section in sections(portfolio).items():
        loaded = files_in_force(store, source)
        paths = set()
        for pattern in section.files:
            matches = find_files(portfolio.folder, pattern)
            if not matches and not any(would_find(pattern, path) for path in loaded):
                hint = nearest_file(portfolio.folder, pattern)
                raise DataError(f"No file matches {quoted(pattern, most=200)} in [{source}] files. {hint}")
            paths.update(matches)
        reading = reading_of(portfolio, source, retired)
        files += [part for path in sorted(paths, key=natural_order) for part in parts_of_file(reading, path)]
    return files


def settle_files(
    store: Store,
    portfolio: Portfolio,
    present: Sequence[Load],
    earlier_notices: Sequence[Notice] = (),
    *,
    is_trial: bool = False,
) -> Ingested:
    """Put each file's load in force, and the last load of a file that has gone.

    A trial only says which those would be. The files that a scenario leaves out stay in force for its portfolio.
    """
    absent, unnamed = _absent_loads(store, portfolio, present)
    moved = [load for load in absent if load.path not in unnamed]
    retired = retired_contents(store)
    archived = [load for load in in_order(moved) if (load.source, load.sha256) not in retired]
    for load in archived:
        check_archived(portfolio, load)
    if not is_trial:
        put_in_force(store, [*present, *(absent if portfolio.is_a_scenario else moved)])

    in_force, left_out_notices = _without_retired_or_copies([*present, *moved], retired)
    notices = [*earlier_notices, *left_out_notices]
    if gone := [load.path for load in archived]:
        notices.append(
            notice("moved_file", "No longer on disk, and still priced as last loaded: {files:list}.", files=gone)
        )
    for load in archived:
        notices += on_outdated_rejects(store, portfolio, load)
    if unnamed:
        notices.append(
            notice("unnamed_file", "No longer named by the portfolio, so left out: {files:list}.", files=unnamed)
        )
    _check_one_currency(in_force)
    notices += _on_currencies(in_force)
    for load in in_force:
        notices += load.notices
    return Ingested(in_force, list(dict.fromkeys(notices)), portfolio)


def _absent_loads(store: Store, portfolio: Portfolio, present: Sequence[Load]) -> tuple[list[Load], list[str]]:
    """Return the loads in force whose files are not `present`, and the paths of those that no pattern names now."""
    absent = []
    unnamed = []
    for source, section in sections(portfolio).items():
        here = [load for load in present if load.source == source]
        for path, load in files_in_force(store, source).items():
            file = file_of(load.reading, path)
            if any(file == file_of(other.reading, other.path) or load.content == other.content for other in here):
                continue  # Read again, or renamed.
            absent.append(load)
            if not any(would_find(pattern, path) for pattern in section.files):
                unnamed.append(path)
    return absent, unnamed


def _without_retired_or_copies(
    loads: Sequence[Load], retired: Collection[tuple[str, str]]
) -> tuple[list[Load], list[Notice]]:
    """Return the loads that count, in order, and a notice on each that is retired or is a copy of an earlier one."""
    by_content: dict[tuple[str, str, str], Load] = {}
    notices = []
    for load in in_order(loads):
        if (load.source, load.sha256) in retired:
            notices.append(
                notice(
                    "retired_load",
                    "{file} is left out: its load, {load}, is retired.",
                    file=load.path,
                    load=load.load_id,
                )
            )
        elif (first := by_content.setdefault(load.content, load)) is not load:
            notices.append(
                notice(
                    "duplicate_file",
                    "{file} is a copy of {original}, and counts once.",
                    file=load.path,
                    original=first.path,
                )
            )
    return list(by_content.values()), notices


def _check_one_currency(loads: Sequence[Load]) -> None:
    paths = {load.currency: load.path for load in loads if load.currency}
    if clash := clashing(paths):
        first, second = (f"{paths[currency]} has amounts in {currency}" for currency in clash)
        raise DataError(f"{first}, and {second}. One book cannot hold two currencies. Convert it to one.")


def _on_currencies(loads: Sequence[Load]) -> list[Notice]:
    """Give notice where columns that are not read name several currencies for the amounts that are."""
    paths = {currency: load.path for load in loads[::-1] for currency in load.reading.findings.get("currencies", [])}
    if not clashing(paths):
        return []
    return [
        notice(
            "mixed_currencies",
            "The amounts are added up as they are, but a column says that they are in {currencies:list}"
            " ({files:list 3}). Convert them in a derived column, under columns, or keep one currency with where.",
            currencies=sorted(paths),
            files=dict.fromkeys(paths.values()),
        )
    ]
