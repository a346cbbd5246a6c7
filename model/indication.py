"""The indication, from the premium and losses of the experience to a rate change, and its impact on the policies."""

from math import sqrt

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..estimators.moments import ratio
from ..portfolio.levels import WHOLE_BOOK
from ..portfolio.months import in_years
from ..portfolio.wording import counted, listing
from ..tariff import formula
from ..tariff.arrays import OnCells
from .evidence import Evidence
from .experience import over_cells, over_years
from .fitting import TariffFit
from .premiums import Premiums, changes_made

_DRIFT = 1.1
_EXACTLY = 1e-4


def indicate(fit: TariffFit, rows_without_premium: int) -> Evidence:
    evidence, tariff = Evidence(), fit.tariff
    if fit.current:
        fit.current.describe(evidence)
    if not (tariff.pure_premium and fit.premiums):
        return evidence
    on = OnCells(fit.experience.cells)
    pure = formula.product(tariff.pure_premium, "pure_premium", on) / fit.scale
    rates = formula.premium(tariff.loadings, pure, on)
    steps = _to_the_indicated_change(fit, fit.premiums, rates)
    steps |= _weighted(evidence, fit, steps["indicated_change"]) | _in_force(evidence, fit)
    evidence.add("indication", pd.DataFrame([steps], dtype=float))
    if fit.premiums.earned is not None:
        _add_loss_ratios(evidence, fit, fit.premiums, rates)
        _on_rate_changes(evidence, fit, fit.premiums, pure)
    if rows_without_premium:
        rows = counted(rows_without_premium, "row")
        message = f"There is no premium on {rows}, so loss ratios and the indicated change are too high."
        evidence.notice("missing_premium", message)
    return evidence


def _to_the_indicated_change(fit: TariffFit, premiums: Premiums, rates: Floats) -> dict[str, float]:
    """Return each step's total over the years, as they are weighted."""
    measures, loadings, sums = fit.measures, fit.tariff.loadings, fit.experience.yearly
    factors, weight = measures.year_factors, measures.year_factors.weight
    on_level, exposure = over_years(premiums.on_level, weight).sum(), weight @ sums.exposure
    expected = max(measures.expected_cost, 0)
    before_variable = expected * (1 + loadings.loading) + exposure * loadings.fixed_expense
    unrounded = before_variable / (1 - loadings.expense_ratio)
    indicated = over_years(fit.experience.sums.exposure, weight) @ rates
    return {
        "exposure": exposure,
        "claims": np.sign(weight) @ sums.claims if fit.experience.shape.counts else np.nan,
        "earned_premium": np.nan if premiums.earned is None else weight @ sums.premium,
        "on_level_premium": on_level,
        "reported_cost": weight @ sums.cost,
        "ultimate_cost": weight @ measures.ultimate_cost,
        "trended_cost": weight @ (measures.ultimate_cost * factors.frequency_factors * factors.severity_factors),
        "expected_cost": expected,
        "loss_ratio": ratio(expected, on_level).item(),
        "loading": expected * loadings.loading,
        "fixed_expenses": exposure * loadings.fixed_expense,
        "variable_expenses": unrounded - before_variable,
        "minimums_and_rounding": indicated - unrounded if loadings.minimum_premium or loadings.round_to else 0,
        "indicated_premium": indicated,
        # Claims alone over premium is a loss ratio. As a change, it would read as a cut by the whole of the expenses.
        "indicated_change": np.nan if fit.portfolio.tariff.is_net else ratio(indicated, on_level).item() - 1,
    }


def _weighted(evidence: Evidence, fit: TariffFit, indicated: float) -> dict[str, float]:
    """Return the credibility, and the net trend that has the rest of the weight."""
    settings, factors = fit.portfolio.tariff, fit.measures.year_factors
    if not settings.full_credibility:
        return {"credibility": 1, "weighted_change": indicated}
    if not fit.experience.shape.counts:
        evidence.notice("unused_setting", "tariff.full_credibility is a number of claims, and this book has no counts.")
        return {}
    end, changes = in_years(settings.effective_in(fit.tariff.year).toordinal()), changes_made(settings, fit.tariff.year)
    start = in_years(changes[-1].date.toordinal()) if changes else end - 1
    trend = float(factors.frequency_between(start, end) * factors.severity_between(start, end)) - 1
    claims = float(np.sign(factors.weight) @ fit.experience.yearly.claims)
    credibility = min(1.0, sqrt(claims / settings.full_credibility))
    weighted = credibility * indicated + (1 - credibility) * trend
    return {"credibility": credibility, "net_trend": trend, "weighted_change": weighted}


