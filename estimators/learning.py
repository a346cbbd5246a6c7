"""The cycle with a learned prior for each term, chosen by the Laplace approximation of its marginal likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .curves import Curve
from .cycle import Evidence, FactorFit, Fit, Learned, Seen, Step, Sweeper, converge
from .design import Relativities, is_pair
from .inputs import Floats
from .priors import FLAT, Prior, Unrelated

Chooser = Callable[[Floats, Floats], tuple[float, Prior]]
"""From the levels' score and information to their likeliest prior, and its gain."""
_ROUNDS, _ROUGHLY = 3, 0.05
_ROUNDING = 5e-17
"""Sums over millions of cells are no more exact than this for each."""
_FIRST_SPREAD, _NUDGE = 0.3, 1e-5
_PAIR_GAIN = 1.0
"""A pair that gains less is left at 1. Most have no effect, where most factors have some."""
_FLAT_SPREAD = 0.05
"""A term that shows no effect is as uncertain as one of this spread."""


class Choice(NamedTuple):
    gain: float
    prior: Prior


@dataclass(frozen=True)
class Learning:
    choosers: Mapping[str, Chooser]
    """By term."""
    dispersion: Callable[[Relativities], float] = lambda _: 1.0
    """How many times less the claims tell than independent ones would, under some relativities."""
    tolerance: float = 1e-11

    def fit(
        self, sweeper: Sweeper[Seen], plain: Step[Seen], finish: Callable[[str, FactorFit], FactorFit], trust: float
    ) -> Fit:
        """Fit each term to the evidence that a `plain` step finds. `trust` is as in `Rules`.

        All start under one light prior. Otherwise the first of two correlated factors would take the whole effect.
        """
        sizes, dispersion = sweeper.design.sizes, 1.0
        if not sizes:
            return Fit({}, 0, True)
        choices = {name: Choice(np.inf, FLAT if is_pair(name) else Unrelated(_FIRST_SPREAD)) for name in sizes}
        logs = {name: np.zeros(size) for name, size in sizes.items()}

        def step(name: str, levels: Seen, *, chooses: bool = False, is_last: bool = False) -> FactorFit:
            if (own := plain(name, levels)).evidence is None:
                return finish(name, own)
            if chooses:
                slope, information = (each / dispersion for each in own.evidence(logs[name]))
                gain, prior = self.choosers[name](slope + information * logs[name], information)
                choices[name] = Choice(gain, prior if gain > _PAIR_GAIN * is_pair(name) else FLAT)
            shape, height = posterior_mode(own.evidence, choices[name].prior, dispersion, logs[name])
            logs[name] = shape + height
            chance = float(expit(logit(trust) + choices[name].gain)) if trust < 1 else 1.0
            found = own._replace(relativities=np.exp(shape * chance))
            return finish(name, _described(found, choices[name], logs[name], dispersion) if is_last else found)

        start = converge(partial(sweeper.sweep, step), {name: np.ones(size) for name, size in sizes.items()}, _ROUGHLY)
        relativities, dispersion = start.relativities, self.dispersion(start.relativities)
        for _ in range(_ROUNDS):
            relativities = Fit(sweeper.sweep(partial(step, chooses=True), relativities), 0, True).relativities
        tolerance = max(self.tolerance, _ROUNDING * sweeper.design.cells)
        fit = converge(partial(sweeper.sweep, step), relativities, tolerance)
        factors = sweeper.sweep(partial(step, is_last=True), fit.relativities)
        return Fit(factors, start.sweeps + _ROUNDS + fit.sweeps + 1, fit.converged)


def posterior_mode(evidence: Evidence, prior: Prior, dispersion: float, logs: Floats) -> tuple[Floats, float]:
    """Return the log relativities about their common height, and that height, by Newton's method from some `logs`."""
    if prior is FLAT:
        return np.zeros(len(logs)), 0.0
    for _ in range(100):
        slope, expected = (each / dispersion for each in evidence(logs))
        # A level with a few large claims curves far more than is expected, and steps by that would swing for ever.
        information = np.maximum((slope - evidence(logs + _NUDGE)[0] / dispersion) / _NUDGE, expected / 10)
        shape, height = prior.modes(information)(slope + information * logs)
        move = shape + height - logs
        logs = logs + move / max(1.0, size := float(np.abs(move).max()))
        if size < 1e-10:
            break
    return shape, height


def _described(fit: FactorFit, choice: Choice, logs: Floats, dispersion: float) -> FactorFit:
    assert fit.evidence
    prior, information = choice.prior, fit.evidence(logs)[1] / dispersion
    variances = prior.variances(information)
    parameters = {key: each for key, each in fit.parameters.items() if key == "within"} | prior.parameters
    return fit._replace(
        credibility=np.clip(variances * information, 0, 1),
        parameters=parameters | {"gain": choice.gain},
        covariance=prior.covariance if isinstance(prior, Curve) else None,
        learned=Learned(
            prior, information, Unrelated(_FLAT_SPREAD).variances(information) if prior is FLAT else variances
        ),
    )
