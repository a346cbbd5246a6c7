"""What the tariff did to each year of experience, and the signs that it should have done something else."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...common.levels import WHOLE_BOOK
from ...common.notices import Notice, notice
from ...common.wording import counted, listing, percent
from ...estimators.basics.inputs import Floats
from ...estimators.basics.moments import ratio
from ...estimators.losses.projection import fit_trend
from ...tables import LINK_RATIOS, TRIANGLES
from ..data.experience import known, over_cells
from ..evidence import Evidence
from ..fit.fitting import Fitted
from ..fit.measures import YearlyLevels
from ..projection.development import Development, NoTriangleError, develop
from ..projection.year_factors import YearFactors

_IMMATURE, _IMMATURE_AS_DEVELOPED, _SIGMAS = 0.9, 0.8, 3
_STILL_DEVELOPING, _MANY = 1.02, 30
_SHOCK, _SHOCK_CHANCE = 0.05, 0.001


def describe_years(fit: Fitted) -> Evidence:
    evidence, factors, settings = Evidence(), fit.measures.year_factors, fit.settings.projection
    movements = fit.experience.timing.movements
    development, is_developed = factors.development, any(settings.developments)
    # Dated valuations show what a triangle would say, though none was asked for.
    if not development and movements:
        with suppress(NoTriangleError):
            development = develop(movements, factors.years, factors.tariff_year)
    if development:
        _add_triangles(evidence, fit, development)
    if factors.development:
        _on_links(evidence, fit, factors.development)
    immature = (None if is_developed else _late_claims(development, factors)) or _falling_away(fit, is_developed)
    if immature:
        advice = "In [tariff], set development and count_development, or exclude_years."
        evidence.note(
            notice(
                "immature_year", "{sign} Late claims would make rates too low. {advice}", sign=immature, advice=advice
            )
        )
    _describe_trends(evidence, fit, is_immature=bool(immature))
    _on_stated_trends(evidence, fit)
    _on_settings(evidence, fit)
    return evidence


def year_rows(fit: Fitted) -> pd.DataFrame:
    """Return the rows of `year_factors`, but for the premium, which the fit knows nothing of."""
    measures, shape, sums = fit.measures, fit.experience.shape, fit.experience.yearly
    factors = measures.year_factors
    rows: dict[str, object] = {"experience_year": factors.years, "weight": factors.weight, **known(sums, shape)}
    rows |= {"frequency_trend": factors.frequency_factors, "severity_trend": factors.severity_factors}
    for name, measure, is_known, pattern, ultimate in (
        ("count", "claims", shape.counts, factors.count_development, measures.ultimate_claims),
        ("cost", "cost", shape.amounts, factors.cost_development, measures.ultimate_cost),
    ):
        reported = getattr(sums, measure)
        is_added = (reported != 0) & (fit.settings.projection.development_method == "cape_cod")
        rows[f"{name}_development"] = np.where(is_added, ratio(ultimate, reported), pattern)
        rows |= {f"ultimate_{measure}": ultimate, f"{measure}_reported": 1 / pattern} if is_known else {}
    if fit.settings.projection.is_trended:
        rows |= {"accident_date": factors.past, "trend_years": factors.future - factors.past}
    for name, fitted in (("frequency", measures.frequency), ("severity", measures.severity or measures.pure_premium)):
        rows |= {f"{name}_term": fitted.year_term} if fitted else {}
    return pd.DataFrame(rows)


def _add_triangles(evidence: Evidence, fit: Fitted, development: Development) -> None:
    shape = fit.experience.shape
    unknown = [name for name, is_known in (("claims", shape.counts), ("cost", shape.amounts)) if not is_known]
    for months, triangle in development.triangles.items():
        evidence.add(TRIANGLES, triangle.rows().drop(columns=unknown), accident_months=months)
        links = pd.DataFrame(triangle.links, columns=["age", "basis", "claims", "cost"])
        to_ultimate = np.array([triangle.to_ultimate(each.age) for each in triangle.links])
        links["claims_to_ultimate"], links["cost_to_ultimate"] = to_ultimate.T
        links = links.drop(columns=[name + suffix for name in unknown for suffix in ("", "_to_ultimate")])
        evidence.add(LINK_RATIOS, links, accident_months=months)


def _on_links(evidence: Evidence, fit: Fitted, development: Development) -> None:
    factors, settings = fit.measures.year_factors, fit.settings.projection
    years = zip(development.by_year, factors.years.tolist(), factors.weight, strict=True)
    used = [link for own, year, weight in years if weight for link in own.links if link.age >= own.age_of(year)]
    if ages := sorted({link.age for link in used if link.basis != "years"}):
        ways = {"shifted": "accidents of other months", "interpolated": "straight lines between valuations"}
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
                "No earlier year had anything reported at {ages:list} months, so that link ratio is taken as 1. Rates"
                " may be too low. State development in [tariff].",
                ages=ages,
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
    first, second = whole.values[:, :-1, 0], whole.values[:, 1:, 0]
    is_begun = whole.movements.months[:-1] >= 12 * np.array(whole.years)[:, None] + 5
    if years_told := np.array(whole.years)[(is_begun & (first == 0) & (second >= _MANY)).any(axis=1)].tolist():
        evidence.note(
            notice(
                "empty_valuation",
                "A valuation has no claims of {years:list}, and the next has many. It counts as a zero. If they are"
                " only missing from it, the link ratios are too high.",
                years=years_told,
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
    """Say so if the book's own triangle would develop the latest year."""
    last = np.flatnonzero(factors.weight)[-1]
    if not development or (factor := max(development.claims[last], development.cost[last])) <= _STILL_DEVELOPING:
        return None
    return f"{factors.years[last]} looks immature: at its age, earlier years still grew by {percent(factor - 1)}."


