"""Bayes, empirical Bayes and constrained estimates in the one-way ANOVA model (Kim and Kim 2013, 2014)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.display import Tabular
from .basics.inputs import Floats, Labels, encode, number, numbers, same_length
from .basics.moments import Moments
from .constrained import Posterior

NormalPrior = tuple[float, float, float]
"""The mean, the variance between groups, and the variance within them."""


@dataclass(frozen=True)
class Anova(Tabular):
    """The result of `anova`: each group's mean by six methods, and the parameters of each method."""

    table: pd.DataFrame
    """Indexed by group, with a column per method."""
    details: pd.DataFrame
    """Indexed by method and group: weight, observed, credibility, estimate, lower, upper."""
    parameters: pd.DataFrame
    """Indexed by method: collective, between, within, shrinkage, stretch, index."""
    msw: float
    """The mean square within groups."""
    msb: float
    """The mean square between groups."""


@dataclass(frozen=True)
class NormalFit:
    """Group means under a normal prior."""

    groups: Moments
    collective: float
    between: float
    within: float

    @property
    def credibility(self) -> Floats:
        """Each group's credibility 1 − B, where B = σ² / (σ² + kτ²)."""
        return self.groups.credibility(self.within, self.between)

    @property
    def posterior(self) -> Posterior:
        """The posterior mean and variance of each group's true mean."""
        credibility = self.credibility
        means = self.collective + credibility * (self.groups.mean - self.collective)
        return Posterior(means, (1 - credibility) * self.between)


def anova(
    groups: Labels,
    values: ArrayLike,
    prior: NormalPrior | None = None,
    loss_weight: float = 0.5,
    *,
    index_weight: float = 0.5,
) -> Anova:
    """Estimate each group's mean in six ways. Groups may differ in size.

    `prior` is (mean, variance between groups, variance within them); without one, the data's own estimates are plugged
    in. `loss_weight` is the weight that balanced loss gives to fitting the observed means.

    >>> fit = anova(list("aaabbbcccddd"), [1, 2, 3, 2, 4, 6, 5, 6, 7, 7, 8, 12], prior=(5, 4, 3))
    >>> fit.table["bayes"].round(6).tolist()
    [2.6, 4.2, 5.8, 8.2]
    """
    codes, labels = encode(groups)
    observed = numbers(values, "values")
    same_length(groups=codes, values=observed)
    moments = Moments.of(observed, np.ones(len(observed))).pooled(codes, len(labels))
    return anova_of(moments, labels, prior, loss_weight, index_weight)


def anova_of(
    groups: Moments, labels: "pd.Index[Any]", prior: NormalPrior | None, loss_weight: float, index_weight: float
) -> Anova:
    """Return the result of `anova`, given each group's sufficient statistics."""
    loss_weight = number(loss_weight, "loss_weight", least=0, most=1)
    index_weight = number(index_weight, "index_weight", least=0, most=1)
    groups.require_comparison()
    bayes = plug_in(groups, groups.between) if prior is None else _stated(groups, prior)
    empirical = empirical_bayes(groups)

    details = {}
    parameters = {}
    for name, constrained_name, fit in (("bayes", "cb", bayes), ("eb", "ceb", empirical)):
        posterior = fit.posterior
        for method, observed_weight, stretch, estimate in (
            (name, 0, 1, posterior.means),
            (f"{name}_balanced", loss_weight, 1, loss_weight * groups.mean + (1 - loss_weight) * posterior.means),
            (constrained_name, 0, posterior.stretch, posterior.constrained),
        ):
            lower, upper = posterior.interval(estimate)
            credibility = observed_weight + (1 - observed_weight) * fit.credibility
            columns = {"weight": groups.weight, "observed": groups.mean, "credibility": credibility}
            details[method] = pd.DataFrame(columns | {"estimate": estimate, "lower": lower, "upper": upper}, labels)
            parameters[method] = {
                "collective": fit.collective,
                "between": fit.between,
                "within": fit.within,
                "shrinkage": 1 - fit.credibility.mean(),
                "stretch": stretch,
                "index": bayes.posterior.index(estimate, index_weight),
            }
    return Anova(
        table=pd.DataFrame({method: frame["estimate"] for method, frame in details.items()}),
        details=pd.concat(details, names=["method"]),
        parameters=pd.DataFrame.from_dict(parameters, orient="index").rename_axis("method"),
        msw=groups.within,
        msb=groups.mean_square_between,
    )


def empirical_bayes(groups: Moments) -> NormalFit:
    """Return the fit under the prior by which equal groups shrink by B̂ = min(1, (m − 3)MSW / ((m − 1)MSB)).

    Written as a variance between groups, the same rule serves groups of unequal size.
    """
    m = groups.groups
    correction = (m - 3) / (m - 1) if m > 3 else 1  # With two or three groups, m − 3 would not shrink at all.
    return plug_in(groups, (groups.mean_square_between / correction - groups.within) / groups.typical_weight)


def plug_in(groups: Moments, between: float) -> NormalFit:
    """Return the fit under a prior with this variance between groups, whose other parameters are the data's own."""
    collective = groups.collective(groups.credibility(groups.within, between))
    return NormalFit(groups, collective, max(between, 0), groups.within)


def _stated(groups: Moments, prior: NormalPrior) -> NormalFit:
    try:
        mean, between, within = prior
    except (TypeError, ValueError):
        raise ValueError(f"prior must be (mean, between, within), not {prior!r}") from None
    return NormalFit(
        groups,
        number(mean, "the prior's mean"),
        number(between, "the prior's variance between groups", least=0),
        number(within, "the prior's variance within groups", above=0),
    )
