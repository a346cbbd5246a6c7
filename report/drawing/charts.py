"""Bars, waterfalls and lines."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ...estimators.basics.inputs import Floats
from .canvas import BLUE, COLOURS, GREY, MARKERS, Chart, by_level, drawing, plain_ticks, short, text_width

Series = Mapping[str, tuple[Any, Any]]
"""Each line's x and y values, by its name."""


class Bar(NamedTuple):
    """One horizontal bar: its name on the left, where it starts and ends, and its text on the right."""

    name: str
    start: float
    end: float
    text: str
    colour: str = BLUE


@drawing()
def bars(rows: Sequence[Bar], unit: str, *, mark: float = 0) -> str:
    """Draw a bar for each row, with its text on the right. In a waterfall, each starts where another ends."""
    names, starts, ends, texts, colours = zip(*rows, strict=True)
    chart, places = by_level(names, right=0.15 + text_width(texts))
    chart.axes.barh(places, np.subtract(ends, starts), 0.7, starts, color=colours)
    chart.axes.axvline(mark, color=GREY, linewidth=0.8, linestyle="--" if mark else "-")
    low = min(0, *starts, *ends)
    high = max(0, *starts, *ends)
    chart.axes.set(xlim=(1.03 * low, 1.03 * high if high > low else 1))
    chart.figure.text(0.98, 0.03 / chart.figure.get_figheight(), unit, ha="right", va="bottom", color=GREY)
    chart.axes.spines["left"].set_visible(False)
    plain_ticks(chart.axes.xaxis)
    beside = chart.axes.get_yaxis_transform()
    for place, text in zip(places, texts, strict=True):
        chart.axes.annotate(text, (0.99, place), xycoords=(chart.figure.transFigure, beside), ha="right", va="center")
    return chart.svg()


def shares(labels: Iterable[str], values: Iterable[float], unit: str) -> str:
    """Draw a bar for each share, in per cent."""
    rows = zip(labels, values, strict=True)
    return bars([Bar(name, 0, 100 * share, f"{share:.1%}") for name, share in rows], unit)


@drawing()
def by_year(years: Sequence[int], panels: Mapping[str, Floats]) -> str:
    """Draw each series in a panel of its own, from 0."""
    chart = Chart(1.15, top=0.3, bottom=0.3)
    box = chart.axes.get_position()
    count = len(panels)
    for place, (title, values) in enumerate(panels.items()):
        axes = chart.figure.add_subplot() if place else chart.axes
        axes.set_position(((place + 0.13 * count) / count, box.y0, 1 / count - 0.17, box.height))
        axes.plot(years, values, "o-", color=BLUE, ms=4)
        chart.figure.text(place / count + 0.02, 0.98, short(title, 60 // count), va="top", color=GREY)
        axes.set_ylim(min(0, np.nanmin([0, *values])), 1.15 * np.nanmax([0, *values]) or 1)
        axes.set_xticks(
            sorted({years[0], years[len(years) // 2], years[-1]} if len(years) % 2 else {years[0], years[-1]})
        )
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.grid(axis="y")
        plain_ticks(axes.yaxis)
    return chart.svg()


@drawing()
def fan(columns: pd.DataFrame, unit: str) -> str:
    """Draw a line per row, across the columns."""
    chart = Chart(bottom=0.6)
    places = np.arange(columns.shape[1])
    for _, row in columns.iterrows():
        chart.axes.plot(places, row, "o-", color=BLUE, alpha=0.65, linewidth=0.9, ms=4)
    chart.axes.set_xticks(places, list(map(str, columns)))
    chart.axes.set(ylabel=unit, xlim=(-0.3, len(places) - 0.7))
    plain_ticks(chart.axes.yaxis)
    return chart.svg()


@drawing()
def lines(series: Series, across: str, up: str, *, dots: Series | None = None, is_curve: bool = False) -> str:
    """Draw a line per series. `dots` go with the line of their name. Of curves, the first is the prior."""
    columns = 2 if text_width(short(name, 30) for name in series) < 1.9 else 1
    chart = Chart(legend=-(-len(series) // columns))
    handles = []
    for index, (name, (x, y)) in enumerate(series.items()):
        colour = COLOURS[(index - is_curve) % len(COLOURS)]  # A prior takes the last colour, which is grey.
        marker = MARKERS[index % len(MARKERS)]
        style = {"linestyle": "--" if index == 0 else "-"} if is_curve else {"marker": marker}
        handles += chart.axes.plot(x, y, color=colour, linewidth=1.5, **style)  # type: ignore[arg-type]
        if dots and name in dots:
            chart.axes.plot(*dots[name], marker, color=colour, mfc="none", alpha=0.7)
    chart.axes.set(xlabel=across, ylabel=short(up, 30))
    chart.axes.grid(axis="y")
    plain_ticks(chart.axes.yaxis)
    if is_curve:
        plain_ticks(chart.axes.xaxis)
    else:
        chart.axes.xaxis.set(major_locator=MaxNLocator(8, integer=True, min_n_ticks=1), major_formatter="{x:.0f}")
    chart.legend(handles, series, columns)
    return chart.svg()
