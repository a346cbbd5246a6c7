"""What the tariff did to each year, and what turns a cost into a premium."""

import pandas as pd

from .blocks import Columns, Exhibit, Part, Published, Table


def adjustments(published: Published) -> Part:
    rows = published.table("year_factors")
    factors = ["weight", "count_development", "cost_development", "frequency_trend", "severity_trend"]
    used = [name for name in factors if (rows[name] != 1).any()]
    columns: Columns = {"experience_year": "Year", "exposure": ("Exposure", ",.0f"), "claims": ("Claims", ",.0f")}
    columns |= {"cost": ("Net cost", ",.0f")} | {name: (name.replace("_", " ").capitalize(), ".4f") for name in used}
    reading = "Each year's totals are as loaded, and the tariff multiplies them by its factors."
    reading = reading if used else "No year is trended, developed or weighted."
    exhibits = [Exhibit("Years", reading, Table.of(rows, columns))]
    keys = {"loading", "fixed_expense", "expense_ratio", "minimum_premium", "round_to", "max_change"}
    if stated := published.edition.portfolio.tariff.model_dump(include=keys, exclude_defaults=True):
        terms = pd.DataFrame({"name": [key.replace("_", " ") for key in stated], "value": list(stated.values())})
        formula = "Premium = (pure premium × (1 + loading) + fixed expense) / (1 − expense ratio), after any limit."
        exhibits.append(Exhibit("Premium", formula, Table.of(terms, {"name": "Setting", "value": ("Value", ",g")})))
    if len(ratios := published.table("loss_ratios")):
        columns = {"factor": "Factor", "level": "Level", "premium": ("Premium earned", ",.0f")}
        columns |= {"loss_ratio": ("Loss ratio", ".1%"), "indicated_change": ("Indicated change", "+.1%")}
        reading = "The indicated change compares the indicated premium with what the latest year was charged."
        exhibits.append(Exhibit("Loss ratios", reading, Table.of(ratios, columns)))
    return Part("Adjustments", "From past cost to next year's price.", exhibits)
