"""From past cost to next year's: triangles, trend and large losses. Nothing here shows a single policy."""

from collections.abc import Iterator

import pandas as pd

from ...common.levels import WHOLE_BOOK
from ...common.wording import percent
from ...model.data.experience import MEASURE_PARTS
from ...portfolio.sections.modelling import LARGE_LOSS_QUANTILE
from ..blocks import Chapter, Exhibit, Headings, ShownTable, written
from ..drawing import charts
from ..published import Published

_MOST_AGES = 12
_OF_A_YEAR = ["experience_year", "weight", "exposure", "ultimate_claims", "ultimate_cost"]
_OF_A_YEAR += ["frequency_trend", "severity_trend"]


def adjustments(published: Published) -> Chapter:
    """Return the chapter on triangles, trend, each year's factors and large losses."""
    fits = published.fits or [published]
    exhibits = [exhibit for step in (_development, _trends, _years) for fit in fits for exhibit in step(fit)]
    introduction = "From past cost to next year's."
    if not any(len(fit.table("triangles")) for fit in fits):
        introduction += " There is no triangle: that needs claims with the dates on which they were valued."
    return Chapter("Triangles, trend and large losses", introduction, [*exhibits, *_large_losses(fits)], is_page=True)


def _years(fit: Published) -> Iterator[Exhibit]:
    rows = fit.table("year_factors")
    factors = ["weight", "count_development", "cost_development", "frequency_trend", "severity_trend", "on_level"]
    factors.append("premium_trend")
    used = [name for name in factors if name in rows and (rows[name].dropna() != 1).any()]
    columns: Headings = {"experience_year": "Year", "exposure": fit.heading("Exposure", "exposure")}
    columns |= {"claims": ("Claims", "total"), "cost": fit.heading("Net cost", "money")}
    columns |= {name: (name.replace("_", " ").capitalize(), ".4f") for name in used}
    reading = "Each year's totals are as loaded, and the tariff multiplies them by its factors."
    reading = reading if used else "No year is trended, developed or weighted."
    yield Exhibit(
        fit.titled("Years"), reading, ShownTable.of(rows, columns | {"trend_years": ("Years of trend", ".2f")})
    )


def _development(fit: Published) -> Iterator[Exhibit]:
    """Yield each triangle, with a column per age, and its link ratios."""
    if (triangles := fit.table("triangles")).empty:
        return
    measure = "cost" if triangles["cost"].notna().any() else "claims"
    is_used = "chain_ladder" in fit.portfolio.tariff.developments
    for months, rows in triangles.groupby("accident_months", sort=False):
        is_whole = months == triangles["accident_months"].max()
        if not (is_whole or is_used):
            continue
        scope = "whole years" if is_whole else f"each year's first {months} months of accidents"
        links = fit.table("link_ratios", accident_months=months)
        wide = rows.pivot(index="experience_year", columns="age", values=measure)
        if len(wide.columns) > _MOST_AGES:
            wide = wide.loc[:, (wide.columns - links["age"].min()) % 12 == 0]
        ages: Headings = {str(age): (f"{age} months", "total") for age in wide.columns}
        table = ShownTable.of(wide.rename(columns=str).reset_index(), {"experience_year": "Year"} | ages)
        title = fit.units.heading("Triangle of cost", "money") if measure == "cost" else "Triangle of claims"
        reading = f"What was known at each age, of {scope}."
        if not is_used:
            reading += " The tariff does not use it."
        yield Exhibit(fit.titled(title), reading, table)
        columns: Headings = {"age": ("From month", "d"), "basis": "Basis", "claims": ("Claims", ".4f")}
        columns |= {"cost": ("Cost", ".4f"), "claims_to_ultimate": ("Claims to ultimate", ".4f")}
        columns["cost_to_ultimate"] = "Cost to ultimate", ".4f"
        yield Exhibit(
            fit.titled("Link ratios"), f"The growth over twelve months, of {scope}.", ShownTable.of(links, columns)
        )


def _trends(fit: Published) -> Iterator[Exhibit]:
    """Yield the years' frequency and severity at ultimate, and as trended where a trend is applied."""
    years = fit.table("year_factors").reindex(columns=_OF_A_YEAR).astype(float).query("weight > 0")
    has_counts = years["ultimate_claims"].notna().any()
    sums = years.assign(claims=years["ultimate_claims"], cost=years["ultimate_cost"])
    # With no counts, the severity trend is that of pure premium.
    for measure, kind in (("frequency", "frequency"), ("severity", "severity" if has_counts else "pure_premium")):
        numerator, denominator = MEASURE_PARTS[kind]
        rates = sums[numerator] / sums[denominator].where(sums[denominator] > 0)
        if rates.count() < 2:
            continue
        trend = fit.parameters(WHOLE_BOOK, "trend", measure)
        series = {"At ultimate": rates}
        reading = "No trend is applied."
        if (years[f"{measure}_trend"] != 1).any():
            series["Trended"] = rates * years[f"{measure}_trend"]
            reading = f"{_trend_sentence(trend)} Trended years should lie level."
        lines = {name: (years["experience_year"], by_year) for name, by_year in series.items()}
        columns: Headings = {"year": ("Year", ".0f"), **{name: fit.rate_heading(kind, name) for name in series}}
        table = ShownTable.of(pd.DataFrame(series).assign(year=years["experience_year"]), columns)
        title = fit.titled(f"Trend of {kind.replace('_', ' ')}")
        yield Exhibit(title, reading, table, charts.lines(lines, "Year", fit.units.of(kind)))


def _trend_sentence(trend: dict[str, float]) -> str:
    """Return a sentence on a trend's yearly rate, with its interval if it was fitted. An index has no one rate."""
    rate, lower, upper = (written(trend.get(name), "+.1%") for name in ("rate", "lower", "upper"))
    if not rate:
        return "An index is applied."
    interval = f", fitted: from {lower} to {upper} at 90%" if lower else ""
    return f"The trend is {rate} a year{interval}."


def _large_losses(fits: list[Published]) -> Iterator[Exhibit]:
    rows = []
    for fit in fits:
        parameters = fit.parameters(WHOLE_BOOK, "tariff", "severity")
        if "large_losses" in parameters:
            model = fit.portfolio.model
            load = fit.portfolio.tariff.large_loss_load
            quantile = percent(model.large_loss_quantile or LARGE_LOSS_QUANTILE)
            cap = fit.units.money(model.large_loss_amount) if model.large_loss_amount else f"the {quantile} quantile"
            treatment = "spread over the book" if load is None else f"replaced by a load of {load:.1%}"
            rows.append({"cover": fit.cover, "cap": cap, "treatment": treatment} | parameters)
    if rows:
        columns: Headings = {"cover": "Cover", "cap": "Capped at", "large_losses": ("Large losses", "total")}
        columns |= {"large_loss_excess": fits[0].heading("Their excess", "money"), "treatment": "The excess is"}
        reading = "Large losses are capped in the fit, so that no one claim sets a relativity."
        yield Exhibit("Large losses", reading, ShownTable.of(pd.DataFrame(rows), columns))
