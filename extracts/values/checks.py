"""The rules that a row must meet, whether its values are the file's own or derived from them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ...common.wording import quoted
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Roles
from .kinds import Rule, is_empty, rules_for

_MAY_BE_EMPTY = ("end", "cancelled", "term_start", "valued", "reserve", "cover_exposure")


class Check(NamedTuple):
    """A rule, and what to report of a row that breaks it."""

    column: str | None
    """The column to name, or None if the fault is in the row's shape."""
    value: str
    """SQL for the text to show."""
    rule: Rule
    fields: tuple[Field, ...] = ()
    """The fields that the rule reads."""


def checks_of(
    roles: Roles, options: Mapping[str, Any], value: Callable[[Field], str], text: Callable[[Field], str]
) -> Iterator[Check]:
    """Give the checks in the order that they are tried. `value` and `text` give a field in SQL, typed and not."""
    required = {field for setting, fields in roles.items() if setting not in _MAY_BE_EMPTY for field in fields}
    for field in sorted({field for fields in roles.values() for field in fields}):
        unknown = options.get("unknown", {}).get(field.column, [])
        is_signed = field.kind == "exposure" and bool(options.get("is_signed"))
        rules = rules_for(field.kind, text(field), value(field), unknown, is_signed, may_be_empty=field not in required)
        if [field] == roles.get("premium") and options.get("needs_premium"):
            rules.append(Rule(f"{value(field)} is null", "is empty"))
        if field in (*roles.get("deductible", []), *roles.get("limit", [])):
            rules.append(Rule(f"{value(field)} < 0", "is negative"))
        yield from (Check(field.column, text(field), rule, (field,)) for rule in rules)
    for setting in ("policy", "match", "id"):
        if keys := roles.get(setting):
            all_empty = " and ".join(f"{value(key)} = ''" for key in keys)
            yield Check(keys[0].column, "''", Rule(all_empty, "is empty"), tuple(keys))
    cover_fields = [*roles.get("cover_claim_count", []), *roles.get("cover_claim_amount", [])]
    by_name = {field.column: field for field in cover_fields}
    for count_names, amount_names in options.get("cover_columns", []):
        counts = [by_name[name] for name in count_names if name in by_name]
        amounts = [by_name[name] for name in amount_names if name in by_name]
        if not (counts and amounts):
            continue
        for checked, other in ((counts, amounts), (amounts, counts)):
            # A cover's empty figure is 0, unless its other one is not.
            are_empty = [is_empty(text(field)) for field in checked]
            lacks = " and ".join([*are_empty, f"{' + '.join(map(value, other))} <> 0"])
            yield Check(checked[0].column, "''", Rule(lacks, "is empty"), (*checked, *other))
    # Where the end is the last day of cover, one on the eve of the start is a cover of no days.
    days_allowed = 1 if options.get("end_inclusive") else 0
    for start, end in zip(roles.get("start", []), roles.get("end", []), strict=False):
        is_before = f"{value(end)} < {value(start)} - {days_allowed}"
        yield Check(end.column, text(end), Rule(is_before, f"is before {quoted(start.column)}"), (start, end))
    for start, term in zip(roles.get("start", []), roles.get("term_start", []), strict=False):
        is_after = Rule(f"{value(term)} > {value(start)}", f"is after {quoted(start.column)}")
        yield Check(term.column, text(term), is_after, (start, term))
