"""From a fit to the logs of positive claims, to the mean cost of all claims.

Frequency counts the nil claims, and a log cannot. So each level's share of positive claims multiplies its severity.
What makes claims nil, such as a deductible, also changes the shape of the rest, so that their mean is no longer in step
with their mean log. A last fit, to the amounts over what their logs expect, puts that right.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.joint.cycle import FactorFit, Fit
from ...estimators.joint.design import Design, Relativities
from ...estimators.joint.tariff import Rules, fit_ratios
from ...estimators.losses.sizes import Sizes

_SIGNIFICANCE = 0.01


def with_nil_claims(
    fit: Fit, design: Design, sizes: Sizes, caps: Floats, rules: Rules, *, has_deductible_or_limit: bool
) -> tuple[Fit, Relativities]:
    """Return the severity of all claims, and what that adds to the variance of each log relativity."""
    is_positive = sizes.value > 0
    if not is_positive.any():
        return fit, {}
    free = replace(rules, judgements={}, stated={})
    corrections = []
    if not is_positive.all():
        shares = replace(sizes, value=is_positive.astype(float), offset=np.ones(len(caps)))
        corrections.append(_fit(design, shares, np.full(len(caps), np.inf), free))
    if has_deductible_or_limit or any(map(_differs_beyond_chance, corrections)):
        over_the_logs = replace(sizes, offset=sizes.expected(design.scales(fit.relativities)))
        corrections.append(_fit(design, over_the_logs.only(is_positive), caps[is_positive], free))
    if not corrections:
        return fit, {}

    factors = {}
    variances = {}
    for name, term in fit.factors.items():
        parts = [correction.factors[name] for correction in corrections]
        factors[name] = rules.judged(name, _multiplied(term, np.prod([part.relativities for part in parts], axis=0)))
        variances[name] = np.sum([_log_variances(part) for part in parts], axis=0)
    return replace(fit, factors=factors), variances


def _fit(design: Design, sizes: Sizes, caps: Floats, rules: Rules) -> Fit:
    cells, moments = sizes.under(caps, design.cells)
    return fit_ratios(design.subset(cells), moments, rules)


def _differs_beyond_chance(fit: Fit) -> bool:
    """Return whether the levels of any term differ by more than chance, by Pearson's test."""
    for term in fit.factors.values():
        if term.evidence:
            slope, information = term.evidence(np.zeros(len(term.relativities)))
            misfit = ratio(np.square(slope), information, otherwise=0).sum()
            if chdtrc(np.count_nonzero(information) - 1, misfit) * len(fit.factors) < _SIGNIFICANCE:
                return True
    return False


def _multiplied(term: FactorFit, multipliers: Floats) -> FactorFit:
    """Return a term with its relativities multiplied, and with its likelihood moved along with them."""
    term = term._replace(relativities=term.relativities * multipliers)
    if (evidence := term.evidence) is None:
        return term
    shift = np.log(np.maximum(multipliers, 1e-12))
    return term._replace(evidence=lambda logs: evidence(logs - shift))


def _log_variances(term: FactorFit) -> Floats:
    """Return the posterior variance of each log relativity, which is its credibility over its information."""
    zeros = np.zeros(len(term.relativities))
    return ratio(term.credibility, term.evidence(zeros)[1], otherwise=0) if term.evidence else zeros
