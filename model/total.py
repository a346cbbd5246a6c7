"""Adding the covers up: the policy's tariff, and the evidence that needs every cover's rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..estimators.inputs import Floats
from ..estimators.moments import ratio, total_by
from ..portfolio.errors import SettingsError
from ..portfolio.notices import Notice
from ..portfolio.settings import Portfolio
from ..tariff.features import holdings_of
from ..tariff.value import Cover, Loadings, Product, Tariff
from .costs import Costs
from .covers import has_claims, under, with_own_figures
from .evidence import Evidence
from .experience import Experience, known, over_cells
from .facts import Facts
from .fitting import TariffFit
from .in_force import InForce
from .indication import indicate
from .products import coordinates_in
from .relativities import level_totals
from .selection import Selection, select

_OF_A_FIT = (
    "relativities",
    "year_factors",
    "triangles",
    "link_ratios",
    "proxy_effects",
    "interactions",
    "maps",
    "factor_ranking",
)
_ONE_WAY = ("estimates", "parameters", "yearly_updates")
_NO_CLAIMS = Notice(
    "no_claims",
    "It has no claims in the years that window and exclude_years leave it, so it has no rate, and no premium has"
    " anything for it.",
)


@dataclass(frozen=True)
class CoverFit:
    """What is kept of one cover's fit. It holds no row, so a worker can send it back."""

    name: str
    products: dict[str, Product]
    costs: Costs
    evidence: list[Evidence]

    @classmethod
    def of(cls, name: str, fit: TariffFit, evidence: list[Evidence]) -> "CoverFit":
        if not has_claims(fit.experience, fit.measures.year_factors.weight > 0):
            tables = Evidence([_NO_CLAIMS])
            for part in evidence:  # Every other notice would say the same.
                tables.take(part, part.frames.keys())
            evidence = [tables]
        return cls(name, dict(fit.tariff.each_cover[0].products), Costs.of(fit), evidence)


def summed_tariff(
    year: int, experience: Experience, portfolio: Portfolio, products: Sequence[Mapping[str, Product]]
) -> Tariff:
    """Return the indicated tariff that has each cover's products, in the portfolio's order."""
    holdings = holdings_of(portfolio)
    covers = tuple(
        Cover.of(name, place, own, portfolio.of_cover(name).tariff.loading, holdings.get(name))
        for place, (name, own) in enumerate(zip(portfolio.covers or {}, products, strict=True))
    )
    features = *(experience.features[name] for name in portfolio.charged), *holdings.values()
    coordinates = sum(coordinates_in(experience, portfolio).values(), ())
    return Tariff(year, features, loadings=Loadings.of(portfolio.tariff), covers=covers, coordinates=coordinates)


def add_up(facts: Facts, portfolio: Portfolio, covers: Sequence[CoverFit], earlier: Tariff | None) -> Selection:
    experience = Experience.of(facts, portfolio)
    indicated = summed_tariff(facts.year, experience, portfolio, [each.products for each in covers])
    return select(indicated, earlier, facts, portfolio, experience)


def describe_total(total: Selection, covers: Sequence[CoverFit], facts: Facts) -> list[Evidence]:
    """Return the total's years, levels and indication, and each cover's own evidence and indication."""
    evidence, portfolio = Evidence(), total.portfolio
    own = [_over_the_books_years(total.experience, place, each.costs) for place, each in enumerate(covers)]
    weight = own[0].weight if portfolio.sole_cover else _year_weights(total.experience, portfolio, facts.year)
    costs = Costs.total(own, weight)
    if portfolio.sole_cover:
        for part in covers[0].evidence:
            evidence.take(part, _OF_A_FIT + _ONE_WAY)
    else:
        evidence.add("year_factors", _year_rows(total, costs))
        for factor in total.tariff.factors:
            evidence.add("relativities", level_totals(total, factor), factor=factor)
        _add_triangles(evidence, covers)
    parts = [(cover.name, part) for cover in covers for part in cover.evidence]
    parts += [(cover.name, _indicate_cover(total, cover, own[cover.place], facts)) for cover in total.tariff.covers]
    return [evidence, Evidence.of_covers(parts), indicate(total, costs, facts.rows_without_premium)]


