"""What the tariff did to each year of experience, and the signs that it should have done something else."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.notices import Notice, notice
from ...common.wording import counted, listing, percent
from ...estimators.basics.moments import ratio
from ...tables import LINK_RATIOS, TRIANGLES
from ..data.experience import known, over_cells
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..projection.development import Development, NoTriangleError, develop
from ..projection.year_factors import YearFactors
from .development import on_development
from .trends import describe_trends, on_stated_trends

_IMMATURE = 0.9
"""The latest year may be immature if its level is under this share of the level of the two years before it."""
_IMMATURE_AS_DEVELOPED = 0.8
"""Where the years have been developed, the latest may be immature if it is under this share of those before it."""
_SIGMAS = 3
"""How many standard errors the latest year must fall short by, to look immature."""
_STILL_DEVELOPING = 1.02
"""A development factor above this says that claims are still growing."""
_MANY = 30
"""So many claims, after a valuation with none, suggest that they were missing from it."""


def describe_years(fit: Fitted) -> Evidence:
    """Return the triangles, the link ratios and the trends, with notices about the years and their settings."""
    evidence = Evidence()
    factors = fit.measures.year_factors
    movements = fit.experience.timing.movements
    development = factors.development
    is_developed = any(fit.settings.projection.developments)
    # Dated valuations show what a triangle would say, though none was asked for.
    if not development and movements:
        with suppress(NoTriangleError):
            development = develop(movements, factors.years, factors.tariff_year, fit.settings.projection.exclude_links)
    if development:
        _add_triangles(evidence, fit, development)
    if factors.development:
        _on_links(evidence, fit, factors.development)
    if is_developed:
        evidence.notices += on_development(fit, development)
    immature = None if is_developed else _late_claims(development, factors)
    immature = immature or _falling_away(fit, is_developed)
    if immature:
        advice = "In [tariff], set development and count_development, or exclude_years."
        evidence.note(
            notice(
                "immature_year", "{sign} Late claims would make rates too low. {advice}", sign=immature, advice=advice
            )
        )
    describe_trends(evidence, fit, is_immature=bool(immature))
    on_stated_trends(evidence, fit)
    _on_settings(evidence, fit)
    return evidence


def year_rows(fit: Fitted) -> pd.DataFrame:
    """Return the rows of `year_factors`, but for the premium, which the fit knows nothing of."""
    measures = fit.measures
    shape = fit.experience.shape
    sums = fit.experience.yearly
    factors = measures.year_factors
    rows: dict[str, object] = {"experience_year": factors.years, "weight": factors.weight, **known(sums, shape)}
    rows |= {"frequency_trend": factors.frequency_factors, "severity_trend": factors.severity_factors}
    for name, measure, is_known, pattern, ultimate in (
        ("count", "claims", shape.counts, factors.count_development, measures.ultimate_claims),
        ("cost", "cost", shape.amounts, factors.cost_development, measures.ultimate_cost),
    ):
        reported = getattr(sums, measure)
        has_events = reported != getattr(fit.experience.ordinary.yearly, measure)
        is_added = (reported != 0) & (has_events | (fit.settings.projection.development_method == "cape_cod"))
        rows[f"{name}_development"] = np.where(is_added, ratio(ultimate, reported), pattern)
        if is_known:
            rows |= {f"ultimate_{measure}": ultimate, f"{measure}_reported": 1 / pattern}
    if fit.settings.projection.is_trended:
        rows |= {"accident_date": factors.past, "trend_years": factors.future - factors.past}
    for name, fitted in (("frequency", measures.frequency), ("severity", measures.severity or measures.pure_premium)):
        if fitted:
            rows[f"{name}_term"] = fitted.year_term
    return pd.DataFrame(rows)


def _add_triangles(evidence: Evidence, fit: Fitted, development: Development) -> None:
    shape = fit.experience.shape
    unknown = [name for name, is_known in (("claims", shape.counts), ("cost", shape.amounts)) if not is_known]
    for months, triangle in development.triangles.items():
        evidence.add(TRIANGLES, triangle.rows().drop(columns=unknown), accident_months=months)
        links = pd.DataFrame(triangle.links, columns=["age", "basis", "claims", "cost"])
        to_ultimate = np.array([triangle.to_ultimate(link.age) for link in triangle.links])
        links["claims_to_ultimate"], links["cost_to_ultimate"] = to_ultimate.T
        links = links.drop(columns=[name + suffix for name in unknown for suffix in ("", "_to_ultimate")])
        evidence.add(LINK_RATIOS, links, accident_months=months)


def _on_links(evidence: Evidence, fit: Fitted, development: Development) -> None:
    """Give notice of link ratios that rest on little, and of a triangle that has gaps or ends too soon."""
    factors = fit.measures.year_factors
    settings = fit.settings.projection
    years = zip(development.by_year, factors.years.tolist(), factors.weight, strict=True)
    used = [
        link
        for triangle, year, weight in years
        if weight
        for link in triangle.links
        if link.age >= triangle.age_of(year)
    ]
    if ages := sorted({link.age for link in used if link.basis == "reweighted"}):
        evidence.note(
            notice(
                "uneven_accidents",
                "The years' accidents fall in different months, as in a new or growing book. So the link ratios from"
                " {ages:list} months weight the earlier years' months as those of the year that they develop.",
                ages=ages,
            )
        )
    ways = {"shifted": "accidents of other months", "interpolated": "straight lines between valuations"}
    if ages := sorted({link.age for link in used if link.basis in ways}):
        how = listing(way for basis, way in ways.items() if any(link.basis == basis for link in used))
        evidence.note(
            notice(
                "irregular_valuations",
                "The valuations are not a year apart, so the link ratios from {ages:list} months rest on {basis}."
                " Check them in link_ratios.",
                ages=ages,
                basis=how,
            )
        )
    if ages := sorted({link.age for link in used if np.isnan(link.claims + link.cost)}):
        evidence.note(
            notice(
                "undefined_link",
                "No earlier year{outside} had anything reported at {ages:list} months, so that link ratio is taken as"
                " 1. Rates may be too low. State development in [tariff].",
                ages=ages,
                outside=" outside exclude_links" if settings.exclude_links else "",
            )
        )
    whole = next(iter(development.triangles.values()))
    if whole.movements.is_grossed_up:
        evidence.note(
            notice(
                "part_year",
                "The claims stop before the end of {year}, but its rows have a whole year's exposure. So it is"
                " developed to a whole year's claims. Give start and end in [exposure] to earn it.",
                year=whole.movements.last_accident // 12,
            )
        )
    claims_before = whole.values[:, :-1, 0]
    claims_after = whole.values[:, 1:, 0]
    is_begun = whole.movements.months[:-1] >= 12 * np.array(whole.years)[:, None] + 5
    is_empty = is_begun & (claims_before == 0) & (claims_after >= _MANY)
    if empty_years := np.array(whole.years)[is_empty.any(axis=1)].tolist():
        evidence.note(
            notice(
                "empty_valuation",
                "A valuation has no claims of {years:list}, and the next has many. It counts as a zero. If they are"
                " only missing from it, the link ratios are too high.",
                years=empty_years,
            )
        )
    last = whole.links[-1]
    if settings.tail is None and last.cost > _STILL_DEVELOPING:
        evidence.note(
            notice(
                "no_tail",
                "Cost still grew by {growth:percent} from {age} to {next_age} months, where the triangle ends. Set"
                " tail in [tariff] for what comes later, or to 1 for nothing.",
                growth=last.cost - 1,
                age=last.age,
                next_age=last.age + 12,
            )
        )


def _late_claims(development: Development | None, factors: YearFactors) -> str | None:
    """Return a sentence of warning if the book's own triangle would develop the latest year."""
    if not development:
        return None
    last = np.flatnonzero(factors.weight)[-1]
    factor = max(development.claims[last], development.cost[last])
    if factor <= _STILL_DEVELOPING:
        return None
    return f"{factors.years[last]} looks immature: at its age, earlier years still grew by {percent(factor - 1)}."


