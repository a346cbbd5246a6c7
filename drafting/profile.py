"""What each column of an extract holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..extracts.date_survey import DateSurvey
from ..extracts.dates import DateStyle
from ..extracts.files import read_file, watching
from ..extracts.number_survey import NumberSurvey
from ..extracts.numbers import NumberStyle
from ..extracts.table import Table
from ..extracts.values import NOT_AVAILABLE, value_sql
from ..portfolio.columns import folded
from ..portfolio.errors import DataError
from ..portfolio.extracts import FileFormat
from ..portfolio.notices import Notice
from ..sql import literal
from ..warehouse.database import Database
from .vocabulary import topics

MOSTLY = 0.9
_ROWS = 2_000_000
_SLACK = 3
"""A title, a total or a footer may be among the rows."""


@dataclass(frozen=True)
class Column:
    """In its profile's table, `text_{index}` is trimmed, and `number_{index}` and `date_{index}` are typed."""

    name: str
    index: int
    rows: int
    filled: int
    distinct: int
    numbers: int
    dates: int
    zeros: int
    is_whole: bool
    quantiles: Sequence[float]
    """At 1%, at each sixth, and at 99%."""
    trouble: str | None
    """Why it cannot be read as it is."""

    @cached_property
    def topics(self) -> set[str]:
        return topics(self.name)

    @property
    def is_full(self) -> bool:
        return self._mostly(self.filled, self.rows)

    @property
    def is_number(self) -> bool:
        return self._mostly(self.numbers, self.filled)

    @property
    def is_date(self) -> bool:
        return self._mostly(self.dates, self.filled)

    @property
    def is_year(self) -> bool:
        return self.is_number and self.is_whole and 1900 <= self.quantiles[0] <= self.quantiles[-1] <= 2100

    @staticmethod
    def _mostly(some: int, of: int) -> bool:
        return 2 * some > of and some >= min(MOSTLY * of, of - _SLACK)


@dataclass
class Profile:
    """Of a file, and the others that have the same columns."""

    table: str
    columns: list[Column]
    paths: list[Path]
    is_partial: bool
    notices: list[Notice] = field(default_factory=list)
    twins: list["Profile"] = field(default_factory=list)

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if folded(column.name) == folded(name)), None)

    def never_repeats(self, column: Column) -> bool:
        """In any of its files."""
        found = [(each, each.column(column.name)) for each in (self, *self.twins)]
        return all(own and not each.is_partial and own.distinct == own.filled and own.is_full for each, own in found)


def profile_file(database: Database, path: Path, form: FileFormat, into: str) -> Profile:
    def work(table: Table) -> Profile:
        numbers = NumberSurvey(database.connection, table, form.decimal)
        dates = DateSurvey(database.connection, table, form)
        named = [index for index, name in enumerate(table.header) if name and table.header.count(name) == 1]
        if not named:
            raise DataError(f"{table.name}: there are no column names.")
        values, troubles = [], {}
        for index in named:
            number, day, troubles[index] = _styles(table, index, numbers, dates)
            text = f"c{index}"
            values += [
                f"nullif({value_sql('key', text, None)}, '') as text_{index}",
                f"{value_sql('number', text, number, table.holds(index, 'n')) if number else 'null'}::double"
                f" as number_{index}",
                f"{value_sql('date', text, day) if day else 'null'}::date as date_{index}",
            ]
        rows = f"(from {table.relation} where flaw is null limit {_ROWS})"
        database.execute(f"create or replace table {into} as select {', '.join(values)} from {rows}")
        columns = [_describe(database, into, table.header[index], index, troubles[index]) for index in named]
        return Profile(into, columns, [path], table.rows > _ROWS, table.notices)

    with watching(path, str(path)):
        return read_file(database.connection, path, str(path), form, (), work)


def _styles(
    table: Table, index: int, numbers: NumberSurvey, dates: DateSurvey
) -> tuple[NumberStyle | None, DateStyle | None, str | None]:
    """An ambiguous column is read one way, to be described. Its trouble is told if it comes to be mapped."""
    forms, says = dates.forms(index), topics(table.header[index])
    plain = forms["compact"] + forms["serial"] if says & {"start", "end", "date"} else 0
    is_date = forms["numbered"] + forms["iso"] + forms["named"] + plain > forms.total() / 2
    try:
        if is_date:
            return None, dates.style(index, whole=True)[0], None
        return numbers.style(index, whole=True)[0] if numbers.is_numeric(index) else None, None, None
    except DataError as error:
        return (None, DateStyle("day_first"), str(error)) if is_date else (NumberStyle(), None, str(error))


def _describe(database: Database, table: str, name: str, index: int, trouble: str | None) -> Column:
    text, number = f"text_{index}", f"number_{index}"
    absent = ", ".join(map(literal, NOT_AVAILABLE))
    [(*counts, is_whole, quantiles)] = database.rows(
        f"""select count(*), count(*) filter (where upper({text}) not in ({absent})),
            count(distinct {text}), count({number}), count(date_{index}), count(*) filter (where {number} = 0),
            coalesce(avg(({number} % 1 = 0)::integer) > 0.99, false),
            quantile_disc({number}, [0.01, 1 / 6, 2 / 6, 3 / 6, 4 / 6, 5 / 6, 0.99])
        from {table}"""
    )
    rows, filled, distinct, numbers, dates, zeros = counts
    return Column(name, index, rows, filled, distinct, numbers, dates, zeros, is_whole, quantiles or [0.0] * 7, trouble)
