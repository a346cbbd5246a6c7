"""What each kind of value may look like, as SQL over a column's text."""

import re
from typing import NamedTuple

from ..portfolio.reading import Kind
from ..warehouse.loads import MONEY
from .dates import DateStyle, date_sql
from .numbers import SPACE, NumberStyle, number_sql

Style = NumberStyle | DateStyle | None
NOT_AVAILABLE = ("NA", "N/A", "N.A.", "NULL", "NONE", "NAN", "<NA>", "#N/A", "#NV", "#N/D", "\\N", ".")
"""What programs write for a missing number, in any case."""
_NOT_AVAILABLE = f"(?i:{'|'.join(map(re.escape, NOT_AVAILABLE))})"


class Rule(NamedTuple):
    """A row is rejected where the condition holds."""

    condition: str
    reason: str


def is_empty(text: str) -> str:
    return f"regexp_full_match({text}, '{SPACE}*')"


def value_sql(kind: Kind, text: str, style: Style, is_number: str = "false") -> str:
    """The typed value of a text, or NULL where it has none. `is_number` holds where the file has a real number."""
    if kind == "level":
        return text  # Trimmed at pricing time, once per distinct value.
    if kind == "key":  # A date in a key is the same date, however each file writes it.
        return (
            f"coalesce(({date_sql(text, style)})::text, {_key(text)})" if isinstance(style, DateStyle) else _key(text)
        )
    if isinstance(style, DateStyle):
        return date_sql(text, style)
    assert style is not None
    target = MONEY if kind in ("money", "premium") else "double"
    dash_is_zero = kind != "year" and (kind != "number" or style.is_formatted)
    number = number_sql(text, style, target, dash_is_zero=dash_is_zero)
    if is_number != "false":
        number = f"case when {is_number} then try_cast({text} as {target}) else {number} end"
    if kind not in ("year", "count"):
        return number
    return f"""case
        when strlen({text}) < 5 and try_cast({text} as usmallint)::text = {text} then {text}::integer
        when {number} % 1 = 0 then try_cast({number} as integer) end"""


def _key(text: str) -> str:
    """Trimmed. 7.0 is 7, and so is ="7", as exports for Excel write it. 7.000 may be 7000, and stays."""
    trimmed = f"regexp_replace({text}, '^{SPACE}+|{SPACE}+$', '', 'g')"
    whole = (
        rf"""regexp_replace({trimmed}, '^(?:(-?[0-9]+)(?:[.,]00?|\.0000+)|(-?[0-9]{{4,}})\.000|="(.*)")$', '\1\2\3')"""
    )
    return f"case when regexp_full_match({text}, '[#-+\\-/-~]*') then {text} else {whole} end"


def rules_for(kind: Kind, text: str, value: str) -> list[Rule]:
    """In the order that they are tried. An absent banded value is the missing level, and a premium is optional."""
    if kind in ("level", "key"):
        return []
    noun = {"date": "a date", "year": "a year", "count": "a whole number"}.get(kind, "a number")
    if kind in ("number", "premium"):
        is_absent = f"regexp_full_match({text}, '{SPACE}*{_NOT_AVAILABLE}?{SPACE}*')"
        rules = [Rule(f"{value} is null and not {is_absent}", f"is not {noun}")]
    else:
        rules = [Rule(f"{value} is null and {is_empty(text)}", "is empty"), Rule(f"{value} is null", f"is not {noun}")]
    if kind in ("number", "exposure"):
        rules.append(Rule(f"abs({value}) > 1e30", "is too large"))
    if kind in ("exposure", "count"):
        rules.append(Rule(f"{value} < 0", "is negative"))
    if kind == "year":
        rules.append(Rule(f"{value} not between 0 and 9999", "is not a year"))
    return rules
