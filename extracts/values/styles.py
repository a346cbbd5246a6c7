"""How each mapped column of a file is written."""

import re
from collections import Counter
from collections.abc import Collection

import duckdb

from ...common.notices import Notice, notice
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Reading
from ..table import FileTable
from .currencies import best_name
from .date_survey import DateSurvey
from .kinds import Style
from .number_survey import NumberSurvey
from .numbers import NumberStyle

_ABOUT_TIME = re.compile(r"dat|begin|start|end$|from|d.but|fin$|fecha|inicio|incep|expir", re.IGNORECASE)


class Styles:
    """Judged from the first rows, and again from all for a column that then has rejects."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, reading: Reading) -> None:
        self._connection, self._table, self._reading = connection, table, reading
        self._numbers = NumberSurvey(connection, table, reading.format.decimal)
        self._dates = DateSurvey(connection, table, reading.format)
        self._found = {field: self._find(field, whole=False) for field in reading.stored}
        self._settled: set[Field] = set()

    def __getitem__(self, field: Field) -> Style:
        return self._found[field][0]

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys(notice for _, notices in self._found.values() for notice in notices))

    @property
    def columns_with_notices(self) -> set[str]:
        return {field.column for field, (_, notices) in self._found.items() if notices}

    @property
    def currency(self) -> str | None:
        styles = [self[field] for field in self._found if field.kind == "money"]
        return best_name(sign for style in styles if isinstance(style, NumberStyle) for sign in style.signs)

    def look_again(self, columns: Collection[str | None]) -> bool:
        """Whether all the rows of these columns show another style than their first did."""
        before = {field: self[field] for field in self._found if field.column in columns and field not in self._settled}
        self._settled.update(before)
        self._found |= {field: self._find(field, whole=True) for field in before}
        return any(self[field] != style for field, style in before.items())

    def _find(self, field: Field, *, whole: bool) -> tuple[Style, list[Notice]]:
        index = self._table.index(field.column)
        if field.kind == "date":
            return self._dates.style(index, whole=whole)
        if field.kind == "input":
            return self._of_input(index, whole=whole)
        keys = [
            each for setting in ("match", "lookup_keys", "retired_keys") for each in self._reading.fields_of(setting)
        ]
        if field in keys and self._holds_dates(index):
            return self._dates.style(index, whole=True, is_recent=False)
        if field.kind in ("key", "level"):
            return None, self._on_rounded_ids(index) if field.kind == "key" else []
        return self._numbers.style(index, whole=whole, is_integer=field.kind in ("year", "count"))

    def _of_input(self, index: int, *, whole: bool) -> tuple[Style, list[Notice]]:
        """Take it for dates or numbers, if most of its values are, and else for text."""
        whole = whole or not self._dates.forms(index)
        forms = self._dates.forms(index, whole=whole)
        dates = forms["numbered"] + forms["iso"] + forms["named"]
        is_numeric = self._numbers.is_numeric(index, 0.5, whole=whole)
        dates += forms["packed"] * (forms["packed"] > 0.9 * forms.total()) + forms["period"] * (not is_numeric)
        dates += forms["compact"] * self._are_real_days(index, forms) + forms["serial"] * (forms["iso"] > 0)
        is_role = any(each.kind == "date" and self._table.index(each.column) == index for each in self._reading.stored)
        if is_role or dates > (forms.total() - forms["absent"]) / 2:
            return self._dates.style(index, whole=whole, is_recent=False)
        if forms.total() > forms["absent"] and is_numeric:
            return self._numbers.style(index, whole=whole)
        return None, []

    def _are_real_days(self, index: int, forms: Counter[str]) -> bool:
        """Return whether a column's values like 20230115 are days, which ids like 20230145 are not."""
        is_day = f"try_strptime(trim(c{index})[:8], '%Y%m%d') is not null"
        query = f"select count(*) filter (where {is_day}) >= 0.95 * count(*)"
        query += f" from {self._table.head} where length(c{index}) >= 8"
        return forms["compact"] > 0 and bool(self._connection.execute(query).fetchall()[0][0])

    def _holds_dates(self, index: int) -> bool:
        """20240131 and 45322 could as well be ids, so they need a name that says otherwise."""
        forms = self._dates.forms(index)
        dates = forms["numbered"] + forms["iso"] + forms["named"]
        if _ABOUT_TIME.search(self._table.label(index)):
            dates += forms["compact"] + forms["serial"]
        return dates > forms.total() / 2

    def _on_rounded_ids(self, index: int) -> list[Notice]:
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
