"""Finding how each column of a file writes its numbers."""

import re
from typing import NamedTuple

import duckdb

from ...common.errors import DataError
from ...common.notices import Notice, notice
from ...common.wording import quoted
from ...sql import literal
from ..table import FileTable
from .currencies import PATTERN, clashing, currency_of
from .kinds import ABSENT
from .numbers import NumberStyle, plain_sql, unqualified

_CODE = re.compile(r"0\d\.\d+|\d\d\.(?:19|20)\d\d")
"""Numbers that say nothing of decimals: codes with a leading zero, and months such as 01.2024."""
_PLAIN = re.compile(r"-?\d{1,5}|-?\d{7,}|-?(\d{1,3}|\d{5,})[.,]\d+")
"""Numbers that cannot be a period's label. 202303 and 2023.03 may be months, and do not match."""
_MIXED_SHARE = 0.05
"""Rows with one decimal mark are slips, if they are under this share of the rows with the other."""
_ADVICE = 'Set decimal = "." or "," in the portfolio file'


class _DigitPattern(NamedTuple):
    """Values that differ only in their digits from 1 to 9."""

    example: str
    rows: int
    with_point: float | None
    """The example's value if the decimal mark is a point, or None if it is then no number."""
    with_comma: float | None
    """The example's value if the decimal mark is a comma, or None if it is then no number."""
    sign: str
    """The example's currency sign, if it has one."""

    @property
    def is_number(self) -> bool:
        return self.with_point is not None or self.with_comma is not None

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one makes a number of these values."""
        readings = {".": self.with_point, ",": self.with_comma}
        possible = [mark for mark, number in readings.items() if number is not None]
        return possible[0] if len(possible) == 1 else None

    @property
    def is_doubtful(self) -> bool:
        """Whether each decimal mark makes a different number of these values, as of 1,234."""
        return self.proves is None and self.with_point != self.with_comma


class NumberSurvey:
    """How the columns of one file write numbers."""

    def __init__(self, connection: duckdb.DuckDBPyConnection, table: FileTable, stated: str | None) -> None:
        self._connection = connection
        self._table = table
        self._stated = stated
        self._seen: dict[tuple[int, bool], list[_DigitPattern]] = {}

    def style(self, index: int, *, whole: bool, is_integer: bool = False) -> tuple[NumberStyle, list[Notice]]:
        """Return how a column writes its numbers, and notices on what had to be inferred.

        Unless `whole`, the first rows decide where they can. A later value in another form then fails to parse.
        """
        shapes = self._shapes(index, whole)
        is_open = len(_proofs(shapes)) != 1 and any(shape.proves or shape.is_doubtful for shape in shapes)
        if not whole and is_open and not self._stated:
            shapes = self._shapes(index, True)
            whole = True
        numbers = [shape for shape in shapes if shape.is_number]
        self._check_one_currency(index, numbers)
        decimal, notices = (self._stated, []) if self._stated else self._decimal(index, numbers, whole, is_integer)
        signs = tuple(sorted({shape.sign for shape in numbers if shape.sign}))
        marks = "(" + ("." if decimal == "," else ",")
        is_formatted = bool(signs) or any(re.search(rf"[{marks}]|\d['’\s]\d", shape.example) for shape in numbers)
        has_labels = not all(_PLAIN.fullmatch(shape.example) for shape in shapes)
        return NumberStyle(decimal, signs, is_formatted, has_labels), notices

    def is_numeric(self, index: int, share: float = 0.4, *, whole: bool = False) -> bool:
        """Return whether this share of the texts in its first rows, or in the `whole` file, are numbers."""
        head = [shape for shape in self._shapes(index, whole) if not re.fullmatch(ABSENT, shape.example)]
        numbers = sum(shape.rows for shape in head if shape.is_number)
        return numbers >= share * sum(shape.rows for shape in head)

    def _decimal(
        self, index: int, shapes: list[_DigitPattern], whole: bool, is_integer: bool
    ) -> tuple[str | None, list[Notice]]:
        """Return a column's decimal mark: the one that it proves, or else one that the rest of the file suggests."""
        table = self._table
        proofs = _proofs(shapes)
        if len(proofs) == 2:
            fewer, more = sorted(proofs.values(), key=lambda shape: shape.rows)
            if fewer.rows < _MIXED_SHARE * more.rows:  # A few slips, which become rejects.
                return more.proves, []
            point, comma = (table.cite(self._connection, index, proofs[mark].example) for mark in ".,")
            raise DataError(
                f"{point}, with a decimal point.\n{comma}, with a decimal comma.\nOne column cannot have both."
                f" Correct the file. Or: {_ADVICE}, which rejects the rows with the other."
            )
        if proofs:
            return next(iter(proofs)), []
        doubtful = [shape for shape in shapes if shape.is_doubtful]
        if not doubtful:
            return "." if whole or not shapes or self._is_plain_csv() else None, []
        marks = {"." if "." in re.sub(r"^\D+|\D+$", "", shape.example) else "," for shape in doubtful}
        witnesses = self._witnesses(index)
        if len(witnesses) == 1:
            [(mark, witness)] = witnesses.items()
            is_news = marks != {"."} or mark != "." or table.separator != ","
            notices = self._on_inferred_mark(index, mark, f"{quoted(witness)} has one")
            return mark, notices if is_news else []
        if is_integer and marks == {","} and any((shape.with_comma or 0) % 1 for shape in doubtful):
            return ".", self._on_inferred_mark(index, ".", "it holds whole numbers")
        if not witnesses and table.separator == ",":  # Where decimals take commas, semicolons separate.
            if marks == {"."}:
                return ".", []
            if any(10 <= abs(shape.with_point or 0) < 1000 for shape in shapes if not shape.is_doubtful):
                return ".", self._on_inferred_mark(index, ".", "commas separate the file's fields")
        commonest = doubtful[0]
        raise DataError(
            f"{table.cite(self._connection, index, commonest.example)}, which is ambiguous: nothing tells whether it is"
            f" {commonest.with_point:g} or {commonest.with_comma:g}.\n{_ADVICE}."
        )

    def _is_plain_csv(self) -> bool:
        """Return whether commas separate the fields, and none of the first rows has a comma between digits."""
        if self._table.separator != ",":
            return False
        columns = range(min(len(self._table.header), 200))
        commas = " or ".join(rf"regexp_matches(c{index}, '\d,\d')" for index in columns)
        head = f"select count(*) from {self._table.head} where {commas}"
        return self._connection.execute(head).fetchall() == [(0,)]

    def _on_inferred_mark(self, index: int, mark: str, why: str) -> list[Notice]:
        return [
            notice(
                "decimal_mark",
                "{file}: {column} is read with a decimal {mark}, since {why}.",
                file=self._table.name,
                column=quoted(self._table.label(index)),
                mark="comma" if mark == "," else "point",
                why=why,
            )
        ]

    def _witnesses(self, index: int) -> dict[str, str]:
        """Return, for each mark that another column of numbers proves, that column's name."""
        witnesses: dict[str, str] = {}
        for other, column in enumerate(self._table.header):
            if other != index and not self._table.is_all_data and self.is_numeric(other, share=0.9):
                if any(_CODE.fullmatch(shape.example) for shape in self._shapes(other, False)):
                    continue
                proofs = _proofs(self._shapes(other, False)) or _proofs(self._shapes(other, True))
                witnesses |= dict.fromkeys(proofs, column)
        return witnesses

    def _check_one_currency(self, index: int, shapes: list[_DigitPattern]) -> None:
        examples = {currency_of(shape.sign): shape.example for shape in shapes if shape.sign}
        if clash := clashing(examples):
            first, second = (self._table.cite(self._connection, index, examples[currency]) for currency in clash)
            raise DataError(f"{first}.\n{second}.\nOne column cannot hold two currencies. Convert it to one.")

    def _shapes(self, index: int, whole: bool) -> list[_DigitPattern]:
        """Return the patterns of digits in a column's first rows, or in the `whole` file, the commonest first."""
        if (index, whole) not in self._seen:
            table = self._table
            examples = self._connection.execute(
                f"""select min(value) as example, sum(rows)::bigint from (
                    select value, count(*) as rows from (
                        select c{index} as value from {table.relation if whole else table.head}
                        where c{index} <> '' and {table.holds(index, "t")}
                    ) group by value
                ) group by translate(value, '23456789', '11111111') order by 2 desc, example limit 100000"""
            ).fetchall()
            self._seen[index, whole] = self._read(examples)
        return self._seen[index, whole]

    def _read(self, examples: list[tuple[str, int]]) -> list[_DigitPattern]:
        """Read each example with either decimal mark. Most files have only plain numbers, which need no query."""
        if all(re.fullmatch(r"[0-9]{1,30}(\.[0-9]+)?", example) for example, _ in examples):
            return [
                _DigitPattern(example, rows, float(example), _plain_with_comma(example), "")
                for example, rows in examples
            ]
        readings = ", ".join(
            f"try_cast({plain_sql(unqualified('value'), mark, PATTERN, True)} as double)" for mark in ".,"
        )
        query = f"select {readings}, regexp_extract(value, {literal(PATTERN)}) from unnest(?::text[]) as texts (value)"
        read = self._connection.execute(query, [[example for example, _ in examples]]).fetchall()
        return [_DigitPattern(*example, *values) for example, values in zip(examples, read, strict=True)]


def _plain_with_comma(text: str) -> float | None:
    """Return the value of digits with at most one point, if that can be a thousands mark."""
    return float(text.replace(".", "")) if re.fullmatch(r"\d+|[1-9]\d{0,2}\.\d{3}", text) else None


def _proofs(shapes: list[_DigitPattern]) -> dict[str, _DigitPattern]:
    """Return, for each mark that some value needs, the commonest such shape, with the rows of them all."""
    proofs = {}
    for mark in ".,":
        if proving := [shape for shape in shapes if shape.proves == mark]:
            proofs[mark] = proving[0]._replace(rows=sum(shape.rows for shape in proving))
    return proofs
