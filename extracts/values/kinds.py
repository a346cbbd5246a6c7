"""What each kind of value may look like, as SQL over a column's text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...common.levels import MISSING
from ...portfolio.expressions.columns import Kind
from ...sql import literal
from ...warehouse.store.loads import MONEY
from .dates import DateStyle, date_sql
from .numbers import SPACE, NumberStyle, number_sql, qualified_sql
from .periods import year_sql

Style = NumberStyle | DateStyle | None
"""How a column is written. None is for text."""
NOT_AVAILABLE = ("NA", "N/A", "N.A.", "NULL", "NONE", "NAN", "<NA>", "#N/A", "#NV", "#N/D", "\\N", ".")
"""What programs write for a missing number, in any case."""
UNKNOWN = ("UNKNOWN", "UNK", "NOT KNOWN", "N/K", "MISSING", "?", "INCONNU", "UNBEKANNT", "DESCONOCIDO", MISSING.upper())
"""What people write for a missing value, in any case."""
_EMPTY_MARK = r"\.[A-Za-z_]?"
"""What SAS and Stata write for an empty number: a point, or .a to .z."""
_WORDS = "|".join([*map(re.escape, (*NOT_AVAILABLE, *UNKNOWN)), _EMPTY_MARK])
ABSENT = rf"\s*(?i:{_WORDS})?\s*"
"""A pattern for a text that is empty, or says that there is no value."""
COUNT = "decimal(18, 6)"
"""The SQL type of a claim count. One that has been developed is a fraction."""
_EXACT_TYPES = {"money": MONEY, "premium": MONEY, "count": COUNT}


class Rule(NamedTuple):
    """A row is rejected where the condition holds."""

    condition: str
    reason: str


def is_empty(text: str) -> str:
    """Return SQL for whether a text has nothing but spaces, or the mark of SAS and Stata for an empty number."""
    return f"regexp_full_match({text}, '{SPACE}*(?:{_EMPTY_MARK}{SPACE}*)?')"


def is_absent(text: str, others: Sequence[str] = ()) -> str:
    """Return SQL for whether a text says that there is no value."""
    words = "|".join([_WORDS, *(re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", word.strip()) for word in others)])
    return f"regexp_full_match({text}, {literal(f'{SPACE}*(?i:{words})?{SPACE}*')})"


def trimmed(text: str) -> str:
    """Return SQL for a text without spaces of any kind around it. Most texts skip the slow pattern."""
    slow = f"regexp_replace({text}, '^{SPACE}+|{SPACE}+$', '', 'g')"
    is_bare = f"{text} >= '!' and {text} < '~' and right({text}, 1) between '!' and '~'"
    return f"case when {is_bare} then {text} else {slow} end"


def value_sql(kind: Kind, text: str, style: Style, is_number: str = "false") -> str:
    """Return SQL for the typed value of a text, or NULL where it has none.

    `is_number` is SQL for whether the file itself has a number there.
    """
    if kind == "level":
        return text  # Trimmed at pricing time, once per distinct value.
    if kind == "key":  # A date in a key is the same date, however each file writes it.
        if isinstance(style, DateStyle):
            return f"coalesce(({date_sql(text, style)})::text, {_key(text)})"
        return _key(text)
    if isinstance(style, DateStyle):
        return date_sql(text, style)
    assert style is not None
    target = _EXACT_TYPES.get(kind, "double")
    dash_is_zero = kind != "year" and (kind != "number" or style.is_formatted)
    number = number_sql(text, style, target, dash_is_zero=dash_is_zero)
    if is_number != "false":
        number = f"case when {is_number} then try_cast({text} as {target}) else {number} end"
    if kind == "number" and style.has_labels:
        return f"coalesce({number}, {qualified_sql(text, style)})"
    if kind not in ("year", "count"):
        return number
    if kind == "year":
        whole = f"case when {number} % 1 = 0 then try_cast({number} as integer) end"
        number = f"coalesce({year_sql(text)}, {whole})" if style.has_labels else whole
    is_plain = f"strlen({text}) < 5 and try_cast({text} as usmallint)::text = {text}"
    return f"case when {is_plain} then {text}::integer else {number} end"


def _key(text: str) -> str:
    """Return SQL for a key's text, trimmed and in one form.

    7.0 is 7, and so is ="7", as exports for Excel write it. 7.000 may be 7000, and stays.
    """
    forms = r"""^(?:(-?[0-9]+)(?:[.,]00?|\.0000+)|(-?[0-9]{4,})\.000|="(.*)")$"""
    whole = rf"regexp_replace(nfc_normalize({trimmed(text)}), '{forms}', '\1\2\3')"
    return f"case when regexp_full_match({text}, '[#-+\\-/-~]*') then {text} else {whole} end"


def rules_for(
    kind: Kind, text: str, value: str, unknown: Sequence[str], is_signed: bool, *, may_be_empty: bool
) -> list[Rule]:
    """Return the rules in the order that they are tried. An absent banded value is the missing level."""
    if kind in ("level", "key", "input"):
        return []
    noun = {"date": "a date", "valuation": "a date", "year": "a year"}.get(kind, "a number")
    if may_be_empty or kind in ("number", "premium"):
        rules = [Rule(f"{value} is null and not {is_absent(text, unknown)}", f"is not {noun}")]
    else:
        rules = [Rule(f"{value} is null and {is_empty(text)}", "is empty"), Rule(f"{value} is null", f"is not {noun}")]
    if kind in ("number", "exposure"):
        rules.append(Rule(f"abs({value}) > 1e30", "is too large"))
    if kind in ("exposure", "count") and not is_signed:
        rules.append(Rule(f"{value} < 0", "is negative"))
    if kind == "year":
        rules.append(Rule(f"{value} not between 0 and 9999", "is not a year"))
    return rules
