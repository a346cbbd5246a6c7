"""Fitting a gamma prior to Poisson counts, by negative binomial maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln

from .basics.inputs import Floats
from .basics.moments import ratio
from .basics.roots import root

# The likelihood can have two peaks, so it is scanned first. The grid runs on past a million, where only a very large
# book can tell a shape from none: stopping there would make its rates jump between sweeps of the tariff's cycle.
_LOG_SHAPES = np.log(10) * np.linspace(-2, 9, 45)


@dataclass(frozen=True)
class GammaPrior:
    """A gamma distribution of claim frequency across risks, given by its shape and its mean."""

    alpha: float
    """The shape. It is infinite where the counts show no overdispersion, and the prior is a point.

    At 0 the prior says nothing, and each risk has its own frequency.
    """
    mean: float

    @property
    def beta(self) -> float:
        """The rate parameter, alpha / mean."""
        return self.alpha / self.mean if self.mean > 0 else np.inf

    def relativities(self, claims: Floats, exposure: Floats) -> Floats:
        """Return each risk's posterior mean over the prior mean. Claims on no exposure say nothing about a rate."""
        if np.isinf(self.alpha):
            return np.ones(len(claims))
        return np.where(exposure > 0, ratio(self.alpha + claims, self.alpha + self.mean * exposure, otherwise=1), 1)


def fit_gamma_prior(
    claims: Floats,
    exposure: Floats,
    repeats: Floats | None = None,
    *,
    alpha: float | None = None,
    near: float | None = None,
) -> GammaPrior:
    """Return the prior that best explains each risk's claims on its exposure. Given `alpha`, only its mean is fitted.

    `repeats` counts the risks that share each history. A peak that is `near` a known shape saves the scan.
    """
    exposed = exposure > 0
    if not exposed.any():
        raise ValueError("it takes some exposure to fit a prior")
    counts = _Counts(
        claims[exposed], exposure[exposed], np.ones(exposed.sum()) if repeats is None else repeats[exposed]
    )
    if counts.poisson_mean == 0:
        return GammaPrior(np.inf, 0.0)
    if alpha is None:
        nearby_peak = counts.shape_near(near) if near else None
        alpha = nearby_peak or counts.best_shape()
    if np.isinf(alpha):
        return GammaPrior(alpha, counts.poisson_mean)
    return GammaPrior(alpha, counts.best_means(np.array([[alpha]])).item())


@dataclass(frozen=True)
class _Counts:
    """Claim counts and their negative binomial likelihood, profiled over the mean.

    Methods take many shapes at once, to scan the grid in one step.
    """

    claims: Floats
    exposure: Floats
    repeats: Floats

    @property
    def poisson_mean(self) -> float:
        return float(self.repeats @ self.claims / (self.repeats @ self.exposure))

    def best_shape(self) -> float:
        """Return the shape at the highest peak, from the score equation: an optimiser's noise would show in rates."""
        rising = self.score(_LOG_SHAPES) > 0
        peaks = [
            np.exp(self._root(_LOG_SHAPES[index], _LOG_SHAPES[index + 1]))
            for index in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
        if not rising[0]:
            peaks.append(np.exp(_LOG_SHAPES[0]))
        if rising[-1]:
            peaks.append(np.inf)
        return float(peaks[0] if len(peaks) == 1 else max(peaks, key=self.likelihood))

    def shape_near(self, shape: float) -> float | None:
        """Return the shape at a peak within about 10% of a given shape, or None if the slope shows none there."""
        if not np.isfinite(shape):
            return None
        low, high = np.log(shape) + np.array([-0.1, 0.1])
        below, above = self.score(np.array([low, high]))
        return float(np.exp(self._root(low, high))) if below > 0 >= above else None

    def _root(self, low: float, high: float) -> float:
        return root(lambda log_shape: self.score(np.array([log_shape])).item(), low, high, tolerance=1e-13)

    def best_means(self, shapes: Floats) -> Floats:
        """Return the likeliest mean s for each of a column of shapes α, which solves Σ(α + N)/(α + sE) = Σ1.

        Newton's method is applied to the reciprocal, which is nearly linear.
        """
        means = np.full(shapes.shape, self.poisson_mean)
        risks = self.repeats.sum()
        for _ in range(100):
            expected = means * self.exposure
            precision = 1 / (shapes + expected)
            excess = ((self.claims - expected) * precision) @ self.repeats
            slope = ((shapes + self.claims) * expected * np.square(precision)) @ self.repeats
            step = excess * (1 + excess / risks) / slope
            means = means * np.maximum(1 + step, 0.1)[:, None]
            if np.abs(step).max() < 1e-8:  # The error is now about this step's square.
                break
        return means

    def score(self, log_shapes: Floats) -> Floats:
        """Return the slope of the log likelihood in log α, at each of some log shapes.

        Its textbook form subtracts nearly equal digammas, and is noise where α is large.
        """
        shapes = np.exp(log_shapes)[:, None]
        expected = self.best_means(shapes) * self.exposure
        surprise = (self.claims - expected) / (shapes + expected)
        terms = _log1p_less_linear(surprise) + _digamma_less_log_gain(shapes, self.claims)
        return np.asarray((shapes * terms) @ self.repeats)

    def likelihood(self, shape: float) -> float:
        """Return the log likelihood of a shape, without the terms that no parameter changes."""
        claims = self.claims
        if np.isinf(shape):
            expected = self.poisson_mean * self.exposure
            return float(self.repeats @ (claims * np.log(expected) - expected))
        expected = self.best_means(np.array([[shape]])).item() * self.exposure
        gain = gammaln(shape + claims) - gammaln(shape)
        terms = gain + claims * np.log(expected / (shape + expected)) - shape * np.log1p(expected / shape)
        return float(self.repeats @ terms)


def _log1p_less_linear(x: Floats) -> Floats:
    """Return log(1 + x) − x, by its series where x is small."""
    series = x * x * (-1 / 2 + x * (1 / 3 + x * (-1 / 4 + x * (1 / 5 - x / 6))))
    return np.where(np.abs(x) < 1e-3, series, np.log1p(np.maximum(x, -1 + 1e-16)) - x)


def _digamma_less_log_gain(shapes: Floats, claims: Floats) -> Floats:
    """Return r(α + N) − r(α), where r(x) = ψ(x) − log x, with a row per shape and a column per count.

    Large shapes take r's asymptotic series.
    """
    gain = np.empty((len(shapes), len(claims)))
    small = shapes[:, 0] < 50
    low = shapes[small]
    gain[small] = digamma(low + claims) - digamma(low) - np.log1p(claims / low)
    a, b = 1 / shapes[~small], 1 / (shapes[~small] + claims)
    a2, b2 = a * a, b * b
    even_powers = 1 / 12 - (a2 + b2) / 120 + (a2 * a2 + a2 * b2 + b2 * b2) / 252
    gain[~small] = claims * a * b * (1 / 2 + (a + b) * even_powers)
    return gain
