"""Relativities: by level, by pair of levels, and on a map."""

from collections.abc import Mapping, Sequence
from itertools import chain
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, NullLocator

from ...common.levels import MISSING
from ...estimators.basics.inputs import Floats
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    WIDE,
    Chart,
    brief,
    drawing,
    limits,
    ratio_marks,
    ratio_ticks,
    short,
    text_width,
)

_RED_ABOVE = "RdBu_r"
_GAP = 0.05
"""The least space between two levels' names, in inches."""
_MOST_LINES = 3
"""A level's name is wrapped onto at most this many lines."""


@drawing()
def relativities(rows: pd.DataFrame, volume: str, current: str, *, is_ordered: bool, width: float = WIDE) -> str:
    """Draw a factor. `rows` has label, volume, observed, current, estimate, lower, upper and charged."""
    others = pd.concat([rows[column] for column in ("observed", "current", "lower", "upper", "charged")])
    low, high = limits(rows["estimate"], others)

    def logs(column: str) -> Floats:
        return np.asarray(np.log(rows[column].to_numpy(float, na_value=np.nan).clip(1e-9)))

    new = logs("estimate")
    seen = logs("observed")
    before = logs("current")
    chart = _frame(rows, (low, high), width)
    axes = chart.axes
    places = np.arange(len(rows))
    shift = min(0.09 * len(rows) / (width - 1.5), 0.25)
    ends = np.log([low, high])
    axes.vlines(places, logs("lower"), logs("upper"), color=BLUE, linewidth=1.6)
    for is_shown, marker in (
        ((seen >= ends[0]) & (seen <= ends[1]), "o"),
        (seen < ends[0], "v"),
        (seen > ends[1], "^"),
    ):
        if is_shown.any():
            axes.plot(
                places[is_shown] - shift, seen[is_shown].clip(*ends), marker, color=ORANGE, mfc="none", clip_on=False
            )
    if is_ordered:
        axes.plot(places, np.where(rows["label"] != MISSING, new, np.nan), color=BLUE, linewidth=0.8)
    axes.plot(places, new.clip(*ends), "o", color=BLUE)
    keys = {"● Fitted, 90% interval": BLUE, "○ Observed": ORANGE}
    if rows["charged"].notna().any():
        axes.plot(places, logs("charged").clip(*ends), "_", color="black", ms=13, mew=1.8)
        keys["— Charged"] = "black"
    if not np.isnan(before).all():
        axes.plot(places + shift, before.clip(*ends), "s", color=GREEN, ms=4)
        keys[f"■ {current}"] = GREEN
    _key(chart, keys | {f"Bars: {short(volume, 34)}": GREY}, width)
    return chart.svg()


def _frame(rows: pd.DataFrame, reach: tuple[float, float], width: float) -> Chart:
    """Return a chart of log relativities, with its levels and their volumes.

    Its scales are plain text. Ticks, a second pair of axes and a legend would treble the time that a factor takes.
    """
    places = np.arange(len(rows))
    room = (width - 1.5) / len(rows)
    names, points, angle = _fitted([*map(short, rows["label"])], room)
    lines = max(name.count("\n") for name in names)
    below = 0.3 + (text_width(names, points) * np.sin(np.radians(angle)) if angle else 1.25 * lines * points / 72)
    chart = Chart(
        2.1 if width == WIDE else 1.4, width=width, left=0.75, right=0.65, bottom=below, legend=1 + (width < WIDE)
    )
    axes = chart.axes
    axes.set_axis_off()
    axes.set(xlim=(-0.6, len(rows) - 0.4), ylim=np.log(reach))
    under = axes.get_xaxis_transform()
    beside = axes.get_yaxis_transform()
    marks = ratio_marks(*reach)
    anchor: Any = {"ha": "right", "va": "center", "rotation_mode": "anchor"} if angle else {"ha": "center", "va": "top"}
    for place in places[:: int(np.ceil(points / 72 / room))]:
        axes.text(place, -0.035, names[place], transform=under, size=points, rotation=angle, **anchor)
    for mark in marks:
        axes.text(-0.012, np.log(mark), brief(mark), transform=beside, ha="right", va="center")
    axes.text(-0.6 / (width - 1.4), 0.5, "Relativity", transform=axes.transAxes, rotation=90, ha="center", va="center")
    most = max(rows["volume"].max(), 1e-300)
    edges = np.add.outer(places, [-0.38, 0.38]).ravel()
    heights = np.outer(rows["volume"] / most / 2, [1, 0]).ravel()
    axes.stairs(np.nan_to_num(heights[:-1]), edges, fill=True, color=PALE, transform=under)
    for share in (0, 1):
        axes.text(
            1.01, share / 2, brief(float(f"{share * most:.3g}")), transform=axes.transAxes, color=GREY, va="center"
        )
    colours = [*["#e6eaef"] * len(marks), GREY]
    axes.hlines([*np.log(marks), 0], -0.6, len(rows) - 0.4, colours, linewidth=0.6, zorder=1)
    return chart


