"""Checking that a lookup's ranges do not overlap, and slicing them so that a row finds its own without a scan.

One of the lookup's ranges is cut at every start that it has, within each key. A value is then in one slice, and only
the few rows that reach into that slice can hold it. Each row is stored with its `first_slice` and `last_slice`.
"""

from collections.abc import Sequence

from ...common.errors import DataError
from ...common.wording import listing, quoted
from ...portfolio.expressions.columns import LookupRange
from ...warehouse.database import Database

_MOST_PIECES = 2_000_000
"""The rows may be cut into this many more pieces than there are rows."""


def slice_ranges(
    store: Database, rows: str, keys: Sequence[str], spans: Sequence[LookupRange]
) -> tuple[list[LookupRange], str]:
    """Return the ranges with the one that is sliced marked, and a table of the rows with their slices.

    `rows` has each range's `low_N` and `high_N`, and each row's `position` and `place`. An overlap stops the run.
    """
    for place, span in enumerate(spans):
        _check_order(store, rows, place, span)
    best = 0
    if len(spans) > 1:
        best = min(range(len(spans)), key=lambda place: _crowding(store, _sliced(rows, keys, place)))
    table = "scratch.lookup_slices"
    store.execute(f"create or replace table {table} as from {_sliced(rows, keys, best)}")
    _check_neighbours(store, table, keys, spans)
    if store.value(f"select coalesce(sum(last_slice - first_slice), 0) from {table}") > _MOST_PIECES:
        raise DataError(
            f"{store.value(f'select arg_max(place, last_slice - first_slice) from {table}')}: the ranges of"
            f" {listing(quoted(span.column) for span in spans)} cut across each other too often to be searched."
            " Split the lookup in two, or add a column to match."
        )
    if len(spans) > 1:
        _check_pieces(store, table, spans)
    return [span.model_copy(update={"is_sliced": place == best}) for place, span in enumerate(spans)], table


def pieces_sql(rows: str) -> str:
    """Return a relation that has each of a sliced lookup's rows once for each `slice` that it reaches into."""
    return f"(select *, unnest(range(first_slice, last_slice + 1)) as slice from {rows})"


def _sliced(rows: str, keys: Sequence[str], place: int) -> str:
    """Return the rows with the first and the last slice of the range at some place."""
    start = ", ".join([*keys, f"low_{place}"])
    same = "".join(f"own.{key} = starts.{key} and " for key in keys)
    return f"""(
        with own as materialized (select *, dense_rank() over (order by {start}) as first_slice from {rows})
        select own.*, starts.first_slice as last_slice
        from own asof join (select distinct {start}, first_slice from own) as starts
            on {same}own.high_{place} >= starts.low_{place})"""


def _crowding(store: Database, sliced: str) -> float:
    """Return the sum over the slices of the square of their rows, which is how many pairs a search has to compare."""
    steps = f"(select unnest([first_slice, last_slice + 1]) as slice, unnest([1, -1]) as step from {sliced})"
    counts = f"(select sum(sum(step)) over (order by slice) as reaching from {steps} group by slice)"
    return float(store.value(f"select coalesce(sum(reaching * reaching), 0) from {counts}"))


def _check_order(store: Database, rows: str, place: int, span: LookupRange) -> None:
    """Stop at the first range that ends before it starts."""
    for where, low, high in store.rows(
        f"select place, low_text_{place}, high_text_{place} from {rows} where high_{place} < low_{place}"
        " order by position limit 1"
    ):
        start, end = map(quoted, span.ends)
        raise DataError(
            f"{where}: {end} is {quoted(high)}, which is before {start}, {quoted(low)}. A range cannot end before it"
            " starts. Correct the file."
        )


def _check_neighbours(store: Database, table: str, keys: Sequence[str], spans: Sequence[LookupRange]) -> None:
    """Stop at rows that overlap in one range, and are alike in all else. With one range, that finds every overlap."""
    for place in range(len(spans)):
        others = [f"low_{other}, high_{other}" for other in range(len(spans)) if other != place]
        order = f"(partition by {', '.join([*keys, *others]) or 'null'} order by low_{place}, position)"
        for pair in store.rows(
            f"select lag(position) over {order}, position from {table}"
            f" qualify low_{place} <= lag(high_{place}) over {order} order by position limit 1"
        ):
            raise _overlap(store, table, pair, spans)


def _check_pieces(store: Database, table: str, spans: Sequence[LookupRange]) -> None:
    """Stop at two rows that overlap in every range. One of them then starts in a slice of the other."""
    meet = " and ".join(
        f"own.low_{place} <= other.high_{place} and other.low_{place} <= own.high_{place}"
        for place in range(len(spans))
    )
    for pair in store.rows(
        f"select own.position, other.position from {table} as own join {pieces_sql(table)} as other"
        f" on own.first_slice = other.slice and own.position <> other.position and {meet} order by 1, 2 limit 1"
    ):
        raise _overlap(store, table, pair, spans)


def _overlap(store: Database, table: str, positions: Sequence[int], spans: Sequence[LookupRange]) -> DataError:
    """Return the error for the two rows at some positions, which overlap."""
    ends = ", ".join(f"[low_text_{place}, high_text_{place}]" for place in range(len(spans)))
    cited = []
    for where, *ranges in store.rows(
        f"select place, {ends} from {table} where position in {tuple(positions)} order by position"
    ):
        described = (
            f"{quoted(span.column)} from {quoted(low) if low else 'an open start'}"
            f" to {quoted(high) if high else 'an open end'}"
            for span, (low, high) in zip(spans, ranges, strict=True)
        )
        cited.append((where, listing(described)))
    (first, first_ranges), (second, second_ranges) = cited
    return DataError(
        f"{second}: {second_ranges} overlaps {first}, which has {first_ranges}.\nA row may have only one match, and a"
        " range includes both its ends. Correct the ranges, or add the column that tells them apart to match or"
        " between."
    )
