"""Giving fetched rows their columns. A row has the values of its line in its load, and so has each piece of it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...estimators.basics.inputs import Codes
from ...estimators.joint.design import places_among, present
from ...model.data.facts import RawColumn
from ...portfolio.expressions.columns import Field
from .coding import CodedColumn, CodedLoads, merged_values

Arrays = dict[str, NDArray[Any]]
RATED_LINE = "rated_load_id, rated_line::integer as rated_line"
"""SQL for the load and the line that have a row's columns, as `by_load` takes them."""


class Lines(NamedTuple):
    """The lines of some rows that come from one load."""

    load_id: int
    first: int
    last: int
    listed: Codes | None
    """Each row's line, or None where they count up from the first to the last."""

    def codes_in(self, column: CodedColumn) -> Codes:
        """Return the rows' codes. Where they are the whole column, it is not copied."""
        start = self.first - column.first_line
        stop = self.last + 1 - column.first_line
        if start >= 0 and stop <= len(column.codes):
            codes = column.codes if stop - start == len(column.codes) else column.codes[start:stop]
            if self.listed is not None:
                codes = codes.take(self.listed - self.first)
            if codes.max() < len(column.values):
                return codes
        raise RuntimeError(f"A row of load {self.load_id} is on a line whose columns were not coded.")


def by_load(fetched: Mapping[str, NDArray[Any]]) -> tuple[Arrays, list[Lines]]:
    """Return some rows with each load's together, and their lines in place of the columns of `RATED_LINE`."""
    rows = dict(fetched)
    if (np.diff(rows["rated_load_id"]) < 0).any():
        order = np.argsort(rows["rated_load_id"], kind="stable")
        rows = {name: column.take(order) for name, column in rows.items()}
    load_ids = rows.pop("rated_load_id")
    all_lines = rows.pop("rated_line")
    starts = np.flatnonzero(np.diff(load_ids, prepend=load_ids[:1] - 1))
    parts = []
    for start, lines in zip(starts, np.split(all_lines, starts)[1:], strict=True):
        counts_up = (np.diff(lines) == 1).all()
        parts.append(Lines(int(load_ids[start]), int(lines.min()), int(lines.max()), None if counts_up else lines))
    return rows, parts


def columns_at(lines: Sequence[Lines], coded: CodedLoads, fields: Iterable[Field]) -> dict[Field, RawColumn]:
    """Return some rows' columns, each with the values of all the coded loads."""
    columns = {}
    for field in fields:
        values, places = merged_values(field, (of_load[field].values for of_load in coded.values()))
        places_by_load = dict(zip(coded, places, strict=True))
        parts = [(places_by_load[part.load_id], part.codes_in(coded[part.load_id][field])) for part in lines]
        is_one_load = len(coded) == len(parts) == 1
        columns[field] = RawColumn(values, parts[0][1]) if is_one_load else _joined(values, parts)
    return columns


def narrow_columns_at(lines: Sequence[Lines], coded: CodedLoads, fields: Iterable[Field]) -> dict[Field, RawColumn]:
    """Return some rows' columns, each with only the values that those rows have."""
    columns = {}
    for field in fields:
        distinct = []
        codes = []
        for part in lines:
            column = coded[part.load_id][field]
            among_all = part.codes_in(column)
            occurring = present(among_all)
            distinct.append(column.values[occurring])
            codes.append(places_among(occurring, among_all, np.int32))
        values, places = merged_values(field, distinct)
        columns[field] = _joined(values, list(zip(places, codes, strict=True)))
    return columns


def _joined(values: NDArray[Any], parts: Sequence[tuple[Codes, Codes]]) -> RawColumn:
    """Return one column of several parts, each given as its values' places among all, and its rows' codes."""
    code_type = np.min_scalar_type(len(values))
    recoded = [places.astype(code_type).take(codes) for places, codes in parts]
    return RawColumn(values, np.concatenate([np.zeros(0, code_type), *recoded]))
