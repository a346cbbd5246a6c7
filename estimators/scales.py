"""A bonus-malus scale: a Markov chain over classes, driven by Poisson claim counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc, gammaincinv, gammaln, xlogy

from .basics.display import Tabular
from .basics.inputs import Codes, Floats, number, numbers, whole_number
from .basics.moments import ratio


@dataclass(frozen=True)
class Measures(Tabular):
    """How a scale behaves in the long run, for policies of one claim frequency."""

    stationary: Floats
    """Each class's share of the policies, in the long run."""
    mean_premium: float
    efficiency: float
    """Loimaranta's efficiency: the percentage by which the mean premium rises when the frequency rises by 1%."""
    rsal: float
    """The relative stationary average level: the mean premium's place between the lowest, 0, and the highest, 1."""


class Scale:
    """A bonus-malus scale: a premium for each class, and the rules that move a policy between classes.

    `transitions[i][k]` is the class after class i and k claims. Classes count from 0; the last k is "or more".

    >>> scale = Scale.from_rules([100, 90, 85, 80, 75, 70, 65], down=1, up=1)
    >>> round(scale.measures(0.1).mean_premium, 2)
    65.65
    """

    def __init__(self, transitions: Sequence[Sequence[int]] | NDArray[np.integer], premiums: ArrayLike) -> None:
        self.transitions = _checked(transitions)
        self.premiums = numbers(premiums, "premiums", signed=False)
        if len(self.premiums) != len(self.transitions):
            raise ValueError(f"there are {len(self.transitions)} classes, but {len(self.premiums)} premiums")
        # moves[k, i, j] is 1 where k claims take class i to class j.
        self._moves = np.eye(len(self.premiums))[self.transitions.T]

    @classmethod
    def from_rules(cls, premiums: ArrayLike, down: int = 1, up: int | Literal["top"] = 1) -> Self:
        """Return the scale that some premiums and two simple rules make.

        A claim-free year moves `down` classes towards the cheap end, and each claim `up` towards the dear one.

        The premiums may start at either end. With `up="top"`, any claim leads to the dearest class.
        """
        prices = numbers(premiums, "premiums", signed=False)
        steps = np.diff(prices)
        last = len(prices) - 1
        if last < 1 or ((steps > 0).any() and (steps < 0).any()):
            raise ValueError("rules need two premiums or more, that only rise or only fall; else give the transitions")
        per_claim = last if up == "top" else whole_number(up, "up", least=1)
        moves = np.array([-whole_number(down, "down", least=1), *range(per_claim, last + per_claim, per_claim)])
        direction = -1 if (steps < 0).any() else 1
        return cls(np.clip(np.arange(last + 1)[:, None] + direction * moves, 0, last), prices)

    @classmethod
    def szymanska(cls, premiums: ArrayLike) -> Self:
        """Return Szymańska's scale of 22 classes, of which the last is the best.

        A policy moves on by 1 with no claim, back by 1 with one, and back by 14 with more.
        """
        return cls(np.clip(np.arange(22)[:, None] + np.array([1, -1, -14]), 0, 21), premiums)

    def matrix(self, frequency: float) -> Floats:
        """Return the chance of moving from each class, down, to each class, across, in a year."""
        return np.tensordot(self._chances(number(frequency, "frequency", least=0)), self._moves, 1)

    def law(self, frequency: float, years: int, start: int) -> Floats:
        """Return each class's share of the policies that began in class `start`, after so many years."""
        start = whole_number(start, "start", most=len(self.premiums) - 1)
        return np.asarray(np.linalg.matrix_power(self.matrix(frequency), whole_number(years, "years"))[start])

    def stationary(self, frequency: float) -> Floats:
        """Return each class's share of the policies, in the long run."""
        matrix = self.matrix(frequency)
        return _stationary(matrix, self._recurrent(with_claims=frequency > 0))

    def measures(self, frequency: float) -> Measures:
        """Return the long-run measures of policies with this many claims a year. A flat scale has an RSAL of NaN."""
        law = self.stationary(frequency)
        exact = self._chances(frequency)[:-1]
        slopes = np.append(0, exact) - np.append(exact, 0)  # A Poisson chance has the slope p(k − 1) − p(k).
        # Differentiating π = πP gives π′(I − P) = πP′, and π′ adds up to 0.
        law_slope = _solve(self.matrix(frequency), law @ np.tensordot(slopes, self._moves, 1))
        mean = float(law @ self.premiums)
        efficiency = ratio(frequency * law_slope @ self.premiums, mean).item()
        return Measures(law, mean, efficiency, ratio(mean - self.premiums.min(), np.ptp(self.premiums)).item())

    def optimal_premiums(self, frequency: float, alpha: float) -> Floats:
        """Return Norberg's premiums: each class's mean risk Θ in the long run. A policy's frequency is frequency × Θ.

        Θ is Gamma(alpha, alpha). A class that every policy leaves for good has NaN.
        """
        alpha = number(alpha, "alpha", above=0)
        # Weighting a gamma law by Θ raises its shape by 1.
        return ratio(self._mixed(frequency, alpha + 1, alpha), self.portfolio_law(frequency, alpha))

    def portfolio_law(self, frequency: float, alpha: float) -> Floats:
        """Return the stationary law of a whole portfolio, whose policies differ by a Gamma(alpha, alpha) factor."""
        alpha = number(alpha, "alpha", above=0)
        return self._mixed(frequency, alpha, alpha)

    def _mixed(self, frequency: float, shape: float, rate: float) -> Floats:
        """Return the stationary law, averaged over a Gamma(shape, rate) factor on the frequency.

        It integrates over the gamma's quantiles by the tanh-sinh rule, which copes with both of its ends.
        """
        frequency = number(frequency, "frequency", above=0)
        recurrent = self._recurrent(with_claims=True)
        nodes = np.linspace(-3, 3, 601)
        inner = np.pi / 2 * np.sinh(nodes)
        weights = np.cosh(nodes) / np.square(np.cosh(inner))
        risks = gammaincinv(shape, 1 / (1 + np.exp(-2 * inner))) / rate
        # Beyond these bounds the law no longer changes, and some chances would round to nothing.
        frequencies = np.clip(frequency * risks, 1e-12, 30)
        laws = [_stationary(self.matrix(policy_frequency), recurrent) for policy_frequency in frequencies]
        return np.asarray(np.average(laws, axis=0, weights=weights))

    def _chances(self, frequency: float) -> Floats:
        """Return the Poisson chances of 0 claims, 1, and so on up to the last column's "or more"."""
        counts = np.arange(len(self._moves) - 1)
        exact = np.exp(xlogy(counts, frequency) - frequency - gammaln(counts + 1))
        return np.append(exact, gammainc(len(counts), frequency) if len(counts) else 1)

    def _recurrent(self, *, with_claims: bool) -> NDArray[np.bool_]:
        """Return which classes every class leads to. With none, the long run depends on where a policy starts."""
        moves = self._moves if with_claims else self._moves[:1]
        reach = moves.any(axis=0) | np.eye(len(self.premiums), dtype=bool)
        for _ in range(len(reach).bit_length()):
            reach = reach @ reach
        recurrent = reach.all(axis=0)
        if not recurrent.any():
            first, second = np.argwhere(~(reach @ reach.T))[0]
            raise ValueError(
                f"the scale has no single stationary law: policies in classes {first} and {second} can never meet"
            )
        return np.asarray(recurrent)


