"""How far the tariff's relativities may be from the truth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from ..basics.moments import total_by
from ..joint.cycle import FactorFit, Fit
from ..joint.design import Design, is_pair, pair_of
from ..priors.surfaces import Surface
from .shocks import Shocks

_MOST_JOINT_LEVELS = 600
_SPREADS = np.geomspace(0.005, 3, 60)


class LogErrors(NamedTuple):
    """The posterior of a term's true log relativities, about the fitted ones. Each array has an entry per level."""

    variance: Floats
    shift: Floats
    """The posterior mean less the fitted log relativity."""

    @property
    def mean_square(self) -> Floats:
        """The mean squared error of each fitted log relativity."""
        return self.variance + np.square(self.shift)


class _FactorPosterior(NamedTuple):
    """One factor's likelihood about its fit, allowing for dispersion. Each array has an entry per level."""

    logs: Floats
    """The fitted log relativities, about their centre."""
    slope: Floats
    information: Floats
    variance: float
    """The variance between the levels' true log relativities."""
    shocks: Floats
    """The variance that yearly shocks leave in each level's log mean."""


def log_errors(
    design: Design,
    fit: Fit,
    information: Floats,
    dispersion: float,
    weights: Mapping[str, Floats],
    shocks: Mapping[str, Shocks],
) -> dict[str, LogErrors]:
    """Return the error of each log relativity, once its factor has a mean of 1 under `weights`.

    The fit took claims as independent, with `information` per cell. They carry `dispersion` times less, and what they
    show of a level is its lasting effect plus the mean of its `shocks`. A pair or a map has its own posterior's
    variance, plus what it credits of any shocks.
    """
    of_shocks = {name: np.zeros(len(term.relativities)) for name, term in fit.factors.items()}
    of_shocks |= {name: of_factor.variances for name, of_factor in shocks.items()}
    pairs_and_maps = {
        name: term.learned.variances + np.square(term.credibility) * of_shocks[name]
        for name, term in fit.factors.items()
        if term.learned and (is_pair(name) or isinstance(term.learned.prior, Surface))
    }
    fitted = sorted(name for name, term in fit.factors.items() if term.evidence and name not in pairs_and_maps)
    factors = {name: _dispersed(fit.factors[name], dispersion, of_shocks[name]) for name in fitted}
    by_size = sorted(factors, key=lambda name: design.sizes[name])
    has_room = np.cumsum([design.sizes[name] for name in by_size]) <= _MOST_JOINT_LEVELS
    joint = {name: factors[name] for name, fits in zip(by_size, has_room, strict=True) if fits}
    posteriors = _joint_posteriors(design, fit, joint, information / dispersion)
    variances = {name: np.full(len(term.relativities), np.nan) for name, term in fit.factors.items()} | pairs_and_maps
    errors = {name: LogErrors(variance, np.zeros(len(variance))) for name, variance in variances.items()}
    for name, factor in factors.items():
        share = weights[name] * np.exp(factor.logs) / (weights[name] @ np.exp(factor.logs))
        if name in posteriors:
            shift, covariance = posteriors[name]
            contrast = np.eye(len(share)) - share
            spread = np.einsum("ij,ij->i", contrast @ covariance, contrast)
        else:  # With so many levels, each is as good as independent of the other factors.
            kept = 1 / (1 + factor.shocks * factor.information)
            level_variances = 1 / (kept * factor.information + 1 / factor.variance)
            shift = level_variances * (kept * factor.slope - factor.logs / factor.variance)
            spread = level_variances * (1 - 2 * share) + share**2 @ level_variances
        errors[name] = LogErrors(np.maximum(spread, 0), shift - share @ shift)
    return errors


def _joint_posteriors(
    design: Design, fit: Fit, factors: Mapping[str, _FactorPosterior], information: Floats
) -> dict[str, tuple[Floats, Floats]]:
    """Return each factor's step to the posterior mean, and its covariance, allowing for the other factors."""
    if not factors:
        return {}
    ends = np.cumsum([0, *(design.sizes[name] for name in factors)])
    spans = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(factors)}
    shared, precision = np.zeros((2, ends[-1], ends[-1]))
    priors = {name: _prior_covariance(fit.factors[name], factor) for name, factor in factors.items()}
    for index, (name, factor) in enumerate(factors.items()):
        span = spans[name]
        size = design.sizes[name]
        precision[span, span] = np.linalg.inv(priors[name] + np.diag(factor.shocks))
        for other in list(factors)[index:]:
            pairs = design.codes_of(pair_of(name, other))
            block = total_by(pairs, information, size * design.sizes[other]).reshape(size, -1)
            shared[span, spans[other]] = block
            shared[spans[other], span] = block.T
    totals = np.diag(shared).copy()
    shared -= np.outer(totals, totals) / information.sum()  # The base rate is fitted too.
    covariance = np.linalg.pinv(shared + precision, rcond=1e-14, hermitian=True)
    slope = np.concatenate(
        [
            factor.slope - factor.slope.sum() * factor.information / factor.information.sum()
            for factor in factors.values()
        ]
    )
    shift = covariance @ (slope - precision @ np.concatenate([factor.logs for factor in factors.values()]))
    posteriors = {}
    for name, span in spans.items():
        factor = factors[name]
        # So far the posterior is of effect plus mean shock. This share of that sum is shock, and the rest will last.
        passing = factor.shocks[:, None] * precision[span, span]
        lasting = np.eye(len(passing)) - passing
        posteriors[name] = (
            shift[span] - passing @ (factor.logs + shift[span]),
            lasting @ covariance[span, span] @ lasting.T + lasting * factor.shocks,
        )
    return posteriors


def _prior_covariance(fit: FactorFit, factor: _FactorPosterior) -> Floats:
    """Return the covariance of a factor's lasting effects. A smooth prior that was chosen amid shocks is rescaled."""
    if fit.covariance is None:
        return np.eye(len(factor.logs)) * factor.variance
    if not factor.shocks.any():
        return fit.covariance
    spread = np.trace(fit.covariance) / len(factor.logs) - fit.covariance.mean()
    return np.asarray(fit.covariance * factor.variance / spread)


def _dispersed(fit: FactorFit, dispersion: float, shocks: Floats) -> _FactorPosterior:
    """Return a factor's likelihood with `dispersion` times less information, and the variance between its levels.

    That variance is its posterior mean, which is never 0, as its best estimate often is.
    """
    assert fit.evidence is not None
    logs = np.log(np.maximum(fit.relativities, 1e-12))
    slope, information = (part / dispersion for part in fit.evidence(logs))
    seen = information > 0
    observed_logs = logs[seen] + slope[seen] / information[seen]
    noise = 1 / information[seen] + shocks[seen]
    precision = 1 / (_SPREADS[:, None] ** 2 + noise)
    total = precision.sum(axis=1)
    misfit = precision @ observed_logs**2 - (precision @ observed_logs) ** 2 / total
    scores = (np.log(precision).sum(axis=1) - np.log(total) - misfit) / 2
    # A half-Cauchy prior on the spread, with a scale of 0.2.
    posterior = np.exp(scores - scores.max()) * _SPREADS / (1 + (_SPREADS / 0.2) ** 2)
    variance = float(np.average(_SPREADS**2, weights=posterior))
    centre = np.average(observed_logs, weights=1 / (variance + noise))
    return _FactorPosterior(logs - centre, slope, information + 1e-300, variance, shocks)
