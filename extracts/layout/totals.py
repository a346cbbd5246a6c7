"""Telling total and subtotal rows from data. A label alone never does, since a level may be called Total."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
_SUMMED = ("exposure", "count", "money", "premium")
_ROUNDED, _NEAR = 0.005, 0.1


@dataclass(frozen=True)
class OddRow:
    ordinal: int
    line: int
    fields: list[str]
    flaw: str
    is_rejected: bool
    sums: list[float | None]
    """Its values in the mapped columns that can be summed."""

    @property
    def filled(self) -> list[str]:
        return [field for field in self.fields if field]

    @cached_property
    def labels(self) -> list[int]:
        return [index for index, field in enumerate(self.fields) if len(field) < 200 and re.fullmatch(LABEL, field)]


def summed_columns(connection: duckdb.DuckDBPyConnection, reading: Reading, typed: str) -> dict[str, str]:
    """Return the stored name of each of the file's columns that a total may add up."""
    numbers = {name for name, kind, *_ in connection.execute(f"describe {typed}").fetchall() if kind == "DOUBLE"}
    stored = reading.stored.items()
    return {
        each.column: name for each, name in stored if each.kind in _SUMMED or (each.kind == "input" and name in numbers)
    }


class TotalFinder:
    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading, typed: str) -> None:
        self._connection, self._table, self._typed, self._stated = connection, table, typed, reading.format.total_rows
        self._summed = summed_columns(connection, reading, typed)
        kinds = {table.index(each.column): each.kind for each in reading.stored if each.kind not in (*_SUMMED, "input")}
        self._kinds = {index: kind for index, kind in kinds.items() if index < len(table.header)}

    def find(self, rows: Sequence[OddRow], end: int) -> tuple[list[OddRow], list[Notice]]:
        """The totals among some rows, and what they state that we do not find. `end` is the last row's ordinal."""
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
        """A label in place of a year or a date. Or one that lacks what every row needs, unless it is a common level."""
        usable = Counter((row.labels[0], row.fields[row.labels[0]]) for row in labelled if self._is_full(row))
        return [
            row
            for row in labelled
            if any(self._kinds.get(index) in ("year", "date", "number") for index in row.labels)
            or (row.ordinal == end and self._has_label_as_id(row) and self._describes_nothing(row))
            or (self._stated == "skip" and not self._names_a_risk(row) and (row.ordinal == end or self._is_bare(row)))
            or (
                self._is_bare(row)
                and (
                    row.is_rejected
                    or self._has_label_as_id(row)
                    or (row.ordinal == end if self._summed else self._describes_nothing(row))
                )
                and (usable[row.labels[0], row.fields[row.labels[0]]] < 2 or row.ordinal == end)
                and not (row.flaw and row.ordinal == end and len(row.filled) > 1 + len(row.sums))
            )
        ]

    def _undecided(self, group: Sequence[OddRow], totals: list[OddRow], end: int) -> list[OddRow]:
        """Labelled rows that do not add up. They are a level, unless they are too like totals to be taken for one."""
        _, ours, largest = self._sums_without([*totals, *group])
        stated = _sum(group, len(ours))
        shares = [(mine or 0) / other for mine, other in zip(stated, ours, strict=True) if other]
        is_lone = len(group) == 1 and group[0].ordinal == end and not self._names_a_risk(group[0])
        is_largest = any(mine and mine >= most for mine, most in zip(stated, largest, strict=True))
        if is_lone and is_largest and shares and min(abs(share - 1) for share in shares) <= _NEAR:
            return list(group)
        if (is_lone and is_largest and min(shares, default=0) > 0.5) or all(map(self._may_be_subtotal, group)):
            row, table = group[0], self._table
            raise DataError(
                f"{table.place(row.line)}: {quoted(table.header[row.labels[0]])} is"
                f" {quoted(row.fields[row.labels[0]])},"
                " which is ambiguous: the row looks like a total, but the other rows do not add up to it.\n"
                'Set total_rows = "skip" if it is one, or "keep" if it is data.'
            )
        return []

    def _is_unlabelled_total(self, row: OddRow, totals: Sequence[OddRow]) -> bool:
        """A spreadsheet sums unrounded cells, so its total may be a little off."""
        rows, ours, _ = self._sums_without([*totals, row])
        gaps = [abs(stated / own - 1) for stated, own in zip(row.sums, ours, strict=True) if stated is not None and own]
        if rows < 2 or not gaps or (min(gaps) > _NEAR and self._stated != "skip"):
            return False
        if min(gaps) > _ROUNDED and self._stated != "skip":
            raise DataError(
                f"{self._table.place(row.line)}: the last row is ambiguous: it has figures alone, near the sums of the"
                ' others.\nSet total_rows = "skip" if it is a total, or "keep" if it is data.'
            )
        return True

    def _add_up(self, group: Sequence[OddRow], totals: Sequence[OddRow]) -> bool:
        """Each tier of subtotals holds the data once more."""
        rows, ours, _ = self._sums_without([*totals, *group])
        pairs = [pair for pair in zip(_sum(group, len(ours)), ours, strict=True) if pair[0] is not None and any(pair)]
        possible = [tiers for tiers in (1, 2, 3, 4) if pairs and tiers <= len(group) < rows * tiers]
        return any(all(_agree(stated or 0, tiers * own) for stated, own in pairs) for tiers in possible)

    def _on_differences(self, totals: Sequence[OddRow], end: int) -> list[Notice]:
        """Subtotals may be of any rows, so it is enough that they add up together, or that the last row does."""
        if not totals:
            return []
        _, ours, _ = self._sums_without(totals)
        last, together = max(totals, key=lambda row: row.ordinal), _sum(totals, len(ours))
        notices = []
        for column, own, alone, jointly in zip(self._summed, ours, last.sums, together, strict=True):
            if jointly is None or any(_agree(jointly, tiers * own) for tiers in range(1, min(len(totals), 4) + 1)):
                continue
            is_grand = alone is not None and (len(totals) == 1 or (last.ordinal == end and alone > 0.75 * own))
            if not (is_grand and _agree(alone or 0, own)):
                what = f"the stated total is {alone:,.2f}" if is_grand else f"the subtotals make {jointly:,.2f}"
                notices.append(
                    notice(
                        "stated_total",
                        "{place}: for {column:quoted} {stated}, and ours is {total:,.2f}.",
                        place=self._table.place(last.line),
                        column=column,
                        stated=what,
                        total=own,
                        file=self._table.name,
                    )
                )
        return notices

    def _names_a_risk(self, row: OddRow) -> bool:
        ids = [index for index, kind in self._kinds.items() if kind in ("key", "date")]
        return any(row.fields[index] and index not in row.labels for index in ids)

    def _has_label_as_id(self, row: OddRow) -> bool:
        return any(self._kinds.get(index) == "key" for index in row.labels)

    def _may_be_subtotal(self, row: OddRow) -> bool:
        """A firm's name in a column that is not read makes no total of a row that has its levels."""
        return self._is_bare(row) and (self._describes_nothing(row) or bool(self._kinds.keys() & set(row.labels)))

    def _describes_nothing(self, row: OddRow) -> bool:
        return not any(row.fields[index] for index in self._kinds if index not in row.labels)

    def _is_full(self, row: OddRow) -> bool:
        return not row.is_rejected and not self._is_bare(row)

    def _is_bare(self, row: OddRow) -> bool:
        """It names no policy or claim, and leaves out something that describes nearly every other row."""
        if self._names_a_risk(row):
            return False
        empty = {index for index, field in enumerate(row.fields) if not field}
        if not self._has_label_as_id(row) and (self._summed or row.ordinal < self._table.rows - 1):
            empty &= set(self._kinds)
        return any(self._kinds.get(index) in ("key", "year", "date") for index in empty) or bool(
            empty and empty & self._always_filled
        )

    @cached_property
    def _always_filled(self) -> set[int]:
        columns = [f"c{index}" for index in range(len(self._table.header))]
        shares = ", ".join(f"avg((trim({column}) <> '')::integer)" for column in columns)
        is_labelled = f"regexp_matches(concat_ws(chr(10), {', '.join(columns)}), '(?m)^{LABEL}$')"
        rows = f"(from {self._table.relation} limit {min(max(self._table.rows - 1, 1), 100_000)})"
        [found] = self._connection.execute(f"select {shares} from {rows} where not {is_labelled}").fetchall()
        return {index for index, share in enumerate(found) if (share or 0) > 0.9}

    def _sums_without(self, rows: Sequence[OddRow]) -> tuple[int, list[float], list[float]]:
        """How many other rows there are, and each summed column's total and largest value in them."""
        sums, largest = (
            ", ".join(f"coalesce({how}({name})::double, 0)" for name in self._summed.values()) for how in ("sum", "max")
        )
        [found] = self._connection.execute(
            f"select count(*), [{sums}]::double[], [{largest}]::double[] from {self._typed}"
            f" where fault is distinct from {SKIPPED} and rowid - (select min(rowid) from {self._typed})"
            " not in (select unnest(?::bigint[]))",
            [[row.ordinal for row in rows]],
        ).fetchall()
        return found


def _sum(rows: Sequence[OddRow], columns: int) -> list[float | None]:
    stated = [[value for row in rows if (value := row.sums[index]) is not None] for index in range(columns)]
    return [sum(values) if values else None for values in stated]


def _agree(stated: float, own: float) -> bool:
    """A total is often rounded, to cents or to a whole number."""
    return abs(stated - own) <= (0.5 if stated % 1 == 0 and abs(own) > 100 else 0.005) + 1e-9 * abs(own)