def _stationary(matrix: Floats, recurrent: NDArray[np.bool_]) -> Floats:
    return np.where(recurrent, np.maximum(_solve(matrix, np.ones(len(matrix))), 0), 0)


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Return the x that solves x(I − P + 1) = right. Adding 1 throughout makes it regular, and fixes the sum of x."""
    return np.asarray(np.linalg.solve((np.eye(len(matrix)) - matrix + 1).T, right), dtype=float)


def _checked(transitions: Sequence[Sequence[int]] | NDArray[np.integer]) -> Codes:
    """Return the transitions as a table of class numbers, or raise a ValueError that says what is wrong."""
    listed = transitions.to_numpy() if isinstance(transitions, pd.DataFrame) else transitions
    if not np.iterable(listed):
        raise ValueError("transitions must be a table, with a row per class")
    rows = [numbers(row, f"the transitions of class {index}") for index, row in enumerate(listed)]
    if not rows or not len(rows[0]):
        raise ValueError("transitions must have a row per class, and a column per number of claims")
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(f"class {index} has {len(row)} transitions, but class 0 has {len(rows[0])}")
        for claims in np.flatnonzero((row % 1 != 0) | (row < 0) | (row >= len(rows))):
            raise ValueError(
                f"transitions[{index}][{claims}] is {row[claims]:g}, but the classes are 0 to {len(rows) - 1}"
            )
    return np.array(rows, dtype=np.intp)
