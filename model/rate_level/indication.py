"""The indication, from the premium and losses of the experience to a rate change, and its impact on the policies."""

from math import sqrt

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...common.wording import listing
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...tables import IMPACT, INDICATION, LEVEL_IMPACT, LOSS_RATIOS
from ...tariff import formula
from ...tariff.arrays import OnCells
from ...tariff.value import Cover
from ..data.experience import over_cells, over_years
from ..evidence import Evidence
from ..fit.costs import Costs
from .premiums import Premiums, changes_made
from .selection import Selection

_DRIFT = 1.1
_EXACTLY = 1e-4


def indicate(
    fit: Selection, costs: Costs, net_trend: float, rows_without_premium: int, cover: Cover | None = None
) -> Evidence:
    """Return the indication of the policy's total. For a `cover`, the fit has its settings, rows and premiums."""
    evidence, tariff = Evidence(), fit.tariff
    if fit.current:
        fit.current.describe(evidence)
    covers = [each for each in ([cover] if cover else tariff.covers) if "pure_premium" in each.rate_tables]
    if not (covers and fit.premiums):
        return evidence
    on = OnCells(fit.experience.cells)
    pure = formula.indicated(tariff, "pure_premium", on) / fit.tariff.scale
    share = formula.premium_share(tariff, cover, on) if cover else np.ones(len(pure))
    rates, exposure = formula.premium(tariff, pure, on) * share, over_years(fit.experience.sums.exposure, costs.weight)
    expected = [float(exposure @ formula.of_cover(each, "pure_premium", on)) / fit.tariff.scale for each in covers]
    loading = float(np.dot(expected, [each.loading for each in covers]))
    steps = _to_the_expected_cost(fit, costs, sum(expected))
    steps |= _to_the_indicated_change(fit, steps, loading, float(exposure @ share), float(exposure @ rates))
    steps |= _weighted(evidence, fit, net_trend, steps) | _in_force(evidence, fit, cover)
    evidence.add(INDICATION, pd.DataFrame([steps], dtype=float))
    if fit.premiums.earned is not None:
        _add_loss_ratios(evidence, fit, fit.premiums, rates)
        own = formula.of_cover(cover, "pure_premium", on) if cover else pure
        _on_rate_changes(evidence, fit, fit.premiums, own, costs.weight)
    if rows_without_premium:
        evidence.note(
            notice(
                "missing_premium",
                "There is no premium on {rows:row(s)}, so loss ratios and the indicated change are too high.",
                rows=rows_without_premium,
            )
        )
    return evidence


def _to_the_expected_cost(fit: Selection, costs: Costs, expected: float) -> dict[str, float]:
    """Return each step's total over the years, as they are weighted."""
    assert fit.premiums
    sums, weight, on_level = fit.experience.yearly, costs.weight, over_years(fit.premiums.on_level, costs.weight).sum()
    return {
        "exposure": weight @ sums.exposure,
        "claims": np.sign(weight) @ sums.claims if fit.experience.shape.counts else np.nan,
        "earned_premium": np.nan if fit.premiums.earned is None else weight @ sums.premium,
        "on_level_premium": on_level,
        "reported_cost": weight @ sums.cost,
        "ultimate_cost": weight @ costs.ultimate_cost,
        "trended_cost": weight @ costs.trended_cost,
        "expected_cost": expected,
        "loss_ratio": ratio(expected, on_level).item(),
    }


def _to_the_indicated_change(
    fit: Selection, steps: dict[str, float], loading: float, exposure: float, indicated: float
) -> dict[str, float]:
    """Return the steps on from the expected cost, where some `exposure` bears the fixed expense."""
    loadings = fit.tariff.loadings
    before_variable = steps["expected_cost"] + loading + exposure * loadings.fixed_expense
    unrounded = before_variable / (1 - loadings.expense_ratio)
    # Claims alone over premium is a loss ratio. As a change, it would read as a cut by the whole of the expenses.
    is_net = fit.settings.is_net and not (loadings.fixed_expense or loadings.expense_ratio)
    return {
        "loading": loading,
        "fixed_expenses": exposure * loadings.fixed_expense,
        "variable_expenses": unrounded - before_variable,
        "minimums_and_rounding": indicated - unrounded if loadings.minimum_premium or loadings.round_to else 0,
        "indicated_premium": indicated,
        "indicated_change": np.nan if is_net else ratio(indicated, steps["on_level_premium"]).item() - 1,
    }


