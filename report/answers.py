"""What an edition says to do and who pays for it, in sentences. The terminal and the report both give these."""

from typing import NamedTuple

from ..common.units import Units, written
from ..common.wording import counted, listing
from ..rating.editions.edition import Edition
from ..rating.editions.tariffs import read_tariff
from ..tariff import arrays
from ..tariff.value import CAPPED, MEASURES
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import any_of_columns, rows_of

GIVE_PREMIUM = "Give premium in [exposure], or [current]."
_EXPENSES = "To get a rate change, give expense_ratio or fixed_expense in [tariff]."
PRICE_STEPS = {
    "technical": "As fitted, with loadings",
    "max_relativity_change": "Cap on relativities",
    "adjustments": "Adjustments",
    "max_change": "Change limit",
    "rebalance": "Base rebalanced",
    "selected_change": "Selected change",
    "policy_fee": "Policy fee",
    "policy_minimum_and_rounding": "Policy minimum, rounding",
    "renewal_cap": "Renewal cap",
}
"""What each step of the table `price_steps` is called."""


class IndicationRow(NamedTuple):
    """The columns of an edition's `indication` that the sentences use."""

    earned_premium: float | None
    on_level_premium: float
    loss_ratio: float | None
    indicated_premium: float
    indicated_change: float | None
    credibility: float
    net_trend: float | None
    weighted_change: float | None
    selected_change: float | None
    premium_in_force: float | None
    new_premium: float
    forgone_premium: float | None
    trended_premium: float | None = None
    on_level_in_force: float | None = None
    expected_retention: float | None = None
    expected_premium: float | None = None
    expected_loss_ratio: float | None = None


class Finding(NamedTuple):
    """An answer in one sentence, and the sentences that support it."""

    headline: str
    details: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


def is_cost_alone(edition: Edition) -> bool:
    """Return whether an edition's premiums are the expected cost of claims, with nothing added or selected."""
    return edition.portfolio.is_net and not edition.portfolio.has_selected_change


def indication_of(results: WarehouseFile, edition: Edition) -> IndicationRow | None:
    """Return an edition's indication, if it has one. An earlier release may lack the table."""
    if not results.has_table("indication"):
        return None
    columns = any_of_columns(IndicationRow._fields)
    rows = results.rows_as(IndicationRow, f"select {columns} from {rows_of('indication', edition.run_id)}")
    return rows[0] if rows else None


def base_rates(results: WarehouseFile, run_id: int) -> dict[str, float]:
    """Return the base rate of each measure that the edition has, as it was fitted."""
    bases = arrays.base_rates(read_tariff(results, run_id).technical)
    return {measure: bases[measure] for measure in MEASURES if measure in bases}


def charged_base(results: WarehouseFile, edition: Edition) -> str | None:
    """Return a sentence on the base pure premium that is charged, if that is not the one that was fitted."""
    tariff = read_tariff(results, edition.run_id)
    causes = {
        "the cap on relativities": any(CAPPED in cover.stages for cover in tariff.covers),
        "the adjustments": any(cover.judgements for cover in tariff.covers),
        "the selected change": any(cover.scale != 1 for cover in tariff.covers),
    }
    if not (tariff.has_premium and any(causes.values())):
        return None
    charged, fitted = (arrays.base_rates(rates)["pure_premium"] for rates in (tariff, tariff.technical))
    after = listing(cause for cause, applies in causes.items() if applies)
    base = edition.portfolio.units.rate("pure_premium", charged)
    return f"After {after}, the base pure premium is charged at {base}: {charged / (fitted or 1):.3f} times the fitted."


def advice(results: WarehouseFile, edition: Edition) -> Finding:
    """Return the rate change, or else what is missing for one."""
    steps = indication_of(results, edition)
    portfolio = edition.portfolio
    if steps is None or steps.loss_ratio is None:
        return _without_an_indication(results, edition)
    indicated = steps.indicated_change if steps.weighted_change is None else steps.weighted_change
    details = [f"At today's rates the expected loss ratio is {written(steps.loss_ratio, '.1%')}."]
    if steps.earned_premium is None:
        details.append("Today's premiums are worked out from [current].")
    doubts = f"select message from {rows_of('notices', edition.run_id)} and code = 'missing_premium' limit 1"
    details += [message for (message,) in results.rows(doubts)]
    if indicated is not None:
        [(years,)] = results.rows(f"select count(*) from {rows_of('year_factors', edition.run_id)} and weight > 0")
        details += _grounds(steps, portfolio.units, years)
        if not portfolio.has_expenses:
            details.append("No expenses are given, so the loading must cover them.")
    if portfolio.has_selected_change and steps.premium_in_force:
        return _as_selected(steps, details, is_after_cap=portfolio.tariff.selected_after_cap)
    if indicated is None:
        if steps.loss_ratio > 1:
            details.append("Claims alone cost more than today's rates bring.")
        return Finding("No rate change is indicated, since no expenses are given.", [*details, _EXPENSES])
    assert steps.indicated_change is not None  # A weighted change is worked out from it.
    if abs(indicated - steps.indicated_change) >= 5e-4:
        to_select = indicated
        # A selected change includes the premium trend, and the rate changes that the policies have yet to pay.
        if steps.premium_in_force and (_has_premium_trend(steps) or _is_behind_todays_rates(steps)):
            to_select = steps.new_premium / steps.premium_in_force * (1 + indicated) / (1 + steps.indicated_change) - 1
        setting = f"selected_change = {round(to_select, 3)} in [tariff]"
        details.insert(0, f"This edition still charges the indicated level in full, until you set {setting}.")
    return Finding(f"{_instruction(indicated)}.", details)


