"""Hierarchical credibility (Jewell), of any depth: each group borrows from its parent, and that from its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.display import Tabular
from .basics.inputs import Codes, Labels, encode, one_of, same_length
from .basics.moments import Moments, ratio, total_by
from .credibility import bichsel_straub, credibility_table, observations

Method = Literal["buhlmann_gisler", "ohlsson", "iterative"]


@dataclass(frozen=True)
class Hierarchy(Tabular):
    """The result of `hierarchical`: a table of estimates for each tier, and the structural parameters."""

    tables: dict[Any, pd.DataFrame]
    """By tier, from the top: a table like that of `buhlmann_straub`, with each group's parent below the top.

    A parent's weight is the sum of its groups' credibilities, and its observed mean is weighted by them.
    """
    collective: float
    within: float
    between: dict[Any, float]
    """By tier: the variance between the groups of one parent."""

    @property
    def table(self) -> pd.DataFrame:
        """The table of the lowest tier."""
        return [*self.tables.values()][-1]


class _Tier(NamedTuple):
    codes: Codes
    """Each observation's group, as its place among `labels`."""
    labels: "pd.Index[Any]"


def hierarchical(
    tiers: pd.DataFrame | Mapping[Any, Labels] | Sequence[Labels],
    ratios: ArrayLike,
    weights: ArrayLike | None = None,
    method: Method = "buhlmann_gisler",
) -> Hierarchy:
    """Estimate the mean ratio of each group in each tier of a hierarchy.

    `tiers` has each observation's group in each tier, from the top: a DataFrame, a dict, or a list of lists.

    A label names one group, so it has one parent. An observation whose weight is zero or missing is absent.

    >>> tiers = {"region": list("nnnnssss"), "town": list("aabbccdd")}
    >>> fit = hierarchical(tiers, [1, 3, 5, 7, 11, 13, 15, 17])
    >>> fit.within, fit.between
    (2.0, {'region': 46.0, 'town': 7.0})
    """
    one_of(method, "method", get_args(Method))
    named = dict(tiers.items() if isinstance(tiers, pd.DataFrame | Mapping) else enumerate(tiers))
    if not named:
        raise ValueError("it takes at least one tier of groups")
    coded = {name: _Tier(*encode(groups, name if isinstance(name, str) else "group")) for name, groups in named.items()}
    same_length(**{f"tier {name}": codes for name, (codes, _) in coded.items()})
    ordered = list(coded.values())
    # For each tier, each group's parent. The groups of the top tier share one.
    parents = [np.zeros(len(ordered[0].labels), dtype=np.intp), *(_parents(*pair) for pair in pairwise(ordered))]
    codes, labels = ordered[-1]
    groups = observations(codes, ratios, weights).pooled(codes, len(labels))
    groups.require_comparison()

    # Upwards: each tier's variance, and its parents as observations for the next. A tier that shows no difference
    # passes on its own weights and noise.
    noise = within = groups.within
    fitted = []
    for above in reversed(parents):
        between = _between(groups, above, noise, method)
        credibility = groups.credibility(noise, between)
        fitted.append((groups, credibility, between))
        groups = Moments.of(groups.mean, credibility if between > 0 else groups.weight).pooled(above, above.max() + 1)
        noise = between if between > 0 else noise

    # Downwards: each estimate from its parent's, whose error it inherits.
    collective = groups.mean.item()
    estimate = groups.mean
    error = noise / groups.weight
    tables = {}
    variances = {}
    for tier, (name, (_, labels)) in enumerate(coded.items()):
        groups, credibility, variances[name] = fitted.pop()
        prior = estimate[parents[tier]]
        estimate = prior + credibility * (groups.mean - prior)
        error = (1 - credibility) * (max(variances[name], 0) + (1 - credibility) * error[parents[tier]])
        tables[name] = credibility_table(groups, labels, credibility, estimate, error)
        if tier:
            tables[name].insert(0, "parent", ordered[tier - 1].labels[parents[tier]])
    return Hierarchy(tables, collective, within, variances)


def _parents(upper: _Tier, lower: _Tier) -> Codes:
    """Return the parent, in the upper tier, of each group of the lower. A group with two parents is refused."""
    parent_codes, parent_labels = upper
    codes, labels = lower
    parents = np.zeros(len(labels), dtype=np.intp)
    parents[codes] = parent_codes
    for row in np.flatnonzero(parents[codes] != parent_codes):
        first, second = parent_labels[[parent_codes[row], parents[codes[row]]]].tolist()
        raise ValueError(
            f"{labels.name} {labels.tolist()[codes[row]]!r} is under two parents, {first!r} and {second!r}"
        )
    return parents


def _between(groups: Moments, parents: Codes, noise: float, method: Method) -> float:
    """Return the variance between the groups of one parent.

    Each parent's groups give an unbiased estimate, as a fraction. Ohlsson pools the numerators and the denominators.

    Bühlmann and Gisler average the estimates, each floored at 0. As in actuar, a parent of one group counts as 0.
    """
    size = int(parents.max()) + 1
    families = Moments.of(groups.mean, groups.weight).pooled(parents, size)
    compared = families.count > 1
    if not compared.any():
        return 0.0
    excess = (families.squares - (families.count - 1) * noise)[compared]
    volume = (families.weight - ratio(total_by(parents, np.square(groups.weight), size), families.weight))[compared]
    if method == "buhlmann_gisler":
        return float(np.maximum(excess / volume, 0).sum() / families.groups)
    pooled = float(excess.sum() / volume.sum())
    return bichsel_straub(groups, parents, noise) if method == "iterative" and pooled > 0 else pooled
