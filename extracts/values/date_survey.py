"""Finding how each column of a file writes its dates."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import duckdb

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...portfolio.sections.extracts import FileFormat
from ...sql import literal
from ..table import FileTable
from .dates import COMPACT, NAMED, ORIGINS, PACKED, SERIAL, YEAR_FIRST, YEAR_LAST, DateStyle
from .kinds import ABSENT
from .periods import LOOK_ALIKE, PERIOD

_ADVICE = 'Set date_order = "day_first" or "month_first" in the portfolio file'
_FORMS = {"numbered": YEAR_LAST, "packed": PACKED, "iso": YEAR_FIRST, "compact": COMPACT, "serial": SERIAL}
_FORMS |= {"named": "|".join(NAMED), "period": PERIOD, "look_alike": LOOK_ALIKE, "absent": ABSENT}
SERIAL_OF_1980 = 29_221
_WIDE_SPAN = 12
"""Dates that seem to be spread over more years than this may have their year at the other end."""


class _FormGroup(NamedTuple):
    """A column's values that have one form and the same three numbers. Only numbered and packed dates have those."""

    form: str
    first_number: int
    second_number: int
    third_number: int
    least: str
    greatest: str
    rows: int


@dataclass(frozen=True)
class _DateClues:
    """What a column's values show about how it writes dates."""

    forms: Counter[str]
    """The number of rows in each form of date."""
    examples: Mapping[tuple[int, int, int], str]
    """The dates that end with the year, or seem to, by their three numbers."""
    serials: tuple[str, ...] = ()
    """Some of the column's day numbers, the largest first."""

    @property
    def pairs(self) -> dict[tuple[int, int], str]:
        """An example of each pair of first and second numbers."""
        return {(first, second): example for (first, second, _), example in self.examples.items()}

    @property
    def proofs(self) -> dict[str, str]:
        """A value for each order, that only this order can read."""
        return {
            "day_first" if first > 12 else "month_first": example
            for (first, second), example in sorted(self.pairs.items(), reverse=True)
            if 1 <= min(first, second) <= 12 < max(first, second) <= 31
        }

    @property
    def doubtful(self) -> list[tuple[int, int]]:
        """The pairs that are a date in either order, and not the same date."""
        return sorted(pair for pair in self.pairs if pair[0] != pair[1] and min(pair) >= 1 and max(pair) <= 12)

    @property
    def is_mirrored(self) -> bool:
        """Whether each doubtful pair comes both ways round, as 1/11 and 11/1.

        That looks like one date typed both ways, which no single order reads right.
        """
        pairs = self.pairs
        return all((second, first) in pairs for first, second in self.doubtful)

    @property
    def may_start_with_year(self) -> bool:
        """Whether the first number may be the year.

        24/01/31 is a day in 2031, but not where the other dates would then be scattered over decades.
        """
        if not self.examples or not all(1 <= month <= 12 and 1 <= day <= 31 for _, month, day in self.examples):
            return False
        firsts = [first for first, _, _ in self.examples]
        lasts = [last for _, _, last in self.examples]
        is_odd = max(lasts) - min(lasts) > _WIDE_SPAN or 2000 + max(lasts) > date.today().year + 3
        are_recent_years = 12 < min(firsts) <= max(firsts) <= date.today().year % 100 + 1
        if are_recent_years and (max(lasts) <= 12 or len(set(firsts)) < len(set(lasts))):
            return True
        return max(firsts) > 31 or (is_odd and max(firsts) - min(firsts) <= max(max(lasts) - min(lasts), 2))

    @property
    def are_inconclusive(self) -> bool:
        """Whether there are no values, or numbered dates that do not prove one order."""
        return not self.forms or (bool(self.examples) and (len(self.proofs) != 1 or self.may_start_with_year))


