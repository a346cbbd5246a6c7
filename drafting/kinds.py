"""Which extract is which. Claims refer to policies, and either may refer to a lookup."""

from collections.abc import Sequence
from functools import cache, partial
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from ..common.errors import DataError
from .roles.costs import is_named_cost
from .roles.totals import is_named_count
from .rows.triangles import find_triangle
from .sample.columns import SampledColumn, SampledExtract, joint, repeats
from .sample.links import Join, KeyPair, find_links
from .sample.signs import FEW, go_together, is_like_cost, is_like_count, slope
from .sample.vocabulary import is_opaque, topics
from .stated import Stated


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


def tell_apart(extracts: Sequence[SampledExtract], stated: Stated) -> Kinds:
    """Return which extract is the exposure, which the claims, and which are lookups."""
    links = {pair: find_links(*pair, _stated_key(*pair, stated)) for pair in permutations(extracts, 2)}
    score = cache(partial(_like_exposure, is_alone=len(extracts) == 1))
    known = _stated_kinds(extracts, stated)

    def are_policies_and_claims(ours: SampledExtract, theirs: SampledExtract) -> bool:
        best = links[ours, theirs][0]
        back = links[theirs, ours]
        if known.get("exposure", ours) is not ours or known.get("claims", theirs) is not theirs:
            return False
        if "claims" in known or _are_few_of(ours, theirs, best, back):
            return True
        if back and "exposure" not in known and _are_few_of(theirs, ours, back[0], [best]):
            return False
        is_small = score(ours) <= 0 and 20 * ours.total_rows < theirs.total_rows
        if not repeats(best.our_keys) and (score(theirs) > score(ours) or is_small):  # Ours is a lookup.
            return False
        is_one_way = (
            not back or back[0].share < best.share - 0.2 or back[0].merit.is_named_alike < best.merit.is_named_alike
        )
        return score(theirs) < score(ours) or (is_one_way and score(theirs) <= 0)

    pairs = [pair for pair, joins in links.items() if joins and are_policies_and_claims(*pair)]
    main: Sequence[SampledExtract] = [max(extracts, key=lambda extract: (extract.total_rows, score(extract)))]
    if len(known) == 2 and not pairs:
        raise _no_link(known["claims"], known["exposure"])
    if known:
        main = [*known.values()]
    totals = None
    if pairs:
        main = max(pairs, key=lambda pair: (score(pair[0]) - score(pair[1]), pair[0].total_rows))
        link = links[main[0], main[1]][0]
        if "claims" not in known and _has_policy_totals(main[1], link):
            # Each row is the total of several claims, so the policies look it up.
            flipped = tuple(KeyPair(pair.theirs, pair.ours) for pair in link.pairs)
            links[main[1], main[0]] = [Join(flipped, np.ones(len(main[0]), bool))]
            totals = main[1]
            main = main[:1]
            pairs = []
            known = {"exposure": main[0]}
    lookups = []
    for extract in extracts:
        if extract in main:
            continue
        uses = [(extract, user, link) for user in main for link in links[extract, user] if not repeats(link.our_keys)]
        lookalike = next((other for other in main if _shares_most_names(other, extract)), None)
        if lookalike and extract is not totals and (not uses or score(lookalike) == score(extract)):
            raise DataError(
                f"{extract.paths[0]} has most columns of {lookalike.paths[0]}, but not all.\nDraft from one of them."
                " Then add the other to files, with aliases for any header that was renamed."
            )
        if not uses or (not pairs and score(extract) < -1 and extract is not totals):
            raise _no_link(extract, main[0])
        lookups.append(uses[0])
    if pairs:
        return Kinds(main[0], main[1], links[main[0], main[1]], lookups)
    [only] = main
    if known:
        return Kinds(known.get("exposure"), known.get("claims"), [], lookups)
    has_volume = any(column.is_number and column.says("exposure", "premium") for column in only.columns)
    if not has_volume and find_triangle(only.columns):
        return Kinds(None, only, [], lookups)
    costs = [*filter(is_named_cost, _costs_of_most_rows(only))]
    if costs and _has_accident_dates(only) and not _has_totals(only):  # Each claim may repeat its policy's figures.
        return Kinds(None, only, [], lookups)
    if score(only) < 0:
        return Kinds(None, only, [], lookups, _are_surely_claims(only))
    is_sure = _has_totals(only) or not (
        _costs_of_most_rows(only) and all(is_opaque(column.name) for column in only.columns)
    )
    has_claimants_alone = any(cost.figures.all() for cost in costs) and len(only) > 200 and _names_each_policy(only)
    return Kinds(only, None, [], lookups, is_sure and not has_claimants_alone)


def _no_link(first: SampledExtract, second: SampledExtract) -> NoLinkError:
    return NoLinkError(
        f"No column of {first.paths[0]} has the ids of a column of {second.paths[0]}, or the other way round.\nGive"
        " one kind of exposure file, one kind of claims file, and any lookups. To name the key, add --role"
        " exposure.policy=COLUMN and --role claims.policy=COLUMN."
    )