def _fitted(names: list[str], room: float) -> tuple[list[str], int, int]:
    """Return the names, a font size and an angle at which each fits in `room` inches: level, wrapped, or turned."""
    for points, letters in ((10, 99), (8, 99), (8, 16), (8, 12), (8, 8), (8, 4)):
        wrapped = [wrap(name, letters, break_long_words=False) or [""] for name in names]
        if max(map(len, wrapped)) <= _MOST_LINES and 1.06 * text_width(chain(*wrapped), points) + _GAP < room:
            return ["\n".join(lines) for lines in wrapped], points, 0
    return names, 8, 90 if room < 0.22 or text_width(names[:2], 8) > 1.1 else 40


def _key(chart: Chart, colours: Mapping[str, str], width: float) -> None:
    """Write what each colour means under a chart, in one line or in two."""
    across = 0.3
    line = int(width < WIDE)  # Counted from the bottom.
    for text, colour in colours.items():
        if line and across + text_width([text], 9) > width:
            across = 0.3
            line = 0
        chart.figure.text(
            across, 0.06 + 0.22 * line, text, color=colour, size=9, transform=chart.figure.dpi_scale_trans
        )
        across += text_width([text], 9) + 0.15


@drawing()
def funnel(rows: pd.DataFrame, volume: str) -> str:
    """Draw each level's observed and new relativity against its volume."""
    chart = Chart(1.75, legend=1)
    low, high = limits(rows["estimate"], rows["observed"])
    observed = rows["observed"].clip(low, high)
    [observed_dots] = chart.axes.plot(rows["volume"], observed, "o", color=ORANGE, mfc="none", ms=3, mew=0.6)
    [new_dots] = chart.axes.plot(rows["volume"], rows["estimate"], "o", color=BLUE, ms=2.5)
    chart.axes.axhline(1, color=GREY, linewidth=0.7)
    chart.axes.set(xscale="log", yscale="log", xlabel=f"{volume} of the level", ylabel="Relativity")
    chart.axes.xaxis.set(major_formatter=FuncFormatter(brief), minor_locator=NullLocator())
    ratio_ticks(chart.axes.yaxis, low, high)
    chart.legend([new_dots, observed_dots], ["Fitted", "Observed"])
    return chart.svg()


@drawing()
def heat_map(table: pd.DataFrame, down: str, across: str) -> str:
    """Draw a pair's table of relativities."""
    rows = [*map(short, table.index)]
    columns = [*map(short, table.columns)]
    left = 0.4 + text_width(rows, 8)
    top = 0.4 + text_width(columns, 8)
    chart = Chart(min(max(0.25 * len(rows), 0.9), 4.2), width=WIDE, left=left, top=top, legend=1)
    for axis, names, title in ((chart.axes.yaxis, rows, down), (chart.axes.xaxis, columns, across)):
        step = -(-len(names) // 32)
        axis.set_ticks(np.arange(0, len(names), step) + 0.5, names[::step], fontsize=8)
        axis.set_label_text(short(title))
    chart.axes.xaxis.set(ticks_position="top", label_position="top")
    chart.axes.tick_params(axis="x", rotation=90)
    return _coloured(chart, table.to_numpy(), (0, len(columns), len(rows), 0))


@drawing()
def area_map(squares: Floats, latitude_edges: Sequence[float], longitude_edges: Sequence[float]) -> str:
    """Draw a map's relativities, which have a row for each band of latitude from the south, to scale."""
    squares = squares[np.ix_(_even_bands(latitude_edges), _even_bands(longitude_edges))]
    latitudes, longitudes = ((edges[0], edges[-1]) for edges in (latitude_edges, longitude_edges))
    across = (longitudes[1] - longitudes[0]) * max(np.cos(np.radians(np.mean(latitudes))), 0.1)
    height = min((WIDE - 1) * (latitudes[1] - latitudes[0]) / across, 3.4)
    margin = WIDE - height * across / (latitudes[1] - latitudes[0])
    chart = Chart(height, width=WIDE, left=margin / 2 + 0.3, right=margin / 2 - 0.3, bottom=1.1)
    chart.axes.set(xlabel="Longitude (degrees east)", ylabel="Latitude (degrees north)")
    return _coloured(chart, squares[::-1], (*longitudes, *latitudes))


def _even_bands(edges: Sequence[float]) -> np.ndarray:
    """Return the band under each of some even steps, since the band between two regions is wider than the others."""
    steps = min(round((edges[-1] - edges[0]) / np.diff(edges).min()), 500)
    middles = edges[0] + (np.arange(steps) + 0.5) * (edges[-1] - edges[0]) / steps
    return np.asarray(np.searchsorted(edges, middles) - 1)


def _coloured(chart: Chart, values: Floats, extent: tuple[float, float, float, float]) -> str:
    """Draw relativities, red above 1 and blue below, and their scale."""
    reach = float(np.exp(max(np.nanmax(np.abs(np.log(values.clip(1e-3)))), 0.05)))
    height = chart.figure.get_figheight()
    norm = LogNorm(1 / reach, reach, clip=True)
    image = chart.axes.imshow(values, _RED_ABOVE, norm, extent=extent, aspect="auto", interpolation="none")
    scale = chart.figure.add_axes((0.3, 0.42 / height, 0.45, 0.12 / height))
    chart.figure.colorbar(image, scale, orientation="horizontal", label="Relativity")
    ratio_ticks(scale.xaxis, 1 / reach, reach)
    return chart.svg()
