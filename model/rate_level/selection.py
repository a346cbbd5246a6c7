"""From a tariff of charged relativities to the one that is charged: the change limit, and the selected changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import DataError
from ...estimators.basics.inputs import Floats
from ...tariff.value import CURRENT, Cover, Tariff
from ..data.covers import with_own_figures
from ..data.current import CurrentTariff
from ..data.experience import Experience
from ..data.facts import Facts
from ..plan import RatePlan, RateSettings
from .in_force import InForce, premium_paid, rows_last_in_force
from .limits import Limiting, limit_changes_of
from .on_level import on_level_factors
from .premiums import changes_made
from .solving import Target, solve_bases

_NOTHING_TO_CHANGE = (
    "{key} needs a tariff with a premium, and policies in force whose premium is known: from premium in [exposure], or"
    " from a [current] tariff that rates none but the portfolio's factors."
)


@dataclass(frozen=True)
class Selection:
    """A tariff as it is charged, with the book that it was set for."""

    tariff: Tariff
    experience: Experience
    limiting: Limiting
    current: CurrentTariff | None
    """The rates of `[current]`."""
    current_parts: tuple[Cover, ...]
    """The current rates that add up to a policy's premium, if they are known."""
    in_force: InForce | None
    in_force_by_cover: Sequence[InForce | None]
    """For each named cover, the policies in force with what they pay for it, if that is known."""


def select(judged: Tariff, earlier: Tariff | None, facts: Facts, experience: Experience, plan: RatePlan) -> Selection:
    """Hold a tariff within `max_change` of the `earlier` one, and solve its bases for any selected changes."""
    current = CurrentTariff.of(plan.total.current, experience)
    parts = _current_parts(current, plan, experience)
    if judged.loadings.renewal_cap and not experience.shape.premium and _is_rated_by(parts, judged):
        judged = replace(judged, current=parts)
    earlier = earlier and earlier.as_a_step().without(judged.uncharged, judged.features)
    tariff, limiting = limit_changes_of(judged, earlier, facts, experience, plan)
    in_force, by_cover = _policies_in_force(tariff, parts, facts, experience, plan)
    if targets := _targets(plan, judged, in_force, by_cover):

        def limited(scaled: Tariff) -> Tariff:
            return tariff if scaled is judged else limit_changes_of(scaled, earlier, facts, experience, plan)[0]

        solved = solve_bases(judged, targets, limited, is_after_cap=plan.total.pricing.selected_after_cap)
        tariff, limiting = limit_changes_of(solved, earlier, facts, experience, plan)
        in_force, *by_cover = (policies and policies.shared_under(tariff) for policies in (in_force, *by_cover))
    return Selection(tariff, experience, limiting, current, parts, in_force, by_cover)


def current_part(settings: RateSettings, experience: Experience) -> tuple[Cover, ...]:
    """Return a named cover's current rates, if it has any that a premium can be worked out from."""
    scope = settings.scope
    current = CurrentTariff.of(settings.current, experience)
    if current is None or current.other_factors:
        return ()
    return (Cover(scope.name, scope.place or 0, {CURRENT: current.product}).held_by(scope.holding),)


def _current_parts(current: CurrentTariff | None, plan: RatePlan, experience: Experience) -> tuple[Cover, ...]:
    """Return the rates of `[current]`, or else those of the covers if every one has its own."""
    if current:
        return () if current.other_factors else (Cover("", 0, {CURRENT: current.product}),)
    by_cover = [current_part(settings, experience) for settings in plan.covers]
    return sum(by_cover, ()) if all(by_cover) else ()


def _is_rated_by(parts: Sequence[Cover], tariff: Tariff) -> bool:
    """Return whether a quote of a tariff has every column that some current rates go by."""
    return all(term.features[0] in tariff.inputs for part in parts for term in part.rate_tables[CURRENT].terms)


def _policies_in_force(
    tariff: Tariff, current: Sequence[Cover], facts: Facts, experience: Experience, plan: RatePlan
) -> tuple[InForce | None, list[InForce | None]]:
    """Return the policies in force with their whole premium, and with each cover's: None where that is not known."""
    by_cover: list[InForce | None] = [None] * len(plan.covers)
    if not (facts.in_force and tariff.has_premium):
        return None, by_cover
    rows = rows_last_in_force(facts.in_force, experience, tariff)
    stated = [part.premium for part in facts.in_force]
    paid = premium_paid(rows, stated, current)

    def since_written(premiums: Sequence[Floats | None], settings: RateSettings) -> Floats | float:
        changes = changes_made(settings.pricing, tariff.year)
        if not changes or any(premium is None for premium in premiums):
            return 0.0
        factors = (on_level_factors(part, changes, experience.shape) for part in facts.in_force)
        return np.concatenate(
            [premium * (factor - 1) for premium, factor in zip(premiums, factors, strict=True) if premium is not None]
        )

    to_todays_rates = since_written(stated, plan.total)
    for cover in tariff.named_covers:
        settings = plan.covers[cover.place]
        stated = [with_own_figures(part, settings.scope).premium for part in facts.in_force]
        added = since_written(stated, settings)
        if settings.pricing.rate_changes != plan.total.pricing.rate_changes:
            to_todays_rates = to_todays_rates + added - since_written(stated, plan.total)
        of_cover = InForce(
            rows, paid, premium_paid(rows, stated, current_part(settings, experience)), cover.place, added
        )
        if "pure_premium" in cover.rate_tables and of_cover.is_known:
            by_cover[cover.place] = of_cover
    whole = InForce(rows, paid, paid, None, to_todays_rates)
    return whole if whole.is_known else None, by_cover


def _targets(
    plan: RatePlan, tariff: Tariff, in_force: InForce | None, by_cover: Sequence[InForce | None]
) -> list[Target]:
    """Return each cover's own selected change, and then the total's, which moves the covers that have none."""

    def target(key: str, change: float, policies: InForce | None, places: Sequence[int]) -> Target:
        if policies is None:
            raise DataError(_NOTHING_TO_CHANGE.format(key=key))
        return Target(key, change, policies, tuple(places))

    targets = []
    for cover in tariff.named_covers:
        if (change := plan.covers[cover.place].pricing.selected_change) is not None:
            key = f"covers.{cover.name}.tariff.selected_change"
            targets.append(target(key, change, by_cover[cover.place], [cover.place]))
    if (change := plan.total.pricing.selected_change) is not None:
        taken = {place for own in targets for place in own.places}
        others = [cover.place for cover in tariff.covers if cover.place not in taken]
        targets.append(target("tariff.selected_change", change, in_force, others))
    return targets