def _falling_away(fit: Fitted, is_developed: bool) -> str | None:
    """Return a sentence of warning if the latest year is well below the two before it, and by more than chance.

    A fitted trend would follow the latest year down, and so is left out of this.
    """
    factors = fit.measures.year_factors
    sums = fit.experience.ordinary.yearly
    settings = fit.settings.projection
    rates = fit.measures.rates
    design = fit.experience.design
    used = np.flatnonzero((factors.weight > 0) & (sums.exposure > 0))
    if len(used) < 2:
        return None
    last = used[-1]
    before = used[-3:-1]
    expected_claims = sums.claims[before].sum() * sums.exposure[last] / sums.exposure[before].sum()
    trend = 1 if settings.frequency_trend == "fit" else factors.frequency_factors
    inflation = 1 if settings.severity_trend == "fit" else factors.severity_factors
    losses = fit.experience.ordinary.losses
    amounts = np.maximum(losses.amount[np.isin(losses.place, before)], 0)
    # One large claim in the years before makes their cost far less sure than the number of their claims says.
    cost_noise = max(3.0, ratio(np.sqrt(amounts @ amounts * expected_claims), amounts.sum(), otherwise=0).item())
    for name, measure, totals, noise in (
        ("frequency", "frequency", sums.claims * factors.count_development * trend, 1),
        ("cost per exposure", "pure_premium", sums.cost * factors.cost_development * trend * inflation, cost_noise),
    ):
        if measure not in rates or not totals[before].sum() > 0:
            continue
        volume = over_cells(fit.experience.sums.exposure, design.scales(rates[measure].relativities))
        share = totals[last] / volume[last] / (totals[before].sum() / volume[before].sum())
        is_low = share < (_IMMATURE_AS_DEVELOPED if is_developed else _IMMATURE)
        if is_low and (1 - share) * np.sqrt(expected_claims) > _SIGMAS * noise:
            earlier_years = listing(factors.years[before])
            return f"{factors.years[last]} looks immature: its {name} is {percent(share)} of that in {earlier_years}."
    return None