def _weighted(evidence: Evidence, fit: Selection, net_trend: float, steps: dict[str, float]) -> dict[str, float]:
    """Return the credibility, and the net trend that has the rest of the weight."""
    standard, indicated = fit.settings.pricing.full_credibility, steps["indicated_change"]
    if not standard:
        return {"credibility": 1, "weighted_change": indicated}
    if not fit.experience.shape.counts:
        evidence.note(
            notice("unused_setting", "tariff.full_credibility is a number of claims, and this book has no counts.")
        )
        return {}
    credibility = min(1.0, sqrt(steps["claims"] / standard))
    weighted = credibility * indicated + (1 - credibility) * net_trend
    return {"credibility": credibility, "net_trend": net_trend, "weighted_change": weighted}


def _in_force(evidence: Evidence, fit: Selection, cover: Cover | None) -> dict[str, float]:
    """Add the impact, and return its totals."""
    if not fit.in_force:
        return {}
    settings = fit.settings.pricing
    premiums = fit.in_force.premiums(fit.tariff, settings.renewal_cap, cover)
    evidence.add(IMPACT, fit.in_force.impact(premiums))
    for factor, rows in fit.in_force.by_level(premiums, fit.settings.charged):
        evidence.add(LEVEL_IMPACT, rows, factor=factor)
    charged, new = premiums["premium"].sum(), premiums["new_premium"].sum()
    totals = {"premium_in_force": charged, "new_premium": new}
    if settings.renewal_cap is not None:
        totals["forgone_premium"] = new - premiums["renewal_premium"].sum()
    if (selected := settings.selected_change) is not None:
        totals["selected_change"] = selected
        evidence.add_parameters(WHOLE_BOOK, "pure_premium", "selection", {"scale": fit.tariff.scale})
        missed = bool(abs(new / charged - 1 - selected) > _EXACTLY)
        evidence.note(
            notice(
                "selected_change",
                "The policies in force pay {change:+.2%} in total{proviso}. For that, the base severity and pure"
                " premium are {base_change:+.2%} on the indicated.",
                change=new / charged - 1,
                proviso=", as near as rounding allows" if missed else "",
                base_change=fit.tariff.scale - 1,
            )
        )
    return totals


def _add_loss_ratios(evidence: Evidence, fit: Selection, premiums: Premiums, rates: Floats) -> None:
    """Add loss ratios by level. Their indicated change is on the latest year's mix, and its premium on level."""
    experience = fit.experience
    sums, design = experience.sums, experience.design
    is_latest = np.eye(len(experience.years))[sums.premium.col[sums.premium.data != 0].max()]
    latest = over_years(premiums.on_level, is_latest), over_years(sums.exposure, is_latest) * rates
    columns = experience.by_cell.premium, experience.by_cell.cost, *latest
    for factor in (WHOLE_BOOK, *fit.settings.scope.factors):
        levels = experience.levels_of(factor)
        codes = np.zeros(design.cells, np.intp) if factor == WHOLE_BOOK else design.codes[factor]
        earned, cost, charged, wanted = (np.bincount(codes, each, len(levels)) for each in columns)
        found = {"premium": earned, "cost": cost, "loss_ratio": ratio(cost, earned)}
        found["indicated_change"] = ratio(wanted, charged) - 1
        evidence.add(LOSS_RATIOS, pd.DataFrame({"level": levels} | found), factor=factor)


def _on_rate_changes(evidence: Evidence, fit: Selection, premiums: Premiums, pure: Floats, weight: Floats) -> None:
    """Give notice of changes that are not applied or not exact, and of a rate level that moved with none listed."""
    settings, years = fit.settings.pricing, fit.experience.years
    made = changes_made(settings, fit.tariff.year)
    if later := listing(each.date for each in settings.rate_changes[len(made) :]):
        effective = settings.effective_in(fit.tariff.year)
        evidence.note(
            notice(
                "later_rate_changes",
                "Not applied, as not before {effective}: the rate change of {days}.",
                effective=effective,
                days=later,
            )
        )
    within = [each.date for each in made if each.date.year in years and f"{each.date:%m%d}" != "0101"]
    if within and not fit.experience.shape.periods:
        evidence.note(
            notice(
                "on_level_approximate",
                "The policies have no start dates, so the rate change of {days:list} is applied as if each year's"
                " were written evenly through it.",
                days=within,
            )
        )
    on_level = over_cells(premiums.on_level, np.ones(len(pure)))
    levels = ratio(on_level, over_cells(fit.experience.sums.exposure, pure), otherwise=0)
    if len(used := np.flatnonzero((weight > 0) & (levels > 0))) > 1:
        first, last = sorted(used[[levels[used].argmin(), levels[used].argmax()]])
        if abs(np.log(moved := levels[last] / levels[first])) > np.log(_DRIFT):
            evidence.note(
                notice(
                    "premium_drift",
                    "On level and for the same risks, premium is {move:+.1%} in {year} against {earlier_year}. If rates"
                    " changed, add that to [[tariff.rate_changes]]: the indication takes every year as charged at"
                    " today's rates.",
                    move=moved - 1,
                    year=years[last],
                    earlier_year=years[first],
                )
            )