def _in_force(evidence: Evidence, fit: TariffFit) -> dict[str, float]:
    """Add the impact, and return its totals."""
    if not fit.in_force:
        return {}
    settings, premiums = fit.portfolio.tariff, fit.in_force.premiums(fit.tariff, fit.portfolio.tariff.renewal_cap)
    evidence.add("impact", fit.in_force.impact(premiums))
    charged, new = premiums["premium"].sum(), premiums["new_premium"].sum()
    totals = {"premium_in_force": charged, "new_premium": new}
    if settings.renewal_cap is not None:
        totals["forgone_premium"] = new - premiums["renewal_premium"].sum()
    if (selected := settings.selected_change) is not None:
        totals["selected_change"] = selected
        evidence.add_parameters(WHOLE_BOOK, "pure_premium", "selection", {"scale": fit.scale})
        missed = bool(abs(new / charged - 1 - selected) > _EXACTLY)
        evidence.notice(
            "selected_change",
            f"The policies in force pay {new / charged - 1:+.2%} in total{', as near as rounding allows' * missed}. For"
            f" that, the base severity and pure premium are {fit.scale - 1:+.2%} on the indicated.",
        )
    return totals


def _add_loss_ratios(evidence: Evidence, fit: TariffFit, premiums: Premiums, rates: Floats) -> None:
    """Add loss ratios by level. Their indicated change is on the latest year's mix, and its premium on level."""
    experience = fit.experience
    sums, design = experience.sums, experience.design
    is_latest = np.eye(len(experience.years))[sums.premium.col[sums.premium.data != 0].max()]
    latest = over_years(premiums.on_level, is_latest), over_years(sums.exposure, is_latest) * rates
    columns = experience.by_cell.premium, experience.by_cell.cost, *latest
    for factor in (WHOLE_BOOK, *experience.labels):
        levels = experience.levels_of(factor)
        codes = np.zeros(design.cells, np.intp) if factor == WHOLE_BOOK else design.codes[factor]
        earned, cost, charged, wanted = (np.bincount(codes, each, len(levels)) for each in columns)
        found = {"premium": earned, "cost": cost, "loss_ratio": ratio(cost, earned)}
        found["indicated_change"] = ratio(wanted, charged) - 1
        evidence.add("loss_ratios", pd.DataFrame({"level": levels} | found), factor=factor)


def _on_rate_changes(evidence: Evidence, fit: TariffFit, premiums: Premiums, pure: Floats) -> None:
    """Give notice of changes that are not applied or not exact, and of a rate level that moved with none listed."""
    settings, factors = fit.portfolio.tariff, fit.measures.year_factors
    made = changes_made(settings, fit.tariff.year)
    if later := listing(each.date for each in settings.rate_changes[len(made) :]):
        effective = settings.effective_in(fit.tariff.year)
        evidence.notice("later_rate_changes", f"Not applied, as not before {effective}: the rate change of {later}.")
    within = [each.date for each in made if each.date.year in factors.years and f"{each.date:%m%d}" != "0101"]
    if within and not fit.experience.shape.periods:
        evidence.notice(
            "on_level_approximate",
            f"The policies have no start dates, so the rate change of {listing(within)} is applied as if each year's"
            " were written evenly through it.",
        )
    on_level = over_cells(premiums.on_level, np.ones(len(pure)))
    levels = ratio(on_level, over_cells(fit.experience.sums.exposure, pure), otherwise=0)
    if len(used := np.flatnonzero((factors.weight > 0) & (levels > 0))) > 1:
        first, last = sorted(used[[levels[used].argmin(), levels[used].argmax()]])
        if abs(np.log(moved := levels[last] / levels[first])) > np.log(_DRIFT):
            evidence.notice(
                "premium_drift",
                f"On level and for the same risks, premium is {moved - 1:+.1%} in {factors.years[last]} against"
                f" {factors.years[first]}. If rates changed, add that to [[tariff.rate_changes]]: the indication takes"
                " every year as charged at today's rates.",
            )