def _falling_away(fit: Fitted, is_developed: bool) -> str | None:
    """Say so if the latest year is well below the two before it, and by more than chance.

    A fitted trend would follow the latest year down, and so is left out of this.
    """
    factors, sums, settings = fit.measures.year_factors, fit.experience.ordinary.yearly, fit.settings.projection
    rates, design = fit.measures.rates, fit.experience.design
    if len(used := np.flatnonzero((factors.weight > 0) & (sums.exposure > 0))) < 2:
        return None
    last, before = used[-1], used[-3:-1]
    claims = sums.claims[before].sum() * sums.exposure[last] / sums.exposure[before].sum()
    trend = 1 if settings.frequency_trend == "fit" else factors.frequency_factors
    inflation = 1 if settings.severity_trend == "fit" else factors.severity_factors
    for name, measure, totals, noise in (
        ("frequency", "frequency", sums.claims * factors.count_development * trend, 1),
        ("cost per exposure", "pure_premium", sums.cost * factors.cost_development * trend * inflation, 3),
    ):
        if measure not in rates or not totals[before].sum() > 0:
            continue
        volume = over_cells(fit.experience.sums.exposure, design.scales(rates[measure].relativities))
        share = totals[last] / volume[last] / (totals[before].sum() / volume[before].sum())
        is_low = share < (_IMMATURE_AS_DEVELOPED if is_developed else _IMMATURE)
        if is_low and (1 - share) * np.sqrt(claims) > _SIGMAS * noise:
            year, years = factors.years[last], listing(factors.years[before])
            return f"{year} looks immature: its {name} is {percent(share)} of that in {years}."
    return None


def _describe_trends(evidence: Evidence, fit: Fitted, *, is_immature: bool) -> None:
    factors, settings = fit.measures.year_factors, fit.settings.projection
    for measure, trend in (("frequency", factors.frequency_trend), ("severity", factors.severity_trend)):
        if getattr(settings, f"{measure}_trend"):
            evidence.add_parameters(WHOLE_BOOK, measure, "trend", trend._asdict())
        if not (yearly := fit.measures.fitted_to.get(measure)):
            continue
        interval = f"90% interval {trend.lower:+.1%} to {trend.upper:+.1%}"
        evidence.note(
            notice(
                "fitted_trend",
                "The {measure} trend is fitted as {rate:+.2%} a year ({interval}).",
                measure=measure,
                rate=trend.rate,
                interval=interval,
                lower=trend.lower,
                upper=trend.upper,
            )
        )
        place, off = _furthest_from_the_line(factors.past, yearly)
        is_last = place == np.flatnonzero(yearly.precisions)[-1]
        if is_immature or (is_last and off < 0 and not any(settings.developments)):
            evidence.note(
                notice(
                    "trend_immature",
                    "The {measure} trend is fitted through years that look immature, and so is too low. In [tariff],"
                    " develop them, or state the trend.",
                    measure=measure,
                )
            )
        if off:
            instead = "give severity_index" if measure == "severity" else "state the trend"
            evidence.note(
                notice(
                    "trend_shock",
                    "The {measure} trend is fitted through a shock: {year} is {off:+.1%} off the line through the other"
                    " years. In [tariff], {instead}, or set exclude_years.",
                    measure=measure,
                    year=factors.years[place],
                    off=off,
                    instead=instead,
                )
            )


