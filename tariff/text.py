"""The formula as text, for SQL and for spreadsheets, which write +, -, * and / alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partialmethod

from .features import Feature
from .formula import Arithmetic

_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class FormulaText:
    """An expression as text, which +, -, * and / extend.

    It has only the brackets that keep the order of the operations: some parsers allow few levels.
    """

    text: str
    binding: int = _ATOM
    """How tightly the outermost operation binds: a sum least, then a product, then a number or a call."""

    def __str__(self) -> str:
        return self.text

    def _joined(self, sign: str, binding: int, other: "FormulaText | float") -> "FormulaText":
        right = other if isinstance(other, FormulaText) else number(other)
        left_text = self.text if self.binding >= binding else f"({self})"
        right_text = right.text if right.binding > binding else f"({right})"
        return FormulaText(f"{left_text} {sign} {right_text}", binding)

    __add__ = partialmethod(_joined, "+", _SUM)
    __sub__ = partialmethod(_joined, "-", _SUM)
    __mul__ = partialmethod(_joined, "*", _PRODUCT)
    __truediv__ = partialmethod(_joined, "/", _PRODUCT)


def number(value: float) -> FormulaText:
    """Write a number with an exponent, so that every engine takes it as a double, to the last digit."""
    text = repr(float(value))
    return FormulaText(text if "e" in text else f"{text}e0")


class InSql(Arithmetic[FormulaText]):
    """The operations that every dialect of SQL writes alike."""

    def number(self, value: float) -> FormulaText:
        return number(value)

    def floor(self, value: FormulaText) -> FormulaText:
        return FormulaText(f"floor({value})")

    def ratio(self, top: FormulaText, bottom: FormulaText) -> FormulaText:
        return FormulaText(f"coalesce({top / FormulaText(f'nullif({bottom}, 0)')}, 0)")


def band_sql(feature: Feature, value: str, results: Sequence[object]) -> str:
    """Return SQL that gives one of `results` for a number: its band's, or the last for an empty value."""
    edges = feature.bands
    or_unknown = "".join(f" or {value} = {number(unknown)}" for unknown in feature.unknown_numbers)

    def among(first: int, last: int) -> str:
        """Return a binary search of the bands from `first` to `last`, inclusive."""
        if first == last:
            return str(results[first])
        middle = (first + last) // 2
        below, above = among(first, middle), among(middle + 1, last)
        return f"case when {value} < {number(edges[middle])} then {below} else {above} end"

    return f"case when {value} is null{or_unknown} then {results[-1]} else {among(0, len(edges))} end"
