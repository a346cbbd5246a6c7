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
    """The extracts, told apart as exposure, claims and lookups."""

    exposure: SampledExtract | None
    claims: SampledExtract | None
    links: list[Join]
    """The keys by which the claims join the exposure, the likeliest first."""
    lookups: list[tuple[SampledExtract, SampledExtract, Join]]
    """Each lookup, the extract that looks it up, and the key that joins them."""
    is_sure: bool = True
    """Whether the kind is beyond doubt. A file on its own may be of either kind."""


class NoLinkError(DataError):
    """An extract shares no key with the others."""


def tell_apart(extracts: Sequence[SampledExtract]) -> Kinds:
    """Return which extract is the exposure, which the claims, and which are lookups."""
    links = {pair: find_links(*pair) for pair in permutations(extracts, 2)}
    score = cache(_like_exposure)

    def are_policies_and_claims(ours: SampledExtract, theirs: SampledExtract) -> bool:
        best = links[ours, theirs][0]
        back = links[theirs, ours]
        is_small = score(ours) <= 0 and 20 * ours.total_rows < theirs.total_rows
        if not repeats(best.our_keys) and (score(theirs) > score(ours) or is_small):  # Ours is a lookup.
            return False
        is_one_way = (
            not back or back[0].share < best.share - 0.2 or back[0].merit.is_named_alike < best.merit.is_named_alike
        )
        return score(theirs) < score(ours) or (is_one_way and score(theirs) <= 0)

    pairs = [pair for pair, joins in links.items() if joins and are_policies_and_claims(*pair)]
    main: Sequence[SampledExtract] = [max(extracts, key=lambda extract: (extract.total_rows, score(extract)))]
    if pairs:
        main = max(pairs, key=lambda pair: (score(pair[0]) - score(pair[1]), pair[0].total_rows))
    lookups = []
    for extract in extracts:
        if extract in main:
            continue
        uses = [(extract, user, link) for user in main for link in links[extract, user] if not repeats(link.our_keys)]
        lookalike = next((other for other in main if _shares_most_names(other, extract)), None)
        if lookalike and (not uses or score(lookalike) == score(extract)):
            raise DataError(
                f"{extract.paths[0]} has most columns of {lookalike.paths[0]}, but not all.\nDraft from one of them."
                " Then add the other to files, with aliases for any header that was renamed."
            )
        if not uses or (not pairs and score(extract) < -1):
            raise NoLinkError(
                f"No column of {extract.paths[0]} has the ids of a column of {main[0].paths[0]}, or the other way"
                " round.\nGive one kind of exposure file, one kind of claims file, and any lookups."
            )
        lookups.append(uses[0])
    if pairs:
        return Kinds(main[0], main[1], links[main[0], main[1]], lookups)
    [only] = main
    if score(only) < 0:
        return Kinds(None, only, [], lookups, _are_surely_claims(only))
    is_sure = _has_totals(only) or not (
        _costs_of_most_rows(only) and all(is_opaque(column.name) for column in only.columns)
    )
    return Kinds(only, None, [], lookups, is_sure)


def _shares_most_names(first: SampledExtract, second: SampledExtract) -> bool:
    shared = [column for column in first.columns if second.column(column.name) and not is_opaque(column.name)]
    return len(shared) >= max(3, 0.6 * len(first.columns), 0.6 * len(second.columns))


def _are_surely_claims(extract: SampledExtract) -> bool:
    """Return whether an extract on its own is surely of claims.

    A table of classes has a cost on every row too. But it has no accident dates, and is short or has their sizes.
    """
    if not (costs := [column for column in _costs_of_most_rows(extract) if column.says("cost", "claim")]):
        return False
    sizes = [column for column in extract.columns if column.is_number and not column.says("cost", "reserve")]
    has_sizes = any(
        slope(costs[0].figures, column.figures).is_proportional and is_like_cost(column)
        for column in sizes
        if column is not costs[0]
    )
    has_accident_dates = any(column.is_date and column.says("claim") for column in extract.columns)
    return has_accident_dates or (len(extract) > 200 and not has_sizes)


def _like_exposure(extract: SampledExtract) -> float:
    """Return a score that is above 0 for rows of cover, below 0 for rows of claims, and about 0 for neither."""
    columns = extract.columns
    file_topics = topics(extract.paths[0].stem)
    costs = _costs_of_most_rows(extract)
    named = [column for column in costs if column.says("cost", "claim")]
    dates = [column for column in columns if column.is_date]
    signs = [
        any(column.is_number and column.says("exposure") for column in columns),
        any(column.is_number and column.says("premium") for column in columns),
        any(is_named_count(column) and _may_count(column) for column in columns),
        _has_totals(extract),
        any(_is_panel(extract, cost) for cost in named or costs),
    ]
    has_period = all(any(column.says(topic) for column in dates) for topic in ("start", "end"))
    against = 2 * any(column.says("claim") for column in dates) + bool(costs) + bool(named)
    return 2 * sum(signs) + has_period - against + 0.5 * (("policy" in file_topics) - ("claim" in file_topics))


def _may_count(column: SampledColumn) -> bool:
    """Return whether a column that is named as a count may be one.

    A claim's number is named as a count is, but is large, and no more often low than high.
    """
    return not column.says("id") or column.quantile(0.5) < 10 or (is_like_cost(column) and column.quantile(0.05) < 100)


def _costs(extract: SampledExtract) -> list[SampledColumn]:
    others = "premium", "not_cost", "rating", "exposure", "id"
    return [column for column in extract.columns if not column.says(*others) and is_like_cost(column)]


def _costs_of_most_rows(extract: SampledExtract) -> list[SampledColumn]:
    return [column for column in _costs(extract) if np.count_nonzero(column.figures) > 0.6 * len(extract)]


def _has_totals(extract: SampledExtract) -> bool:
    """Return whether an extract has a count that is often 0, and a cost that is 0 together with it."""
    counts = [column for column in extract.columns if is_like_count(column) and np.mean(column.figures == 0) > 0.3]
    return any(
        go_together(count.figures, cost.figures) for count in counts for cost in _costs(extract) if cost is not count
    )


def _is_panel(extract: SampledExtract, cost: SampledColumn) -> bool:
    """Return whether the rows are classes by periods, one for each, with a cost that follows a measure of size."""
    keys = [column for column in extract.columns if 1 < column.distinct <= len(extract) / 2]
    pairs = (
        (first, second)
        for first, second in combinations(keys, 2)
        if 0.7 < len(extract) / (first.distinct * second.distinct) <= 1
    )
    sizes = (column for column in extract.columns if column.is_number and column is not cost)
    is_grid = any(not repeats(joint(pair)) for pair in pairs)
    return is_grid and any(slope(cost.figures, column.figures).is_proportional for column in sizes)
