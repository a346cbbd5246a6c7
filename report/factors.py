"""Each factor's relativities."""

from dataclasses import replace

import numpy as np

from ..estimators.banding import MOST_BANDS
from ..estimators.moments import ratio
from ..model.experience import MEASURE_PARTS
from ..portfolio.wording import quoted
from . import charts
from .blocks import MOST_ROWS, NAMES, Columns, Exhibit, Part, Published, Table, largest

_MOST_LEVELS = 25


def factors(published: Published) -> Part:
    if not (measure := published.measure):
        return Part("Factors", "The extracts have no claims to rate, so there are no relativities.")
    if not published.factors:
        return Part("Factors", "No factor is charged, so every risk pays the base rate.")
    introduction = (
        "A risk's rate is the base rate times one relativity for each factor. The observed relativity is the level's"
        " own experience. The tariff's allows for the other factors, and moves towards 1 where experience is thin."
    )
    exhibits = [each for name in published.factors for each in _factor(published, name, measure)]
    return Part(
        "Factors",
        introduction,
        [*_ranking(published), *exhibits, *_pairs(published, measure), *_proxy_effects(published)],
        is_main=True,
    )


def _ranking(published: Published) -> list[Exhibit]:
    if (rows := published.table("factor_ranking")).empty:
        return []
    terms = [" × ".join(each.dropna()) for _, each in rows[["factor", "other_factor"]].iterrows()]
    rows = rows.assign(term=terms, verdict=np.where(rows["could_drop"], "could be dropped", ""))
    columns: Columns = {"term": "Factor or pair", "gain": ("Adds", ".2%"), "gain_error": ("±", ".2%")}
    columns |= {"severity_gain": ("To severity", ".2%"), "severity_gain_error": ("±", ".2%"), "verdict": "Verdict"}
    reading = (
        "The share of deviance that is lost without it, on policies that it was not fitted to, and its standard error."
    )
    return [Exhibit("What each factor adds", reading, Table.of(rows, columns))]


def _pairs(published: Published, measure: str) -> list[Exhibit]:
    if (rows := published.table("interactions")).empty:
        return []
    exhibits = []
    for (first, second), own in rows.groupby(["factor", "other_factor"], sort=False):
        table = own.pivot_table(measure, "level", "other_level", sort=False)
        reading = f"It multiplies the {NAMES[measure]}, beside both factors' own relativities."
        columns: Columns = {"level": str(first), "other_level": str(second), measure: ("Tariff", ".3f")}
        columns |= {f"{measure}_lower": ("90% from", ".3f"), f"{measure}_upper": ("to", ".3f")}
        columns |= {"claims": ("Claims", ",.0f")}
        chart = charts.heat_map(table, str(first), str(second))
        exhibits.append(Exhibit(f"{first} × {second}", reading, Table.of(own, columns), chart))
    return exhibits


def _proxy_effects(published: Published) -> list[Exhibit]:
    if (rows := published.table("proxy_effects")).empty:
        return []
    names: Columns = {"factor": "Factor", "level": "Level", "fitted": ("Fitted", ".3f")}
    reading = "These are fitted, so that no other factor picks them up, and then averaged out. Nobody pays them."
    exhibits = [Exhibit("Not charged", reading, Table.of(rows[~rows["is_charged"]], names))]
    if len(charged := rows[rows["is_charged"]]):
        moved = charged.loc[charged["difference"].abs().fillna(0).nlargest(_MOST_LEVELS).index]
        table = Table.of(moved, names | {"left_out": ("If left out", ".3f"), "difference": ("Difference", "+.1%")})
        exhibits.append(Exhibit("What leaving them out would do", "The levels that would pick up most of them.", table))
    return exhibits


def _factor(published: Published, name: str, measure: str) -> list[Exhibit]:
    rows, (total, volume) = published.table("relativities", factor=name), MEASURE_PARTS[measure]
    totals, volumes = (rows[column].to_numpy(float, na_value=np.nan) for column in (total, volume))
    rows = rows.assign(volume=volumes, observed=ratio(ratio(totals, volumes), ratio(totals.sum(), volumes.sum())))
    rows = rows.assign(estimate=rows[measure], lower=rows[f"{measure}_lower"], upper=rows[f"{measure}_upper"])
    columns: Columns = {"level": "Level", "estimate": ("Tariff", ".3f"), "lower": ("90% from", ".3f")}
    columns |= {"upper": ("to", ".3f"), "exposure": ("Exposure", ",.0f" if volumes.max() > 100 else ",.2f")}
    columns |= {"claims": ("Claims", ",.0f"), "observed": ("Observed", ".3f"), "current_rebased": ("Current", ".3f")}
    columns |= {each: (each.capitalize(), ".3f") for each in ("frequency", "severity") if each != measure}
    table = replace(Table.of(largest(rows, "volume", MOST_ROWS), columns), more=max(len(rows) - MOST_ROWS, 0))
    labels = NAMES[measure], volume.capitalize()
    reading = "A dot right of the line pays more than average, and a long interval means little experience."
    for row in rows.dropna(subset="fixed_because").itertuples():
        reading += f" {quoted(row.level)} is fixed by judgement: {quoted(row.fixed_because, 300)}."
    if len(rows) <= (MOST_BANDS + 1 if published.portfolio.factors[name].is_banded else _MOST_LEVELS):
        return [Exhibit(name, reading, table, charts.relativities(rows, *labels))]
    top = largest(rows, "volume", _MOST_LEVELS)
    drawn = rows[rows["volume"] > 0].sort_values("volume")
    drawn = drawn.iloc[:: -(-len(drawn) // MOST_ROWS)]
    some = f"all {len(rows):,}" if len(drawn) == len(rows) else f"{len(drawn):,} of its {len(rows):,}"
    share = f"{top['volume'].sum() / volumes.sum():.0%} of the {volume}"
    title, chart = f"{name}: the {_MOST_LEVELS} largest levels, with {share}", charts.relativities(top, *labels)
    scatter = "Small levels, on the left, scatter by chance, so the tariff keeps them near the middle."
    funnel = Exhibit(f"{name}: {some} levels", scatter, table, charts.funnel(drawn, *labels))
    return [Exhibit(title, reading, Table.of(top, columns), chart), funnel]
