"""The yearly Poisson/gamma and normal/normal updates, for each factor and for the whole book.

A single level has no others to fit a prior across. Unless one is stated it gets a flat prior, and so its running mean.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import Moments, ratio
from ...estimators.constrained import Posterior
from ...estimators.gamma_prior import fit_gamma_prior
from ...estimators.updates import Trajectory, gamma_path, normal_path, point_path
from ...portfolio.sections.modelling import StatedPrior
from ...tables import ESTIMATES, YEARLY_UPDATES
from ..data.experience import Experience
from ..evidence import Evidence
from .credibility import fit_years, floored, supported_measures

Update = tuple[Trajectory, dict[str, float]]
"""The estimates after each year, and the prior's parameters."""


def update_yearly(experience: Experience, priors: Mapping[str, StatedPrior]) -> Evidence:
    """Return each level's frequency and pure premium as estimated after each year, and after the last."""
    evidence = Evidence()
    if not experience.by_cell.exposure.any():
        evidence.note(notice("updates_skipped", "The yearly updates are skipped: they need exposure."))
        return evidence
    for factor in [*experience.levels, WHOLE_BOOK]:
        prior = priors.get(factor, StatedPrior())
        supported = supported_measures(experience, factor)
        for measure, method, update in (
            ("frequency", "poisson_gamma", _poisson_gamma),
            ("pure_premium", "normal_normal", _normal_normal),
        ):
            if measure in supported and (updated := update(evidence, factor, prior, *supported[measure])):
                path, parameters = updated
                levels = experience.levels_of(factor)
                yearly, final = _rows(levels, experience.years.tolist(), path, *supported[measure])
                evidence.add(YEARLY_UPDATES, floored(yearly), factor=factor, method=method)
                evidence.add(ESTIMATES, floored(final), factor=factor, measure=measure, method=method)
                evidence.add_parameters(factor, measure, method, parameters)
                if method == "poisson_gamma" and len(levels) > 1:
                    _constrain(evidence, factor, final, parameters)
    return evidence


def _poisson_gamma(evidence: Evidence, factor: str, prior: StatedPrior, claims: Floats, exposure: Floats) -> Update:
    if prior.alpha and prior.beta:
        alpha, beta = prior.alpha, prior.beta
        mean = alpha / beta
    elif len(claims) == 1:
        alpha, beta = 0, 0
        mean = np.nan
    else:
        fitted = fit_gamma_prior(claims.sum(axis=1), exposure.sum(axis=1))
        alpha, beta = fitted.alpha, fitted.beta
        mean = fitted.mean
    parameters = {"alpha": alpha, "beta": beta, "collective": mean, "plug_in": prior.alpha is None}
    if np.isinf(alpha):
        evidence.note(
            notice(
                "poisson_gamma_no_difference",
                "Poisson/gamma finds no more spread than chance, so credibility is 0, between the levels of",
                case="{factor}",
                factor=factor,
            )
        )
        return point_path(exposure, mean), parameters
    return gamma_path(claims, exposure, alpha, beta), parameters


def _constrain(evidence: Evidence, factor: str, final: pd.DataFrame, prior: dict[str, float]) -> None:
    """Stretch the frequencies to the spread that the posterior expects of them."""
    means = final["estimate"].to_numpy()
    posterior = Posterior(means, means / (prior["beta"] + final["weight"].to_numpy()))
    if (posterior.constrained < 0).any():
        evidence.note(
            notice(
                "floored_rate", "A negative constrained frequency is floored at 0, in", case="{factor}", factor=factor
            )
        )
    estimate = np.maximum(posterior.constrained, 0)
    lower, upper = posterior.interval(estimate)
    rows = floored(final.assign(estimate=estimate, lower=lower, upper=upper))
    evidence.add(ESTIMATES, rows, factor=factor, measure="frequency", method="ceb")
    evidence.add_parameters(factor, "frequency", "ceb", prior | {"stretch": posterior.stretch})


def _normal_normal(
    evidence: Evidence, factor: str, prior: StatedPrior, cost: Floats, exposure: Floats
) -> Update | None:
    cost = np.where(exposure > 0, cost, 0)  # As in Bühlmann-Straub, a year with no exposure is absent.
    if prior.mean is not None and prior.prior_sd and prior.process_sd:
        mean = prior.mean
        between = prior.prior_sd**2
        within = prior.process_sd**2
    elif len(cost) == 1:
        years = Moments.of(ratio(cost[0], exposure[0]), exposure[0])
        mean = np.nan
        between = np.inf
        within = years.pooled(np.zeros(cost.size, dtype=np.intp), 1).within
    else:
        try:
            fit = fit_years(cost, exposure)
        except ValueError:
            evidence.note(
                notice(
                    "normal_normal_skipped",
                    "Normal/normal is skipped, with no prior stated and none from Bühlmann-Straub, for",
                    case="{factor}",
                    factor=factor,
                )
            )
            return None
        mean = fit.collective
        between = max(fit.between, 0)
        within = fit.within
    parameters = {"collective": mean, "between": between, "within": within, "plug_in": prior.mean is None}
    return normal_path(cost, exposure, mean, between, within), parameters


def _rows(
    levels: list[str], years: list[int], path: Trajectory, totals: Floats, exposure: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row per level and year, and a row per level after the last year."""
    keys = {"level": np.repeat(np.array(levels, object), len(years)), "experience_year": np.tile(years, len(levels))}
    yearly = keys | {"weight": exposure.ravel(), "observed": ratio(totals, exposure).ravel()}
    yearly |= {name: values[:, 1:].ravel() for name, values in path.items()}
    weight = exposure.sum(axis=1)
    final = {"level": levels, "weight": weight, "observed": ratio(totals.sum(axis=1), weight)}
    return pd.DataFrame(yearly), pd.DataFrame(final | {name: values[:, -1] for name, values in path.items()})
