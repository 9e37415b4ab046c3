"""The report's charts, each the width of one column of a paper."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from scipy.interpolate import PchipInterpolator

from subband.pipeline.evaluation.bd_rate import frontier
from subband.pipeline.evaluation.entries import brief
from subband.pipeline.evaluation.pairing import grouped, whole_curves
from subband.pipeline.evaluation.results import Results
from subband.pipeline.evaluation.rows import Row
from subband.pipeline.evaluation.summary import Line
from subband.pipeline.report.wording import CRITERIA, count

MOST_SERIES = 16

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "subband",
}

# Paul Tol's vibrant and muted colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0077bb", "#ee7733", "#009988", "#cc3311", "#33bbee", "#ee3377", "#999933", "#332288", "#882255")
_MARKERS = "os^vDPX"
# Codecs miss a rate by a few per cent, so the reference's curve is read a little beyond its ends.
_REACH = 0.15


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    figure: Figure


class Charts:
    """The best `MOST_SERIES` series with the reference, each in one colour and marker throughout."""

    def __init__(self, results: Results) -> None:
        self._results, self._summary = results, results.summary
        self._reference = reference = results.reference
        others = [line.series for line in self._summary.lines if line.series != reference][: MOST_SERIES - 1]
        self._lines = [line for line in self._summary.lines if line.series in (*others, reference)]
        self.styles = {label: _style(index) for index, label in enumerate(others)}
        self.styles[reference] = {"color": "#222222", "marker": "o", "markerfacecolor": "white", "linestyle": "--"}
        rows = grouped((row for row in results.rows if row["status"] == "ok"), "series")
        self._rows = {line.series: rows[line.series] for line in self._lines}
        self._score = CRITERIA.get(self._summary.criterion, "")
        if self._summary.criterion == "bd_rate":
            self._score = f"BD-rate against {reference}, %"

    def rate_distortion(self) -> Iterator[Chart]:
        coded = self._complete("target_bpp")
        if coded:
            over = f"Means over {count(_images(coded), 'image')}, at the rates reached."
            rate = "Rate, bits per pixel"
            yield Chart("rate-distortion", over, self._curves(coded, "bpp", _column("psnr_db"), rate, "PSNR, dB"))
            if gain := self._gain(coded):
                label = f"PSNR above {self._reference}, dB"
                caption = "The same, less the reference's PSNR on the same image at the same rate."
                yield Chart("psnr-gain", caption, self._curves(coded, "bpp", gain, rate, label))
            if self._summary.criterion == "bd_rate":
                yield Chart("bd-rate", "The mean over images, with its 95% interval. Lower is better.", self._bars())
            if all(row["ssim"] is not None for rows in coded.values() for row in rows):
                yield Chart("ssim", over, self._curves(coded, "bpp", _column("ssim"), rate, "SSIM"))
        if kept := self._complete("keep"):
            figure = self._curves(kept, "keep", _column("psnr_db"), "Fraction of coefficients kept", "PSNR, dB")
            yield Chart("largest-coefficients", f"Means over {count(_images(kept), 'image')}.", figure)

    def filter_against_quality(self) -> Iterator[Chart]:
        def score(line: Line) -> float | None:
            return self._summary.scores.get(line.series)

        def value(key: str) -> Callable[[Line], float | None]:
            return lambda line: line.values[key]

        attenuation = value("stopband_attenuation_db"), "Stopband attenuation, dB"
        pairs = {
            "attenuation": (*attenuation, score, self._score, "Whether a sharper filter gives a better image."),
            "coding-gain": (
                value("coding_gain_db"),
                CRITERIA["coding_gain_db"],
                score,
                self._score,
                "Whether energy compaction foretells the result.",
            ),
            "phase-error": (
                value("peak_phase_error_rad"),
                "Peak phase error, rad",
                value("paper_psnr_db"),
                "PSNR of the paper's synthesis, dB",
                "What the design's phase error alone costs, with nothing quantised.",
            ),
        }
        for name, (x, x_label, y, y_label, caption) in pairs.items():
            points: dict[str, Any] = {
                line.series: (x(line), y(line)) for line in self._lines if _finite(x(line), y(line))
            }
            if len(points) > 1 and x_label != y_label:
                axes = _axes(x_label, y_label)
                for label, point in points.items():
                    axes.plot(*point, **{**self.styles[label], "linestyle": ""}, markersize=7, label=label)
                yield Chart(name, caption, _with_legend(axes))
        swept = {key: None for design in self._results.designs.values() for key in design.entry.parameters}
        for key in (key for key in swept if key not in ("bank", "family", "name")):
            for name, (y, y_label) in {"quality": (score, self._score), "attenuation": attenuation}.items():
                if figure := self._sweep(key, y, y_label):
                    yield Chart(f"sweep-{key}-{name}", f"The sweep of {key}.", figure)

    def _complete(self, column: str) -> dict[str, list[Row]]:
        """Rows of the images that have every point of every curve, so that all the means are over the same ones."""
        wanted = {label: [r for r in rows if r[column] and r["keep"] != 1] for label, rows in self._rows.items()}
        return whole_curves(wanted, "psnr_db")

    def _gain(self, coded: dict[str, list[Row]]) -> Callable[[Row], float] | None:
        points = {
            image: frontier((r["bpp"], r["psnr_db"]) for r in rows)
            for image, rows in grouped(coded.get(self._reference, []), "image").items()
        }
        if len(coded) < 2 or not points or min(map(len, points.values())) < 2:
            return None
        curves = {image: PchipInterpolator(*curve.T) for image, curve in points.items()}

        def gain(row: Row) -> float:
            curve, rate = curves[row["image"]], math.log(row["bpp"])
            return (
                row["psnr_db"] - float(curve(rate)) if curve.x[0] - _REACH <= rate <= curve.x[-1] + _REACH else math.nan
            )

        return gain

    def _curves(
        self, rows: dict[str, list[Row]], x: str, y: Callable[[Row], float], x_label: str, y_label: str
    ) -> Figure:
        axes = _axes(x_label, y_label)
        for label, found in rows.items():
            groups = grouped(found, "setting").values()
            points = np.array([(fmean(row[x] for row in group), fmean(map(y, group))) for group in groups])
            axes.plot(*points.T, **self.styles[label], linewidth=1.3, markersize=4.5, label=label)
        ticks = sorted({row["target_bpp"] or row["keep"] for found in rows.values() for row in found})
        ticks = ticks[:: -(-len(ticks) // 8)]
        axes.set_xscale("log")
        # At a single rate, the axis would otherwise magnify the slight differences between the rates reached.
        axes.set_xlim(min(axes.get_xlim()[0], ticks[0] / 1.08), max(axes.get_xlim()[1], ticks[-1] * 1.08))
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        return _with_legend(axes)

    def _bars(self) -> Figure:
        axes = _axes(self._score, "")
        lines = [line for line in self._lines if line.series in self._summary.scores]
        for place, line in enumerate(lines):
            percent, interval = self._summary.scores[line.series], line.bd_rate and line.bd_rate.interval
            axes.barh(place, percent, 0.62, color=self.styles[line.series]["color"])
            if interval:
                axes.plot(interval, (place, place), color="#222222", linewidth=1, marker="|")
            side = 1 if percent >= 0 else -1
            end = side * max(side * value for value in (percent, *(interval or ())))
            text = f"{percent:+.1f}".replace("-", "−") if line.bd_rate else "0"
            align = "left" if side > 0 else "right"
            axes.annotate(text, (end, place), (5 * side, 0), textcoords="offset points", ha=align, va="center", size=8)
        axes.set_yticks(range(len(lines)), [_short(line.series) for line in lines])
        axes.axvline(0, color="#222222", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.18)
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        return _figure(axes)

    def _sweep(self, key: str, y: Callable[[Line], float | None], y_label: str) -> Figure | None:
        lines = {line.series: line for line in self._summary.lines}
        curves = defaultdict(list)
        for series in self._results.series:
            if series.entry and key in series.entry.parameters and _finite(height := y(lines[series.label])):
                value = series.entry.parameters[key]
                curves[series.label.replace(f" {key}={brief(value)}", "")].append((value, height))
        if max(map(len, curves.values()), default=0) < 2:
            return None
        axes = _axes(key, y_label)
        numeric = all(isinstance(value, int | float) for points in curves.values() for value, _ in points)
        for index, (label, points) in enumerate(list(curves.items())[:MOST_SERIES]):
            placed = sorted(points) if numeric else [(brief(value), height) for value, height in points]
            axes.plot(*zip(*placed, strict=True), **_style(index), linewidth=1.3, markersize=4.5, label=label)
        return _with_legend(axes)


def _style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def _column(name: str) -> Callable[[Row], float]:
    return lambda row: row[name]


def _images(rows: dict[str, list[Row]]) -> int:
    return len({row["image"] for found in rows.values() for row in found})


def _finite(*values: float | None) -> bool:
    return all(value is not None and math.isfinite(value) for value in values)


def _short(label: str) -> str:
    return label if len(label) <= 44 else f"{label[:21]}…{label[-22:]}"


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(4.6, 3.7), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.grid(color="#e4e4e4", linewidth=0.6)
    return axes


def _figure(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _with_legend(axes: Axes) -> Figure:
    # Passed outright, since matplotlib would hide a label that starts with an underscore.
    labels = [_short(str(line.get_label())) for line in axes.lines]
    rows = math.ceil(len(labels) / min(max(62 // (max(map(len, labels)) + 7), 1), 5))
    figure = _figure(axes)
    figure.set_figheight(3.35 + 0.17 * rows)
    figure.legend(
        axes.lines, labels, loc="outside lower center", ncols=math.ceil(len(labels) / rows), columnspacing=1.2
    )
    return figure
