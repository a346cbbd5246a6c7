"""The plain prior of a factor: its levels are unrelated, or are alike where they are neighbouring bands."""

from collections.abc import Callable
from dataclasses import dataclass

from ..basics.inputs import Floats
from .cycle import FactorFit, Seen
from .smoothing import SmoothBands, choose_smoother, smoothed
from .term_priors import TermPrior
from .thinness import shrink_thin_factor


@dataclass
class PlainPrior(TermPrior[Seen]):
    """A prior whose spread between levels is estimated in every sweep, as credibility does it.

    How much to smooth is chosen once, from that fit. Chosen in every sweep, it might never settle.
    """

    lightly_shrunk: Callable[[Seen], FactorFit]
    by_credibility: Callable[[Seen], FactorFit]
    places: Floats | None
    """Each level's place in the order of the bands, if the factor may be smoothed."""
    trust: float
    """The chance that the factor has any effect, before its claims are seen."""
    judge: Callable[[FactorFit], FactorFit] | None
    """A function that applies the factor's fixed levels and direction, if there are any."""
    start_tolerance: float = 1e-6
    _smoother: SmoothBands | None = None
    _is_reviewed: bool = False

    def start(self, levels: Seen) -> FactorFit:
        return self.lightly_shrunk(levels)

    def update(self, levels: Seen) -> FactorFit:
        fitted = self.by_credibility(levels)
        if not self._is_reviewed:
            return fitted
        if self._smoother:
            fitted = smoothed(fitted, self._smoother)
        if self.trust < 1:
            fitted = shrink_thin_factor(fitted, self.trust)
        return self.judge(fitted) if self.judge else fitted

    def review(self, fitted: FactorFit) -> bool:
        self._is_reviewed = True
        if self.places is not None:
            self._smoother = choose_smoother(fitted, self.places)
        return bool(self._smoother or self.judge or self.trust < 1)
