"""Why most rows have no match in a lookup: the likely cause, with examples from both sides."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence

from ...common.notices import Notice, notice
from ...common.wording import listing, quoted
from ...portfolio.expressions.columns import folded, lineage
from ...portfolio.section import as_list
from ...portfolio.sections.extracts import Claims, Extract
from ...sql import list_of
from ...warehouse.database import Database
from .joins import Join

_MOST_VALUES = 1000
"""The cause is judged from this many of the rows' keys. A key with more, and few rows to each, may name a person."""
_MOST_LOOKUP_KEYS = 200_000
_SHOWN = 3
_SLIPS: dict[str, Callable[[str], str]] = {
    "differs in upper and lower case": str.casefold,
    "has lost its leading zeros on one side": lambda key: key.lstrip("0"),
    "differs in its spaces or punctuation": lambda key: re.sub(r"[\W_]", "", key).casefold(),
    "has letters around its number on one side": lambda key: re.sub(r"^\D*0*(\d+)\D*$", r"\1", key),
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def id_columns(section: Extract, claims: Claims | None) -> set[str]:
    """Return the folded names of an extract's columns that may tell which policy or claim a row is."""
    stated = [section.policy, getattr(section, "id", None), claims.match if claims and not section.policy else None]
    return {folded(name) for names in stated if names for name in as_list(names)}


def mismatch_notice(
    database: Database, rows: str, join: Join, file: str, ids: Collection[str] = (), policy: Sequence[str] = ()
) -> Notice:
    """Return the notice for some rows, most of which have no match in a lookup.

    Notices are published. So they have only the shapes of keys that come from the columns `ids`, that are as many as
    the rows, or that hold a value of `policy`, which is SQL for each part of a row's policy.
    """
    key = f"[{', '.join(join.texts)}]"
    [(total, missed)] = database.rows(f"select count(*), count(*) filter (where {join.misses}) from {rows}")
    counts = database.rows(
        f"select {key} as missed_key, count(*), count(*) over () from {rows} where {join.misses} group by 1"
        f" order by 2 desc, 1 limit {_MOST_VALUES}"
    )
    lookup = join.lookup
    ranges = [f"trim(low_text_{place} || ' to ' || high_text_{place})" for place in range(len(lookup.ranges or []))]
    theirs = [
        parts
        for (parts,) in database.rows(
            f"select [{', '.join([*lookup.keys, *ranges])}] from {join.relation} order by 1 limit {_MOST_LOOKUP_KEYS}"
        )
    ]
    examples = [[parts for parts, *_ in counts[:_SHOWN]], theirs[:_SHOWN]]
    parts_shown = [part for side in examples for parts in side for part in parts if part]
    shown = list_of(
        "text", [word for part in parts_shown for word in (part, part.upper(), part.lower(), *part.split())]
    )
    is_private = (
        any(folded(field.column) in ids for field in lineage(join.inputs))
        or max(counts[0][2], len(theirs)) > max(_MOST_VALUES, total / 2)
        or any(database.rows(f"select 1 from {rows} where list_contains({shown}, {part}) limit 1") for part in policy)
    )
    own, other = (
        listing(dict.fromkeys(quoted(", ".join(map(_shape, parts) if is_private else parts)) for parts in side))
        for side in examples
    )
    return notice(
        "lookup_mismatch",
        "{file}: {missed:,} of {rows:row(s)} have no match in {lookup:list}. Likely cause: {cause}. The rows have"
        " {columns:quoted list} like {examples}, and the lookup has {lookup_examples}.{on_shapes}",
        file=file,
        missed=missed,
        rows=total,
        lookup=[*lookup.files],
        cause=_cause(join, [(parts, count) for parts, count, _ in counts], theirs),
        columns=[field.column for field in join.inputs],
        examples=own,
        lookup_examples=other or "no rows",
        on_shapes=" These could be ids, so 9 stands for a digit and A for a letter." if is_private else "",
    )


def _shape(key: str) -> str:
    """Return a key with each digit as 9 and each letter as A or a. Leading zeros stay."""
    masked = "".join(
        "9" if char.isdigit() else "A" if char.isupper() else "a" if char.isalpha() else char for char in key
    )
    zeros = min(len(key) - len(key.lstrip("0")), 1)
    return key[:zeros] + masked[zeros:]


def _cause(join: Join, missed: Sequence[tuple[list[str], int]], theirs: Sequence[list[str]]) -> str:
    """Return what most of the keys that are `missed`, each with its count of rows, have in common."""
    half = sum(count for _, count in missed) / 2

    def mostly(place: int, has: Callable[[str], object]) -> bool:
        return sum(count for parts, count in missed if has(parts[place])) > half

    for place, field in enumerate(join.inputs):
        if mostly(place, lambda key: not key):
            return f"{quoted(field.column)} is empty"
    for place, field in enumerate(join.inputs[: len(join.lookup.keys)]):
        known = {parts[place] for parts in theirs}
        if not mostly(place, known.__contains__):
            slip = next((slip for slip, has in _slips(known) if mostly(place, has)), "has values that the lookup lacks")
            return f"{quoted(field.column)} {slip}"
    if spans := join.lookup.ranges:
        return f"{listing((quoted(span.column) for span in spans), word='or')} falls outside the ranges of between"
    return "the lookup lacks these combinations"


def _slips(known: set[str]) -> Iterator[tuple[str, Callable[[str], bool]]]:
    """Give each way in which a key may differ from the lookup's `known` ones, and a test of whether one does."""

    def differs_by(plain: Callable[[str], str]) -> Callable[[str], bool]:
        plain_keys = set(map(plain, known))
        return lambda key: plain(key) in plain_keys

    for slip, plain in _SLIPS.items():
        yield slip, differs_by(plain)
    are_dates = any(map(_DATE.fullmatch, known))
    yield (
        "is a date on one side only. If the other counts days from 1904, 1960 or 1970, set its date_origin",
        lambda key: bool(_DATE.fullmatch(key)) != are_dates,
    )
    yield "has dates that the lookup lacks. For dates of validity, use between", lambda key: are_dates
    yield (
        "is longer than the lookup's. Derive its first part, as with left()",
        lambda key: any(key[:length] in known for length in range(2, len(key))),
    )
