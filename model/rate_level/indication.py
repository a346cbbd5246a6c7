"""The indication, from the premium and losses of the experience to a rate change, and its impact on the policies."""

from math import sqrt

import numpy as np
import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.notices import notice
from ...estimators.basics.moments import ratio
from ...tables import INDICATION, LOSS_RATIOS
from ..data.current import CurrentTariff
from ..data.experience import over_years
from ..evidence import Evidence
from ..exhibits.years import unused_setting
from .charges import Charges
from .impact import add_impact
from .premium_checks import on_premium_drift, on_rate_changes
from .premiums import Premiums, premium_levels
from .share import Share

_SAME_LEVEL = 5e-4
"""Policies in force are taken to be at today's rates if those would move their premium by no more than this."""
_EXACTLY = 1e-4
"""A selected change that is missed by no more than this counts as met."""


def indicate(share: Share, net_trend: float, rows_without_premium: int) -> Evidence:
    """Return the indication of the policy's total, or of a cover."""
    evidence = Evidence()
    selection = share.selection
    settings = share.settings
    is_its_own = share.place is None or settings.current != share.plan.total.current
    if is_its_own and (current := CurrentTariff.of(settings.current, selection.experience)):
        current.describe(evidence, settings.scope.factors)
    premiums = share.premiums
    if not (premiums and any("pure_premium" in cover.rate_tables for cover in share.covers)):
        return evidence
    charges = Charges.of(selection.tariff, selection.experience, share.costs.weight, share.place)
    steps = _to_the_expected_cost(share, premiums, float(charges.cost.sum()))
    steps |= _to_the_indicated_change(share, steps, charges)
    steps |= _weighted(evidence, share, net_trend, steps) | _in_force(evidence, share, premiums)
    evidence.add(INDICATION, pd.DataFrame([steps], dtype=float))
    if premiums.earned is not None:
        _add_loss_ratios(evidence, share, premiums)
        _describe_premium_trend(evidence, share, premiums)
        evidence.notices += on_rate_changes(share.experience, settings.pricing)
    elif settings.pricing.premium_trend:
        evidence.note(unused_setting("premium_trend", "It needs premium in [exposure]"))
    if rows_without_premium:
        evidence.note(
            notice(
                "missing_premium",
                "There is no premium on {rows:row(s)}, so loss ratios and the indicated change are too high.",
                rows=rows_without_premium,
            )
        )
    return evidence


def _to_the_expected_cost(share: Share, premiums: Premiums, expected: float) -> dict[str, float]:
    """Return the indication's steps from the exposure to the expected cost, each a weighted total of the years."""
    sums = share.experience.yearly
    costs = share.costs
    weight = costs.weight
    trended = over_years(premiums.trended, weight).sum()
    return {
        "exposure": weight @ sums.exposure,
        "claims": np.sign(weight) @ sums.claims if share.experience.shape.counts else np.nan,
        "earned_premium": np.nan if premiums.earned is None else weight @ sums.premium,
        "on_level_premium": over_years(premiums.on_level, weight).sum(),
        "trended_premium": trended,
        "reported_cost": weight @ sums.cost,
        "ultimate_cost": weight @ costs.ultimate_cost,
        "trended_cost": weight @ costs.trended_cost,
        "expected_cost": expected,
        "loss_ratio": ratio(expected, trended).item(),
    }


def _to_the_indicated_change(share: Share, steps: dict[str, float], charges: Charges) -> dict[str, float]:
    """Return the steps on from the expected cost."""
    _, loading, fixed_expenses, indicated = (float(by_cell.sum()) for by_cell in charges)
    loadings = share.selection.tariff.loadings
    before_variable = steps["expected_cost"] + loading + fixed_expenses
    unrounded = before_variable / (1 - loadings.expense_ratio)
    policy = loadings.policy
    is_rounded = loadings.minimum_premium or loadings.round_to or (policy and (policy.minimum or policy.round_to))
    # Claims alone over premium is a loss ratio. As a change, it would read as a cut by the whole of the expenses.
    is_net = share.settings.is_net and not (fixed_expenses or loadings.expense_ratio)
    return {
        "loading": loading,
        "fixed_expenses": fixed_expenses,
        "variable_expenses": unrounded - before_variable,
        "minimums_and_rounding": indicated - unrounded if is_rounded else 0,
        "indicated_premium": indicated,
        "indicated_change": np.nan if is_net else ratio(indicated, steps["trended_premium"]).item() - 1,
    }


def _weighted(evidence: Evidence, share: Share, net_trend: float, steps: dict[str, float]) -> dict[str, float]:
    """Return the credibility, and the net trend that has the rest of the weight."""
    standard = share.settings.pricing.full_credibility
    indicated = steps["indicated_change"]
    if not standard:
        return {"credibility": 1, "weighted_change": indicated}
    if not share.experience.shape.counts:
        evidence.note(
            notice("unused_setting", "tariff.full_credibility is a number of claims, and this book has no counts.")
        )
        return {}
    credibility = min(1.0, sqrt(steps["claims"] / standard))
    weighted = credibility * indicated + (1 - credibility) * net_trend
    return {"credibility": credibility, "net_trend": net_trend, "weighted_change": weighted}


