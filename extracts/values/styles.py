"""How each mapped column of a file is written."""

from collections import Counter
from collections.abc import Collection

import duckdb

from ...common.notices import Notice, notice
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Reading
from ..table import FileTable
from .currencies import best_name
from .date_survey import DateSurvey
from .dates import BARE_YEAR, DateStyle
from .kinds import Style
from .number_survey import NumberSurvey
from .numbers import NumberStyle


class Styles:
    """The style of each field that is read: judged from the first rows, and from all if it then has rejects."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> None:
        self._connection = connection
        self._table = table
        self._reading = reading
        self._numbers = NumberSurvey(connection, table, reading.format.decimal)
        self._dates = DateSurvey(connection, table, reading.format)
        self._styles: dict[Field, Style] = {}
        self._notices: dict[Field, list[Notice]] = {}
        self._settled: set[Field] = set()
        """The fields that have been judged from all their rows."""
        for field in reading.stored:
            self._styles[field], self._notices[field] = self._find(field, whole=False)

    def __getitem__(self, field: Field) -> Style:
        return self._styles[field]

    @property
    def notices(self) -> list[Notice]:
        """The notices on how the columns are read, each once."""
        return list(dict.fromkeys(notice for notices in self._notices.values() for notice in notices))

    @property
    def columns_with_notices(self) -> set[str]:
        """The columns whose styles gave a notice."""
        return {field.column for field, notices in self._notices.items() if notices}

    @property
    def currency(self) -> str | None:
        """The currency that the claim amounts are written with, if any."""
        styles = [style for field, style in self._styles.items() if field.kind == "money"]
        return best_name(sign for style in styles if isinstance(style, NumberStyle) for sign in style.signs)

    def look_again(self, columns: Collection[str | None]) -> bool:
        """Judge some columns from all their rows. Return whether that changes the style of any."""
        before = {
            field: style
            for field, style in self._styles.items()
            if field.column in columns and field not in self._settled
        }
        self._settled.update(before)
        for field in before:
            self._styles[field], self._notices[field] = self._find(field, whole=True)
        return any(self[field] != style for field, style in before.items())

    def _find(self, field: Field, *, whole: bool) -> tuple[Style, list[Notice]]:
        index = self._table.index(field.column)
        if field in self._reading.fields_of("valued") and self._holds_years(index):
            return DateStyle(has_years=True), []
        if field.kind == "date":
            return self._dates.style(index, whole=whole)
        if field.kind == "input":
            return self._of_input(index, whole=whole)
        keys = [key for setting in ("match", "lookup_keys", "retired_keys") for key in self._reading.fields_of(setting)]
        if field in keys and self._holds_dates(index):
            return self._dates.style(index, whole=True, is_recent=False)
        if field.kind == "key":
            return None, self._on_rounded_ids(index)
        if field.kind == "level":
            return None, []
        return self._numbers.style(index, whole=whole, is_integer=field.kind in ("year", "count"))

    def _of_input(self, index: int, *, whole: bool) -> tuple[Style, list[Notice]]:
        """Return an input's style: that of dates or of numbers if most of its values are, and else None, for text."""
        whole = whole or not self._dates.forms(index)
        forms = self._dates.forms(index, whole=whole)
        dates = forms["numbered"] + forms["iso"] + forms["named"]
        is_numeric = self._numbers.is_numeric(index, 0.5, whole=whole)
        if forms["packed"] > 0.9 * forms.total():
            dates += forms["packed"]
        if not is_numeric:
            dates += forms["period"]
        if self._are_real_days(index, forms):
            dates += forms["compact"]
        if forms["iso"] > 0:
            dates += forms["serial"]
        date_fields = (field for field in self._reading.stored if field.kind == "date")
        is_role = any(self._table.index(field.column) == index for field in date_fields)
        if is_role or dates > (forms.total() - forms["absent"]) / 2:
            return self._dates.style(index, whole=whole, is_recent=False)
        if forms.total() > forms["absent"] and is_numeric:
            return self._numbers.style(index, whole=whole)
        return None, []

    def _holds_years(self, index: int) -> bool:
        """Return whether most of a column's first values are bare years."""
        share = f"avg(regexp_full_match(c{index}, '{BARE_YEAR}')::integer)"
        query = f"select {share} > 0.5 from {self._table.head} where c{index} <> ''"
        return bool(self._connection.execute(query).fetchall()[0][0])

    def _are_real_days(self, index: int, forms: Counter[str]) -> bool:
        """Return whether a column's values like 20230115 are days, which ids like 20230145 are not."""
        is_day = f"try_strptime(trim(c{index})[:8], '%Y%m%d') is not null"
        query = f"select count(*) filter (where {is_day}) >= 0.95 * count(*)"
        query += f" from {self._table.head} where length(c{index}) >= 8"
        return forms["compact"] > 0 and bool(self._connection.execute(query).fetchall()[0][0])

    def _holds_dates(self, index: int) -> bool:
        """Return whether most of a key's values are dates.

        20240131 and 45322 could as well be ids, whatever the header says. They count only among dates that are plain.
        """
        forms = self._dates.forms(index)
        dates = forms["numbered"] + forms["iso"] + forms["named"]
        return dates > forms.total() / 10 and dates + forms["compact"] + forms["serial"] > forms.total() / 2

    def _on_rounded_ids(self, index: int) -> list[Notice]:
        """Give notice if the first rows of a key have ids that a spreadsheet has rounded."""
        head = f"select c{index} as value from {self._table.head}"
        query = rf"select count(*) from ({head}) where regexp_full_match(value, '\d[.,]\d+[eE]\+\d\d')"
        if self._connection.execute(query).fetchall() == [(0,)]:
            return []
        return [
            notice(
                "exponent_ids",
                "{file}: {column:quoted} has ids in exponent form, like 1.23457E+11. A spreadsheet has rounded them,"
                " so different ids may now be one. Export them as text.",
                file=self._table.name,
                column=self._table.label(index),
            )
        ]
