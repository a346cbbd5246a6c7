"""What the report's charts share: SVG whose text stays text, colours, and ticks."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ...common.wording import printable

BLUE = "#0b5cad"
ORANGE = "#d55e00"
GREEN = "#009e73"
GREY = "#5b6470"
PALE = "#dde3ea"
# Told apart by colour-blind readers too, and by their markers in black and white.
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#b8860b", "#56b4e9", GREY)
MARKERS = "osD^vPX"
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
WIDE = 6.6
"""The width of a factor's main chart, in inches."""
_LABEL = 24
"""How many letters a label may have, unless a chart says otherwise."""
_charts = count()


class Chart:
    """A figure with one pair of axes, and room under it for some lines of `legend`.

    Margins are in inches, and set by hand: a layout engine would draw each chart twice.
    """

    def __init__(
        self,
        height: float = 1.9,
        *,
        width: float = 4.7,
        left: float = 0.8,
        right: float = 0.2,
        top: float = 0.1,
        bottom: float = 0.5,
        legend: int = 0,
    ) -> None:
        bottom += 0.24 * legend
        whole = height + top + bottom
        self.figure = Figure((width, whole))
        self.axes: Axes = self.figure.add_axes(
            (left / width, bottom / whole, 1 - (left + right) / width, height / whole)
        )

    def legend(self, handles: Iterable[Any], names: Iterable[str], columns: int = 4) -> None:
        """Put a legend under the chart."""
        self.figure.legend(
            list(handles),
            [short(name, 30) for name in names],
            loc="lower center",
            ncols=columns,
            borderaxespad=0,
            columnspacing=1,
            handletextpad=0.4,
        )

    def svg(self) -> str:
        """Return the chart as SVG for a page, without its own size, style sheet and fonts."""
        out = io.StringIO()
        canvas: Any = FigureCanvasSVG(self.figure)  # savefig would draw it twice.
        canvas.print_svg(out, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        text = out.getvalue()
        text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
        text = re.sub(r"<style.*?</style>|; font-family: [^;\"]*|(?<=px) '[^;\"]*", "", text, flags=re.DOTALL)
        return re.sub(r"\s*\n\s*", " ", re.sub(r"<svg[^>]*(viewBox=\"[^\"]*\")[^>]*>", r'<svg \1 role="img">', text))


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in the report's style. Each chart gets ids of its own, since they share one page."""
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(next(_charts))}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of letters that its own font lacks. The browser draws them.
        yield


def short(label: object, most: int = _LABEL) -> str:
    """Return a label in at most `most` letters. A longer one keeps its start and its end."""
    text = printable(str(label))
    return text if len(text) <= most else f"{text[: most - 8]}…{text[-7:]}"


def text_width(labels: Iterable[str], points: float = 10) -> float:
    """Return the inches that the longest of some labels may take, in a wide font."""
    ems = (
        sum(1 if ord(letter) > 0x2E7F else 0.76 if letter.isupper() else 0.6 for letter in label) for label in labels
    )
    return max(ems, default=0) * points / 72


def by_level(labels: Iterable[str], **margins: Any) -> tuple[Chart, np.ndarray]:
    """Return a chart with a row for each label, and the rows' places."""
    names = [short(label, 34) for label in labels]
    chart = Chart(max(0.215 * len(names), 0.6), left=0.15 + text_width(names), **margins)
    places = np.arange(len(names))
    chart.axes.set_yticks(places, names)
    chart.axes.set_ylim(len(names) - 0.5, -0.5)
    chart.axes.tick_params(axis="y", length=0)
    return chart, places


def limits(estimates: "pd.Series[float]", others: "pd.Series[float]") -> tuple[float, float]:
    """Return limits that hold the estimates and what is near them, so that no freak squeezes the rest together."""
    least = max(min(estimates.min(), 1), 1e-3)
    most = max(estimates.max(), 1)
    near = others[others.between(least / 2, most * 2)]
    return min([least, *near]) / 1.08, max([most, *near]) * 1.08


def ratio_marks(low: float, high: float) -> list[float]:
    """Return round ratios between two, for a logarithmic scale."""
    marks = np.outer(10.0 ** np.arange(-3, 7), [1, 2, 5] if high / low < 200 else [1]).ravel()
    if high / low < 8:
        marks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return [mark for mark in marks if low <= mark <= high]


def ratio_ticks(axis: Any, low: float, high: float) -> None:
    """Mark a logarithmic axis at round ratios."""
    axis.set_ticks(ratio_marks(low, high))
    axis.set(major_formatter=FuncFormatter(brief), minor_locator=NullLocator())


def plain_ticks(axis: Any) -> None:
    """Mark a linear axis at a few round numbers."""
    axis.set(major_locator=MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]), major_formatter=FuncFormatter(brief))


def brief(value: float, _: object = None) -> str:
    """Return a number for an axis, such as 1.5k or 2m. Matplotlib passes the tick's position too."""
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:,.4g}{suffix}".replace("-", "−")
    return f"{round(value, 12) + 0:,.4g}".replace("-", "−")