def _year_weights(experience: Experience, portfolio: Portfolio, tariff_year: int) -> Floats:
    """Return each year's weight under the portfolio's own keys, whatever some covers have."""
    years, settings = experience.years, portfolio.tariff
    is_used = ~np.isin(years, settings.exclude_years) & (years >= tariff_year - (portfolio.model.window or tariff_year))
    weight = settings.fade ** (years.max() - years).astype(float) * is_used
    if not weight.any():
        raise SettingsError("tariff.exclude_years and model.window leave no year for the policy's total.")
    return np.asarray(weight / weight.max())


def _over_the_books_years(experience: Experience, place: int, costs: Costs) -> Costs:
    losses, years = experience.losses, len(experience.years)
    return costs.over(
        *(total_by(losses.place, each * (losses.cover == place), years) for each in (losses.claims, losses.amount))
    )


def _indicate_cover(total: Selection, cover: Cover, costs: Costs, facts: Facts) -> Evidence:
    """Return a cover's indication, if what it was charged is known: its share of the new premium against that."""
    portfolio = total.portfolio.of_cover(cover.name)
    if not (portfolio.exposure and portfolio.exposure.premium):
        return Evidence()
    experience = under(total.experience, total.portfolio, [cover.name])
    rows = [with_own_figures(each, total.portfolio, cover.place) for each in facts.in_force]
    in_force = InForce.of(rows, total.tariff, None)
    unpriced = sum(np.count_nonzero((each.premium == 0) & (each.exposure > 0)) for *_, each in experience.exposure)
    fit = replace(total, portfolio=portfolio, experience=experience, current=None, in_force=in_force)
    return indicate(fit, costs, int(unpriced), cover)


def _year_rows(total: Selection, costs: Costs) -> pd.DataFrame:
    """Return a row per year. Each factor is the mean of the covers', weighted by their claims or their cost."""
    experience, sums = total.experience, total.experience.yearly
    frequency = ratio(costs.trended_claims, costs.ultimate_claims, otherwise=1)
    severity = ratio(costs.trended_cost, costs.ultimate_cost * frequency, otherwise=1)
    rows: dict[str, object] = {"experience_year": experience.years, "weight": costs.weight}
    rows |= {"frequency_trend": frequency, "severity_trend": severity, **known(sums, experience.shape)}
    for name, measure, ultimate in (("count", "claims", costs.ultimate_claims), ("cost", "cost", costs.ultimate_cost)):
        development = rows[f"{name}_development"] = ratio(ultimate, getattr(sums, measure), otherwise=1)
        if measure in rows:
            rows |= {f"ultimate_{measure}": ultimate, f"{measure}_reported": ratio(1, development, otherwise=1)}
    if total.premiums and total.premiums.earned is not None:
        on_level = over_cells(total.premiums.on_level, np.ones(experience.design.cells))
        rows |= {"premium": sums.premium, "on_level": ratio(on_level, sums.premium)}
    return pd.DataFrame(rows)


def _add_triangles(evidence: Evidence, covers: Sequence[CoverFit]) -> None:
    """Add the sum of the covers' triangles, if all that have claims have one."""
    found = [
        [rows.assign(**keys) for part in cover.evidence for rows, keys in part.frames.get("triangles", [])]  # type: ignore[arg-type]
        for cover in covers
        if cover.costs.ultimate_claims.any() or cover.costs.ultimate_cost.any()
    ]
    if found and all(found):
        rows = pd.concat([each for own in found for each in own]).groupby(["accident_months", "experience_year", "age"])
        evidence.add("triangles", rows.sum().reset_index())