def _stated_kinds(extracts: Sequence[SampledExtract], stated: Stated) -> dict[str, SampledExtract]:
    """Return the extract that the user has given for each section."""
    known: dict[str, SampledExtract] = {}
    for extract in extracts:
        section = stated.section_of(extract, is_alone=len(extracts) == 1)
        if section and known.setdefault(section, extract) is not extract:
            raise DataError(
                f"{known[section].paths[0]} and {extract.paths[0]} are both given as {section}, and their columns"
                " differ.\nDraft from one of them. Then add the other to files, with aliases for any renamed header."
            )
    return known


def _stated_key(ours: SampledExtract, theirs: SampledExtract, stated: Stated) -> list[KeyPair]:
    """Return the key that the user has stated, if it fits two extracts as exposure and as claims."""
    our_roles = stated.roles_in("exposure", ours.columns)
    their_roles = stated.roles_in("claims", theirs.columns)
    pairs = []
    for key in ("policy", "risk"):
        our_columns = our_roles.get(key)
        their_columns = their_roles.get(key)
        if isinstance(our_columns, list) and isinstance(their_columns, list) and len(our_columns) == len(their_columns):
            pairs += [*map(KeyPair, our_columns, their_columns)]
        elif not pairs:
            break
    return pairs


def _are_few_of(ours: SampledExtract, theirs: SampledExtract, link: Join, back: Sequence[Join]) -> bool:
    """Return whether their rows are claims on a few of ours, whatever columns they repeat from their policies."""
    has_costs = [any(map(is_named_cost, _costs_of_most_rows(extract))) for extract in (ours, theirs)]
    is_larger = ours.total_rows > theirs.total_rows
    return has_costs == [False, True] and is_larger and link.share > 0.9 and (not back or back[0].share < 0.6)


def _has_policy_totals(claims: SampledExtract, link: Join) -> bool:
    """Return whether a file of claims has one row for each policy that claimed, with its number of claims."""
    counts = [column for column in claims.columns if is_named_count(column) and 1 < column.values[-1] < 100]
    is_unique = not repeats(joint([pair.theirs for pair in link.pairs]))
    return is_unique and any(column.quantile(0.5) < 3 and column.distinct < len(claims) / 3 for column in counts)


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
    return _has_accident_dates(extract) or (len(extract) > 200 and not has_sizes)


def _has_accident_dates(extract: SampledExtract) -> bool:
    dates = (column for column in extract.columns if column.is_date and column.is_full)
    return any(column.says("claim") and not column.says("past", "year", "period") for column in dates)


def _names_each_policy(extract: SampledExtract) -> bool:
    """Return whether an extract's rows are single policies, of which some would have no claim."""
    return any(
        column.says("policy") and column.distinct > len(extract) / 2 and column.may_be_id for column in extract.columns
    )


def _like_exposure(extract: SampledExtract, *, is_alone: bool) -> float:
    """Return a score that is above 0 for rows of cover, below 0 for rows of claims, and about 0 for neither."""
    columns = extract.columns
    file_topics = topics(extract.paths[0].stem)
    costs = _costs_of_most_rows(extract)
    named = [column for column in costs if column.says("cost", "claim")]
    dates = [column for column in columns if column.is_date]
    signs = [
        any(column.is_number and column.says("exposure") for column in columns),
        any(column.is_number and column.says("premium") for column in columns),
        any(is_named_count(column) and _may_count(column, named, is_alone=is_alone) for column in columns),
        _has_totals(extract),
        any(_is_volume_of(column, cost) for column in columns for cost in named),
        any(_is_panel(extract, cost) for cost in named or costs),
    ]
    has_period = all(any(column.says(topic) for column in dates) for topic in ("start", "end"))
    against = 2 * any(column.says("claim") for column in dates) + bool(costs) + bool(named)
    return 2 * sum(signs) + has_period - against + 0.5 * (("policy" in file_topics) - ("claim" in file_topics))


def _is_volume_of(column: SampledColumn, cost: SampledColumn) -> bool:
    """Return whether a column is named as the size of a class, and a cost is in proportion to it."""
    is_named = column.is_number and column.says("volume") and not column.says("claim")
    return is_named and column.distinct > FEW and slope(cost.figures, column.figures).is_proportional


def _may_count(column: SampledColumn, costs: Sequence[SampledColumn], *, is_alone: bool) -> bool:
    """Return whether a column that is named as a count may be one.

    A claim's number is named as a count is, but is large, and no more often low than high. A file of
    claims may have a count too, which is 1, or beside its policies is small and never 0. No count is 0 on many
    rows that have one of the `costs`.
    """
    if costs and all(np.mean((column.numbers == 0) & (cost.figures > 0)) > 0.1 for cost in costs):
        return False
    if column.values[0] >= 1 and (column.distinct == 1 or (not is_alone and column.quantile(0.5) < 3)):
        return False
    return not column.says("id") or column.quantile(0.5) < 10 or (is_like_cost(column) and column.quantile(0.05) < 100)


def _costs(extract: SampledExtract) -> list[SampledColumn]:
    others = "premium", "not_cost", "rating", "exposure", "id", "volume"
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
