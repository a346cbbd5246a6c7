"""Which level each value of an unbanded factor belongs to, and how that level is spelt."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from .errors import Notice
from .levels import level_key, level_of, natural_order
from .settings import Factor
from .wording import listing, quoted


def group_members(factor: Factor) -> dict[str, str]:
    """The group of each level that is in one, by the level's key."""
    return {level_key(level, factor.fold): group for group, levels in factor.groups.items() for level in levels}


def name_levels(
    name: str, factor: Factor, rows: Mapping[str, int], known: Iterable[str] = ()
) -> tuple[dict[str, str], list[Notice]]:
    """Each value's level, given how many rows have it. A level that is `known` keeps its spelling."""
    keys = {value: level_key(value, factor.fold) for value in rows}
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for value, count in rows.items():
        spellings[keys[value]][level_of(value)] += count
    labels = {key: min(each, key=lambda text: (-each[text], text)) for key, each in spellings.items()}
    labels |= {level_key(label, factor.fold): label for label in [*known, *factor.groups]}
    members = group_members(factor)
    labels |= members

    notices = []
    merged = [
        f"{quoted(labels[key])} (also {listing((quoted(text) for text in sorted(each) if text != labels[key]), 3)})"
        for key, each in sorted(spellings.items(), key=lambda item: natural_order(item[0]))
        if len(each) > 1 and key not in members
    ]
    if merged:
        message = (
            f"In {name}, spellings that differ in case, spaces or Unicode form are one level: {listing(merged, 4)}."
        )
        notices.append(Notice("merged_levels", f"{message} fold = false keeps them apart."))
    stated = [level for levels in factor.groups.values() for level in levels]
    if absent := [quoted(level) for level in stated if level_key(level, factor.fold) not in spellings]:
        notices.append(Notice("unused_setting", f"factors.{name}.groups names {listing(absent)}, which no row has."))
    return {value: labels[key] for value, key in keys.items()}, notices
