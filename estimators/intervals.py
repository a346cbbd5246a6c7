"""How far the tariff's relativities may be from the truth."""

from collections.abc import Mapping

import numpy as np

from .cycle import Design, FactorFit, Fit
from .inputs import Floats
from .moments import total_by

_MOST_JOINT_LEVELS = 600
_SPREADS = np.geomspace(0.005, 3, 60)


def log_variances(
    design: Design, fit: Fit, information: Floats, dispersion: float, weights: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The mean squared error of each log relativity, once its factor is scaled to a mean of 1 under `weights`.

    The fit took claims as independent, with `information` per cell. They carry `dispersion` times less, so its error
    has two parts: noise that it let through, and true differences that it shrank away.
    """
    fitted = {name: each for name, each in sorted(fit.factors.items()) if each.evidence}
    by_size = sorted(fitted, key=lambda name: design.sizes[name])
    room = np.cumsum([design.sizes[name] for name in by_size]) <= _MOST_JOINT_LEVELS
    joint = {name: fitted[name] for name, fits in zip(by_size, room, strict=True) if fits}
    errors = _joint_errors(design, joint, information, dispersion)
    variances = {name: np.full(size, np.nan) for name, size in design.sizes.items()}
    for name, each in fitted.items():
        share = weights[name] * each.relativities / (weights[name] @ each.relativities)
        if name in errors:
            contrast = np.eye(len(share)) - share
            variances[name] = np.einsum("ij,ij->i", contrast @ errors[name], contrast)
        else:  # With so many levels, each is as good as independent of the other factors.
            own = design.total(name, information)
            prior = np.diag(each.prior) if isinstance(each.prior, np.ndarray) else each.prior
            kept = 1 / (1 + prior * own)
            error = kept**2 * (dispersion * prior**2 * own + _true_variance(each, dispersion))
            variances[name] = error * (1 - 2 * share) + share**2 @ error
    return {name: np.maximum(each, 0) for name, each in variances.items()}


def _joint_errors(
    design: Design, fits: Mapping[str, FactorFit], information: Floats, dispersion: float
) -> dict[str, Floats]:
    """Each factor's covariance of errors, allowing for what it shares with the others."""
    if not fits:
        return {}
    ends = np.cumsum([0, *(design.sizes[name] for name in fits)])
    spans = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(fits)}
    shared, assumed, true = np.zeros((3, ends[-1], ends[-1]))
    for index, (name, each) in enumerate(fits.items()):
        span, size = spans[name], design.sizes[name]
        is_smoothed = isinstance(each.prior, np.ndarray)
        assumed[span, span] = each.prior if is_smoothed else each.prior * np.eye(size)
        true[span, span] = each.prior if is_smoothed else _true_variance(each, dispersion) * np.eye(size)
        for other in list(fits)[index:]:
            pairs = design.codes[name] * design.sizes[other] + design.codes[other]
            block = total_by(pairs, information, size * design.sizes[other]).reshape(size, -1)
            shared[span, spans[other]], shared[spans[other], span] = block, block.T
    totals = np.diag(shared).copy()
    shared -= np.outer(totals, totals) / information.sum()  # The base rate is fitted too.
    kept = np.linalg.inv(np.eye(ends[-1]) + assumed @ shared)
    errors = kept @ (dispersion * assumed @ shared @ assumed + true) @ kept.T
    return {name: errors[span, span] for name, span in spans.items()}


def _true_variance(fit: FactorFit, dispersion: float) -> float:
    """The posterior mean of the variance between levels. Unlike its best estimate, that is never 0."""
    assert fit.evidence is not None
    logs = np.log(np.maximum(fit.relativities, 1e-12))
    slope, information = fit.evidence(logs)
    seen = information > 0
    own = logs[seen] + slope[seen] / information[seen]
    precision = 1 / (_SPREADS[:, None] ** 2 + dispersion / information[seen])
    total = precision.sum(axis=1)
    misfit = precision @ own**2 - (precision @ own) ** 2 / total
    scores = (np.log(precision).sum(axis=1) - np.log(total) - misfit) / 2
    # A half-Cauchy prior on the spread, with a scale of 0.2.
    posterior = np.exp(scores - scores.max()) * _SPREADS / (1 + (_SPREADS / 0.2) ** 2)
    return float(np.average(_SPREADS**2, weights=posterior))
