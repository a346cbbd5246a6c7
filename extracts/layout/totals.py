"""Telling total and subtotal rows from data. A label alone never does, since a level may be called Total."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import duckdb

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...portfolio.reading import Reading
from ..table import SKIPPED, FileTable

_WORD = (
    r"(?:sub|sous)?-?tota(?:l|ls|les?|ux)|(?:zwischen|gesamt)?summe|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|suma?|somme"
)
LABEL = rf"(?i:(?:.*[ (*])?(?:{_WORD})(?:[ :)*].*)?)"
"""A pattern for a field that has a word such as "total" in it."""
_SUMMED = ("exposure", "count", "money", "premium")
_ROUNDED = 0.005
"""A total that is off by no more than this share may only have been summed before rounding."""
_NEAR = 0.1
"""A figure that is within this share of a column's sum may be meant as its total."""


class _ColumnSums(NamedTuple):
    """The summed columns, over some of a file's rows."""

    rows: int
    totals: list[float]
    largest: list[float]


@dataclass(frozen=True)
class OddRow:
    """A row that may not be data."""

    ordinal: int
    """The row's place among the file's rows, from 0."""
    line: int
    fields: list[str]
    flaw: str
    is_rejected: bool
    sums: list[float | None]
    """Its values in the mapped columns that can be summed."""

    @property
    def filled(self) -> list[str]:
        """The fields that are not empty."""
        return [field for field in self.fields if field]

    @cached_property
    def labels(self) -> list[int]:
        """The positions of the fields that read like a total's label."""
        return [index for index, field in enumerate(self.fields) if len(field) < 200 and re.fullmatch(LABEL, field)]


def summed_columns(connection: duckdb.DuckDBPyConnection, reading: Reading, typed: str) -> dict[str, str]:
    """Return the stored name of each of the file's columns that a total may add up."""
    numbers = {name for name, kind, *_ in connection.execute(f"describe {typed}").fetchall() if kind == "DOUBLE"}
    stored = reading.stored.items()
    return {
        field.column: name
        for field, name in stored
        if field.kind in _SUMMED or (field.kind == "input" and name in numbers)
    }


