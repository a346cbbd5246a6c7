"""How levels are named and ordered."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from numbers import Real

MISSING = "(missing)"
WHOLE_BOOK = "portfolio"

_WHOLE = re.compile(r"(-?[0-9]+)\.0+")
_NUMBER = re.compile(r"(^-?[0-9]{1,30}(?:\.[0-9]{1,30})?|[0-9]{1,30})")


def level_of(value: str) -> str:
    """The level that a value in an unbanded factor's column stands for. A program that writes 7.0 means 7."""
    text = value.strip()
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text or MISSING


def band_labels(edges: Sequence[float]) -> list[str]:
    """One label per band, lowest first: (-inf, 18), [18, 25), [25, inf)."""
    written = [format(Decimal(repr(edge + 0.0)).normalize(), "f") for edge in edges]
    return [f"(-inf, {written[0]})", *(f"[{low}, {high})" for low, high in pairwise([*written, "inf"]))]


def natural_order(label: object) -> tuple[bool, list[str | Decimal], str]:
    """A sort key that reads numbers as numbers, so that 2 comes before 10. A missing level comes last."""
    text = str(label)
    if isinstance(label, Real):
        return False, ["", Decimal(float(label)), ""], text
    parts = _NUMBER.split(text.casefold())
    return text == MISSING, [Decimal(part) if index % 2 else part for index, part in enumerate(parts)], text
