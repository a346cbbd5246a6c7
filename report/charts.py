"""The report's charts, as SVG whose text stays text."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ..portfolio.wording import printable

BLUE, ORANGE, GREY, PALE = "#0b5cad", "#d55e00", "#5b6470", "#dde3ea"
# Told apart by colour-blind readers too, and by their markers in black and white.
_COLOURS, _MARKERS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#b8860b", "#56b4e9", GREY), "osD^vPX"
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.titley": 1.0,  # Or else each axis is measured, to place a title that we do not have.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": "#eceff3",
    "legend.frameon": False,
    "lines.markersize": 5,
}
_WIDTH, _LABEL = 5.4, 22
_charts = count()
Series = Mapping[str, tuple[Any, Any]]


class Chart:
    """Margins are in inches, and set by hand: a layout engine would draw each chart twice."""

    def __init__(self, height: float = 2.3, left: float = 0.9, top: float = 0.1, legend: int = 0) -> None:
        bottom = 0.55 + 0.22 * legend
        whole = height + top + bottom
        self.figure = Figure((_WIDTH, whole))
        self.axes: Axes = self.figure.add_axes(
            (left / _WIDTH, bottom / whole, 1 - (left + 0.25) / _WIDTH, height / whole)
        )

    def legend(self, handles: Iterable[Any], names: Iterable[str], columns: int = 3) -> None:
        self.figure.legend(
            list(handles), list(map(short, names)), loc="lower center", ncols=columns, borderaxespad=0, columnspacing=1
        )

    def svg(self) -> str:
        out = io.StringIO()
        canvas: Any = FigureCanvasSVG(self.figure)  # savefig would draw it twice.
        canvas.print_svg(out, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        text = out.getvalue()
        text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
        text = re.sub(r"<style.*?</style>|; font-family: [^;\"]*|(?<=px) '[^;\"]*", "", text, flags=re.DOTALL)
        return re.sub(r"\s*\n\s*", " ", re.sub(r"<svg[^>]*(viewBox=\"[^\"]*\")[^>]*>", r'<svg \1 role="img">', text))


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(next(_charts))}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of letters that its own font lacks. The browser draws them.
        yield


def short(label: object) -> str:
    text = printable(str(label))
    return text if len(text) <= _LABEL else f"{text[: _LABEL - 8]}…{text[-7:]}"


@drawing()
def relativities(rows: pd.DataFrame, unit: str, volume: str) -> str:
    """Draw each level's relativity. `rows` has level, volume, observed, estimate, lower and upper."""
    chart, places = _by_level(rows["level"], top=0.55)
    axes, bars = chart.axes.twiny(), chart.axes
    drawn = bars.barh(places, rows["volume"], color=PALE, height=0.72)
    bars.xaxis.set(ticks_position="top", label_position="top")
    bars.set_xlabel(volume, color=GREY)
    bars.tick_params(axis="x", colors=GREY)
    _plain_ticks(bars.xaxis)
    axes.xaxis.set(ticks_position="bottom", label_position="bottom")
    axes.axvline(1, color=GREY, linewidth=0.7)
    axes.hlines(places, rows["lower"], rows["upper"], color=BLUE, linewidth=1.6)
    low, high = _range(rows["estimate"], pd.concat([rows["observed"], rows["lower"], rows["upper"]]))
    observed = rows["observed"].clip(low, high)
    [own] = axes.plot(observed.where(observed == rows["observed"]), places, "o", color=ORANGE, mfc="none", ms=7)
    for edge, marker in ((low, "<"), (high, ">")):
        beyond = observed.where((observed == edge) & (observed != rows["observed"]))
        axes.plot(beyond, places, marker, color=ORANGE, clip_on=False)
    [credible] = axes.plot(rows["estimate"], places, "o", color=BLUE)
    axes.set(xscale="log", xlim=(low, high), xlabel=f"Relativity of {unit} (1 is average)")
    _ratio_ticks(axes.xaxis, low, high)
    chart.legend([credible, own, drawn], ["Tariff, 90% interval", "Observed", volume])
    return chart.svg()


@drawing()
def funnel(rows: pd.DataFrame, unit: str, volume: str) -> str:
    chart = Chart(legend=1)
    low, high = _range(rows["estimate"], rows["observed"])
    observed = rows["observed"].clip(low, high)
    [own] = chart.axes.plot(rows["volume"], observed, "o", color=ORANGE, mfc="none", ms=3, mew=0.6)
    [credible] = chart.axes.plot(rows["volume"], rows["estimate"], "o", color=BLUE, ms=2.5)
    chart.axes.axhline(1, color=GREY, linewidth=0.7)
    chart.axes.set(xscale="log", yscale="log", xlabel=f"{volume} of the level", ylabel=f"Relativity of {unit}")
    chart.axes.xaxis.set(major_formatter=FuncFormatter(_figure), minor_locator=NullLocator())
    _ratio_ticks(chart.axes.yaxis, low, high)
    chart.legend([credible, own], ["Tariff", "Observed"])
    return chart.svg()