def _in_force(evidence: Evidence, share: Share, premiums: Premiums) -> dict[str, float]:
    """Add the impact, and return its totals."""
    if not share.in_force:
        return {}
    tariff = share.selection.tariff
    is_after_cap = share.plan.total.pricing.selected_after_cap
    shows_renewals = is_after_cap or (share.place is None and tariff.loadings.renewal_cap is not None)
    factors = share.settings.charged
    totals = add_impact(evidence, share.in_force, tariff, factors, share.plan.retention, shows_renewals=shows_renewals)
    totals["on_level_in_force"] = share.in_force.on_level_premium
    if (selected := share.settings.pricing.selected_change) is None:
        return totals
    paid = totals["new_premium"] - totals["forgone_premium"] if is_after_cap else totals["new_premium"]
    change = paid / totals["premium_in_force"] - 1
    provisos = [", after the renewal cap"] if is_after_cap else []
    if abs(change - selected) > _EXACTLY:
        provisos.append(", as near as rounding allows")
    if premiums.trend:
        provisos.append(", and that includes the premium trend")
    own_changes = [cover.scope.place for cover in share.plan.covers if cover.pricing.selected_change is not None]
    moved = [
        cover for cover in share.covers if share.place is not None or not cover.name or cover.place not in own_changes
    ]
    if len(moved) == len(share.covers):
        evidence.add_parameters(WHOLE_BOOK, "pure_premium", "selection", {"scale": moved[0].scale})
    evidence.note(
        notice(
            "selected_change",
            "The policies in force pay {change:+.2%} in total{proviso}. For that, {bases} {base_change:+.2%} on the"
            " indicated.",
            change=change,
            proviso="".join(provisos),
            bases="the base rate is" if len(moved) == len(share.covers) else "the other covers' base rates are",
            base_change=moved[0].scale - 1,
        )
    )
    if abs(totals["on_level_in_force"] / totals["premium_in_force"] - 1) > _SAME_LEVEL:
        evidence.note(
            notice(
                "selected_before_changes",
                "The selected change is on what the policies in force were charged, and some were written before the"
                " latest rate changes. Today's rates would ask them for {since:+.1%}. So on today's rates the new"
                " tariff is {change:+.1%}.",
                since=totals["on_level_in_force"] / totals["premium_in_force"] - 1,
                change=totals["new_premium"] / totals["on_level_in_force"] - 1,
            )
        )
    return totals | {"selected_change": selected}


def _add_loss_ratios(evidence: Evidence, share: Share, premiums: Premiums) -> None:
    """Add loss ratios by level. Their indicated change is on the latest year's mix, and its premium on level."""
    experience = share.experience
    sums = experience.sums
    design = experience.design
    latest_with_premium = sums.premium.col[sums.premium.data != 0].max()
    is_latest = np.eye(len(experience.years))[latest_with_premium]
    latest_on_level = over_years(premiums.trended, is_latest)
    latest_indicated = Charges.of(share.selection.tariff, share.selection.experience, is_latest, share.place).premium
    columns = experience.by_cell.premium, experience.by_cell.cost, latest_on_level, latest_indicated
    for factor in (WHOLE_BOOK, *share.settings.scope.factors):
        levels = experience.levels_of(factor)
        codes = np.zeros(design.cells, np.intp) if factor == WHOLE_BOOK else design.codes[factor]
        earned, cost, on_level, indicated = (np.bincount(codes, by_cell, len(levels)) for by_cell in columns)
        figures = {"premium": earned, "cost": cost, "loss_ratio": ratio(cost, earned)}
        figures["indicated_change"] = ratio(indicated, on_level) - 1
        evidence.add(LOSS_RATIOS, pd.DataFrame({"level": levels} | figures), factor=factor)


def _describe_premium_trend(evidence: Evidence, share: Share, premiums: Premiums) -> None:
    """Record the premium trend, and give notice of a fitted one and of any drift that is left."""
    pricing = share.settings.pricing
    if premiums.trend:
        evidence.add_parameters(WHOLE_BOOK, "premium", "trend", {"rate": premiums.trend})
    if pricing.premium_trend == "fit":
        evidence.note(
            notice(
                "fitted_trend",
                "The {measure} trend is fitted as {rate:+.2%} a year, for the same risks at today's rates. A rate"
                " change that [[tariff.rate_changes]] lacks is taken for a trend, and goes on.",
                measure="premium",
                rate=premiums.trend,
            )
        )
    levels = premium_levels(share.experience, premiums.trended)
    evidence.notices += on_premium_drift(share.experience, pricing, levels, share.costs.weight)
