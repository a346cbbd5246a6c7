"""One-way ANOVA on each factor's balanced sample of log claims."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ...common.notices import notice
from ...estimators.basics.inputs import Codes, Floats
from ...estimators.basics.moments import Moments
from ...estimators.one_way import Anova, NormalPrior, anova_of
from ...portfolio.sections.modelling import AnovaSettings, StatedPrior
from ...tables import ESTIMATES
from ..data.experience import Experience
from ..evidence import Evidence


def estimate_log_severity(
    experience: Experience, settings: AnovaSettings, priors: Mapping[str, StatedPrior]
) -> Evidence:
    """Return each ANOVA method's estimates of the mean log claim, for each level of each factor."""
    evidence = Evidence()
    shape = experience.shape
    losses = experience.losses
    if not experience.levels:
        return evidence
    if not (shape.counts and shape.amounts):
        evidence.note(notice("anova_skipped", "ANOVA is skipped: it needs both claim counts and amounts."))
        return evidence
    drawn = np.flatnonzero(np.isfinite(losses.draw))
    drawn = drawn.take(np.argsort(losses.draw.take(drawn)))
    cells = losses.cell.take(drawn)
    amounts = losses.amount.take(drawn)
    for factor, labels in experience.levels.items():
        kept, sample = _balanced_sample(experience.design.codes[factor].take(cells), amounts, settings)
        if len(kept) < 2 or sample.count[0] < 2:
            least = max(settings.min_claims, 2)
            evidence.note(
                notice(
                    "anova_skipped",
                    "ANOVA is skipped, without two levels of {claims} log claims, for",
                    case="{factor}",
                    claims=least,
                    factor=factor,
                )
            )
            continue
        prior = _stated(priors.get(factor))
        levels = pd.Index([labels[code] for code in kept], name="level")
        fit = anova_of(sample, levels, prior, settings.loss_weight, settings.index_weight)
        design = {"msw": fit.msw, "msb": fit.msb, "sample_size": sample.count[0]}
        estimates = _all_levels(fit, kept, labels)
        for method, parameters in fit.parameters.to_dict("index").items():
            is_stated = prior is not None and method in ("bayes", "bayes_balanced", "cb")
            values = {str(name): value for name, value in parameters.items()} | design | {"plug_in": not is_stated}
            evidence.add_parameters(factor, "log_severity", str(method), values)
            evidence.add(ESTIMATES, estimates[method], factor=factor, measure="log_severity", method=method)
        thin = [*map(experience.features[factor].label, np.delete(labels, kept).tolist())]
        _point_out_limits(evidence, factor, fit, thin, settings.min_claims)
    return evidence


def _balanced_sample(levels: Codes, amounts: Floats, settings: AnovaSettings) -> tuple[Codes, Moments]:
    """Return the levels that have `min_claims` log claims, and the moments of the first so many drawn from each."""
    counts = np.bincount(levels)
    kept = np.flatnonzero(counts >= settings.min_claims)
    size = int(counts[kept].min(initial=settings.sample_size))
    by_level = np.argsort(levels.astype(np.min_scalar_type(len(counts))), kind="stable")
    starts = counts.cumsum() - counts
    sampled = by_level[starts[kept, None] + np.arange(size if len(kept) else 1)]  # A row per kept level.
    logs = np.log(amounts[sampled])
    claims = np.full(len(kept), float(size))
    # Taken about each level's first claim, the squares of equal claims are exactly 0.
    return kept, Moments(claims, claims, logs.mean(axis=1), (logs - logs[:, :1]).var(axis=1) * size)


def _stated(prior: StatedPrior | None) -> NormalPrior | None:
    if prior is None or prior.log_mean is None or prior.log_between is None or prior.log_within is None:
        return None
    return prior.log_mean, prior.log_between, prior.log_within


def _all_levels(fit: Anova, kept: Codes, labels: list[str]) -> dict[Hashable, pd.DataFrame]:
    """Return each method's row for every level. One that was not `kept` for the sample has the collective mean."""
    columns = list(fit.details.columns)
    by_method = fit.details.to_numpy(float).reshape(len(fit.parameters), len(kept), len(columns))
    tables: dict[Hashable, pd.DataFrame] = {}
    for (method, collective), sampled in zip(fit.parameters["collective"].items(), by_method, strict=True):
        unsampled = {"weight": 0, "credibility": 0, "estimate": collective}
        figures = np.tile([unsampled.get(name, np.nan) for name in columns], (len(labels), 1))
        figures[kept] = sampled
        tables[method] = pd.DataFrame({"level": labels, **dict(zip(columns, figures.T, strict=True))})
    return tables


def _point_out_limits(evidence: Evidence, factor: str, fit: Anova, thin: list[str], least: int) -> None:
    if thin:
        evidence.note(
            notice(
                "anova_thin_levels",
                "ANOVA gives the collective mean to levels with under {claims} log claims, in",
                case="{factor} ({levels:list 3})",
                claims=least,
                factor=factor,
                levels=thin,
            )
        )
    if len(fit.table) <= 3:
        evidence.note(
            notice(
                "anova_few_levels",
                "With two or three levels, eb and ceb shrink by MSW/MSB, in",
                case="{factor}",
                factor=factor,
            )
        )
    if fit.msb <= fit.msw:
        evidence.note(
            notice(
                "anova_no_difference",
                "ANOVA finds no real difference in log severity by",
                case="{factor}",
                factor=factor,
            )
        )
