"""Bonus-malus rates under quadratic, exponential and LINEX loss (Szymańska), and the scales that charge them.

Claim counts are Poisson, with a frequency that is Gamma(alpha, beta) across policies. A rate of 1 is 100%.
"""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .basics.inputs import Codes, Floats, number, numbers, one_of, refuse, same_length, whole_number
from .basics.moments import ratio
from .gamma_prior import GammaPrior, fit_gamma_prior
from .scales import Scale

__all__ = ["Scale", "fit_prior", "portfolio_mean", "ranked_rates", "rate", "table"]

Loss = Literal["quadratic", "exponential", "linex"]


def rate(
    years: ArrayLike,
    claims: ArrayLike,
    alpha: float,
    beta: float,
    loss: Loss = "quadratic",
    shape: float = 0,
    loading: float = 0,
    *,
    rebalance: bool = False,
) -> Any:
    """Return the rate after some claims in some years: a float, or an array or Series where those are given.

    Under LINEX loss a positive `shape` penalises underpricing. Under exponential loss it softens the table. At 0 both
    are quadratic. `rebalance` divides by the portfolio's mean rate after as many years, and keeps the loading.

    >>> round(rate(1, 1, alpha=1.6131, beta=16.1384, loss="linex", shape=8), 4)
    2.055
    """
    one_of(loss, "loss", get_args(Loss))
    alpha = number(alpha, "alpha", above=0)
    beta = number(beta, "beta", above=0)
    shape = number(shape, "shape")
    loading = number(loading, "loading", above=-1)
    t = numbers(np.ravel(years), "years", signed=False).reshape(np.shape(years))
    k = numbers(np.ravel(claims), "claims", signed=False).reshape(np.shape(claims))
    try:
        t, k = np.broadcast_arrays(t, k)
    except ValueError:
        raise ValueError(f"years and claims must be equally long, but have shapes {t.shape} and {k.shape}") from None
    _check_shape(loss, shape, beta, float(t.min(initial=np.inf)))
    rates = (1 + loading) * _net_rate(t, k, alpha, beta, loss, shape)
    if rebalance:
        rates /= _net_rate(t, t * alpha / beta, alpha, beta, loss, shape)
    labelled = [given for given in (years, claims) if isinstance(given, pd.Series) and given.shape == rates.shape]
    if labelled:
        return pd.Series(rates, index=labelled[0].index, name="rate")
    return rates if rates.ndim else float(rates)


def portfolio_mean(
    years: ArrayLike, alpha: float, beta: float, loss: Loss = "quadratic", shape: float = 0, loading: float = 0
) -> Any:
    """Return the mean rate of policies that are so many years old. It is exact, as rates are linear in the claims.

    >>> round(portfolio_mean(5, alpha=1.6131, beta=16.1384, loss="linex", shape=8), 4)
    1.2566
    """
    frequency = number(alpha, "alpha", above=0) / number(beta, "beta", above=0)
    expected = numbers(np.ravel(years), "years").reshape(np.shape(years)) * frequency
    return rate(years, expected, alpha, beta, loss, shape, loading)


def table(years: int = 10, claims: int = 6, **model: Any) -> pd.DataFrame:
    """Return `rate` for 0 to `years` down and 0 to `claims` across. Claims in 0 years are impossible, and have NaN.

    `model` has the other arguments of `rate`.
    """
    t = np.arange(whole_number(years, "years") + 1)
    k = np.arange(whole_number(claims, "claims") + 1)
    rates = rate(t[:, None], k, **model)
    rates[0, 1:] = np.nan
    return pd.DataFrame(rates, pd.Index(t, name="years"), pd.Index(k, name="claims"))


def ranked_rates(years: int = 3, claims: int = 6, **model: Any) -> Floats:
    """Return the rates of `table`, highest first. The default grid has 22, one for each class of `Scale.szymanska`."""
    rates = table(years, claims, **model).to_numpy().ravel()
    return -np.sort(-rates[~np.isnan(rates)])


def fit_prior(claims: ArrayLike, years: ArrayLike, policies: ArrayLike | None = None) -> GammaPrior:
    """Fit the prior by maximum likelihood, from each history's claims, years and number of policies.

    Its `.alpha` and `.beta` are both infinite where the policies differ no more than by chance.
    """
    counts = numbers(claims, "claims", signed=False)
    exposure = numbers(years, "years", signed=False)
    repeats = np.ones(len(counts)) if policies is None else numbers(policies, "policies", signed=False)
    same_length(claims=counts, years=exposure, policies=repeats)
    refuse((exposure == 0) & (counts > 0), counts, "a history with no time cannot have claims")
    return fit_gamma_prior(counts, np.where(repeats > 0, exposure, 0), repeats)


def possible_histories(years: int, claims: int) -> tuple[Codes, Codes]:
    """Return the years and the claims of each history, up to so many of both. There are no claims in 0 years."""
    t, k = np.indices((years + 1, claims + 1)).reshape(2, -1)
    is_possible = (t > 0) | (k == 0)
    return t[is_possible], k[is_possible]


def experience_factor(expected: Floats, claims: Floats, alpha: float, loss: Loss, shape: float) -> Floats:
    """Return each policy's rate over a new policy's, given the claims that the tariff expected of it.

    The tariff has charged for the class already, so the prior has mean 1, and expected claims stand in for years.
    """
    if np.isinf(alpha):
        return np.ones(len(claims))
    factors = rate(expected, claims, alpha, alpha, loss, shape) / rate(0, 0, alpha, alpha, loss, shape)
    return np.asarray(np.maximum(factors, 0))


def _net_rate(t: Floats, k: Floats, alpha: float, beta: float, loss: Loss, shape: float) -> Floats:
    """Return the rate before any loading, after k claims in t years.

    Each loss bends the quadratic rate by log(1 + x)/x, which is 1 at a shape of 0.
    """
    quadratic = beta * (alpha + k) / (alpha * (beta + t))
    if loss == "quadratic":
        return quadratic
    x = (shape if loss == "exponential" else -shape) / (beta + t)
    bend = ratio(np.log1p(x), x, otherwise=1)
    return 1 + (quadratic - 1) * bend if loss == "exponential" else quadratic * bend


def _check_shape(loss: Loss, shape: float, beta: float, years: float) -> None:
    bound = beta + years
    if loss == "exponential" and shape <= -bound:
        raise ValueError(f"exponential loss needs a shape above -(beta + years) = {-bound:.6g}, not {shape:g}")
    if loss == "linex" and shape >= bound:
        raise ValueError(f"linex loss needs a shape below beta + years = {bound:.6g}, not {shape:g}")
