"""How levels are named and ordered."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from math import ceil, inf
from numbers import Real

MISSING = "(missing)"
WHOLE_BOOK = "portfolio"

_WHOLE = re.compile(r'(-?[0-9]+)(?:\.0+|,00?)|="(.+)"')
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.000")
"""500.000 may be half a million, so it stays as it is."""
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\xad"))
_SPACES = re.compile(r"(?<![0-9]) | (?![0-9])")
_DECIMAL_COMMA = re.compile(r"^(-?[0-9]+),([0-9]{1,2})$")
_EXPONENT = re.compile(r"-?[1-9](?:\.[0-9]{1,4})?[eE]\+(?:0[4-9]|1[0-4])")
_DASH = re.compile("[‐‑‒–—−]")
_BOUND = re.compile(r"(?:^-)?[0-9]+(?:[,. ][0-9]{3}(?![0-9]))*(?:[.,][0-9]+)?(?: ?[km]\b)?")
_INTERVAL = re.compile(r"[(\[\]] ?(-?inf|-?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?) ?[,;] ?\S+ ?[)\[\]]")
_UNIT = re.compile(r"\b(?:(?P<day>day|jour|tag)|(?P<week>week|semain|woche)|(?P<month>mo[ni]|mes)|(?P<year>y|an|jahr))")
_YEARS = {"day": 1 / 365, "week": 7 / 365, "month": 1 / 12, "year": 1}
_BELOW = re.compile(r"^(?:[<≤]|(?:under|below|less|up to|moins|bis|unter|menos|hasta)\b)|(?:under|less)$")
_ABOVE = re.compile(
    r"^(?:[>≥]|(?:over|above|more|plus|ab|über|más|mas)\b)|(?:over|above|more|plus|up)\b|[0-9km%] ?\+(?![0-9])"
)
_RANGE = re.compile(r"[0-9km%] ?(?:-|to|à|a|bis|,|;) ?\W?(?:[0-9]|inf)")
_BETWEEN = re.compile(r"(?<=[0-9kmf]) ?(?:-|–|to|,\s|;|,(?=\S*\)$))")
_NUMBER = re.compile(r"(^-?[0-9]{1,30}(?:\.[0-9]{1,30})?|[0-9]{1,30})")


def level_of(value: str) -> str:
    """Return the level that a value of an unbanded factor stands for. A program that writes 7.0 means 7."""
    text = value.strip()
    whole = None if _THOUSANDS.fullmatch(text) else _WHOLE.fullmatch(text)
    return whole[1] or whole[2] if whole else text or MISSING


def written_out(text: str) -> str:
    """Return 100000 for R's 1e+05. A number with six digits before its exponent may be rounded, and stays."""
    return str(int(Decimal(text))) if _EXPONENT.fullmatch(text) else text


def as_exponent(digits: str) -> str:
    """Return a whole number as R would write it, where `written_out` undoes that."""
    mantissa, power = f"{Decimal(digits).normalize():e}".split("e")
    text = f"{mantissa}e{int(power):+03}"
    return text if written_out(text) == digits else digits


@lru_cache(maxsize=2**18)
def level_key(value: str, fold: bool) -> str:
    """Return what two spellings of one level share. A space between digits stays, since 1 2 is not 12."""
    if not fold:
        return level_of(value)
    text = unicodedata.normalize("NFKC", written_out(level_of(value.translate(_INVISIBLE))).casefold())
    text = _DASH.sub("-", text)
    return _DECIMAL_COMMA.sub(r"\1.\2", _SPACES.sub("", " ".join(text.casefold().split())))


def band_names(edges: Sequence[float]) -> list[str]:
    """Return each band's level, lowest first: (-inf, 18), [18, 25), [25, inf)."""
    bounds = [*(_in_full(edge, "f") for edge in edges), "inf"]
    return [f"(-inf, {bounds[0]})", *(f"[{low}, {high})" for low, high in pairwise(bounds))]


