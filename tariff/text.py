"""The formula as text, for SQL and for spreadsheets, which write +, -, * and / alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partialmethod

from .features import Feature
from .formula import Arithmetic

_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class FormulaText:
    """Its text has only the brackets that keep the order of the operations: some parsers allow few levels."""

    text: str
    binding: int = _ATOM

    def __str__(self) -> str:
        return self.text

    def _joined(self, sign: str, binding: int, other: "FormulaText | float") -> "FormulaText":
        right = other if isinstance(other, FormulaText) else number(other)
        before = self if self.binding >= binding else f"({self})"
        return FormulaText(f"{before} {sign} {right if right.binding > binding else f'({right})'}", binding)

    __add__ = partialmethod(_joined, "+", _SUM)
    __sub__ = partialmethod(_joined, "-", _SUM)
    __mul__ = partialmethod(_joined, "*", _PRODUCT)
    __truediv__ = partialmethod(_joined, "/", _PRODUCT)


def number(value: float) -> FormulaText:
    """Write a number with an exponent, so that every engine takes it as a double, to the last digit."""
    text = repr(float(value))
    return FormulaText(text if "e" in text else f"{text}e0")


class InSql(Arithmetic[FormulaText]):
    """What every dialect writes alike."""

    def number(self, value: float) -> FormulaText:
        return number(value)

    def floor(self, value: FormulaText) -> FormulaText:
        return FormulaText(f"floor({value})")

    def ratio(self, top: FormulaText, bottom: FormulaText) -> FormulaText:
        return FormulaText(f"coalesce({top / FormulaText(f'nullif({bottom}, 0)')}, 0)")


def band_sql(feature: Feature, value: str, results: Sequence[object]) -> str:
    """Return SQL that gives one of `results` for a number: its band's, or the last for an empty value."""
    edges, unknown = feature.bands, "".join(f" or {value} = {number(each)}" for each in feature.unknown_numbers)

    def among(first: int, last: int) -> str:
        if first == last:
            return str(results[first])
        middle = (first + last) // 2
        below, above = among(first, middle), among(middle + 1, last)
        return f"case when {value} < {number(edges[middle])} then {below} else {above} end"

    return f"case when {value} is null{unknown} then {results[-1]} else {among(0, len(edges))} end"
