"""Joining a lookup to some rows, by equal keys and by ranges. No row is lost, and none comes twice."""

from collections.abc import Sequence
from typing import NamedTuple

from ...extracts.sources.ranges import pieces_sql
from ...extracts.values.codes import code_sql, whole_sql
from ...extracts.values.keys import SPREADSHEET_ORIGIN, day_number_sql, form_sql, in_form_sql
from ...extracts.values.kinds import is_absent
from ...portfolio.expressions.columns import Field, LookupRange, LookupTable


class Join(NamedTuple):
    """A lookup that is joined to some rows."""

    lookup: LookupTable
    relation: str
    """SQL for the lookup's own rows."""
    inputs: tuple[Field, ...]
    """The rows' columns that it matches on, and then those that fall in its ranges."""
    texts: list[str]
    """SQL for each of those as text."""
    misses: str
    """SQL for whether a row has no match."""


class RangedValue(NamedTuple):
    """SQL for each way of reading a value that is to fall in a range. A number or a day is NULL where it is none."""

    text: str
    number: str
    day: str


def position_sql(value: RangedValue, span: LookupRange, origin: int | None) -> str:
    """Return SQL for where a value stands among a range's ends, or NULL. `origin` is that of the ends' day numbers."""
    if span.is_code:
        return f"if({is_absent(value.text)}, null, {code_sql(f'upper({whole_sql(value.text)})', span)})"
    if span.kind == "date":
        return f"{day_number_sql(value.day, SPREADSHEET_ORIGIN)}::double"
    if span.has_day_numbers:
        return f"coalesce({day_number_sql(value.day, origin or SPREADSHEET_ORIGIN)}::double, {value.number})"
    return value.number


def expected_value(span: LookupRange) -> str:
    """Return what a value must be to fall in a range, as a message says it."""
    return f"a code of {span.width} characters" if span.is_code else f"a {span.kind}"


def joined_sql(
    rows: str, lookup: LookupTable, relation: str, prefix: str, values: Sequence[str], date_origin: int
) -> str:
    """Return some rows with a lookup's columns, under a prefix. They gain each of the `values` as `PREFIX_own_N`.

    Those are SQL for the rows' keys, and then for their positions in the lookup's ranges.
    """
    own = [*values]
    if lookup.keys:
        forms = ", ".join(f"{form_sql(key)} as {prefix}_form_{place}" for place, key in enumerate(lookup.keys))
        keys = "".join(f", {values[place]} as {prefix}_key_as_read_{place}" for place in range(len(lookup.keys)))
        rows = f"(from (select *{keys} from {rows}) cross join (select {forms} from {relation}))"
    for place in range(len(lookup.keys)):
        key, form = f"{prefix}_key_as_read_{place}", f"{prefix}_form_{place}"
        own[place] = in_form_sql(key, date_origin, form, lookup.date_origin or SPREADSHEET_ORIGIN)
    rows = f"(select *{''.join(f', {value} as {prefix}_own_{place}' for place, value in enumerate(own))} from {rows})"

    def renamed(columns: str, start: str) -> str:
        return rf"""(select columns('(.*)') as "{start}_\1" from {columns})"""

    def same_keys(start: str) -> list[str]:
        return [f"{prefix}_own_{place} = {start}_{key}" for place, key in enumerate(lookup.keys)]

    if not lookup.ranges:
        return f"(from {rows} left join {renamed(relation, prefix)} on {' and '.join(same_keys(prefix))})"
    positions = [f"{prefix}_own_{len(lookup.keys) + place}" for place in range(len(lookup.ranges))]
    low = f"low_{lookup.sliced}"
    starts = renamed(f"(select distinct {', '.join([*lookup.keys, low])}, first_slice from {relation})", f"{prefix}_at")
    is_after = " and ".join([*same_keys(f"{prefix}_at"), f"{positions[lookup.sliced]} >= {prefix}_at_{low}"])
    is_inside = "".join(
        f" and {position} >= {prefix}_low_{place} and {position} <= {prefix}_high_{place}"
        for place, position in enumerate(positions)
    )
    return (
        f"(from (from {rows} asof left join {starts} on {is_after}) left join {renamed(pieces_sql(relation), prefix)}"
        f" on {prefix}_at_first_slice = {prefix}_slice{is_inside})"
    )
