"""How far the tariff's relativities may be from the truth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from ..basics.moments import total_by
from ..priors.surfaces import Surface
from .cycle import FactorFit, Fit
from .design import Design, is_pair, pair_of

_MOST_JOINT_LEVELS = 600
_SPREADS = np.geomspace(0.005, 3, 60)


class _FactorPosterior(NamedTuple):
    logs: Floats
    """The fitted log relativities, about their centre."""
    slope: Floats
    information: Floats
    variance: float
    """Between the true levels."""


def log_variances(
    design: Design, fit: Fit, information: Floats, dispersion: float, weights: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The mean squared error of each log relativity, once its factor is scaled to a mean of 1 under `weights`.

    The fit took claims as independent, with `information` per cell. They carry `dispersion` times less. The error is
    the posterior's variance on that footing, plus the square of the fit's distance from the posterior's mean. A pair
    or a map has its own posterior's variance.
    """
    apart = {
        name: each.learned.variances
        for name, each in fit.factors.items()
        if each.learned and (is_pair(name) or isinstance(each.learned.prior, Surface))
    }
    fitted = sorted(name for name, each in fit.factors.items() if each.evidence and name not in apart)
    factors = {name: _dispersed(fit.factors[name], dispersion) for name in fitted}
    by_size = sorted(factors, key=lambda name: design.sizes[name])
    room = np.cumsum([design.sizes[name] for name in by_size]) <= _MOST_JOINT_LEVELS
    joint = {name: factors[name] for name, fits in zip(by_size, room, strict=True) if fits}
    posteriors = _joint_posteriors(design, fit, joint, information / dispersion)
    variances = {name: np.full(len(each.relativities), np.nan) for name, each in fit.factors.items()} | apart
    for name, each in factors.items():
        share = weights[name] * np.exp(each.logs) / (weights[name] @ np.exp(each.logs))
        if name in posteriors:
            shift, covariance = posteriors[name]
            contrast = np.eye(len(share)) - share
            spread = np.einsum("ij,ij->i", contrast @ covariance, contrast)
        else:  # With so many levels, each is as good as independent of the other factors.
            own = 1 / (each.information + 1 / each.variance)
            shift, spread = own * (each.slope - each.logs / each.variance), own * (1 - 2 * share) + share**2 @ own
        variances[name] = np.maximum(spread, 0) + np.square(shift - share @ shift)
    return variances


def _joint_posteriors(
    design: Design, fit: Fit, factors: Mapping[str, _FactorPosterior], information: Floats
) -> dict[str, tuple[Floats, Floats]]:
    """Each factor's step to the posterior mean, and its covariance, allowing for what it shares with the others."""
    if not factors:
        return {}
    ends = np.cumsum([0, *(design.sizes[name] for name in factors)])
    spans = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(factors)}
    shared, precision = np.zeros((2, ends[-1], ends[-1]))
    for index, (name, each) in enumerate(factors.items()):
        span, size, smoother = spans[name], design.sizes[name], fit.factors[name].covariance
        precision[span, span] = np.eye(size) / each.variance if smoother is None else np.linalg.inv(smoother)
        for other in list(factors)[index:]:
            pairs = design.codes_of(pair_of(name, other))
            block = total_by(pairs, information, size * design.sizes[other]).reshape(size, -1)
            shared[span, spans[other]], shared[spans[other], span] = block, block.T
    totals = np.diag(shared).copy()
    shared -= np.outer(totals, totals) / information.sum()  # The base rate is fitted too.
    covariance = np.linalg.pinv(shared + precision, rcond=1e-14, hermitian=True)
    slope = np.concatenate(
        [each.slope - each.slope.sum() * each.information / each.information.sum() for each in factors.values()]
    )
    shift = covariance @ (slope - precision @ np.concatenate([each.logs for each in factors.values()]))
    return {name: (shift[span], covariance[span, span]) for name, span in spans.items()}


def _dispersed(fit: FactorFit, dispersion: float) -> _FactorPosterior:
    """The variance between levels is its posterior mean, which is never 0, as its best estimate often is."""
    assert fit.evidence is not None
    logs = np.log(np.maximum(fit.relativities, 1e-12))
    slope, information = (each / dispersion for each in fit.evidence(logs))
    seen = information > 0
    own = logs[seen] + slope[seen] / information[seen]
    precision = 1 / (_SPREADS[:, None] ** 2 + 1 / information[seen])
    total = precision.sum(axis=1)
    misfit = precision @ own**2 - (precision @ own) ** 2 / total
    scores = (np.log(precision).sum(axis=1) - np.log(total) - misfit) / 2
    # A half-Cauchy prior on the spread, with a scale of 0.2.
    posterior = np.exp(scores - scores.max()) * _SPREADS / (1 + (_SPREADS / 0.2) ** 2)
    variance = float(np.average(_SPREADS**2, weights=posterior))
    centre = np.average(own, weights=1 / (variance + 1 / information[seen]))
    return _FactorPosterior(logs - centre, slope, information + 1e-300, variance)
