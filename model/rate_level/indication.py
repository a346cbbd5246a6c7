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
from .charges import Charges
from .premiums import Premiums, changes_made
from .selection import Selection

_DRIFT = 1.1
"""On-level premium for the same risks that differs between years by more than this factor gets a notice."""
_EXACTLY = 1e-4
"""A selected change that is missed by no more than this counts as met."""


def indicate(
    selection: Selection, costs: Costs, net_trend: float, rows_without_premium: int, cover: Cover | None = None
) -> Evidence:
    """Return the indication of the policy's total, or of a `cover` whose settings and rows the selection holds."""
    evidence = Evidence()
    tariff = selection.tariff
    if selection.current:
        selection.current.describe(evidence)
    wanted = [cover] if cover else tariff.covers
    covers = [priced for priced in wanted if "pure_premium" in priced.rate_tables]
    if not (covers and selection.premiums):
        return evidence
    charges = Charges.of(tariff, selection.book, costs.weight, cover)
    steps = _to_the_expected_cost(selection, costs, float(charges.cost.sum()))
    steps |= _to_the_indicated_change(selection, steps, charges)
    steps |= _weighted(evidence, selection, net_trend, steps) | _in_force(evidence, selection, cover)
    evidence.add(INDICATION, pd.DataFrame([steps], dtype=float))
    if selection.premiums.earned is not None:
        _add_loss_ratios(evidence, selection, selection.premiums, cover)
        on = OnCells(selection.experience.as_exposed())
        pure_rates = (
            formula.of_cover(cover, "pure_premium", on) if cover else formula.indicated(tariff, "pure_premium", on)
        )
        _on_rate_changes(evidence, selection)
        _on_premium_drift(evidence, selection, selection.premiums, pure_rates, costs.weight)
    if rows_without_premium:
        evidence.note(
            notice(
                "missing_premium",
                "There is no premium on {rows:row(s)}, so loss ratios and the indicated change are too high.",
                rows=rows_without_premium,
            )
        )
    return evidence


def _to_the_expected_cost(selection: Selection, costs: Costs, expected: float) -> dict[str, float]:
    """Return the indication's steps from the exposure to the expected cost, each a weighted total of the years."""
    assert selection.premiums
    sums = selection.experience.yearly
    weight = costs.weight
    on_level = over_years(selection.premiums.on_level, weight).sum()
    return {
        "exposure": weight @ sums.exposure,
        "claims": np.sign(weight) @ sums.claims if selection.experience.shape.counts else np.nan,
        "earned_premium": np.nan if selection.premiums.earned is None else weight @ sums.premium,
        "on_level_premium": on_level,
        "reported_cost": weight @ sums.cost,
        "ultimate_cost": weight @ costs.ultimate_cost,
        "trended_cost": weight @ costs.trended_cost,
        "expected_cost": expected,
        "loss_ratio": ratio(expected, on_level).item(),
    }


def _to_the_indicated_change(selection: Selection, steps: dict[str, float], charges: Charges) -> dict[str, float]:
    """Return the steps on from the expected cost."""
    _, loading, exposure, indicated = (float(by_cell.sum()) for by_cell in charges)
    loadings = selection.tariff.loadings
    before_variable = steps["expected_cost"] + loading + exposure * loadings.fixed_expense
    unrounded = before_variable / (1 - loadings.expense_ratio)
    # Claims alone over premium is a loss ratio. As a change, it would read as a cut by the whole of the expenses.
    is_net = selection.settings.is_net and not (loadings.fixed_expense or loadings.expense_ratio)
    return {
        "loading": loading,
        "fixed_expenses": exposure * loadings.fixed_expense,
        "variable_expenses": unrounded - before_variable,
        "minimums_and_rounding": indicated - unrounded if loadings.minimum_premium or loadings.round_to else 0,
        "indicated_premium": indicated,
        "indicated_change": np.nan if is_net else ratio(indicated, steps["on_level_premium"]).item() - 1,
    }


def _weighted(evidence: Evidence, selection: Selection, net_trend: float, steps: dict[str, float]) -> dict[str, float]:
    """Return the credibility, and the net trend that has the rest of the weight."""
    standard = selection.settings.pricing.full_credibility
    indicated = steps["indicated_change"]
    if not standard:
        return {"credibility": 1, "weighted_change": indicated}
    if not selection.experience.shape.counts:
        evidence.note(
            notice("unused_setting", "tariff.full_credibility is a number of claims, and this book has no counts.")
        )
        return {}
    credibility = min(1.0, sqrt(steps["claims"] / standard))
    weighted = credibility * indicated + (1 - credibility) * net_trend
    return {"credibility": credibility, "net_trend": net_trend, "weighted_change": weighted}


