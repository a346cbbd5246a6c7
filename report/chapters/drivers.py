"""What drives the risk? The factors, in order of what they add."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...common.wording import listing
from ...estimators.screening.banding import MOST_BANDS
from ...model.data.experience import MEASURE_PARTS
from ...portfolio.sections.covers import for_cover
from ..answers import Finding
from ..blocks import NAMES, Answer, Exhibit, Headings, ShownTable, largest, written
from ..drawing import charts
from ..drawing.charts import Bar
from ..published import Published

_QUESTION = "What drives the risk?"
_MOST_BARS = 10
_MOST_LEVELS = MOST_BANDS + 1


def factor_sizes(published: Published) -> pd.DataFrame:
    """Return a row per charged factor, the one that adds most first.

    `moved` is the share of the rate that it takes off some levels and puts on others. A learned tariff has a `gain`
    too, which then decides the order. With covers, both are means that are weighted by the covers' cost.
    """
    sizes = pd.DataFrame(0.0, published.factors, ["moved", "gain", "severity_gain", "is_needed"])
    total = 0.0
    for fit in published.fits:
        numerator, volume = MEASURE_PARTS[fit.measure or ""]
        weight = max(float(fit.table("year_factors")[numerator].sum()), 1e-9)
        total += weight
        for name in fit.factors:
            rows = fit.table("relativities", factor=name)
            volumes = rows[volume].to_numpy(float, na_value=0)
            rates = rows[fit.measure or ""].to_numpy()
            if (whole := volumes @ rates) > 0:
                sizes.loc[name, "moved"] += weight * volumes @ np.abs(rates - whole / volumes.sum()) / whole / 2
        if len(ranking := fit.table("factor_ranking")):
            by_factor = ranking[ranking["other_factor"].isna()].set_index("factor").reindex(sizes.index)
            sizes[["gain", "severity_gain"]] += weight * by_factor[["gain", "severity_gain"]].fillna(0)
            sizes["is_needed"] += by_factor["could_drop"].eq(False)
    sizes[["moved", "gain", "severity_gain"]] /= total or 1
    return sizes.sort_values(["gain", "severity_gain", "moved"], ascending=False, kind="stable")


def what_drives(published: Published, sizes: pd.DataFrame) -> Answer:
    """Return the answer that names the strongest factors, from their `factor_sizes`."""
    if not published.measure:
        return Answer(_QUESTION, Finding("Nothing can be said, since there are no claims to rate.", []))
    if sizes.empty:
        return Answer(_QUESTION, Finding("No factor is charged, so every risk pays the base rate.", []))
    strongest = sizes.index[sizes["moved"] >= 5e-4][:2]
    sizes = sizes.rename(index=published.title_of)
    if sizes["moved"].max() < 5e-4:
        return Answer(_QUESTION, Finding(f"Nothing beyond chance: {listing(sizes.index)} leave the rate flat.", []))
    is_ranked = bool(sizes["gain"].any())
    shown = sizes.head(_MOST_BARS)
    measure = NAMES[published.measure]
    leaders = sizes.index[sizes["moved"] >= 5e-4][:3]
    rest = f", then {listing(leaders[1:])}" if len(leaders) > 1 else ""
    headline = f"The {'strongest' if len(sizes) > 1 else 'only'} factor is {leaders[0]}{rest}."
    details = [sentence for name in strongest for sentence in _spread(published, name)]
    if is_ranked:
        scored = "frequency" if published.table("base_rates")["frequency"].notna().all() else measure
        details.append(f"Each bar is the deviance in {scored} that is lost without it, on held-out policies.")
        idle = sizes.index[sizes["is_needed"] == 0]
        unit = "Share of a flat rate's deviance, in %"
        rows = [Bar(str(name), 0, 100 * gain, written(gain, ".2%")) for name, gain in shown["gain"].items()]
    else:
        details.append(f"Each bar is the share of {measure} that a factor takes off some levels and puts on others.")
        idle = sizes.index[sizes["moved"] < 5e-4]
        unit = f"Share of {measure} moved, in %"
        rows = [Bar(str(name), 0, 100 * moved, written(moved, ".1%")) for name, moved in shown["moved"].items()]
    if len(idle):
        details.append(f"Little or nothing is added by {listing(idle)}.")
    if pairs := _pair_names(published):
        details.append(f"Pairs that act together: {listing(pairs, 4)}.")
    if len(sizes) > _MOST_BARS:
        details.append(f"The first {_MOST_BARS} of {len(sizes)} factors are drawn.")
    return Answer(_QUESTION, Finding(headline, details), charts.bars(rows, unit))


def _pair_names(published: Published) -> list[str]:
    """Return the name of each pair of factors that any cover rates, once."""
    names = []
    for fit in published.fits:
        if len(rows := fit.with_titles(fit.table("interactions"))):
            names += [f"{first} × {second}" for first, second in zip(rows["factor"], rows["other_factor"], strict=True)]
    return [*dict.fromkeys(names)]


def _spread(published: Published, name: str) -> Iterator[str]:
    """Yield a sentence on a factor's dearest and cheapest larger levels, in the largest cover where they differ."""
    measure = published.measure or ""
    numerator, volume = MEASURE_PARTS[measure]
    for fit in sorted(published.fits, key=lambda fit: -fit.table("year_factors")[numerator].sum()):
        if name not in fit.factors:
            continue
        rows = fit.table("relativities", factor=name)
        rows = largest(rows, volume, _MOST_LEVELS)
        low = rows.iloc[int(rows[measure].argmin())]
        high = rows.iloc[int(rows[measure].argmax())]
        if high[measure] > 1.005 * low[measure] > 0:
            times = high[measure] / low[measure]
            digits = 2 - (times >= 10) - (times >= 100)
            rated = f"“{high['label']}” is rated at {times:,.{digits}f} times “{low['label']}”"
            yield f"By {fit.title_of(name)}, {for_cover(rated, fit.cover)}."
            return