def _on_settings(evidence: Evidence, fit: Fitted) -> None:
    """Give notice of the excluded years, and of settings that have nothing to act on in this book."""
    factors = fit.measures.year_factors
    settings = fit.settings.projection
    shape = fit.experience.shape
    linkable_years = _linkable_years(fit)
    if left_out := [year for year in factors.years if year in settings.exclude_years]:
        count = fit.experience.yearly.claims[factors.weight == 0].sum()
        claims = f", with {counted(count, 'claim')}" if shape.counts else ""
        wording = "The tariff leaves out {years:list}{claims}."
        if linked := [year for year in left_out if year in linkable_years and year not in settings.exclude_links]:
            wording += (
                f" The link ratios still rest on {listing(linked)}, unless exclude_links in [tariff] says so too."
            )
        evidence.note(notice("excluded_years", wording, years=left_out, claims=claims))
    if fit.settings.model.development_by and not any(settings.developments):
        evidence.note(
            notice("unused_setting", "model.development_by has nothing to act on. Set development in [tariff].")
        )
    are_links_idle = settings.exclude_links and linkable_years.isdisjoint(settings.exclude_links)
    if fit.settings.model.large_loss_amount and fit.measures.pure_premium:
        evidence.note(
            notice("unused_setting", "model.large_loss_amount caps claims, and this book has no counts of them.")
        )
    has_frequency = shape.counts and shape.exposure
    for is_idle, key, why in (
        (settings.frequency_trend == "fit" and not has_frequency, "frequency_trend", "Use severity_trend"),
        (settings.severity_trend and not shape.amounts, "severity_trend", "Use frequency_trend"),
        (isinstance(settings.development, list) and not shape.amounts, "development", "Use count_development"),
        (settings.severity_index and not shape.amounts, "severity_index", "It needs the claims' amounts"),
        (are_links_idle, "exclude_links", "No link ratio of the tariff rests on those years"),
        (settings.tail and not shape.amounts, "tail", "It needs the claims' amounts"),
        (settings.large_loss_load and not fit.measures.severity, "large_loss_load", "It needs counts and amounts"),
    ):
        if is_idle:
            evidence.note(unused_setting(key, why))


def _linkable_years(fit: Fitted) -> set[int]:
    """Return the years that are old enough for a link ratio to rest on them, if the tariff uses any link ratio."""
    factors = fit.measures.year_factors
    movements = fit.experience.timing.movements
    if not (movements and (factors.development or factors.departures.factor)):
        return set()
    return set(movements.year[12 * (movements.year + 1) <= movements.months[-1]].tolist())


def unused_setting(key: str, why: str) -> Notice:
    """Return the notice that a key of `[tariff]` has no effect on this book, and why."""
    return notice("unused_setting", "tariff.{key} has nothing to act on in this book. {why}.", key=key, why=why)