def bands_in_words(edges: Sequence[float], *, is_whole: bool) -> list[str]:
    """Return each band's label, lowest first. Only where every value `is_whole` does a band end at 34, not under 35."""
    if not edges:
        return ["all"]
    layout = ",f" if max(map(abs, edges)) >= 10_000 else "f"  # A year has no comma.
    labels = []
    for low, high in pairwise(edges):
        if is_whole and ceil(low) < ceil(high) < 2**53:
            labels.append(" to ".join(_in_full(end, layout) for end in sorted({ceil(low), ceil(high) - 1})))
        else:
            labels.append(f"{_in_full(low, layout)} to under {_in_full(high, layout)}")
    first = ceil(edges[0]) if is_whole else edges[0]
    last = ceil(edges[-1]) if is_whole else edges[-1]
    return [f"under {_in_full(first, layout)}", *labels, f"{_in_full(last, layout)} and over"]


def _in_full(number: float, layout: str) -> str:
    """Return a number with all its digits, no exponent and no zeros after its last decimal."""
    return format(Decimal(repr(number + 0.0)).normalize(), layout)


def natural_order(label: object) -> tuple[bool, list[str | Decimal], str]:
    """Return a sort key that reads numbers as numbers, so that 2 comes before 10. A missing level comes last."""
    text = str(label)
    if isinstance(label, Real):
        return False, ["", Decimal(float(label)), ""], text
    parts = _NUMBER.split(written_out(text).casefold())
    return text == MISSING, [Decimal(part) if index % 2 else part for index, part in enumerate(parts)], text


def level_order(labels: Collection[str]) -> list[str]:
    """Return levels in order. Ready-made bands, such as <18, 18-25 and 65+, go by their numbers and come first."""
    bands = {label for label in labels if _is_band(label)}
    numbers = [label for label in labels if label in bands or _BOUND.fullmatch(label)]
    if not bands or 2 * len(numbers) <= len(set(labels) - {MISSING}):
        return sorted(labels, key=natural_order)
    places = places_of(labels)
    return sorted(labels, key=lambda label: (places.get(label, (inf, 0)), natural_order(label)))


def places_of(labels: Collection[str]) -> dict[str, tuple[float, int]]:
    """Return where each label that has a number starts. The lowest of those like <18 starts below all others."""
    places = {label: place for label in labels if (place := _place_of(label))}
    if below := [label for label, (_, side) in places.items() if side < 0]:
        places[min(below, key=places.__getitem__)] = -inf, 0
    return places


def band_of(label: str) -> tuple[float, float] | None:
    """Return where a band that a user has written starts and ends. With one number alone, it has no end.

    This is the only reader of such labels. The tariff's own bands are numbers, and are never read back from text.
    """
    if not (place := _place_of(label)):
        return None
    _, *after = _BETWEEN.split(label, maxsplit=1)
    end = _place_of(after[0].strip(" )]")) if after else None
    return place[0], end[0] if end else inf


def _place_of(label: str) -> tuple[float, int] | None:
    """Return where a band's label, or a number, lies: its first number, and whether it is below or above that."""
    text = _DASH.sub("-", label.casefold())
    if interval := _INTERVAL.fullmatch(text):
        return float(interval[1]), 0
    bound = _BOUND.search(text)
    if not bound:
        return None
    written = bound[0]
    if written.startswith("0"):  # In 0.500, the point parts no thousands.
        digits = written.strip(" km")
    else:
        digits = re.sub(r"[,. ](?=[0-9]{3}(?![0-9]))|[ km]", "", written)
    side = 0
    if _BELOW.search(text):
        side = -1
    elif _ABOVE.search(text):
        side = 1
    unit = _UNIT.search(text, bound.end())
    scale = {"k": 1e3, "m": 1e6}.get(written[-1], 1) * (_YEARS[unit.lastgroup or ""] if unit else 1)
    return float(digits.replace(",", ".")) * scale, side


def _is_band(label: str) -> bool:
    """Return whether a label reads as a band, such as <18, 18-25 or [18, 25)."""
    text = _DASH.sub("-", label.casefold())
    is_open = (place := _place_of(label)) is not None and place[1] != 0
    return (
        is_open
        or bool(_INTERVAL.fullmatch(text))
        or (len(_BOUND.findall(text)) <= 2 and bool(_RANGE.search(text)) and not text[0].isalpha())
    )
