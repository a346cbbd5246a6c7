"""What an edition says to do and who pays for it, in sentences. The terminal and the report both give these."""

from typing import NamedTuple

from ..common.units import Units, written
from ..common.wording import counted, listing
from ..rating.editions.edition import Edition
from ..tariff.value import MEASURES
from ..warehouse.database import WarehouseFile
from ..warehouse.queries import rows_of

GIVE_PREMIUM = "Give premium in [exposure], or [current]."
_EXPENSES = "To get a rate change, give expense_ratio or fixed_expense in [tariff]."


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


class Finding(NamedTuple):
    """An answer in one sentence, and the sentences that support it."""

    headline: str
    details: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


def is_cost_alone(edition: Edition) -> bool:
    """Return whether an edition's premiums are the expected cost of claims, with nothing added or selected."""
    return edition.portfolio.is_net and edition.portfolio.tariff.selected_change is None


def indication_of(results: WarehouseFile, edition: Edition) -> IndicationRow | None:
    """Return an edition's indication, if it has one. An earlier release may lack the table."""
    if not results.has_table("indication"):
        return None
    columns = ", ".join(IndicationRow._fields)
    rows = results.rows_as(IndicationRow, f"select {columns} from {rows_of('indication', edition.run_id)}")
    return rows[0] if rows else None


def base_rates(results: WarehouseFile, run_id: int) -> dict[str, float]:
    """Return the base rate of each measure that the edition has."""
    [bases] = results.rows(f"select {', '.join(MEASURES)} from {rows_of('base_rates', run_id)}")
    return {measure: base for measure, base in zip(MEASURES, bases, strict=True) if base is not None}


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
        if not (portfolio.tariff.fixed_expense or portfolio.tariff.expense_ratio):
            details.append("No expenses are given, so the loading must cover them.")
    if steps.selected_change is not None:
        return Finding(f"{_instruction(steps.selected_change)}, as selected.", details)
    if indicated is None:
        if steps.loss_ratio > 1:
            details.append("Claims alone cost more than today's rates bring.")
        return Finding("No rate change is indicated, since no expenses are given.", [*details, _EXPENSES])
    assert steps.indicated_change is not None  # A weighted change is worked out from it.
    if abs(indicated - steps.indicated_change) >= 5e-4:
        setting = f"selected_change = {round(indicated, 3)} in [tariff]"
        details.insert(0, f"This edition still charges the indicated level in full, until you set {setting}.")
    return Finding(f"{_instruction(indicated)}.", details)


def _instruction(change: float) -> str:
    size = written(abs(change), ".1%")
    return "Keep the rate level" if size == "0.0%" else f"{'Raise' if change > 0 else 'Lower'} rates by {size}"


def _grounds(steps: IndicationRow, units: Units, years: int) -> list[str]:
    """Return the sentences on how the indicated change, and any weighted change, come about."""
    needed = units.money(steps.indicated_premium)
    charged = units.money(steps.on_level_premium)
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
    if not (steps and steps.premium_in_force) or (steps.indicated_change is None and steps.selected_change is None):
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
    return Finding(f"Of {counted(count, 'policy', 'policies')} in force, {more} pay the same or more.", details)