@drawing()
def fan(columns: pd.DataFrame, unit: str) -> str:
    """Draw a line per row, across the columns."""
    chart, places = Chart(), np.arange(columns.shape[1])
    for _, row in columns.iterrows():
        chart.axes.plot(places, row, "o-", color=BLUE, alpha=0.65, linewidth=0.9, ms=4)
    chart.axes.set_xticks(places, list(map(str, columns)))
    chart.axes.set(ylabel=unit, xlim=(-0.3, len(places) - 0.7))
    _plain_ticks(chart.axes.yaxis)
    return chart.svg()


@drawing()
def lines(series: Series, across: str, up: str, *, dots: Series | None = None, is_curve: bool = False) -> str:
    """Draw a line per series. `dots` go with the line of their name. Of curves, the first is the prior."""
    chart, handles = Chart(legend=-(-len(series) // 2)), []
    for index, (name, (x, y)) in enumerate(series.items()):
        colour, marker = _COLOURS[(index - is_curve) % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        style = {"linestyle": "--" if index == 0 else "-"} if is_curve else {"marker": marker}
        handles += chart.axes.plot(x, y, color=colour, linewidth=1.5, **style)  # type: ignore[arg-type]
        if dots and name in dots:
            chart.axes.plot(*dots[name], marker, color=colour, mfc="none", alpha=0.7)
    chart.axes.set(xlabel=across, ylabel=up)
    chart.axes.grid(axis="y")
    _plain_ticks(chart.axes.yaxis)
    if is_curve:
        _plain_ticks(chart.axes.xaxis)
    else:
        chart.axes.xaxis.set(major_locator=MaxNLocator(8, integer=True, min_n_ticks=1), major_formatter="{x:.0f}")
    chart.legend(handles, series, columns=2)
    return chart.svg()


@drawing()
def shares(labels: "pd.Series[str]", values: "pd.Series[float]", unit: str) -> str:
    chart, places = _by_level(labels, top=0.1, legend=0)
    bars = chart.axes.barh(places, 100 * values, color=BLUE, height=0.7)
    chart.axes.bar_label(bars, [f"{value:.1%}" if value else "" for value in values], padding=3)
    chart.axes.set(xlabel=unit, xlim=(0, 118 * max(values.max(), 0.01)))
    return chart.svg()


@drawing()
def heat_map(table: pd.DataFrame, down: str, across: str) -> str:
    """Draw a table of relativities, red where they are above 1 and blue where they are below."""
    rows, columns = ([*map(short, each)] for each in (table.index, table.columns))
    left, top = 0.5 + 0.07 * max(map(len, rows)), 0.4 + 0.07 * max(map(len, columns))
    chart = Chart(min(max(0.2 * len(rows), 0.9), 5), left, top, legend=1)
    reach = max(float(np.abs(np.log(table.to_numpy())).max()), 0.05)
    mesh = chart.axes.pcolormesh(table, cmap="RdBu_r", norm=LogNorm(np.exp(-reach), np.exp(reach)))
    for axis, names, title in ((chart.axes.yaxis, rows, down), (chart.axes.xaxis, columns, across)):
        step = -(-len(names) // 28)
        axis.set_ticks(np.arange(0, len(names), step) + 0.5, names[::step], fontsize=8)
        axis.set_label_text(short(title))
    chart.axes.xaxis.set(ticks_position="top", label_position="top")
    chart.axes.tick_params(axis="x", rotation=90)
    chart.axes.invert_yaxis()
    height = chart.figure.get_figheight()
    scale = chart.figure.add_axes((0.35, 0.45 / height, 0.5, 0.12 / height))
    bar: Any = chart.figure.colorbar(mesh, scale, orientation="horizontal", label="Relativity")
    bar.solids.set_rasterized(False)
    _ratio_ticks(scale.xaxis, np.exp(-reach), np.exp(reach))
    return chart.svg()


def _by_level(labels: "pd.Series[str]", top: float, legend: int = 1) -> tuple[Chart, np.ndarray]:
    names, places = list(map(short, labels)), np.arange(len(labels))
    chart = Chart(max(0.25 * len(names), 0.8), 0.25 + 0.082 * max(map(len, names)), top, legend)
    chart.axes.set_yticks(places, names)
    chart.axes.set_ylim(len(names) - 0.5, -0.5)
    chart.axes.tick_params(axis="y", length=0)
    return chart, places


def _range(estimates: "pd.Series[float]", others: "pd.Series[float]") -> tuple[float, float]:
    """Return limits that hold the estimates and what is near them, so that no freak squeezes the rest together."""
    least, most = max(min(estimates.min(), 1), 1e-3), max(estimates.max(), 1)
    near = others[others.between(least / 2, most * 2)]
    return min([least, *near]) / 1.08, max([most, *near]) * 1.08


def _ratio_ticks(axis: Any, low: float, high: float) -> None:
    ticks = np.outer(10.0 ** np.arange(-3, 7), [1, 2, 5] if high / low < 200 else [1]).ravel()
    if high / low < 8:
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    axis.set_ticks([tick for tick in ticks if low <= tick <= high])
    axis.set(major_formatter=FuncFormatter(_figure), minor_locator=NullLocator())


def _plain_ticks(axis: Any) -> None:
    axis.set(major_locator=MaxNLocator(5), major_formatter=FuncFormatter(_figure))


def _figure(value: float, _: object) -> str:
    for least, size, suffix in ((1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k")):
        if abs(value) >= least:
            return f"{value / size:,.4g}{suffix}"
    return f"{round(value, 12) + 0:,.4g}"
