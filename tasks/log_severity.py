"""One-way ANOVA on each factor's balanced sample of log claims."""

import numpy as np
import pandas as pd

from ..estimators.one_way import Anova, NormalPrior, anova_of
from ..portfolio.modelling import Prior
from ..portfolio.wording import listing
from ..warehouse.book.experience import Experience
from ..warehouse.book.statistics import balanced_samples
from ..warehouse.store import Store
from .findings import Findings
from .step import step


@step("Estimating log severity by ANOVA")
def estimate_log_severity(store: Store, experience: Experience) -> Findings:
    findings = Findings()
    portfolio, shape = experience.book.portfolio, experience.book.shape
    if not portfolio.factors:
        return findings
    if not (shape.counts and shape.amounts):
        findings.notice("anova_skipped", "ANOVA is skipped: it needs both claim counts and amounts.")
        return findings
    settings = portfolio.model.anova
    samples = balanced_samples(store, experience, settings)
    for factor, labels in experience.labels.items():
        kept, sample = samples[factor]
        if len(kept) < 2 or sample.count[0] < 2:
            least = max(settings.min_claims, 2)
            findings.notice("anova_skipped", f"ANOVA is skipped, without two levels of {least} log claims, for", factor)
            continue
        prior = _stated(portfolio.priors.get(factor))
        levels = pd.Index([labels[code] for code in kept], name="level")
        fit = anova_of(sample, levels, prior, settings.loss_weight, settings.index_weight)
        design = {"msw": fit.msw, "msb": fit.msb, "sample_size": sample.count[0]}
        for method, parameters in fit.parameters.to_dict("index").items():
            is_stated = prior is not None and method in ("bayes", "bayes_balanced", "cb")
            values = {str(name): value for name, value in parameters.items()} | design | {"plug_in": not is_stated}
            findings.add_parameters(factor, "log_severity", str(method), values)
            rows = _all_levels(fit, str(method), labels, parameters["collective"])
            findings.add("estimates", rows, factor=factor, measure="log_severity", method=method)
        _remark(findings, factor, fit, np.delete(labels, kept).tolist(), settings.min_claims)
    return findings


def _stated(prior: Prior | None) -> NormalPrior | None:
    if prior is None or prior.log_mean is None or prior.log_between is None or prior.log_within is None:
        return None
    return prior.log_mean, prior.log_between, prior.log_within


def _all_levels(fit: Anova, method: str, labels: list[str], collective: float) -> pd.DataFrame:
    rows = pd.DataFrame(fit.details.loc[method]).reindex(pd.Index(labels, name="level"))
    return rows.fillna({"weight": 0, "credibility": 0, "estimate": collective}).reset_index()


def _remark(findings: Findings, factor: str, fit: Anova, thin: list[str], least: int) -> None:
    if thin:
        message = f"ANOVA gives the collective mean to levels with under {least} log claims, in"
        findings.notice("anova_thin_levels", message, f"{factor} ({listing(thin, most=3)})")
    if len(fit.table) <= 3:
        findings.notice("anova_few_levels", "With two or three levels, eb and ceb shrink by MSW/MSB, in", factor)
    if fit.msb <= fit.msw:
        findings.notice("anova_no_difference", "ANOVA finds no real difference in log severity by", factor)
