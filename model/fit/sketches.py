"""Rough fits of the measures, with no judgement and no complement, from which bands and pairs are learned."""

from dataclasses import dataclass, replace

import numpy as np

from ...estimators.assessment.ranking import CellSample
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import Moments, ratio, total_by
from ...estimators.joint.cycle import Fit
from ...estimators.joint.design import Design
from ...estimators.joint.tariff import LEAST_LEARNED_NOISE, LEAST_NOISE, Rules, fit_frequency, fit_ratios
from ...estimators.losses.layers import outlier_caps
from ...estimators.losses.sizes import Sizes
from ...estimators.priors.sway import LevelEvidence, Sway
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..data.experience import Experience, over_years
from ..methods.rules import trust_in_factors
from ..methods.severity import observations
from ..methods.terms import count_dispersion, learning_for
from ..plan import FitSettings
from ..projection.year_factors import YearFactors

_TOLERANCE = 0.01
_NOISE_OF_FULL_WEIGHT = 0.25


@dataclass(frozen=True)
class Sketch:
    """A rough fit of one measure's factors."""

    sample: CellSample
    fit: Fit
    dispersion: float
    sizes: Moments | None = None
    """Unless the measure is frequency, the moments of each cell's observations."""
    are_claims: bool = True
    """Whether those observations are claims, and not costs per exposure."""

    def evidence(self, term: str, rates: Floats, by_cell: tuple[Floats, Floats]) -> LevelEvidence:
        """Return what the claims tell of a term beside some rates, given each cell's slope and information there."""
        codes = self.sample.design.codes_of(term)
        size = self.sample.design.size_of(term)
        slope, information = (total_by(codes, figures, size) for figures in by_cell)
        if self.sizes is None:
            return LevelEvidence(slope, information, Sway.of_counts(size).at(np.zeros(size), self.dispersion))
        levels = self.sizes.divided(rates).pooled(codes, size)
        sway = Sway.of_ratios(levels, self.dispersion, are_claims=self.are_claims)
        return LevelEvidence(slope, information, sway)

    @property
    def weight(self) -> float:
        """The weight of this fit's information in choosing edges.

        Claims of nearly one size carry so much information that they would otherwise take all the edges.
        """
        return 1.0 if self.sample.is_count else min(self.dispersion / _NOISE_OF_FULL_WEIGHT, 1)


def sketches(experience: Experience, settings: FitSettings, factors: YearFactors) -> list[Sketch]:
    """Return a rough fit of frequency and of severity, as far as the book has them, or else of pure premium."""
    experience = experience.ordinary
    shape = experience.shape
    exposure = over_years(experience.sums.exposure, factors.weight / factors.counts)
    claims = over_years(experience.sums.claims, factors.weight)
    trust = trust_in_factors(experience, settings, factors.weight)

    def rules(weights: Floats, **changes: object) -> Rules:
        learning = learning_for(experience, settings.with_model(smoothing="learned"), weights)
        assert learning
        return Rules(trust=trust, learning=replace(learning, tolerance=_TOLERANCE, **changes))  # type: ignore[arg-type]

    fits = []
    has_claims = bool(claims.any())
    if shape.counts and exposure.any() and has_claims:
        dispersion = count_dispersion(experience, factors.weight, 1)
        fit = fit_frequency(experience.design, exposure, claims, rules(exposure, dispersion=dispersion))
        sample = CellSample(experience.design, exposure, claims * (exposure > 0), is_count=True)
        fits.append(Sketch(sample, fit, dispersion(fit.relativities)))
    if shape.amounts and (has_claims or exposure.any()):
        sizes = observations(experience, factors, are_claims=has_claims)
        if sizes.value.any():
            caps = _caps(sizes, experience.design, settings, are_claims=has_claims)
            cells, moments = sizes.under(
                outlier_caps(sizes, np.ones(experience.design.cells), caps), experience.design.cells
            )
            design = experience.design.subset(cells)
            fit = fit_ratios(design, moments, rules(claims if has_claims else exposure), are_claims=has_claims)
            sample = CellSample(design, moments.weight, moments.weight * moments.mean, is_count=False)
            noise = max(_noise(design, moments, fit), LEAST_LEARNED_NOISE if has_claims else LEAST_NOISE)
            fits.append(Sketch(sample, fit, noise, moments, has_claims))
    return fits


def _caps(sizes: Sizes, design: Design, settings: FitSettings, *, are_claims: bool) -> Floats:
    model = settings.model
    if not are_claims or model.large_loss_amount:
        return np.full(len(sizes.value), model.large_loss_amount if are_claims else np.inf, dtype=float)
    return sizes.caps_at(np.ones(design.cells), model.large_loss_quantile or LARGE_LOSS_QUANTILE)


def _noise(design: Design, moments: Moments, fit: Fit) -> float:
    """Return the squared coefficient of variation of one observation about its fitted mean."""
    whole = moments.divided(design.scales(fit.relativities)).pooled(np.zeros(design.cells, np.intp), 1)
    return float(np.nan_to_num(ratio(whole.within, whole.grand_mean**2), nan=1).item())
