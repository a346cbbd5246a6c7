"""Fitting one cover, and keeping of that fit what the rate level and the exhibits need."""

from dataclasses import dataclass

import pandas as pd

from ..common.notices import notice
from ..tariff.value import Cover
from .data.covers import as_fault_of, bearable_settings, has_claims
from .data.experience import Experience
from .evidence import Evidence
from .exhibits.diagnostics import describe_fit
from .exhibits.methods import describe_methods
from .exhibits.proxies import compare_with_leaving_out
from .exhibits.ranking import rank_terms
from .exhibits.relativities import lay_out_relativities
from .exhibits.stated_levels import on_stated_levels
from .exhibits.years import year_rows
from .fit.costs import Costs
from .fit.fitting import fit
from .plan import CoverPlan, CoverScope
from .uncertainty.influence import point_out_influence

_NO_CLAIMS = notice(
    "no_claims",
    "It has no claims in the years that window and exclude_years leave it, so it has no rate, and no"
    " premium has anything for it.",
)


@dataclass(frozen=True)
class CoverFit:
    """One cover's rates and the evidence for them. It holds no policy's row, so it is small to keep or to send."""

    scope: CoverScope
    cover: Cover
    """The cover's indicated rates, with no loading."""
    costs: Costs
    years: pd.DataFrame
    """The rows of the table `year_factors`, without the columns about premium."""
    evidence: Evidence
    has_claims: bool

    def as_this_covers(self, evidence: Evidence) -> Evidence:
        """Return some evidence, marked as this cover's.

        A named cover with no claims gets one notice that says so, in place of many that would all come to that.
        """
        if self.scope.name and not self.has_claims:
            evidence = Evidence(evidence.rows, [_NO_CLAIMS])
        return evidence.about(self.scope.name, is_whole_policy=self.scope.is_whole_policy)


def fit_cover(experience: Experience, plan: CoverPlan) -> CoverFit:
    """Fit one cover to its share of the experience, which `cover_experience` gives."""
    scope = plan.scope
    with as_fault_of(scope.name):
        fitted = fit(experience, bearable_settings(experience, plan))
        evidence = [describe_fit(fitted), describe_methods(fitted), lay_out_relativities(fitted)]
        evidence += [point_out_influence(fitted), on_stated_levels(fitted)]
        if plan.settings.has_learned_terms:
            evidence.append(rank_terms(fitted.usual))
        evidence.append(compare_with_leaving_out(fitted))
    [fitted_cover] = fitted.tariff.covers
    cover = Cover(scope.name, scope.place or 0, fitted_cover.rate_tables, basis=fitted.basis).held_by(scope.holding)
    is_claimed = has_claims(experience, fitted.measures.year_factors.weight > 0)
    return CoverFit(scope, cover, Costs.of(fitted.measures), year_rows(fitted), Evidence.joined(evidence), is_claimed)
