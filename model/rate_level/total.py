"""Setting the rates: adding the covers up to the policy's tariff, and the evidence that needs every cover's rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.errors import SettingsError
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio, total_by
from ...tables import RELATIVITIES, TRIANGLES, YEAR_FACTORS
from ...tariff.basis import ExperienceYear
from ...tariff.features import HOLDS, LACKS
from ...tariff.value import Cover, Loadings, Tariff
from ..cover_fit import CoverFit
from ..data.covers import under, with_own_figures
from ..data.experience import Experience, known, over_cells
from ..data.facts import Facts
from ..data.parents import with_parents
from ..evidence import Evidence
from ..exhibits.relativities import level_totals
from ..exhibits.years import unused_setting
from ..fit.costs import Costs
from ..fit.tariff_tables import coordinates_in
from ..plan import RatePlan, RateSettings
from .in_force import InForce
from .indication import indicate
from .premiums import net_trend
from .rate_tables import lay_out_rates
from .selection import Selection, select


@dataclass(frozen=True)
class ChargedTariff:
    """The tariff as it is charged, with the evidence of its covers' fits and of its rate level."""

    tariff: Tariff
    evidence: Evidence


def set_rates(
    facts: Facts, experience: Experience, fits: Sequence[CoverFit], plan: RatePlan, earlier: Tariff | None
) -> ChargedTariff:
    """Add the covers up, load them, hold them against any `earlier` tariff, and indicate the rate change."""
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
    total = select(indicated, earlier, facts, experience, plan)

    parts = [] if plan.is_one_cover else [_describe_total(total, fits, costs)]
    trends = [net_trend(cover.basis.trend, plan.total.pricing, facts.year) for cover in covers]
    for place, (fit, settings) in enumerate(zip(fits, plan.covers, strict=True)):
        share = _share_of_cover(total, settings, facts)
        parts += [fit.as_this_covers(fit.evidence), fit.as_this_covers(_describe_premiums(fit, settings, share))]
        if share and settings.scope.name:
            indication = indicate(share, by_cover[place], trends[place], _unpriced(share), total.tariff.covers[place])
            parts.append(indication.about(settings.scope.name))
    sizes = np.array([max(costs.weight @ cover.trended_cost, 0) for cover in by_cover])
    mean_trend = float(np.average(trends, weights=sizes if sizes.any() else None))
    parts.append(indicate(total, costs, mean_trend, sum(facts.rows_without_premium.values())))
    return ChargedTariff(total.tariff, Evidence.joined([*parts, total.limiting.evidence, lay_out_rates(total, plan)]))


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


def _share_of_cover(total: Selection, settings: RateSettings, facts: Facts) -> Selection | None:
    """Return the total's tariff with one cover's rows and premiums, if what that cover was charged is known."""
    scope = settings.scope
    if not scope.has_premium:
        return None
    if not scope.name:
        return total
    charged = [rows._replace(premium=with_own_figures(rows, scope).premium) for rows in facts.in_force]
    in_force = InForce.of(charged, total.book.shape, total.tariff, None)
    experience = under(total.experience, [scope])
    return replace(total, settings=settings, experience=experience, current=None, in_force=in_force)


def _unpriced(share: Selection) -> int:
    """Return how many rows hold a cover and have no premium for it."""
    parts = (part.rows for part in share.experience.exposure)
    return int(sum(np.count_nonzero((rows.premium == 0) & (rows.exposure > 0)) for rows in parts))


def _describe_premiums(fit: CoverFit, settings: RateSettings, share: Selection | None) -> Evidence:
    """Return a cover's years with their premiums, and give notice of settings that lack the premium they need."""
    evidence = Evidence()
    columns = _premium_columns(share) if share else {}
    columns = {name: figures[-len(fit.years) :] for name, figures in columns.items()}
    is_charged = bool(columns) and columns["premium"].any()
    evidence.add(YEAR_FACTORS, fit.years.assign(**columns) if is_charged else fit.years)
    if settings.pricing.rate_changes and not settings.scope.has_premium:
        evidence.note(unused_setting("rate_changes", "It needs premium in [exposure]"))
    has_current = settings.current and settings.current.relativities.keys() <= set(settings.scope.factors)
    can_indicate = (is_charged or has_current) and "pure_premium" in fit.cover.rate_tables
    if settings.pricing.full_credibility and not can_indicate:
        evidence.note(unused_setting("full_credibility", "It needs costs, and premium or [current]"))
    return evidence


def _premium_columns(selection: Selection) -> dict[str, Floats]:
    """Return each year's earned premium, and the factor that brings it on level, where the extract has premiums."""
    premiums = selection.premiums
    if premiums is None or premiums.earned is None:
        return {}
    earned = selection.experience.yearly.premium
    on_level = over_cells(premiums.on_level, np.ones(selection.experience.design.cells))
    return {"premium": earned, "on_level": ratio(on_level, earned)}


def _describe_total(total: Selection, fits: Sequence[CoverFit], costs: Costs) -> Evidence:
    """Return the years, the levels and the triangles of several covers together."""
    evidence = Evidence()
    evidence.add(YEAR_FACTORS, _year_rows(total, costs))
    for factor in total.tariff.factors:
        evidence.add(RELATIVITIES, level_totals(total.experience, total.current, factor), factor=factor)
    claimed = [fit for fit in fits if fit.costs.ultimate_claims.any() or fit.costs.ultimate_cost.any()]
    triangles = [fit.evidence.frames_of(TRIANGLES) for fit in claimed]
    if triangles and all(triangles):
        rows = pd.concat([frame for frames in triangles for frame in frames])
        evidence.add(TRIANGLES, rows.groupby(["accident_months", "experience_year", "age"]).sum().reset_index())
    return evidence


def _year_rows(total: Selection, costs: Costs) -> pd.DataFrame:
    """Return a row per year. Each factor is the mean of the covers', weighted by their claims or their cost."""
    experience = total.experience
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
