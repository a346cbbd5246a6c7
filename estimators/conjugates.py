"""The conjugate pairs whose posterior mean is a credibility formula, and their constrained Bayes estimates."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.inputs import Floats, Labels, encode, number, numbers, one_of, refuse, same_length
from .basics.moments import ratio
from .constrained import Posterior
from .credibility import observations

Likelihood = Literal["poisson", "exponential", "gamma", "bernoulli", "binomial", "geometric", "negative_binomial"]
# The likelihoods that have a size, and what each is at size 1.
_SIZED = {"gamma": "exponential", "binomial": "bernoulli", "negative_binomial": "geometric"}


@dataclass(frozen=True)
class _ConjugatePair:
    """An exponential family with variance linear·θ + quadratic·θ², under a prior worth `strength` observations."""

    collective: float
    strength: float
    linear: float
    quadratic: float
    largest: float = np.inf

    def posterior(self, totals: Floats, counts: Floats) -> Posterior:
        """Return the posterior of the mean θ, for each total of so many observations."""
        means = (totals + self.strength * self.collective) / (counts + self.strength)
        variances = means * (self.linear + self.quadratic * means)
        return Posterior(means, ratio(variances, np.maximum(counts + self.strength - self.quadratic, 0), np.inf))

    def check(self, values: Floats) -> None:
        refuse(values < 0, values, "values cannot be negative")
        refuse(values > self.largest, values, f"values cannot be above {self.largest:g}")


def conjugate(
    values: ArrayLike,
    likelihood: Likelihood | Literal["pareto"],
    *,
    alpha: float,
    beta: float,
    size: float | None = None,
    minimum: float | None = None,
) -> pd.DataFrame:
    """Return a row for the prior and then one per observation: credibility, and the estimate of the next one.

    The prior is Gamma(alpha, beta) on the rate of `poisson`, `exponential` and `gamma`, and Beta(alpha, beta) on the
    probability of the others. `size` is the gamma's shape, the binomial's trials or the negative binomial's successes.
    For `pareto`, above a known `minimum`, the prior is gamma and the estimate is of the tail index.

    >>> conjugate([1, 0], "bernoulli", alpha=1, beta=3)["estimate"].round(6).tolist()
    [0.25, 0.4, 0.333333]
    """
    one_of(likelihood, "likelihood", (*get_args(Likelihood), "pareto"))
    observed = numbers(values, "values")
    counts = np.arange(len(observed) + 1.0)
    if (minimum is not None) != (likelihood == "pareto"):
        raise ValueError("the pareto likelihood needs minimum, and no other takes it")
    if likelihood == "pareto":  # The number of claims is then a Poisson count, on their logs as exposure.
        least = number(minimum or 0, "minimum", above=0)
        refuse(observed < least, observed, f"values cannot be below the minimum, {least:g}")
        pair = _pair("poisson", alpha, beta, size)
        totals = counts
        counts = np.append(0, np.log(observed / least).cumsum())
    else:
        pair = _pair(likelihood, alpha, beta, size)
        totals = np.append(0, observed.cumsum())
        pair.check(observed)
    columns = {"credibility": counts / (counts + pair.strength), "estimate": pair.posterior(totals, counts).means}
    return pd.DataFrame(columns).rename_axis("years")


def constrained_conjugate(
    groups: Labels,
    values: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    likelihood: Likelihood,
    alpha: float,
    beta: float,
    size: float | None = None,
) -> pd.DataFrame:
    """Return by group: weight, observed, credibility, `bayes` and `cb` (Kim and Kim 2013, eq. 2.2 and 2.3).

    A value with weight n is the mean of n observations, or of n units of exposure. The prior is as in `conjugate`.

    >>> constrained_conjugate(["a", "b"], [0, 4], likelihood="poisson", alpha=2, beta=1)["cb"].round(6).tolist()
    [0.775255, 3.224745]
    """
    one_of(likelihood, "likelihood", get_args(Likelihood))
    pair = _pair(likelihood, alpha, beta, size)
    codes, labels = encode(groups)
    rows = observations(codes, values, weights)
    pair.check(rows.mean)
    seen = rows.pooled(codes, len(labels))
    posterior = pair.posterior(seen.weight * seen.mean, seen.weight)
    if not len(labels) or np.isinf(posterior.variances).any():
        raise ValueError("the constraint needs groups whose posterior variance is finite: raise alpha above 2")
    columns = {"weight": seen.weight, "observed": seen.observed, "credibility": seen.credibility(pair.strength, 1)}
    return pd.DataFrame(columns | {"bayes": posterior.means, "cb": posterior.constrained}, labels)


def constrained_normal(
    values: ArrayLike, variance: float = 1, prior: tuple[float, float] | None = None
) -> pd.DataFrame:
    """Return `eb` and `ceb` for one value per group, all of one known variance (Kim and Kim 2013, eq. 2.4 and 2.5).

    A `prior` of (mean, variance between groups) adds `bayes` and `cb`. A Series keeps its labels.

    >>> constrained_normal([2, 4, 6, 9])["ceb"].round(6).tolist()
    [2.187661, 4.072177, 5.956694, 8.783468]
    """
    observed = numbers(values, "values")
    within = number(variance, "variance", above=0)
    if len(observed) < 2:
        raise ValueError("it takes two values to have a spread")
    priors = {("eb", "ceb"): (float(observed.mean()), max(float(observed.var(ddof=1)) - within, 0))}  # B̂ = 1/S.
    if prior is not None:
        stated = numbers(prior, "prior")
        same_length(prior=stated, **{"(mean, between)": range(2)})
        priors["bayes", "cb"] = stated[0], number(stated[1], "the prior's variance", least=0)
    columns = {"observed": observed}
    for (plain, constrained), (mean, between) in priors.items():
        credibility = between / (between + within)
        posterior = Posterior(mean + credibility * (observed - mean), np.full(len(observed), credibility * within))
        columns |= {plain: posterior.means, constrained: posterior.constrained}
    return pd.DataFrame(columns, values.index if isinstance(values, pd.Series) else None)


def _pair(likelihood: str, alpha: float, beta: float, size: float | None) -> _ConjugatePair:
    """Return a likelihood with its conjugate prior, once their parameters are checked."""
    if (size is not None) != (likelihood in _SIZED):
        raise ValueError(f"{', '.join(_SIZED)} need size, and no other likelihood takes it")
    n = 1 if size is None else number(size, "size", above=0)
    family = _SIZED.get(likelihood, likelihood)
    beta = number(beta, "beta", above=0)
    # At or below 1, the prior mean of a waiting time or an amount is infinite.
    alpha = number(alpha, "alpha", above=0 if family in ("poisson", "bernoulli") else 1)
    if family == "poisson":
        return _ConjugatePair(alpha / beta, beta, linear=1, quadratic=0)
    if family == "bernoulli":
        return _ConjugatePair(n * alpha / (alpha + beta), (alpha + beta) / n, linear=1, quadratic=-1 / n, largest=n)
    return _ConjugatePair(n * beta / (alpha - 1), (alpha - 1) / n, linear=float(family == "geometric"), quadratic=1 / n)
