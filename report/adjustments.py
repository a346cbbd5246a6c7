"""What the tariff did to each year, and what turns a cost into a premium."""

from collections.abc import Iterator

import pandas as pd

from .blocks import Columns, Exhibit, Part, Published, Table

_MOST_AGES = 12


def adjustments(published: Published) -> Part:
    rows = published.table("year_factors")
    factors = ["weight", "count_development", "cost_development", "frequency_trend", "severity_trend", "on_level"]
    used = [name for name in factors if name in rows and (rows[name].dropna() != 1).any()]
    columns: Columns = {"experience_year": "Year", "exposure": ("Exposure", ",.0f"), "claims": ("Claims", ",.0f")}
    columns |= {"cost": ("Net cost", ",.0f")} | {name: (name.replace("_", " ").capitalize(), ".4f") for name in used}
    columns["trend_years"] = "Years of trend", ".2f"
    reading = "Each year's totals are as loaded, and the tariff multiplies them by its factors."
    reading += " They are the means of the covers' own." * bool(published.portfolio.covers)
    reading = reading if used else "No year is trended, developed or weighted."
    exhibits = [Exhibit("Years", reading, Table.of(rows, columns)), *_development(published)]
    keys = {"loading", "fixed_expense", "expense_ratio", "minimum_premium", "round_to", "max_change"}
    if stated := published.portfolio.tariff.model_dump(include=keys, exclude_defaults=True):
        terms = pd.DataFrame({"name": [key.replace("_", " ") for key in stated], "value": list(stated.values())})
        formula = "Premium = (pure premium × (1 + loading) + fixed expense) / (1 − expense ratio), after any limit."
        exhibits.append(Exhibit("Premium", formula, Table.of(terms, {"name": "Setting", "value": ("Value", ",g")})))
    if len(ratios := published.table("loss_ratios")):
        columns = {"factor": "Factor", "level": "Level", "premium": ("Premium earned", ",.0f")}
        columns["loss_ratio"], reading = ("Loss ratio", ".1%"), "Cost as loaded, over premium as charged."
        if not published.edition.portfolio.is_net:
            columns["indicated_change"] = "Indicated change", "+.1%"
            reading += " The change is the indicated premium on the latest year's, at today's rates."
        exhibits.append(Exhibit("Loss ratios", reading, Table.of(ratios, columns)))
    return Part("Adjustments", "From past cost to next year's price.", exhibits)


def _development(published: Published) -> Iterator[Exhibit]:
    """Give each triangle, with a column per age, and its link ratios."""
    if (triangles := published.table("triangles")).empty or published.portfolio.covers:  # Each cover has its own.
        return
    measure = "cost" if triangles["cost"].notna().any() else "claims"
    is_used = "chain_ladder" in published.portfolio.tariff.developments
    for months, rows in triangles.groupby("accident_months", sort=False):
        is_whole = months == triangles["accident_months"].max()
        if not (is_whole or is_used):
            continue
        scope = "whole years" if is_whole else f"each year's first {months} months of accidents"
        links = published.table("link_ratios", accident_months=months)
        wide = rows.pivot(index="experience_year", columns="age", values=measure)
        if len(wide.columns) > _MOST_AGES:
            wide = wide.loc[:, (wide.columns - links["age"].min()) % 12 == 0]
        ages: Columns = {str(age): (f"{age} months", ",.0f") for age in wide.columns}
        table = Table.of(wide.rename(columns=str).reset_index(), {"experience_year": "Year"} | ages)
        reading = "What was known at each age." + " The tariff does not use it." * (not is_used)
        yield Exhibit(f"Triangle of {measure}: {scope}", reading, table)
        columns: Columns = {"age": ("From month", "d"), "basis": "Basis", "claims": ("Claims", ".4f")}
        columns |= {"cost": ("Cost", ".4f"), "claims_to_ultimate": ("Claims to ultimate", ".4f")}
        columns["cost_to_ultimate"] = "Cost to ultimate", ".4f"
        yield Exhibit(f"Link ratios: {scope}", "The growth over the next twelve months.", Table.of(links, columns))
