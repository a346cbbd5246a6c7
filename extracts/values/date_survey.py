"""Finding how each column of a file writes its dates."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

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
_SERIAL_OF_1980 = 29_221
_WIDE_SPAN = 12


@dataclass(frozen=True)
class _DateClues:
    forms: Counter[str]
    """Rows by form."""
    examples: Mapping[tuple[int, int, int], str]
    """The dates that end with the year, or seem to, by their three numbers."""
    serials: tuple[str, ...] = ()
    """Some of its day numbers, the largest first."""

    @property
    def pairs(self) -> dict[tuple[int, int], str]:
        return {numbers[:2]: example for numbers, example in self.examples.items()}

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
        return sorted(pair for pair in self.pairs if pair[0] != pair[1] and min(pair) >= 1 and max(pair) <= 12)

    @property
    def is_mirrored(self) -> bool:
        """Only 1/11 and 11/1, say: that looks like one date typed both ways, which no single order reads right."""
        pairs = self.pairs
        return all((second, first) in pairs for first, second in self.doubtful)

    @property
    def may_start_with_year(self) -> bool:
        """24/01/31 is a day in 2031, but not where the other dates would then be scattered over decades."""
        if not self.examples or not all(1 <= month <= 12 and 1 <= day <= 31 for _, month, day in self.examples):
            return False
        firsts, lasts = [numbers[0] for numbers in self.examples], [numbers[2] for numbers in self.examples]
        is_odd = max(lasts) - min(lasts) > _WIDE_SPAN or 2000 + max(lasts) > date.today().year + 3
        are_recent_years = 12 < min(firsts) <= max(firsts) <= date.today().year % 100 + 1
        if are_recent_years and (max(lasts) <= 12 or len(set(firsts)) < len(set(lasts))):
            return True
        return max(firsts) > 31 or (is_odd and max(firsts) - min(firsts) <= max(max(lasts) - min(lasts), 2))


class DateSurvey:
    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, stated: FileFormat) -> None:
        self._connection, self._table = connection, table
        self._stated, self._origin = stated.date_order, stated.date_origin or table.date_origin
        self._seen: dict[tuple[int, bool], _DateClues] = {}

    def forms(self, index: int, *, whole: bool = False) -> Counter[str]:
        """Return the first rows of a column, or all, by their form of date. What is no date counts as `other`."""
        return self._survey(index, whole=whole).forms

    def style(self, index: int, *, whole: bool, is_recent: bool = True) -> tuple[DateStyle, list[Notice]]:
        """Unless `whole`, the first rows decide where they can. A later value in another form then fails to parse.

        A column that `is_recent` dates cover or claims, and not births.
        """
        found = self._survey(index, whole=whole)
        if not whole and (
            not found.forms or (found.examples and (len(found.proofs) != 1 or found.may_start_with_year))
        ):
            found = self._survey(index, whole=True)
        self._check_not_half_converted(index, found)
        order, notices = (self._stated, []) if self._stated else self._order(index, found)
        has_serials = found.forms["serial"] > (0 if self._table.kinds == "kinds" else found.forms.total() / 5)
        origin = self._origin if (self._origin or 0) >= 1960 else (self._origin or 1900) if has_serials else None
        if origin and not self._origin and is_recent:
            self._check_origin(index, found)
        has_periods = found.forms["period"] > max(found.forms.total() / 5, 20 * found.forms["look_alike"])
        is_short = any(year < 100 for *_, year in found.examples) or found.forms["named"] > 0
        return DateStyle(order, origin, found.forms["named"] > 0, has_periods, is_short), notices

    def _check_origin(self, index: int, found: _DateClues) -> None:
        """Stop at day numbers that all fall before 1980 as a spreadsheet counts. Nobody prices on those years."""
        if found.serials and (days := int(found.serials[0].strip()[:5])) < _SERIAL_OF_1980:
            sheet, sas, r = (date.fromisoformat(ORIGINS[each]) + timedelta(days) for each in (1900, 1960, 1970))
            raise DataError(
                f"{self._table.cite(self._connection, index, found.serials[0])}, which is ambiguous: it is {sheet} in a"
                f" spreadsheet, {sas} in SAS and Stata, and {r} in R.\n"
                "Set date_origin = 1900, 1960 or 1970 in the portfolio file."
            )

    def _order(self, index: int, found: _DateClues) -> tuple[str | None, list[Notice]]:
        table, proofs = self._table, found.proofs
        if found.may_start_with_year:
            example = table.cite(self._connection, index, found.examples[max(found.examples)])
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
        if not found.doubtful:  # Every date reads the same both ways.
            return "day_first" if found.examples else None, []

        witnesses = {} if found.is_mirrored else self._witnesses()
        if len(witnesses) != 1:
            example = table.cite(self._connection, index, found.pairs[found.doubtful[0]])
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
        """For each order that some column of the file proves, that column."""
        return {
            order: column
            for index, column in enumerate(self._table.header)
            if not self._table.is_all_data and self._may_witness(self._survey(index, whole=False).forms)
            for order in self._survey(index, whole=True).proofs
        }

    @staticmethod
    def _may_witness(forms: Counter[str]) -> bool:
        """An id of eight digits may look like a date by chance."""
        return forms["numbered"] > 0 or forms["packed"] > 0.9 * forms.total()

    def _check_not_half_converted(self, index: int, found: _DateClues) -> None:
        """A spreadsheet set to the other order makes dates of 01/02 and 05/03, wrongly, and leaves 13/01 as text."""
        table = self._table
        if table.kinds and found.proofs and not found.doubtful:
            [(latest_day, is_swappable)] = self._connection.execute(
                "select max(day(cell)), bool_or(day(cell) <> month(cell))"
                f" from (select try_cast(c{index} as date) as cell from {table.relation} where"
                f" {table.holds(index, 'd')})"
            ).fetchall()
            if is_swappable and latest_day <= 12:
                raise DataError(
                    f"{table.cite(self._connection, index, next(iter(found.proofs.values())))}, as text, and the date"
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
            f"when regexp_full_match(value, {literal(each)}) then '{name}'" for name, each in quick.items()
        )
        query = f"select case {cases} end, count(*) from {values} where value <> '' group by 1"
        if None not in (counts := dict(self._connection.execute(query).fetchall())):
            return _DateClues(
                Counter(counts), {}
            )  # The full patterns take longer to compile than a file takes to read.
        form = " ".join(
            f"when regexp_full_match(value, {literal(pattern)}) then '{name}'" for name, pattern in _FORMS.items()
        )
        spaced = rf"regexp_replace(value, '^{PACKED}$', '\1/\2/\3')"
        parts = ", ".join(f"try_cast(regexp_extract({spaced}, '^{YEAR_LAST}$', {at}) as integer)" for at in (1, 2, 3))
        found = self._connection.execute(
            f"""select case {form} else 'other' end, {parts}, min(value), max(value), sum(rows)::bigint from (
                select value, count(*) as rows
                from {values}
                where trim(value) <> '' group by value
            ) group by all order by all"""
        ).fetchall()
        forms: Counter[str] = Counter()
        for name, *_, rows in found:
            forms[name] += rows
        examples = {row[1:4]: row[4] for row in found if row[0] in ("numbered", "packed")}
        return _DateClues(forms, examples, tuple(row[5] for row in found if row[0] == "serial"))
