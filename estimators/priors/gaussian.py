"""Gaussian priors on a term's log relativities, and the posterior under each.

The claims enter as each level's `information` W and its `score` s, which is W times its observed log relativity. The
levels' common height is left free, since the base rate has it. A prior's *gain* is the log of how much likelier the
claims are under it than with all levels alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.inputs import Floats

_NUDGE = 1e-5
"""The step in a log relativity over which the likelihood's curvature is measured."""

Solver = Callable[[Floats], Floats]
"""A function from the levels' score to the posterior mode of their log relativities."""
LikelihoodSlopes = Callable[[Floats], tuple[Floats, Floats]]
"""A function from some log relativities to each level's slope of the log likelihood there, and its information."""


class GaussianPrior(ABC):
    """A normal prior, with a mean of 0, on the log relativities of a term's levels."""

    @abstractmethod
    def solver(self, information: Floats) -> tuple[Solver, float]:
        """Return a function from a score to the posterior mode, and log|I + KW| for the prior's covariance K."""

    @abstractmethod
    def variances(self, information: Floats) -> Floats:
        """Return each level's posterior variance."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The prior's parameters by name, as they are reported."""

    def modes(self, information: Floats) -> Callable[[Floats], tuple[Floats, float]]:
        """Return a function from a score to the posterior mode about the levels' common height, and that height."""
        solve, _ = self.solver(information)
        response_to_height = solve(information)

        def mode(score: Floats) -> tuple[Floats, float]:
            logs = solve(score)
            height = float((score.sum() - information @ logs) / (information.sum() - information @ response_to_height))
            return logs - height * response_to_height, height

        return mode

    def leverages(self, information: Floats) -> Floats:
        """Return how far a unit of each level's own score moves its log rate, the common height included."""
        solve, _ = self.solver(information)
        left_to_height = 1 - solve(information)
        return np.asarray(self._quick_variances(information) + left_to_height**2 / (information @ left_to_height))

    def _quick_variances(self, information: Floats) -> Floats:
        """Return each level's posterior variance, or most of it where the whole is slow to work out."""
        return self.variances(information)

    def gain(self, score: Floats, information: Floats) -> float:
        """Return the log of how much likelier the claims are under this prior than with all levels alike."""
        solve, log_determinant = self.solver(information)
        score = score - information * score.sum() / information.sum()
        logs = solve(score)
        height_information = information.sum() - information @ solve(information)
        explained = score @ logs + (information @ logs) ** 2 / height_information
        return float(explained - log_determinant - np.log(height_information / information.sum())) / 2


@dataclass(frozen=True)
class Unrelated(GaussianPrior):
    """A prior under which levels are independent, with one standard deviation. At a `spread` of 0 all are alike."""

    spread: float

    def solver(self, information: Floats) -> tuple[Solver, float]:
        variances = self.variances(information)
        return lambda score: variances * score, float(np.log1p(self.spread**2 * information).sum())

    def variances(self, information: Floats) -> Floats:
        return self.spread**2 / (1 + self.spread**2 * information)

    @property
    def parameters(self) -> dict[str, float]:
        return {"spread": self.spread}


FLAT = Unrelated(0)
"""The prior of a term that has no effect."""


def posterior_mode(
    evidence: LikelihoodSlopes, prior: GaussianPrior, dispersion: Floats | float, logs: Floats
) -> tuple[Floats, float]:
    """Return the log relativities about their common height, and that height, by Newton's method from some `logs`."""
    if prior is FLAT:
        return np.zeros(len(logs)), 0.0
    for _ in range(100):
        slope, expected = (part / dispersion for part in evidence(logs))
        # A level with a few large claims curves far more than is expected, and steps by that would swing for ever.
        information = np.maximum((slope - evidence(logs + _NUDGE)[0] / dispersion) / _NUDGE, expected / 10)
        shape, height = prior.modes(information)(slope + information * logs)
        move = shape + height - logs
        size = float(np.abs(move).max())
        logs = logs + move / max(1.0, size)
        if size < 1e-10:
            break
    return shape, height


class Linear(GaussianPrior):
    """A prior under which the log relativities are a basis B times independent standard normal coefficients."""

    @abstractmethod
    def gram(self, information: Floats) -> Floats:
        """Return BᵀWB for the basis B."""

    @abstractmethod
    def project(self, score: Floats) -> Floats:
        """Return Bᵀs for the levels' score s."""

    @abstractmethod
    def expand(self, weights: Floats) -> Floats:
        """Return the levels' log relativities, given the basis coefficients."""

    def precision(self, information: Floats) -> Floats:
        """Return the posterior precision matrix of the basis coefficients."""
        gram = self.gram(information)
        return gram + np.eye(len(gram))

    def solver(self, information: Floats) -> tuple[Solver, float]:
        from scipy.linalg import cho_factor, cho_solve

        factor = cho_factor(self.precision(information), check_finite=False)
        log_determinant = 2 * float(np.log(np.diag(factor[0])).sum())
        return lambda score: self.expand(cho_solve(factor, self.project(score), check_finite=False)), log_determinant
