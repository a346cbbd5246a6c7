"""A page for each factor, and for each pair."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...common.wording import counted, quoted
from ...estimators.basics.moments import ratio
from ...estimators.screening.banding import MOST_BANDS
from ...model.data.experience import MEASURE_PARTS
from ...model.judgement.base_levels import base_levels_of
from ...rating.editions.edition import choose_edition
from ...tariff.features import coordinate_names
from ..blocks import NAMES, Chapter, Exhibit, Headings, ShownTable, largest
from ..drawing import factor_charts
from ..drawing.canvas import WIDE
from ..published import Published

# A page has room for all the levels of a small factor, or else for the largest and a picture of the rest.
_LEVELS_IN_FULL = 30
_LARGEST_LEVELS = 20
_MOST_DOTS = 800
_READING = (
    "Observed is the level's own experience. Fitted allows for the other factors, and moves towards the average where"
    " experience is thin."
)


def factor_pages(published: Published, order: Iterable[str]) -> Iterator[Chapter]:
    """Yield a chapter for each factor, in the given order, and then one for each pair."""
    earlier = _last_years(published)
    for name in order:
        if fits := [fit for fit in published.fits if name in fit.factors]:
            levels = [_levels(fit, name, earlier.get(fit.cover)) for fit in fits]
            exhibits = [
                exhibit for fit, rows in zip(fits, levels, strict=True) for exhibit in _exhibits(fit, name, rows)
            ]
            column = published.portfolio.factors[name].column
            measure = NAMES[published.measure or ""]
            about = (
                f"Relativities of {measure}, for {counted(max(map(len, levels)), 'level')} of the column “{column}”."
            )
            if published.covers:
                exhibits.append(_side_by_side(published, name, fits, levels))
            base = _base_row(fits[0], name, levels[0])
            about += f" 1 is “{base['label']}”." if base is not None else " 1 is average."
            about += " max_change then limits each policy's move." if published.tariff.limit else ""
            yield Chapter(f"Factor: {published.title_of(name)}", f"{about} {_READING}", exhibits, is_page=True)
    for fit in published.fits:
        yield from _pair_pages(fit)


def rate_sheet(published: Published, order: Iterable[str]) -> Chapter:
    """Return the relativities in tables alone, for the short form. Any covers stand side by side."""
    earlier = _last_years(published)
    exhibits = []
    for name in order:
        if fits := [fit for fit in published.fits if name in fit.factors]:
            levels = [_levels(fit, name, earlier.get(fit.cover)) for fit in fits]
            if published.covers:
                table = _side_by_side(published, name, fits, levels).table
            else:
                columns: Headings = {"label": "Level", "exposure": published.heading("Exposure", "exposure")}
                columns |= {"current": ("Today", ".3f"), "estimate": ("Fitted", ".3f"), "charged": ("Charged", ".3f")}
                table = ShownTable.of(levels[0], columns, _LEVELS_IN_FULL, by="volume")
            exhibits.append(Exhibit(published.title_of(name), "", table))
    as_charged = ", as each cover is charged" if published.covers else ""
    return Chapter(
        "The relativities", f"Of {NAMES[published.measure or '']}{as_charged}{_before_any_limit(published)}.", exhibits
    )


def _before_any_limit(published: Published) -> str:
    return ", before max_change holds each policy to its rate of last year" if published.tariff.limit else ""


def _base_row(fit: Published, name: str, rows: pd.DataFrame) -> "pd.Series[Any] | None":
    """Return the row of a factor's base level, if it has one."""
    if (stated := fit.portfolio.factors[name].base) is None:
        return None
    [level] = base_levels_of({name: stated}, fit.tariff.inputs).values()
    return rows[rows["level"] == level].iloc[0]


def _last_years(published: Published) -> dict[str | None, Published]:
    """Return last year's rows by cover, to stand in where [current] is not given."""
    if not published.previous or published.portfolio.current_tariffs:
        return {}
    earlier = Published(published.results, choose_edition(published.results, run=published.previous))
    return {fit.cover: fit for fit in earlier.fits if fit.measure == published.measure}


def _levels(fit: Published, name: str, earlier: Published | None) -> pd.DataFrame:
    """Return a factor's relativities with the columns that its chart needs, in the tariff's own measure."""
    rows = fit.table("relativities", factor=name)
    measure = fit.measure or ""
    totals, volumes = (rows[column].to_numpy(float, na_value=np.nan) for column in MEASURE_PARTS[measure])
    rows = rows.assign(volume=volumes, observed=ratio(ratio(totals, volumes), ratio(totals.sum(), volumes.sum())))
    rows = rows.assign(estimate=rows[measure], lower=rows[f"{measure}_lower"], upper=rows[f"{measure}_upper"])
    rows["current"] = rows.get("current_rebased", np.nan)
    is_judged = "charged" in rows and not np.allclose(
        rows["charged"].astype(float), rows["pure_premium"].astype(float), rtol=1e-9, equal_nan=True
    )
    rows["charged"] = rows["charged"] if is_judged else np.nan
    if (
        earlier
        and name in earlier.factors
        and earlier.portfolio.factors[name].column == fit.portfolio.factors[name].column
    ):
        last_years = earlier.table("relativities", factor=name).set_index("level")
        is_charged = measure == "pure_premium" and "charged" in last_years
        rows["current"] = rows["level"].map(last_years["charged" if is_charged else measure])
        if earlier.portfolio.factors[name].base and not fit.portfolio.factors[name].base:
            rows["current"] /= ratio(
                (rows["current"] * rows["volume"]).sum(), rows["volume"][rows["current"].notna()].sum()
            )
    if (base := _base_row(fit, name, rows)) is not None:
        rows["current"] /= base["current"]
        # What was observed keeps its place beside the fitted mean, since the base level's own may be far off.
        rows["observed"] *= ratio((rows["estimate"] * rows["volume"]).sum(), rows["volume"].sum())
    return rows


