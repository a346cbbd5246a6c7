"""What each kind of value may look like, as SQL over a column's text.

DuckDB's own casts take nan, inf and 1_000 as numbers, and round 1.5 to a whole one. So a pattern decides first.
"""

from typing import NamedTuple

from ..portfolio.reading import Kind
from .dates import date_sql

_NUMBER = r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?\s*"
_SPACE = r"[\s\p{Z}]"
# Exact sums, whatever the order of the rows, and room for any currency.
MONEY = "decimal(28, 6)"


class Rule(NamedTuple):
    """A row is rejected where the condition holds."""

    condition: str
    reason: str


def is_empty(text: str) -> str:
    return f"regexp_full_match({text}, '{_SPACE}*')"


def value_sql(kind: Kind, text: str, date_order: str | None) -> str:
    """The typed value of a text, or NULL where it has none."""
    match kind:
        case "level":
            return text  # Trimmed at pricing time, once per distinct value.
        case "key":
            trimmed = f"regexp_replace({text}, '^{_SPACE}+|{_SPACE}+$', '', 'g')"
            whole = rf"regexp_replace({trimmed}, '^(-?[0-9]+)\.0+$', '\1')"
            return f"case when regexp_full_match({text}, '[!-\\-/-~]*') then {text} else {whole} end"
        case "date":
            return date_sql(text, date_order)
        case "year" | "count":
            return f"""case
                when regexp_full_match({text}, '[0-9]+') then try_cast({text} as integer)
                when regexp_full_match({text}, '{_NUMBER}') and try_cast({text} as double) % 1 = 0
                    then try_cast(try_cast({text} as double) as integer) end"""
        case "money" | "premium":
            return f"case when regexp_full_match({text}, '{_NUMBER}') then try_cast({text} as {MONEY}) end"
        case "number" | "exposure":
            return f"case when regexp_full_match({text}, '{_NUMBER}') then try_cast({text} as double) end"


def rules_for(kind: Kind, text: str, value: str) -> list[Rule]:
    """In the order that they are tried. An empty banded value is the missing level, and a premium is optional."""
    if kind in ("level", "key"):
        return []
    noun = {"date": "a date", "year": "a year", "count": "a whole number"}.get(kind, "a number")
    rules = [] if kind in ("number", "premium") else [Rule(f"{value} is null and {is_empty(text)}", "is empty")]
    rules.append(Rule(f"{value} is null and not {is_empty(text)}", f"is not {noun}"))
    if kind in ("number", "exposure"):
        rules.append(Rule(f"abs({value}) > 1e30", "is too large"))
    if kind in ("exposure", "count"):
        rules.append(Rule(f"{value} < 0", "is negative"))
    if kind == "year":
        rules.append(Rule(f"{value} not between 0 and 9999", "is not a year"))
    return rules
