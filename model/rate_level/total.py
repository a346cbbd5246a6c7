"""Setting the rates: adding the covers up to the policy's tariff, and the evidence that needs every cover's rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.errors import SettingsError
from ...common.notices import notice
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...tables import RELATIVITIES, TRIANGLES, YEAR_FACTORS
from ...tariff.basis import ExperienceYear
from ...tariff.features import HOLDS, LACKS
from ...tariff.value import Cover, Loadings, Tariff
from ..cover_fit import CoverFit
from ..data.covers import under
from ..data.experience import Experience, known, over_cells
from ..data.facts import Facts
from ..data.parents import with_parents
from ..evidence import Evidence
from ..exhibits.relativities import level_totals
from ..exhibits.years import unused_setting
from ..fit.costs import Costs
from ..fit.tariff_tables import coordinates_in
from ..judgement.adjustments import describe_adjustments
from ..judgement.judging import Judging, as_charged
from ..plan import RatePlan, RateSettings
from .in_force import InForce, rows_last_in_force
from .indication import indicate
from .premium_checks import on_charges_by_unit, on_year_basis
from .premiums import net_trend
from .price_steps import describe_price_steps, has_price_steps
from .rate_tables import lay_out_rates
from .selection import Selection, select
from .share import Share


@dataclass(frozen=True)
class ChargedTariff:
    """The tariff as it is charged, with the evidence of its covers' fits and of its rate level."""

    tariff: Tariff
    evidence: Evidence


def set_rates(
    facts: Facts, experience: Experience, fits: Sequence[CoverFit], plan: RatePlan, earlier: Tariff | None
) -> ChargedTariff:
    """Take the covers from their fitted rates to those that are charged, and indicate the rate change."""
    by_cover = [_over_the_books_years(experience, fit) for fit in fits]
    costs, years = _of_the_total(experience, fits, by_cover, plan)
    covers = [
        replace(fit.cover, loading=settings.pricing.loading) for fit, settings in zip(fits, plan.covers, strict=True)
    ]
    summed = summed_tariff(facts.year, experience, covers, plan.total.charged)
    indicated = replace(
        summed,
        features=with_parents(summed.features, experience, plan.lineages),
        loadings=Loadings.of(plan.total.pricing),
        years=years,
    )
    judging = Judging(
        indicated, earlier and earlier.without(indicated.uncharged, indicated.features), facts, experience
    )
    judged = [judging.judge(cover, settings) for cover, settings in zip(covers, plan.covers, strict=True)]
    selection = select(replace(indicated, covers=tuple(cover for cover, _ in judged)), earlier, facts, experience, plan)
    tariff = selection.tariff
    total = Share(selection, plan, None, experience, costs)

    parts = [] if plan.is_one_cover else [_describe_total(total, fits)]
    trends = []
    for place, (fit, settings, (_, on_judging)) in enumerate(zip(fits, plan.covers, judged, strict=True)):
        share = _share_of_cover(total, settings, by_cover[place])
        trends.append(_net_trend(fit.cover, share or total, settings))
        exhibits = as_charged(fit.evidence, fit.cover, tariff.covers[place], settings, experience)
        parts += map(fit.as_this_covers, (exhibits, on_judging, _describe_premiums(fit, settings, share, plan)))
        if share and settings.scope.name:
            parts.append(indicate(share, trends[place], _unpriced(share)).about(settings.scope.name))
    sizes = np.array([max(costs.weight @ cover.trended_cost, 0) for cover in by_cover])
    mean_trend = float(np.average(trends, weights=sizes if sizes.any() else None))
    parts.append(indicate(total, mean_trend, sum(facts.rows_without_premium.values())))
    parts += [selection.limiting.evidence, _describe_price(selection, facts, plan), lay_out_rates(selection, plan)]
    return ChargedTariff(tariff, Evidence.joined(parts))


def _net_trend(cover: Cover, share: Share, settings: RateSettings) -> float:
    premium_trend = share.premiums.trend if share.premiums else 0.0
    return net_trend(cover.basis.trend, premium_trend, settings.pricing, share.selection.tariff.year)