def _as_selected(steps: IndicationRow, details: list[str], *, is_after_cap: bool) -> Finding:
    """Return the selected change. It is called one of rates only if the policies in force pay today's."""
    assert steps.premium_in_force
    change, how = steps.selected_change, "as selected"
    if change is None:
        paid = steps.new_premium - (steps.forgone_premium or 0) if is_after_cap else steps.new_premium
        change, how = paid / steps.premium_in_force - 1, "as selected cover by cover"
    instruction = _instruction(change)
    if _is_behind_todays_rates(steps) or _has_premium_trend(steps):
        instruction = instruction.replace("the rate level", "rates").replace("rates", "the premiums in force")
    if steps.on_level_in_force and _is_behind_todays_rates(steps):
        on_today = written(steps.new_premium / steps.on_level_in_force - 1, "+.1%")
        details = [
            f"Some were written before the latest rate changes. On today's rates, the tariff is {on_today}.",
            *details,
        ]
    return Finding(f"{instruction}{' after the renewal cap' if is_after_cap else ''}, {how}.", details)


def _is_behind_todays_rates(steps: IndicationRow) -> bool:
    """Return whether the policies in force would pay otherwise at today's rates."""
    on_level, charged = steps.on_level_in_force, steps.premium_in_force
    return bool(on_level and charged and abs(on_level / charged - 1) > 5e-4)


def _has_premium_trend(steps: IndicationRow) -> bool:
    return steps.trended_premium not in (None, steps.on_level_premium)


def _instruction(change: float) -> str:
    size = written(abs(change), ".1%")
    return "Keep the rate level" if size == "0.0%" else f"{'Raise' if change > 0 else 'Lower'} rates by {size}"


def _grounds(steps: IndicationRow, units: Units, years: int) -> list[str]:
    """Return the sentences on how the indicated change, and any weighted change, come about."""
    needed = units.money(steps.indicated_premium)
    charged = units.money(steps.trended_premium or steps.on_level_premium)
    if _has_premium_trend(steps):
        charged += " with the premium trend"
    change = written(steps.indicated_change, "+.1%")
    period = f"over its {years} years, as weighted, " if years > 1 else ""
    sentences = [
        f"The indicated change is {change}: {period}the book needs {needed}, and today's rates bring {charged}."
    ]
    if steps.net_trend is not None and steps.credibility < 1:
        credibility = written(steps.credibility, ".0%")
        trend = written(steps.net_trend, "+.1%")
        weighted = written(steps.weighted_change, "+.1%")
        sentences.append(
            f"That has {credibility} credibility. With the net trend of {trend} for the rest, it is {weighted}."
        )
    return sentences


def _without_an_indication(results: WarehouseFile, edition: Edition) -> Finding:
    bases = base_rates(results, edition.run_id)
    if not bases:
        return Finding("This edition has no rates.", ["Its notices say what is missing."])
    if "pure_premium" not in bases:
        lack = "exposure" if "severity" in bases else "claims that have a cost"
        return Finding(f"No rate change is indicated without {lack}.", [f"The tariff has {[*bases][-1]} alone."])
    if not results.has_table("indication"):
        return Finding(
            "No rate change was indicated for this edition.", ["`ratewright reprice` makes one that has it."]
        )
    covers = edition.portfolio.named_covers
    lacking = [name for name, cover in covers.items() if not cover.premium]
    remedy = f"Give premium for {listing(lacking)} too." if 0 < len(lacking) < len(covers) else GIVE_PREMIUM
    return Finding("No rate change is indicated without today's premiums.", [remedy])


def impact(results: WarehouseFile, edition: Edition) -> Finding | None:
    """Return how the premiums in force move. A tariff of claims alone is no price to compare them with."""
    steps = indication_of(results, edition)
    if not (steps and steps.premium_in_force) or (
        steps.indicated_change is None and not edition.portfolio.has_selected_change
    ):
        return None
    shares = ", ".join(f"sum(share * ({band})::int)" for band in ("lower >= 0", "lower >= 0.2", "upper <= -0.2"))
    [(count, *moves)] = results.rows(f"select sum(policies), {shares} from {rows_of('impact', edition.run_id)}")
    more, up, down = (written(share, ".0%") for share in moves)
    units = edition.portfolio.units
    old = units.money(steps.premium_in_force)
    new = units.money(steps.new_premium)
    change = written(steps.new_premium / steps.premium_in_force - 1, "+.1%")
    details = [f"{up} rise by 20% or more, and {down} fall by over 20%.", f"In all, {old} becomes {new}: {change}."]
    if steps.forgone_premium is not None:
        renewed = steps.new_premium - steps.forgone_premium
        held = f"{units.money(renewed)}: {written(renewed / steps.premium_in_force - 1, '+.1%')}"
        details.append(f"Those figures are before the renewal cap. With it, renewals bring {held}.")
    if steps.expected_retention is not None:
        details.append(
            f"If the assumed retention curve holds, {written(steps.expected_retention, '.1%')} renew, and bring"
            f" {units.money(steps.expected_premium or 0)} at a loss ratio of"
            f" {written(steps.expected_loss_ratio, '.1%')}."
        )
    return Finding(f"Of {counted(count, 'policy', 'policies')} in force, {more} pay the same or more.", details)