class DateSurvey:
    """How the columns of one file write dates."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, stated: FileFormat) -> None:
        self._connection = connection
        self._table = table
        self._stated = stated.date_order
        self._origin = stated.date_origin or table.date_origin
        self._seen: dict[tuple[int, bool], _DateClues] = {}

    def forms(self, index: int, *, whole: bool = False) -> Counter[str]:
        """Count a column's first rows, or all, by their form of date. What is no date counts as `other`."""
        return self._survey(index, whole=whole).forms

    def style(self, index: int, *, whole: bool, is_recent: bool = True) -> tuple[DateStyle, list[Notice]]:
        """Return how a column writes its dates, and notices on what had to be inferred.

        Unless `whole`, the first rows decide where they can. A later value in another form then fails to parse.
        A column that `is_recent` dates cover or claims, and not births.
        """
        clues = self._survey(index, whole=whole)
        if not whole and clues.are_inconclusive:
            clues = self._survey(index, whole=True)
        self._check_not_half_converted(index, clues)
        order, notices = (self._stated, []) if self._stated else self._order(index, clues)
        forms = clues.forms
        origin = self._origin_of(forms)
        if origin and not self._origin and is_recent:
            self._check_origin(index, clues)
        has_names = forms["named"] > 0
        has_periods = forms["period"] > max(forms.total() / 5, 20 * forms["look_alike"])
        has_short_years = any(year < 100 for *_, year in clues.examples) or has_names
        return DateStyle(order, origin, has_names, has_periods, has_short_years=has_short_years), notices

    def _origin_of(self, forms: Counter[str]) -> int | None:
        """Return the year that a column's day numbers count from, or None if it is taken to have none."""
        if self._origin and self._origin >= 1960:
            return self._origin
        has_typed_cells = self._table.kinds == "kinds"
        has_serials = forms["serial"] > (0 if has_typed_cells else forms.total() / 5)
        return (self._origin or 1900) if has_serials else None

    def _check_origin(self, index: int, clues: _DateClues) -> None:
        """Stop at day numbers that all fall before 1980 as a spreadsheet counts. Nobody prices on those years."""
        if clues.serials and (days := int(clues.serials[0].strip()[:5])) < SERIAL_OF_1980:
            in_sheet, in_sas, in_r = (
                date.fromisoformat(ORIGINS[origin]) + timedelta(days) for origin in (1900, 1960, 1970)
            )
            example = self._table.cite(self._connection, index, clues.serials[0])
            raise DataError(
                f"{example}, which is ambiguous: it is {in_sheet} in a spreadsheet, {in_sas} in SAS and Stata, and"
                f" {in_r} in R.\n"
                "Set date_origin = 1900, 1960 or 1970 in the portfolio file."
            )

    def _order(self, index: int, clues: _DateClues) -> tuple[str | None, list[Notice]]:
        """Return the order of day and month that a column proves, or else that the file's other columns do."""
        table = self._table
        proofs = clues.proofs
        if clues.may_start_with_year:
            example = table.cite(self._connection, index, clues.examples[max(clues.examples)])
            raise DataError(
                f"{example}, which is ambiguous: the year may come first or last.\n"
                'Set date_order = "year_first", "day_first" or "month_first" in the portfolio file.'
            )
        if len(proofs) == 2:
            day, month = (table.cite(self._connection, index, proofs[order]) for order in ("day_first", "month_first"))
            raise DataError(
                f"{day}, which is day first.\n{month}, which is month first.\nOne column cannot be both."
                f" Correct the file. Or: {_ADVICE}, which rejects the rows in the other order."
            )
        if proofs:
            return next(iter(proofs)), []
        if not clues.doubtful:  # Every date reads the same both ways.
            return "day_first" if clues.examples else None, []

        witnesses = {} if clues.is_mirrored else self._witnesses()
        if len(witnesses) != 1:
            example = table.cite(self._connection, index, clues.pairs[clues.doubtful[0]])
            raise DataError(
                f"{example}, which is ambiguous: nothing tells whether the day or the month comes first.\n{_ADVICE}."
            )
        [(order, witness)] = witnesses.items()
        column = quoted(table.label(index))
        return order, [
            notice(
                "date_order",
                "{file}: {column} is read {order}, as {example:quoted} is written.",
                file=table.name,
                column=column,
                order=order.replace("_", " "),
                example=witness,
            )
        ]

    def _witnesses(self) -> dict[str, str]:
        """Return, for each order that some column of the file proves, that column's name."""
        return {
            order: column
            for index, column in enumerate(self._table.header)
            if not self._table.is_all_data and self._may_witness(self._survey(index, whole=False).forms)
            for order in self._survey(index, whole=True).proofs
        }

    @staticmethod
    def _may_witness(forms: Counter[str]) -> bool:
        """Return whether a column surely has numbered dates. An id of eight digits may look like one by chance."""
        return forms["numbered"] > 0 or forms["packed"] > 0.9 * forms.total()

    def _check_not_half_converted(self, index: int, clues: _DateClues) -> None:
        """Stop if a spreadsheet has swapped the day and the month in a column's date cells.

        One that is set to the other order makes dates of 01/02 and 05/03, wrongly, and leaves 13/01 as text.
        """
        table = self._table
        if table.kinds and clues.proofs and not clues.doubtful:
            [(latest_day, is_swappable)] = self._connection.execute(
                "select max(day(cell)), bool_or(day(cell) <> month(cell))"
                f" from (select try_cast(c{index} as date) as cell from {table.relation} where"
                f" {table.holds(index, 'd')})"
            ).fetchall()
            if is_swappable and latest_day <= 12:
                raise DataError(
                    f"{table.cite(self._connection, index, next(iter(clues.proofs.values())))}, as text, and the date"
                    " cells there never pass the 12th of a month.\nThe spreadsheet has swapped their day and month."
                    " Use the file that it was opened from."
                )

    def _survey(self, index: int, *, whole: bool) -> _DateClues:
        if (index, whole) not in self._seen:
            self._seen[index, whole] = self._look(index, whole=whole)
        return self._seen[index, whole]

    def _look(self, index: int, *, whole: bool) -> _DateClues:
        values = f"(select c{index} as value from {self._table.relation if whole else self._table.head})"
        quick = {"iso": r"\d{4}-\d\d-\d\d", "absent": ABSENT, "other": r"-?\d{1,4}|-?\d{1,3}[.,]\d+|\D*\d?\D*"}
        cases = " ".join(
            f"when regexp_full_match(value, {literal(pattern)}) then '{name}'" for name, pattern in quick.items()
        )
        query = f"select case {cases} end, count(*) from {values} where value <> '' group by 1"
        counts = dict(self._connection.execute(query).fetchall())
        if None not in counts:  # The full patterns take longer to compile than a file takes to read.
            return _DateClues(Counter(counts), {})
        form = " ".join(
            f"when regexp_full_match(value, {literal(pattern)}) then '{name}'" for name, pattern in _FORMS.items()
        )
        spaced = rf"regexp_replace(value, '^{PACKED}$', '\1/\2/\3')"
        parts = ", ".join(f"try_cast(regexp_extract({spaced}, '^{YEAR_LAST}$', {at}) as integer)" for at in (1, 2, 3))
        answer = self._connection.execute(
            f"""select case {form} else 'other' end, {parts}, min(value), max(value), sum(rows)::bigint from (
                select value, count(*) as rows
                from {values}
                where trim(value) <> '' group by value
            ) group by all order by all"""
        ).fetchall()
        groups = [_FormGroup(*row) for row in answer]
        forms: Counter[str] = Counter()
        for group in groups:
            forms[group.form] += group.rows
        examples = {
            (group.first_number, group.second_number, group.third_number): group.least
            for group in groups
            if group.form in ("numbered", "packed")
        }
        return _DateClues(forms, examples, tuple(group.greatest for group in groups if group.form == "serial"))