def _in_force(evidence: Evidence, selection: Selection, cover: Cover | None) -> dict[str, float]:
    """Add the impact, and return its totals."""
    if not selection.in_force:
        return {}
    settings = selection.settings.pricing
    premiums = selection.in_force.premiums(selection.tariff, settings.renewal_cap, cover)
    evidence.add(IMPACT, selection.in_force.impact(premiums))
    for factor, rows in selection.in_force.by_level(premiums, selection.settings.charged):
        evidence.add(LEVEL_IMPACT, rows, factor=factor)
    charged = premiums["premium"].sum()
    new = premiums["new_premium"].sum()
    totals = {"premium_in_force": charged, "new_premium": new}
    if settings.renewal_cap is not None:
        totals["forgone_premium"] = new - premiums["renewal_premium"].sum()
    if (selected := settings.selected_change) is not None:
        totals["selected_change"] = selected
        evidence.add_parameters(WHOLE_BOOK, "pure_premium", "selection", {"scale": selection.tariff.scale})
        missed = bool(abs(new / charged - 1 - selected) > _EXACTLY)
        evidence.note(
            notice(
                "selected_change",
                "The policies in force pay {change:+.2%} in total{proviso}. For that, the base severity and pure"
                " premium are {base_change:+.2%} on the indicated.",
                change=new / charged - 1,
                proviso=", as near as rounding allows" if missed else "",
                base_change=selection.tariff.scale - 1,
            )
        )
    return totals


def _add_loss_ratios(evidence: Evidence, selection: Selection, premiums: Premiums, cover: Cover | None) -> None:
    """Add loss ratios by level. Their indicated change is on the latest year's mix, and its premium on level."""
    experience = selection.experience
    sums = experience.sums
    design = experience.design
    latest_with_premium = sums.premium.col[sums.premium.data != 0].max()
    is_latest = np.eye(len(experience.years))[latest_with_premium]
    latest_on_level = over_years(premiums.on_level, is_latest)
    latest_indicated = Charges.of(selection.tariff, selection.book, is_latest, cover).premium
    columns = experience.by_cell.premium, experience.by_cell.cost, latest_on_level, latest_indicated
    for factor in (WHOLE_BOOK, *selection.settings.scope.factors):
        levels = experience.levels_of(factor)
        codes = np.zeros(design.cells, np.intp) if factor == WHOLE_BOOK else design.codes[factor]
        earned, cost, on_level, indicated = (np.bincount(codes, by_cell, len(levels)) for by_cell in columns)
        figures = {"premium": earned, "cost": cost, "loss_ratio": ratio(cost, earned)}
        figures["indicated_change"] = ratio(indicated, on_level) - 1
        evidence.add(LOSS_RATIOS, pd.DataFrame({"level": levels} | figures), factor=factor)


def _on_rate_changes(evidence: Evidence, selection: Selection) -> None:
    """Give notice of rate changes that are not applied, or are applied only approximately."""
    settings = selection.settings.pricing
    years = selection.experience.years
    made = changes_made(settings, selection.tariff.year)
    if later := listing(change.date for change in settings.rate_changes[len(made) :]):
        effective = settings.effective_in(selection.tariff.year)
        evidence.note(
            notice(
                "later_rate_changes",
                "Not applied, as not before {effective}: the rate change of {days}.",
                effective=effective,
                days=later,
            )
        )
    mid_year = [change.date for change in made if change.date.year in years and f"{change.date:%m%d}" != "0101"]
    if mid_year and not selection.experience.shape.periods:
        evidence.note(
            notice(
                "on_level_approximate",
                "The policies have no start dates, so the rate change of {days:list} is applied as if each year's"
                " were written evenly through it.",
                days=mid_year,
            )
        )


def _on_premium_drift(
    evidence: Evidence, selection: Selection, premiums: Premiums, pure: Floats, weight: Floats
) -> None:
    """Give notice if on-level premium over expected cost differs much between the years that have weight."""
    years = selection.experience.years
    on_level = over_cells(premiums.on_level, np.ones(len(pure)))
    levels = ratio(on_level, over_cells(selection.experience.sums.exposure, pure), otherwise=0)
    used = np.flatnonzero((weight > 0) & (levels > 0))
    if len(used) < 2:
        return
    first, last = sorted(used[[levels[used].argmin(), levels[used].argmax()]])
    moved = levels[last] / levels[first]
    if abs(np.log(moved)) > np.log(_DRIFT):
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
