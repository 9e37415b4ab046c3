"""The look that all of the report's charts share, each the width of one column of a paper.

Margins are set here in inches. Matplotlib's own layout would draw every chart three times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from subband.pipeline.evaluation.summary import Summary
from subband.pipeline.report.tables import marked

MOST_SERIES = 16

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "subband",
}
INK = "#222222"

# Paul Tol's vibrant and muted colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0077bb", "#ee7733", "#009988", "#cc3311", "#33bbee", "#ee3377", "#999933", "#332288", "#882255")
_MARKERS = "os^vDPX"
_WIDTH, _PLOT_HEIGHT = 4.6, 2.75
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_ROW = 0.74, 0.14, 0.1, 0.5, 0.175


@dataclass(frozen=True)
class Chart:
    """A figure, with the stem of its files' names and its caption."""

    name: str
    caption: str
    figure: Figure


class Palette:
    """The best `MOST_SERIES` series with the reference, each in one colour and marker throughout."""

    def __init__(self, summary: Summary) -> None:
        others = [line for line in summary.lines if line.series != summary.reference][: MOST_SERIES - 1]
        self.styles = {line.series: style(index) for index, line in enumerate(others)}
        self.styles[summary.reference] = {"color": INK, "marker": "o", "markerfacecolor": "white", "linestyle": "--"}
        self.lines = [line for line in summary.lines if line.series in self.styles]
        self.labels = {line.series: marked(line) for line in self.lines}
        for line in self.lines:
            if line.outside:
                self.styles[line.series] |= {"markerfacecolor": "white", "linestyle": ":"}


def style(index: int) -> dict[str, Any]:
    """The colour and marker of a chart's line."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def short(label: str) -> str:
    """A label cut in the middle to fit a chart, without the control characters that SVG cannot hold."""
    label = "".join(character if character.isprintable() else "?" for character in label)
    return label if len(label) <= 44 else f"{label[:21]}…{label[-22:]}"


def new_axes(x_label: str, y_label: str) -> Axes:
    """Empty axes with a light grid."""
    axes = Figure().add_axes((0, 0, 1, 1))
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e4e4e4", linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    # Placing these by measuring their neighbours takes a third of the time to draw.
    axes.xaxis.set_label_coords(0.5, -0.1)
    axes.yaxis.set_label_coords(-0.145, 0.5)
    axes.set_title("", y=1)
    return axes


def finished(axes: Axes, *, legend: bool = True, left: float = _LEFT) -> Figure:
    """The figure at its final size, with a legend of the lines below the axes."""
    figure, rows = axes.figure, 0
    assert isinstance(figure, Figure)
    if legend:
        # Passed outright, since matplotlib would hide a label that starts with an underscore.
        labels = [short(str(line.get_label())) for line in axes.lines]
        rows = math.ceil(len(labels) / min(max(62 // (max(map(len, labels)) + 7), 1), 5))
        figure.legend(axes.lines, labels, loc="lower center", ncols=math.ceil(len(labels) / rows), columnspacing=1.2)
    below = _BOTTOM + (rows * _LEGEND_ROW + 0.08) * legend
    height = below + _PLOT_HEIGHT + _TOP
    figure.set_size_inches(_WIDTH, height)
    axes.set_position((left / _WIDTH, below / height, (_WIDTH - left - _RIGHT) / _WIDTH, _PLOT_HEIGHT / height))
    return figure