def _exhibits(fit: Published, name: str, rows: pd.DataFrame) -> Iterator[Exhibit]:
    """Yield one factor's exhibits for one cover: any map, its relativities, and a funnel if it has many levels."""
    measure = fit.measure or ""
    factor = fit.portfolio.factors[name]
    is_banded = factor.is_banded
    is_main = fit.cover is None
    current = "Current" if fit.edition.portfolio.current_tariffs else f"{fit.edition.year - 1} tariff"
    volume = "Claims" if measure == "severity" else fit.units.heading("Exposure", "exposure")
    columns: Headings = {
        "label": "Level",
        "charged": ("Charged", ".3f"),
        "estimate": ("Fitted", ".3f"),
        "lower": ("90% from", ".3f"),
    }
    columns |= {"upper": ("to", ".3f"), "current": (current, ".3f"), "observed": ("Observed", ".3f")}
    columns |= {"exposure": fit.heading("Exposure", "exposure"), "claims": ("Claims", "total")}
    columns |= {part: (part.capitalize(), ".3f") for part in ("frequency", "severity") if part != measure}
    in_full = MOST_BANDS + 1 if is_banded else _LEVELS_IN_FULL
    top = largest(rows, "volume", in_full if is_banded or len(rows) <= in_full else _LARGEST_LEVELS)
    fixed = rows.dropna(subset="fixed_because").itertuples()
    notes = [f"{quoted(row.label)} is fixed by judgement: {quoted(row.fixed_because, 300)}." for row in fixed]
    is_cut = len(top) < len(rows)
    if is_cut:
        share = top["volume"].sum() / max(rows["volume"].sum(), 1e-300)
        notes.insert(0, f"The {len(top)} largest levels, with {share:.0%} of the {MEASURE_PARTS[measure][1]}.")
    chart = factor_charts.relativities(
        top, volume, current, is_ordered=is_banded or bool(factor.order), width=WIDE if is_main else 4.7
    )
    all_levels = ShownTable.of(rows, columns, fit.most_rows, by="volume")
    table = ShownTable.of(top, columns) if is_main and is_cut else all_levels
    yield from _map(fit, name)
    yield Exhibit(fit.cover or "", " ".join(notes), table, chart, is_main)
    if is_cut and is_main and len(drawn := rows[rows["volume"] > 0].sort_values("volume")):
        drawn = drawn.iloc[:: -(-len(drawn) // min(_MOST_DOTS, fit.most_rows))]
        title = f"All {len(rows):,} levels" if len(drawn) == len(rows) else f"{len(drawn):,} of {len(rows):,} levels"
        reading = "Small levels, on the left, scatter by chance, so the tariff keeps them near the middle."
        yield Exhibit(title, reading, all_levels, factor_charts.funnel(drawn, volume))


def _side_by_side(published: Published, name: str, fits: list[Published], levels: list[pd.DataFrame]) -> Exhibit:
    rows = published.table("relativities", factor=name)
    columns: Headings = {"label": "Level", "exposure": published.heading("Exposure", "exposure")}
    for place, (fit, cover_levels) in enumerate(zip(fits, levels, strict=True)):
        by_level = cover_levels.set_index("level")
        rows[f"cover {place}"] = rows["level"].map(by_level["charged"].fillna(by_level["estimate"]))
        columns[f"cover {place}"] = fit.cover or "", ".3f"
    return Exhibit(
        "The covers side by side",
        f"As charged{_before_any_limit(published)}.",
        ShownTable.of(rows, columns, published.most_rows, by="exposure"),
    )


def _map(fit: Published, name: str) -> Iterator[Exhibit]:
    if fit.portfolio.factors[name].coordinates and len(rows := fit.table("maps", factor=name)):
        edges = {axis.name: axis.bands for axis in fit.tariff.coordinates}
        latitudes, longitudes = (edges[axis_name] for axis_name in coordinate_names(name))
        squares = rows[fit.measure or ""].to_numpy().reshape(len(latitudes) - 1, len(longitudes) - 1)
        chart = factor_charts.area_map(squares, latitudes, longitudes)
        reading = "What a place with no experience of its own is rated at. Far from any place, it fades to the mean."
        yield Exhibit(fit.titled("The map"), reading, None, chart, is_main=fit.cover is None)


def _pair_pages(fit: Published) -> Iterator[Chapter]:
    rows = fit.with_titles(fit.table("interactions"))
    if not len(rows):
        return
    measure = fit.measure or ""
    for (first, second), pair_rows in rows.groupby(["factor", "other_factor"], sort=False):
        columns: Headings = {"label": str(first), "other_label": str(second), measure: ("Fitted", ".3f")}
        if measure == "pure_premium" and "charged" in rows and (pair_rows["charged"] != pair_rows[measure]).any():
            columns["charged"] = "Charged", ".3f"
        columns |= {f"{measure}_lower": ("90% from", ".3f"), f"{measure}_upper": ("to", ".3f")}
        table = ShownTable.of(pair_rows, columns | {"claims": ("Claims", "total")}, fit.most_rows, by="claims")
        wide = pair_rows.pivot_table(measure, "label", "other_label", sort=False)
        exhibit = Exhibit("", "", table, factor_charts.heat_map(wide, str(first), str(second)), is_main=True)
        about = f"It multiplies the {NAMES[measure]}, beside both factors' own relativities. Red is dearer."
        yield Chapter(fit.titled(f"Pair: {first} × {second}"), about, [exhibit], is_page=True)
