"""What the actuary requires of a factor's relativities: some fixed, or all rising or falling."""

from dataclasses import dataclass

import numpy as np

from ..basics.inputs import Floats
from ..basics.roots import root
from .cycle import FactorFit


@dataclass(frozen=True)
class Judgement:
    """A factor's fixed levels and direction. Each array has an entry per level.

    Both hold for the relativities times `others`, such as frequency times severity.
    """

    fixed: Floats
    """Each level's fixed relativity, or NaN where the level is free."""
    direction: int
    """1 to rise, −1 to fall, or 0."""
    is_ordered: np.ndarray
    others: Floats
    weights: Floats
    """The weights under which the relativities themselves have a mean of 1."""

    def apply(self, fit: FactorFit) -> FactorFit:
        """Pool the levels that break the order, pin the fixed ones, and scale the rest to restore the mean."""
        shape = self._in_order(fit)
        lowest, highest = self._bounds()

        def scaled(log_scale: float) -> Floats:
            return np.asarray(np.clip(shape * np.exp(log_scale), lowest, highest) / self.others)

        def excess(log_scale: float) -> float:
            return float(np.average(scaled(log_scale), weights=self.weights)) - 1

        if not self.weights[np.isnan(self.fixed)].any():
            return fit._replace(relativities=scaled(0))
        if not excess(-30) < 0 < excess(30):
            raise ValueError("the other levels cannot bring the factor's mean back to 1")
        return fit._replace(relativities=scaled(root(excess, -30, 30, tolerance=1e-15)))

    def _in_order(self, fit: FactorFit) -> Floats:
        """Return the relativities times `others`, with the free levels put in order by isotonic regression.

        It is weighted so that pooled levels keep their expected total.
        """
        from scipy.optimize import isotonic_regression

        values = fit.relativities * self.others
        free = self.is_ordered & np.isnan(self.fixed)
        if self.direction and free.any():
            volume = fit.evidence(np.zeros(len(values)))[1] if fit.evidence else self.weights
            weights = (volume + 1e-9 * volume.max() + 1e-300) / self.others
            values[free] = isotonic_regression(values[free], weights=weights[free], increasing=self.direction > 0).x
        return values

    def _bounds(self) -> tuple[Floats, Floats]:
        """Return each level's lowest and highest value. A fixed level bounds itself, and those on either side."""
        lowest, highest = np.nan_to_num(self.fixed, nan=0), np.nan_to_num(self.fixed, nan=np.inf)
        if self.direction:
            order = np.flatnonzero(self.is_ordered)[:: self.direction]
            lowest[order] = np.maximum.accumulate(lowest[order])
            highest[order[::-1]] = np.minimum.accumulate(highest[order[::-1]])
        if (lowest > highest).any():
            raise ValueError("its fixed levels go against its direction")
        return lowest, highest
