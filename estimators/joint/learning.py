"""The learned prior of a term, which is weighed by the Laplace approximation of its marginal likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.inputs import Floats
from ..priors.curves import Curve
from ..priors.gaussian import FLAT, GaussianPrior, Unrelated, posterior_mode
from ..priors.sway import Chooser, LevelEvidence, choose_without_few, level_weights
from .cycle import TOLERANCE, FactorFit, Learned, Seen
from .design import Design, Relativities, is_pair
from .term_priors import TermPrior
from .thinness import chance_of_learned_effect

_ROUNDING = 5e-17
"""The rounding error per cell: sums over millions of cells are no more exact than this for each."""
_FIRST_SPREAD = 0.3
_PAIR_GAIN = 1.0
"""A pair that gains less is left at 1. Most have no effect, where most factors have some."""
_FLAT_SPREAD = 0.05
"""A term that shows no effect is as uncertain as one of this spread."""


class ChosenPrior(NamedTuple):
    """A term's prior, and the gain of the likeliest prior that its chooser offered."""

    gain: float
    prior: GaussianPrior


@dataclass(frozen=True)
class Learning:
    """Which terms have their priors learned, and how."""

    choosers: Mapping[str, Chooser]
    """A chooser for each term whose prior is learned."""
    dispersion: Callable[[Relativities], float] = lambda _: 1.0
    """How many times less the claims tell than independent ones would, under some relativities."""
    tolerance: float = TOLERANCE


class LearnedPrior(TermPrior[Seen]):
    """The prior that a term's chooser offers, under which no level rests on a few claims."""

    start_tolerance = 0.05
    choosing_sweeps = 3
    needs_last_sweep = True

    def __init__(
        self,
        term: str,
        design: Design,
        learning: Learning,
        with_evidence: Callable[[Seen], FactorFit],
        trust: float,
        judge: Callable[[FactorFit], FactorFit] | None,
    ) -> None:
        """Make a term's prior. `with_evidence` gives the levels' likelihood, and the rest is as for `PlainPrior`."""
        self.tolerance = max(learning.tolerance, _ROUNDING * design.cells)
        self._chooser = learning.choosers[term]
        self._with_evidence = with_evidence
        self._trust = trust
        self._judge = judge
        self._least_gain = _PAIR_GAIN if is_pair(term) else 0.0
        self._choice = ChosenPrior(np.inf, FLAT if is_pair(term) else Unrelated(_FIRST_SPREAD))
        self._dispersion = np.ones(design.sizes[term])
        self._logs = np.zeros(design.sizes[term])

    def start(self, levels: Seen) -> FactorFit:
        return self.update(levels)

    def update(self, levels: Seen) -> FactorFit:
        return self._judged(self._at_mode(self._with_evidence(levels)))

    def choose(self, levels: Seen, dispersion: float) -> FactorFit:
        seen = self._with_evidence(levels)
        if seen.evidence:
            assert seen.sway
            slope, information = (part / dispersion for part in seen.evidence(self._logs))
            evidence = LevelEvidence(
                slope + information * self._logs, information, seen.sway.at(self._logs, dispersion)
            )
            gain, prior, typical = choose_without_few(self._chooser, evidence, self._least_gain)
            self._choice = ChosenPrior(gain, prior if gain > self._least_gain else FLAT)
            self._dispersion = dispersion / level_weights(evidence, self._choice.prior, typical)
        return self._judged(self._at_mode(seen))

    def describe(self, levels: Seen) -> FactorFit:
        fitted = self._at_mode(self._with_evidence(levels))
        if fitted.evidence:
            fitted = _described(fitted, self._choice, self._logs, self._dispersion)
        return self._judged(fitted)

    def _at_mode(self, seen: FactorFit) -> FactorFit:
        """Return the term at its posterior mode, scaled by the chance that it has any effect."""
        if seen.evidence is None:
            return seen
        shape, height = posterior_mode(seen.evidence, self._choice.prior, self._dispersion, self._logs)
        self._logs = shape + height
        chance = 1.0
        if self._trust < 1:
            chance = chance_of_learned_effect(shape, seen.evidence(self._logs)[1], self._choice.gain, self._trust)
        return seen._replace(relativities=np.exp(shape * chance))

    def _judged(self, fitted: FactorFit) -> FactorFit:
        return self._judge(fitted) if self._judge else fitted


def _described(fit: FactorFit, choice: ChosenPrior, logs: Floats, dispersion: Floats) -> FactorFit:
    """Return a fit with its credibilities, parameters and posterior variances under the chosen prior."""
    assert fit.evidence
    prior = choice.prior
    information = fit.evidence(logs)[1] / dispersion
    variances = prior.variances(information)
    parameters = {"within": fit.parameters["within"]} if "within" in fit.parameters else {}
    reported_variances = Unrelated(_FLAT_SPREAD).variances(information) if prior is FLAT else variances
    return fit._replace(
        credibility=np.clip(variances * information, 0, 1),
        parameters=parameters | prior.parameters | {"gain": choice.gain},
        covariance=prior.covariance if isinstance(prior, Curve) else None,
        learned=Learned(prior, information, reported_variances),
    )
