"""Limited-fluctuation credibility, and the choice between a weighted and a plain mean."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .basics.display import Tabular
from .basics.inputs import Floats, number, numbers, refuse, same_length


def full_credibility(
    probability: float = 0.9, tolerance: float = 0.05, *, severity_cv: float = 0, dispersion: float = 1
) -> float:
    """Return the expected claims at which experience is within `tolerance` of its mean, with this `probability`.

    `dispersion` is the count's variance over its mean, and `severity_cv` a claim's coefficient of variation. The
    defaults give the standard for a Poisson frequency; `dispersion=0` gives the one for severity alone.

    >>> round(full_credibility(0.9, 0.05))
    1082
    """
    if not 0 < number(probability, "probability") < 1:
        raise ValueError(f"probability must be between 0 and 1, not {probability:g}")
    variance = number(dispersion, "dispersion", least=0) + number(severity_cv, "severity_cv", least=0) ** 2
    return float((ndtri((1 + probability) / 2) / number(tolerance, "tolerance", above=0)) ** 2 * variance)


def limited_fluctuation(
    observed: ArrayLike, claims: ArrayLike, manual: ArrayLike, standard: float | None = None
) -> pd.DataFrame:
    """Blend each observed rate with the manual rate by Z = min(1, √(claims / standard)). A Series keeps its labels.

    The default standard is that of `full_credibility()`.

    >>> limited_fluctuation([120], [250], manual=100, standard=1000)["estimate"].tolist()
    [110.0]
    """
    rates = numbers(np.atleast_1d(observed), "observed", finite=False)
    counts = np.nan_to_num(numbers(np.atleast_1d(claims), "claims", signed=False, finite=False))
    manual_rates = numbers(manual if np.ndim(manual) else np.full(len(rates), manual), "manual")
    same_length(observed=rates, claims=counts, manual=manual_rates)
    refuse((counts > 0) & ~np.isfinite(rates), rates, "a rate with claims must be finite")
    full_standard = full_credibility() if standard is None else number(standard, "standard", above=0)
    credibility = np.sqrt(np.minimum(counts / full_standard, 1))
    estimate = manual_rates + credibility * np.where(counts > 0, rates - manual_rates, 0)
    columns = {"weight": counts, "observed": rates, "credibility": credibility, "estimate": estimate}
    return pd.DataFrame(columns, observed.index if isinstance(observed, pd.Series) else None)


@dataclass(frozen=True)
class MeanVariances(Tabular):
    """The variances of the weighted mean, the plain mean and the best linear mean of some observations."""

    weighted: float
    plain: float
    best: float
    best_weights: Floats
    """The weights of the best mean: the observations' inverse variances, scaled to add up to 1."""


def mean_variances(weights: ArrayLike, *, alpha: float, beta: float) -> MeanVariances:
    """Return the variances of three means, where an observation of weight m has variance beta + alpha/m.

    An observation whose weight is zero or missing is absent.

    >>> variances = mean_variances([1, 3], alpha=3, beta=1)
    >>> variances.weighted, variances.plain, variances.best_weights.round(6).tolist()
    (1.375, 1.5, [0.333333, 0.666667])
    """
    sizes = numbers(weights, "weights", signed=False, finite=False)
    refuse(np.isinf(sizes), sizes, "weights must be finite")
    present = sizes > 0
    m = sizes[present]
    variances = number(beta, "beta", least=0) + number(alpha, "alpha", least=0) / m
    if not variances.any():
        raise ValueError("it takes an observation with weight, and alpha or beta above 0")
    best = 1 / (1 / variances).sum()
    best_weights = np.zeros(len(sizes))
    best_weights[present] = best / variances
    weighted = np.square(m / m.sum()) @ variances
    plain = variances.mean() / len(m)
    return MeanVariances(float(weighted), float(plain), float(best), best_weights)
