"""Which extract is which. Claims refer to policies, and either may refer to a lookup."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from ..common.errors import DataError
from .roles.totals import is_named_count
from .sample.columns import SampledColumn, SampledExtract, joint, repeats
from .sample.links import Join, find_links
from .sample.signs import go_together, is_like_cost, is_like_count, slope
from .sample.vocabulary import is_opaque, topics


class Kinds(NamedTuple):
    exposure: SampledExtract | None
    claims: SampledExtract | None
    links: list[Join]
    """From the claims to the exposure, the likeliest first."""
    lookups: list[tuple[SampledExtract, SampledExtract, Join]]
    """Each with the extract that looks it up."""
    is_sure: bool = True
    """A file on its own may be of either kind."""


class NoLinkError(DataError):
    pass


def tell_apart(extracts: Sequence[SampledExtract]) -> Kinds:
    links, score = {each: find_links(*each) for each in permutations(extracts, 2)}, cache(_like_exposure)

    def are_policies_and_claims(ours: SampledExtract, theirs: SampledExtract) -> bool:
        best, back = links[ours, theirs][0], links[theirs, ours]
        is_small = score(ours) <= 0 and 20 * ours.total_rows < theirs.total_rows
        if not repeats(best.keys[0]) and (score(theirs) > score(ours) or is_small):  # Ours is a lookup.
            return False
        is_one_way = not back or back[0].share < best.share - 0.2 or back[0].merit[0] < best.merit[0]
        return score(theirs) < score(ours) or (is_one_way and score(theirs) <= 0)

    pairs = [each for each, found in links.items() if found and are_policies_and_claims(*each)]
    main: Sequence[SampledExtract] = [max(extracts, key=lambda each: (each.total_rows, score(each)))]
    main = max(pairs, key=lambda each: (score(each[0]) - score(each[1]), each[0].total_rows)) if pairs else main
    lookups = []
    for extract in (each for each in extracts if each not in main):
        found = [(extract, own, link) for own in main for link in links[extract, own] if not repeats(link.keys[0])]
        like = next((own for own in main if _shares_most_names(own, extract)), None)
        if like and (not found or score(like) == score(extract)):
            raise DataError(
                f"{extract.paths[0]} has most columns of {like.paths[0]}, but not all.\nDraft from one of them."
                " Then add the other to files, with aliases for any header that was renamed."
            )
        if not found or (not pairs and score(extract) < -1):
            raise NoLinkError(
                f"No column of {extract.paths[0]} has the ids of a column of {main[0].paths[0]}, or the other way"
                " round.\nGive one kind of exposure file, one kind of claims file, and any lookups."
            )
        lookups.append(found[0])
    if pairs:
        return Kinds(main[0], main[1], links[main[0], main[1]], lookups)
    [only] = main
    if score(only) < 0:
        return Kinds(None, only, [], lookups, _are_surely_claims(only))
    is_sure = _has_totals(only) or not (
        _costs_of_most_rows(only) and all(is_opaque(each.name) for each in only.columns)
    )
    return Kinds(only, None, [], lookups, is_sure)


def _shares_most_names(first: SampledExtract, second: SampledExtract) -> bool:
    shared = [each for each in first.columns if second.column(each.name) and not is_opaque(each.name)]
    return len(shared) >= max(3, 0.6 * len(first.columns), 0.6 * len(second.columns))


def _are_surely_claims(extract: SampledExtract) -> bool:
    """A table of classes has a cost on every row too. But it has no accident dates, and is short or has their sizes."""
    if not (costs := [each for each in _costs_of_most_rows(extract) if each.says("cost", "claim")]):
        return False
    sizes = [each for each in extract.columns if each.is_number and not each.says("cost", "reserve")]
    has_sizes = any(
        slope(costs[0].figures, each.figures).is_proportional and is_like_cost(each)
        for each in sizes
        if each is not costs[0]
    )
    return any(each.is_date and each.says("claim") for each in extract.columns) or (
        len(extract) > 200 and not has_sizes
    )


def _like_exposure(extract: SampledExtract) -> float:
    """Return above 0 for rows of cover, below 0 for rows of claims, and about 0 for neither."""
    columns, file, costs = extract.columns, topics(extract.paths[0].stem), _costs_of_most_rows(extract)
    named, dates = [each for each in costs if each.says("cost", "claim")], [each for each in columns if each.is_date]
    signs = [
        any(each.is_number and each.says("exposure") for each in columns),
        any(each.is_number and each.says("premium") for each in columns),
        any(is_named_count(each) and _may_count(each) for each in columns),
        _has_totals(extract),
        any(_is_panel(extract, each) for each in named or costs),
    ]
    has_period = all(any(each.says(topic) for each in dates) for topic in ("start", "end"))
    against = 2 * any(each.says("claim") for each in dates) + bool(costs) + bool(named)
    return 2 * sum(signs) + has_period - against + 0.5 * (("policy" in file) - ("claim" in file))


def _may_count(column: SampledColumn) -> bool:
    """A claim's number is named as a count is, but is large, and no more often low than high."""
    return not column.says("id") or column.quantile(0.5) < 10 or (is_like_cost(column) and column.quantile(0.05) < 100)


def _costs(extract: SampledExtract) -> list[SampledColumn]:
    others = "premium", "not_cost", "rating", "exposure", "id"
    return [each for each in extract.columns if not each.says(*others) and is_like_cost(each)]


def _costs_of_most_rows(extract: SampledExtract) -> list[SampledColumn]:
    return [each for each in _costs(extract) if np.count_nonzero(each.figures) > 0.6 * len(extract)]


def _has_totals(extract: SampledExtract) -> bool:
    counts = [each for each in extract.columns if is_like_count(each) and np.mean(each.figures == 0) > 0.3]
    return any(
        go_together(count.figures, cost.figures) for count in counts for cost in _costs(extract) if cost is not count
    )


def _is_panel(extract: SampledExtract, cost: SampledColumn) -> bool:
    """Return whether its rows are classes in periods: one for each, with a cost that follows some measure of size."""
    keys = [each for each in extract.columns if 1 < each.distinct <= len(extract) / 2]
    pairs = (each for each in combinations(keys, 2) if 0.7 < len(extract) / (each[0].distinct * each[1].distinct) <= 1)
    sizes = (each for each in extract.columns if each.is_number and each is not cost)
    is_grid = any(not repeats(joint(each)) for each in pairs)
    return is_grid and any(slope(cost.figures, each.figures).is_proportional for each in sizes)
