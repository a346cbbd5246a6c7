"""Numbers: reading a column in the way that it writes them.

DuckDB's own casts take nan, inf and 1_000 as numbers, and round 1.5 to a whole one. So they get no text unchecked.
"""

import re
from dataclasses import dataclass

from ...sql import literal

SPACE = r"[\s\p{Z}\x{200B}\x{FEFF}]"
_QUALIFIER = rf"^{SPACE}*(?:[<>]=?|[≤≥])|[+%]{SPACE}*$"


@dataclass(frozen=True)
class NumberStyle:
    """How a column writes its numbers."""

    decimal: str | None = "."
    """The decimal mark. With None only plain digits are read, and any other value is a reject.

    That is the cue to look at the whole column.
    """
    signs: tuple[str, ...] = ()
    """The spellings of the column's currency."""
    is_formatted: bool = False
    """Whether the numbers have signs, brackets or thousands marks, as accounts do."""
    has_labels: bool = False
    """Whether the column has more than plain numbers, such as 65+ or FY23. Looking for those is slow."""


def unqualified(text: str) -> str:
    """Return SQL for the number in 20%, 65+ or <18."""
    return f"regexp_replace({text}, '{_QUALIFIER}', '', 'g')"


def qualified_sql(text: str, style: NumberStyle) -> str:
    """Return SQL for the value of 20%, 65+ or <18, else NULL. 65+ is a hair above 65, and <18 a hair below 18."""
    number = number_sql(unqualified(text), style, "double", dash_is_zero=False)
    side = f"case regexp_extract({text}, '<=|[<>≥+]') when '<' then -1e-6 when '<=' then 0 when '' then 0 else 1e-6 end"
    return f"case when regexp_matches({text}, '{_QUALIFIER}') then {number} + {side} end"


def number_sql(text: str, style: NumberStyle, kind: str, *, dash_is_zero: bool = True) -> str:
    """Return SQL for the number that a text holds, else NULL. What starts with a digit tries a quick cast first."""
    barred = " or ".join(f"contains({text}, '{mark}')" for mark in ("_" if style.decimal == "." else "_."))
    digits = f"replace({text}, ',', '.')" if style.decimal == "," else text
    quick = f"case when {text} >= '0' and {text} < ':' and not ({barred}) then try_cast({digits} as {kind}) end"
    if style.decimal is None:
        return quick
    signs = "|".join(map(re.escape, sorted(style.signs, key=len, reverse=True)))
    slow = plain_sql(text, style.decimal, signs, dash_is_zero)
    return f"coalesce({quick}, case when {text} <> '' then try_cast({slow} as {kind}) end)"


def plain_sql(text: str, decimal: str, signs: str, dash_is_zero: bool) -> str:
    """Return SQL for a formatted number's text as a cast takes it, or NULL.

    Apart from spaces and the currency `signs`, only a plus, a minus or brackets may be around its digits.
    """
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    marks = (group, r"['’\p{Zs}]")
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in marks)
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores.
    body = literal(rf"(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,3}})?")
    bare = f"regexp_replace({text}, {literal(signs)}, '¤')" if signs else text
    bare = rf"regexp_replace({bare}, '(\d){point}[-–—]+', '\1')"  # 12,- is twelve and no cents.
    frame = f"translate(regexp_replace(regexp_replace({bare}, {body}, '#'), '{SPACE}|¤', '', 'g'), '−–—', '---')"
    ungrouped = f"regexp_replace(regexp_extract({bare}, {body}), {literal('|'.join(marks))}, '', 'g')"
    dash = "when '-' then '0' when '--' then '0' when '-??' then '0'" if dash_is_zero else ""
    signed = (
        f"case {frame} when '#' then '' when '+#' then '' when '-#' then '-' when '#-' then '-' when '(#)' then '-'"
    )
    return f"({signed} {dash} end || replace({ungrouped}, ',', '.'))"