class TotalFinder:
    """Finds the totals and subtotals among a file's odd rows, by their shapes and by adding up the other rows."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, typed: str) -> None:
        self._connection = connection
        self._table = table
        self._typed = typed
        self._stated = reading.format.total_rows
        self._summed = summed_columns(connection, reading, typed)
        describing = [field for field in reading.stored if field.kind not in (*_SUMMED, "input")]
        kinds = {table.index(field.column): field.kind for field in describing}
        self._kinds = {index: kind for index, kind in kinds.items() if index < len(table.header)}
        """The kind of each mapped column that describes a row and is not summed, by its position."""

    def find(self, rows: Sequence[OddRow], end: int) -> tuple[list[OddRow], list[Notice]]:
        """Return the totals among some rows, and notices where their figures are not ours.

        `end` is the ordinal of the last row that may be data.
        """
        labelled = [row for row in rows if row.labels]
        last = next((row for row in rows if row.ordinal == end), None)
        if self._stated == "keep" or not (labelled or (last and self._is_bare(last))):
            return [], []
        totals = self._by_shape(labelled, end)
        known = {row.ordinal for row in totals}
        rest = [row for row in labelled if row.ordinal not in known]
        by_column = defaultdict(list)
        for row in rest:
            by_column[row.labels[0]].append(row)
        for group in filter(None, [rest, *by_column.values()]):
            is_a_risk = len(group) == 1 and self._names_a_risk(group[0]) and not self._has_label_as_id(group[0])
            if group[0] not in totals and not is_a_risk and self._add_up(group, totals):
                totals += group
        for group in by_column.values():
            if group[0] not in totals:
                totals += self._undecided(group, totals, end)
        if last and not last.labels and self._is_bare(last) and self._is_unlabelled_total(last, totals):
            totals.append(last)
        return totals, self._on_differences(totals, end)

    def _by_shape(self, labelled: Sequence[OddRow], end: int) -> list[OddRow]:
        """Return the labelled rows that are totals whatever their figures are."""
        full_rows = Counter(_label_of(row) for row in labelled if self._is_full(row))
        return [
            row
            for row in labelled
            if self._is_total_by_shape(row, is_last=row.ordinal == end, is_common_level=full_rows[_label_of(row)] >= 2)
        ]

    def _is_total_by_shape(self, row: OddRow, *, is_last: bool, is_common_level: bool) -> bool:
        """Return whether a row has its label in place of a year, a date or a number, or lacks what every row needs.

        A label that full rows have too `is_common_level`, and makes a bare row a total only at the end.
        """
        if any(self._kinds.get(index) in ("year", "date", "number") for index in row.labels):
            return True
        if is_last and self._has_label_as_id(row) and self._describes_nothing(row):
            return True
        if self._stated == "skip" and not self._names_a_risk(row) and (is_last or self._is_bare(row)):
            return True
        if not self._is_bare(row) or (is_common_level and not is_last):
            return False
        may_be_cut_short = row.flaw and is_last and len(row.filled) > 1 + len(row.sums)
        if may_be_cut_short:
            return False
        if row.is_rejected or self._has_label_as_id(row):
            return True
        return is_last if self._summed else self._describes_nothing(row)

    def _undecided(self, group: Sequence[OddRow], totals: list[OddRow], end: int) -> list[OddRow]:
        """Return the totals in a group of labelled rows that do not add up.

        Such rows are a level, unless they are one last row that nearly adds up. Stop if they are too like totals to be
        taken for a level.
        """
        rest = self._sums_without([*totals, *group])
        stated = _sum(group, len(rest.totals))
        shares = [(figure or 0) / ours for figure, ours in zip(stated, rest.totals, strict=True) if ours]
        is_lone = len(group) == 1 and group[0].ordinal == end and not self._names_a_risk(group[0])
        is_largest = any(figure and figure >= largest for figure, largest in zip(stated, rest.largest, strict=True))
        if is_lone and is_largest and shares and min(abs(share - 1) for share in shares) <= _NEAR:
            return list(group)
        if (is_lone and is_largest and min(shares, default=0) > 0.5) or all(map(self._may_be_subtotal, group)):
            index, label = _label_of(group[0])
            raise DataError(
                f"{self._table.place(group[0].line)}: {quoted(self._table.header[index])} is {quoted(label)},"
                " which is ambiguous: the row looks like a total, but the other rows do not add up to it.\n"
                'Set total_rows = "skip" if it is one, or "keep" if it is data.'
            )
        return []

    def _is_unlabelled_total(self, row: OddRow, totals: Sequence[OddRow]) -> bool:
        """Return whether a last row of bare figures is a total. Stop if it is only near to one.

        A spreadsheet sums unrounded cells, so its total may be a little off.
        """
        rest = self._sums_without([*totals, row])
        pairs = zip(row.sums, rest.totals, strict=True)
        gaps = [abs(stated / ours - 1) for stated, ours in pairs if stated is not None and ours]
        if rest.rows < 2 or not gaps or (min(gaps) > _NEAR and self._stated != "skip"):
            return False
        if min(gaps) > _ROUNDED and self._stated != "skip":
            raise DataError(
                f"{self._table.place(row.line)}: the last row is ambiguous: it has figures alone, near the sums of the"
                ' others.\nSet total_rows = "skip" if it is a total, or "keep" if it is data.'
            )
        return True

    def _add_up(self, group: Sequence[OddRow], totals: Sequence[OddRow]) -> bool:
        """Return whether a group's figures are the other rows' sums. Each tier of subtotals holds those once more."""
        rest = self._sums_without([*totals, *group])
        pairs = [
            (stated, ours)
            for stated, ours in zip(_sum(group, len(rest.totals)), rest.totals, strict=True)
            if stated is not None and (stated or ours)
        ]
        possible = [tiers for tiers in (1, 2, 3, 4) if pairs and tiers <= len(group) < rest.rows * tiers]
        return any(all(_agree(stated, tiers * ours) for stated, ours in pairs) for tiers in possible)

    def _on_differences(self, totals: Sequence[OddRow], end: int) -> list[Notice]:
        """Give notice of each column whose stated total is not ours.

        Subtotals may be of any rows, so it is enough that they add up together, or that the last row does.
        """
        if not totals:
            return []
        our_totals = self._sums_without(totals).totals
        last = max(totals, key=lambda row: row.ordinal)
        together = _sum(totals, len(our_totals))
        notices = []
        for column, ours, alone, jointly in zip(self._summed, our_totals, last.sums, together, strict=True):
            if jointly is None or any(_agree(jointly, tiers * ours) for tiers in range(1, min(len(totals), 4) + 1)):
                continue
            is_grand = alone is not None and (len(totals) == 1 or (last.ordinal == end and alone > 0.75 * ours))
            if not (is_grand and _agree(alone or 0, ours)):
                stated = f"the stated total is {alone:,.2f}" if is_grand else f"the subtotals make {jointly:,.2f}"
                notices.append(
                    notice(
                        "stated_total",
                        "{place}: for {column:quoted} {stated}, and ours is {total:,.2f}.",
                        place=self._table.place(last.line),
                        column=column,
                        stated=stated,
                        total=ours,
                        file=self._table.name,
                    )
                )
        return notices

    def _names_a_risk(self, row: OddRow) -> bool:
        """Return whether a row has an id or a date, other than its label."""
        ids = [index for index, kind in self._kinds.items() if kind in ("key", "date")]
        return any(row.fields[index] and index not in row.labels for index in ids)

    def _has_label_as_id(self, row: OddRow) -> bool:
        return any(self._kinds.get(index) == "key" for index in row.labels)

    def _may_be_subtotal(self, row: OddRow) -> bool:
        """Return whether a row is bare, and either has its label in a mapped column or describes nothing.

        A firm's name in a column that is not read makes no total of a row that has its levels.
        """
        return self._is_bare(row) and (self._describes_nothing(row) or bool(self._kinds.keys() & set(row.labels)))

    def _describes_nothing(self, row: OddRow) -> bool:
        return not any(row.fields[index] for index in self._kinds if index not in row.labels)

    def _is_full(self, row: OddRow) -> bool:
        return not row.is_rejected and not self._is_bare(row)

    def _is_bare(self, row: OddRow) -> bool:
        """Return whether a row names no policy or claim, and leaves out something that nearly every other row has."""
        if self._names_a_risk(row):
            return False
        empty = {index for index, field in enumerate(row.fields) if not field}
        if not self._has_label_as_id(row) and (self._summed or row.ordinal < self._table.rows - 1):
            empty &= set(self._kinds)
        if any(self._kinds.get(index) in ("key", "year", "date") for index in empty):
            return True
        return bool(empty and empty & self._always_filled)

    @cached_property
    def _always_filled(self) -> set[int]:
        """The positions of the columns that are filled on over nine in ten of the rows that have no label."""
        columns = [f"c{index}" for index in range(len(self._table.header))]
        shares = ", ".join(f"avg((trim({column}) <> '')::integer)" for column in columns)
        is_labelled = f"regexp_matches(concat_ws(chr(10), {', '.join(columns)}), '(?m)^{LABEL}$')"
        rows = f"(from {self._table.relation} limit {min(max(self._table.rows - 1, 1), 100_000)})"
        [filled_shares] = self._connection.execute(f"select {shares} from {rows} where not {is_labelled}").fetchall()
        return {index for index, share in enumerate(filled_shares) if (share or 0) > 0.9}

    def _sums_without(self, rows: Sequence[OddRow]) -> _ColumnSums:
        """Return how many other rows there are, and each summed column's total and largest value in them."""
        sums = ", ".join(f"coalesce(sum({name})::double, 0)" for name in self._summed.values())
        largest = ", ".join(f"coalesce(max({name})::double, 0)" for name in self._summed.values())
        [figures] = self._connection.execute(
            f"select count(*), [{sums}]::double[], [{largest}]::double[] from {self._typed}"
            f" where fault is distinct from {SKIPPED} and rowid - (select min(rowid) from {self._typed})"
            " not in (select unnest(?::bigint[]))",
            [[row.ordinal for row in rows]],
        ).fetchall()
        return _ColumnSums(*figures)


def _label_of(row: OddRow) -> tuple[int, str]:
    """Return the position and the text of a row's first label."""
    return row.labels[0], row.fields[row.labels[0]]


def _sum(rows: Sequence[OddRow], columns: int) -> list[float | None]:
    """Return the rows' total in each summed column, or None where none of them has a figure."""
    stated = [[value for row in rows if (value := row.sums[index]) is not None] for index in range(columns)]
    return [sum(values) if values else None for values in stated]


def _agree(stated: float, ours: float) -> bool:
    """Return whether a stated total is ours, allowing for its rounding to cents or to a whole number."""
    rounding = 0.5 if stated % 1 == 0 and abs(ours) > 100 else 0.005
    return abs(stated - ours) <= rounding + 1e-9 * abs(ours)