def workings(published: Published, sizes: pd.DataFrame) -> Iterator[Exhibit]:
    """Yield what each factor moves and adds, and the effects of the factors that are not charged."""
    if len(sizes) and published.measure:
        reading = f"The share of {NAMES[published.measure]} that each takes off some levels and puts on others."
        table = ShownTable.of(
            sizes.assign(factor=sizes.index.map(published.title_of)),
            {"factor": "Factor", "moved": ("Share moved", ".1%")},
        )
        yield Exhibit("What each factor moves", reading, table)
    for fit in published.fits:
        if len(rows := fit.with_titles(fit.table("factor_ranking"))):
            terms = rows["factor"].mask(
                rows["other_factor"].notna(), rows["factor"] + " × " + rows["other_factor"].fillna("")
            )
            rows = rows.assign(term=terms, verdict=np.where(rows["could_drop"], "could be dropped", ""))
            columns: Headings = {"term": "Factor or pair", "gain": ("Adds", ".2%"), "gain_error": ("±", ".2%")}
            columns |= {
                "severity_gain": ("To severity", ".2%"),
                "severity_gain_error": ("±", ".2%"),
                "verdict": "Verdict",
            }
            reading = "The share of deviance that is lost without it, on held-out policies, and its standard error."
            yield Exhibit(fit.titled("What each factor adds"), reading, ShownTable.of(rows, columns))
        yield from _proxy_effects(fit)


def _proxy_effects(fit: Published) -> Iterator[Exhibit]:
    if len(rows := fit.with_titles(fit.table("proxy_effects"))):
        names: Headings = {"factor": "Factor", "label": "Level", "fitted": ("Fitted", ".3f")}
        reading = "These are fitted, so that no other factor picks them up, and then averaged out. Nobody pays them."
        yield Exhibit(
            fit.titled("Not charged"), reading, ShownTable.of(rows[~rows["is_charged"]], names, fit.most_rows)
        )
        if len(charged := rows[rows["is_charged"]]):
            moved = charged.loc[charged["difference"].abs().fillna(0).nlargest(25).index]
            table = ShownTable.of(
                moved, names | {"left_out": ("If left out", ".3f"), "difference": ("Difference", "+.1%")}
            )
            yield Exhibit(fit.titled("What leaving them out would do"), "The levels that would pick up most.", table)