def _on_stated_trends(evidence: Evidence, fit: Fitted) -> None:
    settings, factors = fit.settings.projection, fit.measures.year_factors
    if fit.settings.has_deductible_or_limit and (settings.severity_index or settings.severity_trend not in (0, "fit")):
        evidence.note(
            notice(
                "trend_after_terms",
                "The severity trend applies to what is left after the deductible and limit. A fixed deductible makes"
                ' that grow faster than ground-up costs, and a fixed limit slower. State the net trend, or "fit" it.',
            )
        )
    last = max(settings.severity_index or [factors.tariff_year])
    if last < factors.years[factors.weight > 0].max() and not settings.severity_trend:
        evidence.note(
            notice(
                "index_ends",
                "tariff.severity_index ends in {year}, before the experience does, and there is no severity_trend."
                " Costs are taken as level since then.",
                year=last,
            )
        )
    if (dates := fit.experience.timing.dates) and dates.are_cut_at_new_year:
        evidence.note(
            notice(
                "split_terms",
                "The rows look like yearly policies that are cut at 1 January, and the trend takes them as such. Any"
                " rate change still goes by each row's own start.",
            )
        )


def _furthest_from_the_line(dates: Floats, yearly: YearlyLevels) -> tuple[int, float]:
    """Return the year without which the rest lie best on a line, and how far off it is: 0 if all lie on one."""
    seen = np.flatnonzero((yearly.levels > 0) & (yearly.precisions > 0))

    def misfit(places: np.ndarray) -> tuple[float, Floats]:
        slope = np.log1p(fit_trend(dates[places], yearly.levels[places], yearly.precisions[places]).rate)
        residuals = np.log(np.maximum(yearly.levels, 1e-300)) - slope * (dates - dates[0])
        residuals -= np.average(residuals[places], weights=yearly.precisions[places])
        return float(yearly.precisions[places] @ np.square(residuals[places])), residuals

    if len(seen) < 3 or chdtrc(len(seen) - 2, misfit(seen)[0]) > _SHOCK_CHANCE:
        return -1, 0.0
    # Any two years lie on a line, so of three the latest is taken.
    place = int(seen[-1] if len(seen) == 3 else min(seen, key=lambda each: misfit(seen[seen != each])[0]))
    off = float(np.expm1(misfit(seen[seen != place])[1][place]))
    return place, off if abs(off) > _SHOCK else 0.0


def _on_settings(evidence: Evidence, fit: Fitted) -> None:
    factors, settings, shape = fit.measures.year_factors, fit.settings.projection, fit.experience.shape
    if left_out := [year for year in factors.years if year in settings.exclude_years]:
        count = fit.experience.yearly.claims[factors.weight == 0].sum()
        claims = f", with {counted(count, 'claim')}" if shape.counts else ""
        evidence.note(
            notice("excluded_years", "The tariff leaves out {years:list}{claims}.", years=left_out, claims=claims)
        )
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
        (settings.tail and not shape.amounts, "tail", "It needs the claims' amounts"),
        (settings.large_loss_load and not fit.measures.severity, "large_loss_load", "It needs counts and amounts"),
    ):
        if is_idle:
            evidence.note(unused_setting(key, why))


def unused_setting(key: str, why: str) -> Notice:
    return notice("unused_setting", "tariff.{key} has nothing to act on in this book. {why}.", key=key, why=why)
