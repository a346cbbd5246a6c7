"""Loads that cover the same rows: never counted twice without a word."""

from collections.abc import Sequence

from ...portfolio.errors import DataError, Notice
from ...portfolio.levels import level_key
from ...portfolio.settings import Claims, Exposure, Portfolio
from ...portfolio.wording import counted, listing
from ..database import Database
from ..loads import Load


def settle_overlaps(store: Database, portfolio: Portfolio, loads: Sequence[Load]) -> list[Notice]:
    """Fill `replaced_rows`, or stop where the portfolio does not say what an overlap means."""
    store.execute("create or replace temp table replaced_rows (position integer, line bigint, later integer)")
    sources = [load.source for load in loads]
    notices = []
    if portfolio.exposure and sources.count("exposure") > 1:
        notices += _exposure(store, portfolio, portfolio.exposure, loads)
    if portfolio.claims and sources.count("claims") > 1:
        notices += _claims(store, portfolio, portfolio.claims, loads)
    return notices


def _may_overlap(store: Database, source: str) -> bool:
    store.transform("meeting_loads")
    return bool(store.value("select count(*) from meeting_loads where source = $source", source=source))


def _show_risks(store: Database, portfolio: Portfolio, source: str, *, by_cell: bool) -> None:
    """Create `risks`: the loaded rows, with what two loads must not both cover.

    That is the policy and the match columns, and `by_cell` the factors' levels, however each file spells them.
    """
    keys, joins = ["policy", "link"] if portfolio.claims and portfolio.claims.match else ["policy"], []
    for index, (_, factor) in enumerate(sorted(portfolio.factors.items()) if by_cell else []):
        value, table = f"loaded.factors.f{index}", f"spellings_{index}"
        if factor.bands:
            keys.append(f"coalesce({value}::text, '')")
            continue
        values = [text for (text,) in store.rows(f"select distinct {value} from loaded_{source} as loaded")]
        store.create(table, value=("text", values), level=("text", [level_key(text, factor.fold) for text in values]))
        keys.append(f"{table}.level")
        joins.append(f"left join {table} on {value} = {table}.value")
    store.execute(
        f"create or replace temp view risks as select loaded.*, concat_ws(chr(31), {', '.join(keys)}) as risk"
        f" from loaded_{source} as loaded {' '.join(joins)}"
    )


def _exposure(store: Database, portfolio: Portfolio, section: Exposure, loads: Sequence[Load]) -> list[Notice]:
    if section.overlap == "add":
        return []
    if not _may_overlap(store, "exposure"):
        return []
    _show_risks(store, portfolio, "exposure", by_cell=not section.policy)
    store.transform("overlapping_exposure")
    if section.overlap == "replace":
        return _replace(store, loads, "replaced_exposure", "exposure row", "replaced")
    pairs = store.rows("select position, later, count(*), min(line) from overlapping_rows group by all order by all")
    what = "policy" if section.policy else "cell"
    lines = [
        f"{loads[earlier].place(line)}: {loads[later].path} covers the same {what} for the same time"
        f" ({counted(rows, 'row')} in all)."
        for earlier, later, rows, line in pairs
    ]
    if lines:
        raise _undecided(lines, "exposure")
    return []


def _claims(store: Database, portfolio: Portfolio, section: Claims, loads: Sequence[Load]) -> list[Notice]:
    if section.overlap == "add" and not section.id:
        return []
    if not section.id and not _may_overlap(store, "claims"):
        return []
    _show_risks(store, portfolio, "claims", by_cell=not (portfolio.exposure or section.policy or section.id))
    store.transform("overlapping_claims")
    if section.id:
        return _replace(store, loads, "revalued_claims", "claim", "revalued")
    if section.overlap == "replace":
        return _replace(store, loads, "replaced_claims", "claim", "replaced")
    if not store.value("select count(*) from overlapping_rows"):
        return []
    shared = store.transform("shared_claims").fetchall()
    what = f"{'policy' if section.policy or section.match else 'cell'} and {'date' if section.date else 'year'}"
    lines = [
        f"{loads[position].place(line)}: {loads[other].path} has a claim with the same {what}."
        f" So it is for {rows:,} of this file's {counted(loads[position].rows_loaded, 'claim')}."
        for position, rows, line, other in shared
        if 2 * rows > loads[position].rows_loaded
    ]
    if lines:
        raise _undecided(lines, "claims")
    files = listing(f"{rows:,} in {loads[position].path}" for position, rows, _, _ in shared)
    message = f"Some claims share their {what} with a claim in another file ({files}). All count, as separate claims."
    return [Notice("similar_claims", message)]


def _replace(store: Database, loads: Sequence[Load], code: str, noun: str, verb: str) -> list[Notice]:
    store.execute("insert into replaced_rows select position, line, min(later) from overlapping_rows group by all")
    counts = store.rows("select position, count(distinct line) from overlapping_rows group by all order by all")
    if not counts:
        return []
    files = listing(f"{rows:,} in {loads[position].path}" for position, rows in counts)
    return [Notice(code, f"Later files {verb} {counted(sum(rows for _, rows in counts), noun)}: {files}.")]


def _undecided(lines: list[str], section: str) -> DataError:
    more = [f"... and {counted(len(lines) - 3, 'more overlap')}."] if len(lines) > 3 else []
    advice = (
        f'In [{section}], set overlap = "replace" if the later file (in name order) restates such rows,'
        ' or overlap = "add" if the files are parts that add up.'
    )
    return DataError("\n".join([*lines[:3], *more, advice]))
