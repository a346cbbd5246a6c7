"""The rules that a row must meet, whether its values are the file's own or derived from them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from ...common.wording import quoted
from ...portfolio.expressions.columns import Field
from ...portfolio.reading import Roles
from .kinds import Rule, is_empty, rules_for

_MAY_BE_EMPTY = ("end", "cancelled", "valued")


class Check(NamedTuple):
    column: str | None
    value: str
    """SQL for the text to show."""
    rule: Rule
    fields: tuple[Field, ...] = ()
    """Those that it reads."""


def checks_of(
    roles: Roles, options: Mapping[str, Any], value: Callable[[Field], str], text: Callable[[Field], str]
) -> Iterator[Check]:
    """Give the checks in the order that they are tried. `value` and `text` give a field in SQL, typed and not."""
    required = {each for setting, own in roles.items() if setting not in _MAY_BE_EMPTY for each in own}
    for each in sorted({each for own in roles.values() for each in own}):
        unknown = options.get("unknown", {}).get(each.column, [])
        is_signed = each.kind == "exposure" and bool(options.get("is_signed"))
        rules = rules_for(each.kind, text(each), value(each), unknown, is_signed, may_be_empty=each not in required)
        if [each] == roles.get("premium") and options.get("needs_premium"):
            rules.append(Rule(f"{value(each)} is null", "is empty"))
        if each in (*roles.get("deductible", []), *roles.get("limit", [])):
            rules.append(Rule(f"{value(each)} < 0", "is negative"))
        yield from (Check(each.column, text(each), rule, (each,)) for rule in rules)
    for setting in ("policy", "match", "id"):
        if keys := roles.get(setting):
            all_empty = " and ".join(f"{value(key)} = ''" for key in keys)
            yield Check(keys[0].column, "''", Rule(all_empty, "is empty"), tuple(keys))
    by_name = {each.column: each for key in ("cover_claim_count", "cover_claim_amount") for each in roles.get(key, [])}
    for pair in options.get("cover_columns", []):  # A cover's empty figure is 0, unless its other one is not.
        counts, amounts = ([by_name[name] for name in names if name in by_name] for names in pair)
        for own, other in ((counts, amounts), (amounts, counts)) if counts and amounts else ():
            lacks = " and ".join([*(is_empty(text(each)) for each in own), f"{' + '.join(map(value, other))} <> 0"])
            yield Check(own[0].column, "''", Rule(lacks, "is empty"), (*own, *other))
    for start, end in zip(roles.get("start", []), roles.get("end", []), strict=False):
        # Where the end is the last day of cover, one on the eve of the start is a cover of no days.
        is_before = f"{value(end)} < {value(start)} - {int(bool(options.get('end_inclusive')))}"
        yield Check(end.column, text(end), Rule(is_before, f"is before {quoted(start.column)}"), (start, end))