def _describe_price(selection: Selection, facts: Facts, plan: RatePlan) -> Evidence:
    """Return the steps from the fitted rates to the charged, and the notices on how the premium is made up."""
    tariff = selection.tariff
    experience = selection.experience
    pricings = [plan.total.pricing, *(cover.pricing for cover in plan.covers)]
    goes_by_dates = any(pricing.is_trended or pricing.premium_trend or pricing.rate_changes for pricing in pricings)
    evidence = Evidence(notices=[*on_year_basis(experience, goes_by_dates=goes_by_dates)])
    if tariff.has_premium:
        evidence.notices += on_charges_by_unit(facts, experience, plan.total.pricing)
    else:
        stated = (key for key in ("policy", "renewal_cap") if getattr(plan.total.pricing, key) is not None)
        evidence.notices += [unused_setting(key, "It needs claims that have a cost") for key in stated]
    if plan.retention and not selection.in_force:
        evidence.note(notice("unused_setting", "[retention] needs a premium, and what the policies in force pay now."))
    if not (has_price_steps(tariff) and facts.exposure):
        return evidence
    in_force = selection.in_force
    if in_force is None:
        last = max((rows.year for rows in facts.exposure if rows.exposure.any()), default=facts.exposure[-1].year)
        rows = rows_last_in_force([rows for rows in facts.exposure if rows.year == last], experience, tariff)
        in_force = InForce(rows, np.zeros(len(rows.cell)), np.zeros(len(rows.cell)))
    steps = describe_price_steps(tariff, in_force)
    return Evidence.joined(
        [evidence, steps, describe_adjustments(tariff, in_force.rows.cells, in_force.counted_exposure)]
    )


def summed_tariff(year: int, experience: Experience, covers: Sequence[Cover], charged: Sequence[str]) -> Tariff:
    """Return the indicated tariff that has some covers, with no expenses."""
    holdings = [feature for feature in experience.features.values() if feature.is_holding]
    features = [experience.features[name] for name in charged]
    # A quote may lack a cover that the whole book held, so both levels are known whether or not they occurred.
    features += [replace(holding, levels=(HOLDS, LACKS)) for holding in holdings]
    return Tariff(
        year,
        tuple(features),
        tuple(covers),
        coordinates=sum(coordinates_in(experience, charged).values(), ()),
        uncharged=tuple(experience.features[name] for name in experience.levels if name not in charged),
    )


def _of_the_total(
    experience: Experience, fits: Sequence[CoverFit], by_cover: Sequence[Costs], plan: RatePlan
) -> tuple[Costs, tuple[ExperienceYear, ...]]:
    """Return the costs and the years of the policy's total. A cover that is the whole policy gives its own."""
    if plan.is_one_cover:
        return Costs.total(by_cover, by_cover[0].weight), fits[0].cover.basis.years
    costs = Costs.total(by_cover, _year_weights(experience, plan))
    return costs, _years_of_the_total(experience, costs)


def _year_weights(experience: Experience, plan: RatePlan) -> Floats:
    """Return each year's weight under the portfolio's own keys, whatever some covers have."""
    years = experience.years
    pricing = plan.total.pricing
    first = experience.timing.year - plan.window if plan.window else 0
    is_used = ~np.isin(years, pricing.exclude_years) & (years >= first)
    weight = pricing.fade ** (years.max() - years).astype(float) * is_used
    if not weight.any():
        raise SettingsError("tariff.exclude_years and model.window leave no year for the policy's total.")
    return np.asarray(weight / weight.max())


def _over_the_books_years(experience: Experience, fit: CoverFit) -> Costs:
    """Return a cover's costs for every year of the book, which may start before the cover's window."""
    losses = experience.losses
    years = len(experience.years)
    if years == len(fit.costs.weight):
        return fit.costs
    is_of_cover = losses.cover == fit.cover.place
    claims = total_by(losses.place, losses.claims * is_of_cover, years)
    cost = total_by(losses.place, losses.amount * is_of_cover, years)
    return fit.costs.over(claims, cost)


def _years_of_the_total(experience: Experience, costs: Costs) -> tuple[ExperienceYear, ...]:
    shape = experience.shape
    counts = ratio(costs.ultimate_claims, experience.yearly.claims, otherwise=1).tolist()
    amounts = ratio(costs.ultimate_cost, experience.yearly.cost, otherwise=1).tolist()
    return tuple(
        ExperienceYear(year, weight, count if shape.counts else None, amount if shape.amounts else None)
        for year, weight, count, amount in zip(
            experience.years.tolist(), costs.weight.tolist(), counts, amounts, strict=True
        )
    )


