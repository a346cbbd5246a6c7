"""Small pieces of English for errors and notices."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from string import Formatter
from typing import Any


def figure(number: float | Decimal) -> str:
    """Return a number such as '4,568' or '6.75', to two places where it is not whole."""
    return f"{number:,.2f}".removesuffix(".00")


def counted(number: float | Decimal, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun, such as '1 claim' or '4,568 claims'."""
    return f"{figure(number)} {noun if number == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 6, *, word: str = "and") -> str:
    """Return a list such as 'a, b and c', cut to the first few with a count of the rest."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f" {word} ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def quoted(value: object, most: int = 60) -> str:
    """Return a user's value in quotes, made safe and short enough for a one-line message."""
    text = printable(str(value))
    return f'"{text if len(text) <= most else text[:most] + "…"}"'


def printable(text: str) -> str:
    """Spell out control characters, so that text from a file cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def suggestion(name: str, known: Iterable[str], noun: str) -> str:
    """Name the nearest known word, or list them where none is near."""
    folded = {word.casefold(): word for word in known}
    if near := get_close_matches(name.casefold(), folded, n=1):
        return f"Did you mean {quoted(folded[near[0]])}?"
    return f"The {noun} are {listing(map(quoted, folded.values()), most=15)}." if folded else f"There are no {noun}."


def percent(share: float) -> str:
    """Return a share such as '3.5%', with enough digits that a small one does not read as nothing."""
    return f"{100 * share:.3g}%"


def span(first: int, last: int) -> str:
    """Return some years such as '2021 to 2025', or '2025' alone."""
    return str(last) if first == last else f"{first} to {last}"


def worded(wording: str, figures: Mapping[str, object]) -> str:
    """Return a wording with its figures put in, as `str.format` does it. A figure's own text is never read as wording.

    | Layout | Gives |
    |---|---|
    | `{rows:row(s)}` | `counted` |
    | `{share:percent}` | `percent` |
    | `{column:quoted}` | `quoted` |
    | `{years:list}`, `{levels:quoted list 3}` | `listing`, of three at most in the second |
    """
    return _Wording().vformat(wording, (), figures)


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.endswith("(s)"):
            return counted(value, format_spec.removesuffix("(s)"))
        if format_spec == "percent":
            return percent(value)
        if format_spec == "quoted":
            return quoted(value)
        if layout := re.fullmatch(r"(quoted )?list(?: (\d+))?", format_spec):
            return listing(map(quoted, value) if layout[1] else value, int(layout[2] or 6))
        return format(value, format_spec)
