"""Bühlmann-Straub credibility."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.display import Tabular
from .basics.inputs import Codes, Floats, Labels, encode, numbers, one_of, refuse, same_length
from .basics.moments import Moments, normal_interval
from .basics.roots import root


@dataclass(frozen=True)
class Credibility(Tabular):
    """Each group's credibility estimate, and the structural parameters behind it."""

    table: pd.DataFrame
    """Indexed by group: weight, observed, credibility, estimate, and the 90% interval lower to upper."""
    collective: float
    within: float
    """The variance within groups, for one unit of weight."""
    between: float
    """The variance between groups, as estimated. At or below 0 they show no difference, and get the overall mean."""

    def premiums(self, exposure: "ArrayLike | Mapping[Any, float] | pd.Series[float]") -> "pd.Series[float]":
        """Return each group's estimate times its exposure next year. A group that is new gets the collective.

        Give the exposures by label, in a dict or a Series, or else in the order of `table`.
        """
        labelled = pd.Series(exposure) if isinstance(exposure, Mapping | pd.Series) else None
        sizes = numbers(cast(ArrayLike, exposure if labelled is None else labelled), "exposure", signed=False)
        estimates = self.table["estimate"]
        if labelled is not None:
            if len(labelled) and not labelled.index.isin(estimates.index).any():
                raise ValueError(f"exposure names none of the groups, such as {estimates.index[0]!r}")
            estimates = estimates.reindex(labelled.index, fill_value=self.collective)
        same_length(groups=estimates, exposure=sizes)
        return (estimates * sizes).rename("premium")


def buhlmann_straub(
    groups: Labels,
    ratios: ArrayLike,
    weights: ArrayLike | None = None,
    collective: Literal["credibility", "exposure"] = "credibility",
    method: Literal["unbiased", "iterative"] = "unbiased",
) -> Credibility:
    """Estimate each group's mean ratio from one observation per group and period.

    An observation whose weight is zero or missing is absent. With the `credibility` collective, estimates times weights
    add up to the observed total; `exposure` takes the weighted mean of all ratios. `iterative` is the Bichsel-Straub
    estimator of the variance between groups.

    >>> fit = buhlmann_straub(list("aaabbb"), [3, 5, 7, 6, 12, 9], [1] * 6)
    >>> fit.within, round(fit.between, 6), fit.table["estimate"].round(6).tolist()
    (6.5, 5.833333, [5.541667, 8.458333])
    """
    one_of(collective, "collective", ("credibility", "exposure"))
    one_of(method, "method", ("unbiased", "iterative"))
    codes, labels = encode(groups)
    moments = observations(codes, ratios, weights).pooled(codes, len(labels))
    moments.require_comparison()

    within, between = moments.within, moments.between
    if method == "iterative" and between > 0:
        between = bichsel_straub(moments, np.zeros(len(labels), dtype=np.intp), within)
    return credibility_of(moments, labels, within, between, collective)


def credibility_of(
    groups: Moments, labels: "pd.Index[Any]", within: float, between: float, collective: str = "credibility"
) -> Credibility:
    """Return the groups' credibility estimates, given the variances within and between them."""
    credibility = groups.credibility(within, between)
    mean = groups.collective(credibility) if collective == "credibility" else groups.grand_mean
    estimate = mean + credibility * (groups.mean - mean)
    table = credibility_table(groups, labels, credibility, estimate, _squared_error(credibility, between))
    return Credibility(table, mean, within, between)


def credibility_table(
    groups: Moments, labels: "pd.Index[Any]", credibility: Floats, estimate: Floats, variance: Floats
) -> pd.DataFrame:
    """Return a row per group: weight, observed, credibility, estimate, and the 90% interval lower to upper."""
    lower, upper = normal_interval(estimate, variance)
    columns = {"weight": groups.weight, "observed": groups.observed, "credibility": credibility, "estimate": estimate}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=labels)


def observations(groups: Labels, ratios: ArrayLike, weights: ArrayLike | None) -> Moments:
    """Check ratios and weights, and return each observation as a group by itself.

    A ratio may be anything where it has no weight, as 0/0 leaves it.
    """
    values = numbers(ratios, "ratios", finite=False)
    sizes = np.ones(len(values)) if weights is None else numbers(weights, "weights", signed=False, finite=False)
    refuse(np.isinf(sizes), sizes, "weights must be finite")
    same_length(groups=groups, ratios=values, weights=sizes)
    refuse((sizes > 0) & ~np.isfinite(values), values, "a ratio with weight must be finite")
    return Moments.of(values, sizes)


def bichsel_straub(groups: Moments, parents: Codes, within: float) -> float:
    """Return the variance between groups that is the fixed point of a = ΣZ(X̄ − μ)² / Σ(r − 1).

    Each parent has a collective μ and r groups. The point is found by bracketing: iteration crawls where a is small.
    """

    def variance(weights: Floats) -> float:
        return Moments.of(groups.mean, weights).pooled(parents, int(parents.max()) + 1).within

    def excess(between: float) -> float:
        return variance(groups.weight / (groups.weight * between + within)) - 1  # Z / a, which has a limit at a = 0.

    plain = variance(np.sign(groups.weight))
    if within == 0:
        return plain
    return root(excess, 0, 2 * plain) if excess(0) > 0 else 0.0


def _squared_error(credibility: Floats, between: float) -> Floats:
    """Return the mean squared error of each estimate, that of the estimated collective included."""
    if between <= 0:
        return np.zeros(len(credibility))
    return between * (1 - credibility) * (1 + (1 - credibility) / float(credibility.sum()))