def _share_of_cover(total: Share, settings: RateSettings, costs: Costs) -> Share | None:
    """Return one cover's rows and premiums, if what that cover is charged today is known."""
    scope = settings.scope
    if not scope.name:
        return total if scope.has_premium else None
    has_own_rates = settings.current and settings.current != total.settings.current
    if not (scope.has_premium or has_own_rates):
        return None
    return Share(total.selection, total.plan, scope.place, under(total.experience, [scope]), costs)


def _unpriced(share: Share) -> int:
    """Return how many rows hold a cover and have no premium for it."""
    parts = (part.rows for part in share.experience.exposure)
    return int(sum(np.count_nonzero((rows.premium == 0) & (rows.exposure > 0)) for rows in parts))


def _describe_premiums(fit: CoverFit, settings: RateSettings, share: Share | None, plan: RatePlan) -> Evidence:
    """Return a cover's years with their premiums, and give notice of settings that lack the premium they need."""
    evidence = Evidence()
    columns = _premium_columns(share) if share else {}
    columns = {name: figures[-len(fit.years) :] for name, figures in columns.items()}
    is_charged = bool(columns) and columns["premium"].any()
    evidence.add(YEAR_FACTORS, fit.years.assign(**columns) if is_charged else fit.years)
    if settings.pricing.rate_changes and not (settings.scope.has_premium or plan.total.scope.has_premium):
        evidence.note(unused_setting("rate_changes", "It needs premium in [exposure]"))
    has_current = settings.current and settings.current.relativities.keys() <= set(settings.scope.factors)
    can_indicate = (is_charged or has_current) and "pure_premium" in fit.cover.rate_tables
    if settings.pricing.full_credibility and not can_indicate:
        evidence.note(unused_setting("full_credibility", "It needs costs, and premium or [current]"))
    return evidence


def _premium_columns(share: Share) -> dict[str, Floats]:
    """Return each year's earned premium, and its factors to today's rates and by its trend, if the extract has any."""
    premiums = share.premiums
    if premiums is None or premiums.earned is None:
        return {}
    earned = share.experience.yearly.premium
    every_cell = np.ones(share.experience.design.cells)
    on_level = over_cells(premiums.on_level, every_cell)
    trend = ratio(over_cells(premiums.trended, every_cell), on_level)
    return {"premium": earned, "on_level": ratio(on_level, earned), "premium_trend": trend}


def _describe_total(total: Share, fits: Sequence[CoverFit]) -> Evidence:
    """Return the years, the levels and the triangles of several covers together."""
    evidence = Evidence()
    evidence.add(YEAR_FACTORS, _year_rows(total))
    for factor in total.selection.tariff.factors:
        evidence.add(RELATIVITIES, level_totals(total.experience, total.selection.current, factor), factor=factor)
    claimed = [fit for fit in fits if fit.costs.ultimate_claims.any() or fit.costs.ultimate_cost.any()]
    triangles = [fit.evidence.frames_of(TRIANGLES) for fit in claimed]
    if triangles and all(triangles):
        rows = pd.concat([frame for frames in triangles for frame in frames])
        evidence.add(TRIANGLES, rows.groupby(["accident_months", "experience_year", "age"]).sum().reset_index())
    return evidence


def _year_rows(total: Share) -> pd.DataFrame:
    """Return a row per year. Each factor is the mean of the covers', weighted by their claims or their cost."""
    experience = total.experience
    costs = total.costs
    sums = experience.yearly
    frequency = ratio(costs.trended_claims, costs.ultimate_claims, otherwise=1)
    severity = ratio(costs.trended_cost, costs.ultimate_cost * frequency, otherwise=1)
    rows: dict[str, object] = {"experience_year": experience.years, "weight": costs.weight}
    rows |= {"frequency_trend": frequency, "severity_trend": severity, **known(sums, experience.shape)}
    for name, measure, ultimate in (("count", "claims", costs.ultimate_claims), ("cost", "cost", costs.ultimate_cost)):
        development = ratio(ultimate, getattr(sums, measure), otherwise=1)
        rows[f"{name}_development"] = development
        if measure in rows:
            rows |= {f"ultimate_{measure}": ultimate, f"{measure}_reported": ratio(1, development, otherwise=1)}
    return pd.DataFrame(rows | _premium_columns(total))
