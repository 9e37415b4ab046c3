"""The charts of each ranking: quality against rate, against the coefficients kept or the noise, and sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from statistics import fmean, geometric_mean

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from subband.pipeline.evaluation.bd_rate import quality_at
from subband.pipeline.evaluation.pairing import RowsBySeries, grouped, whole_curves
from subband.pipeline.evaluation.rankings import Ranking, kind_of
from subband.pipeline.evaluation.rate_curves import Points, equal_terms_rate
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.drawing import INK, Chart, Palette, finished, new_axes, short
from subband.pipeline.report.tables import FEWER, MEASURES
from subband.pipeline.report.wording import count

_FILES = {"psnr_db": "rate-distortion", "ssim": "ssim", "ssim_gaussian": "ssim-gaussian", "ms_ssim": "ms-ssim"}
_RATE = "Rate, bits per pixel"
# Codecs miss a rate by a few per cent, so the reference's curve is read a little beyond its ends.
_REACH = 0.15


def score_label(ranking: Ranking) -> str:
    """What a ranking's scores are, for an axis."""
    labels = {key: f"Mean {measure.heading}" for key, measure in MEASURES.items()} | {
        "bd_rate": f"BD-rate against {short(ranking.reference)}, %",
        "size": f"Size against {short(ranking.reference)}, %",
        "bpp": "Mean rate, bits per pixel",
        "coding_gain_db": "Coding gain, dB",
    }
    return labels[ranking.criterion]


class Charts:
    """The charts of a run's rankings. Every curve in one chart is a mean over the same images."""

    def __init__(self, results: Results, palette: Palette) -> None:
        self._results, self._summary, self._palette = results, results.summary, palette

    def __iter__(self) -> Iterator[Chart]:
        draw = {"bpp": self._at_rates, "keep": self._kept, "max_error": self._within_bounds, "noise": self._denoised}
        for ranking in self._summary.rankings:
            yield from draw[ranking.kind](ranking) if ranking.kind in draw else ()

    def _whole(self, ranking: Ranking, column: str) -> tuple[RowsBySeries, str]:
        rows = [r for r in self._results.rows if r["status"] == "ok" and kind_of(r) == ranking.kind and r["keep"] != 1]
        whole = whole_curves(grouped(rows, "series"), column)
        return whole, count(len({row["image"] for rows in whole.values() for row in rows}), "image")

    def _at_rates(self, ranking: Ranking) -> Iterator[Chart]:
        terms = ", with every design charged as a preset is" * bool(self._results.embedded_designs)
        ticks = sorted(self._results.experiment.bpp)
        for measure in dict.fromkeys([self._summary.measure, "psnr_db", "ssim", "ms_ssim"]):
            curves, images = self._summary.curves.means(measure)
            if not images:
                continue
            caption = f"Means over {count(len(images), 'image')}, at the rates reached{terms}."
            if outside := curves.keys() - self._summary.curves.measured.keys():
                caption += " Dotted curves were not measured here."
                curves |= {label: _near(curves[label], ticks) for label in outside}
            lacking = {label: n for label in outside if (n := self._summary.curves.lacks(label, images))}
            notes = {label: f" (on {len(images) - n} of the {len(images)} images)" for label, n in lacking.items()}
            yield Chart(_FILES[measure], caption, self._curves(curves, ticks, _RATE, MEASURES[measure].heading, notes))
            alike = {label: curve for label, curve in curves.items() if label not in lacking}
            if measure == "psnr_db" and (gains := self._gains(ranking, alike)):
                caption = "The same, less the reference's PSNR on the same image at the same rate."
                label = f"PSNR above {short(ranking.reference)}, dB"
                yield Chart("psnr-gain", caption, self._curves(gains, ticks, _RATE, label))
            if measure == self._summary.measure and ranking.criterion == "bd_rate":
                caption = f"At equal {MEASURES[measure].name}: the mean over images, with its 95% interval."
                caption += " Hollow bars were not measured here." * bool(outside)
                yield Chart("bd-rate", f"{caption} Lower is better.", self._bars(ranking))

    def _gains(self, ranking: Ranking, means: Mapping[str, Points]) -> dict[str, Points]:
        """Measured series are set against the reference image by image, and outside curves against its mean."""
        anchor, whole = means.get(ranking.reference, []), self._whole(ranking, "psnr_db")[0]
        if len(anchor) < 2 or len(means) < 2:
            return {}
        gains = {label: [(x, y - quality_at(anchor, x, _REACH)) for x, y in curve] for label, curve in means.items()}
        each = {
            image: [(equal_terms_rate(row), row["psnr_db"]) for row in rows]
            for image, rows in grouped(whole.get(ranking.reference, []), "image").items()
        }
        for label, rows in whole.items() if each else ():
            gains[label] = [
                (
                    fmean(map(equal_terms_rate, group)),
                    fmean(r["psnr_db"] - quality_at(each[r["image"]], equal_terms_rate(r), _REACH) for r in group),
                )
                for group in grouped(rows, "setting").values()
            ]
        return gains

    def _kept(self, ranking: Ranking) -> Iterator[Chart]:
        measure = self._summary.measure
        whole, images = self._whole(ranking, measure)
        curves = {
            label: [(share, fmean(row[measure] for row in group)) for share, group in grouped(rows, "keep").items()]
            for label, rows in whole.items()
        }
        if curves:
            ticks = [share for share, _ in next(iter(curves.values()))]
            figure = self._curves(curves, ticks, "Fraction of coefficients kept", MEASURES[measure].heading)
            yield Chart("largest-coefficients", f"Means over {images}.", figure)

    def _within_bounds(self, ranking: Ranking) -> Iterator[Chart]:
        if ranking.criterion == "size":
            caption = f"The geometric mean over {count(ranking.images, 'image')} and the bounds. Lower is better."
            yield Chart("max-error-size", caption, self._bars(ranking))
        whole, images = self._whole(ranking, "bpp")
        values = {
            label: {setting: geometric_mean(map(equal_terms_rate, group)) for setting, group in settings.items()}
            for label, settings in ((label, grouped(rows, "setting")) for label, rows in whole.items())
        }
        if values:
            yield Chart("max-error", f"Geometric means over {images}.", self._by_setting(values, "max error", _RATE))

    def _denoised(self, ranking: Ranking) -> Iterator[Chart]:
        measure = self._summary.measure
        whole, images = self._whole(ranking, measure)
        values = {
            label: {setting: fmean(row[measure] for row in group) for setting, group in settings.items()}
            for label, settings in ((label, grouped(rows, "setting")) for label, rows in whole.items())
        }
        if values:
            yield Chart("noise", f"Means over {images}.", self._by_setting(values, "noise", MEASURES[measure].heading))

    def _by_setting(self, values: Mapping[str, Mapping[str, float]], word: str, y_label: str) -> Figure:
        """Settings stand evenly along the axis, since some may be shares of the range and some not."""
        axes, settings = new_axes(word.capitalize(), y_label), list(next(iter(values.values())))
        for label in (label for label in self._palette.labels if label in values):
            heights = [values[label][setting] for setting in settings]
            axes.plot(heights, **self._palette.styles[label], linewidth=1.3, markersize=4.5, label=label)
        axes.set_xticks(range(len(settings)), [setting.removeprefix(word).strip() for setting in settings])
        axes.set_xlim(-0.3, len(settings) - 0.7)
        return finished(axes)

    def _curves(
        self,
        curves: Mapping[str, Points],
        ticks: list[float],
        x_label: str,
        y_label: str,
        notes: Mapping[str, str] | None = None,
    ) -> Figure:
        axes = new_axes(x_label, y_label)
        for label, name in self._palette.labels.items():
            if label in curves:
                x, y = zip(*curves[label], strict=True)
                name += (notes or {}).get(label, "")
                axes.plot(x, y, **self._palette.styles[label], linewidth=1.3, markersize=4.5, label=name)
        axes.set_xscale("log")
        # At a single rate, the axis would otherwise magnify the slight differences between the rates reached.
        low, high = min(axes.get_xlim()[0], ticks[0] / 1.08), max(axes.get_xlim()[1], ticks[-1] * 1.08)
        ticks = [tick for tick in (ticks[0] / 2, *ticks, ticks[-1] * 2) if low <= tick <= high]
        ticks = ticks[:: -(-len(ticks) // 8)]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xlim(low, high)
        axes.xaxis.set_minor_locator(NullLocator())
        return finished(axes, legend=bool(axes.lines))

    def _bars(self, ranking: Ranking) -> Figure:
        axes = new_axes(score_label(ranking), "")
        lines = {line.series: line for line in self._palette.lines}
        shown = [label for label in ranking.scores if label in lines]
        for place, label in enumerate(shown):
            percent, found = ranking.scores[label], lines[label].equal_terms_bd_rate
            interval = found.interval if found and ranking.criterion == "bd_rate" else None
            colour = self._palette.styles[label]["color"]
            axes.barh(place, percent, 0.62, facecolor="white" if lines[label].outside else colour, edgecolor=colour)
            if interval:
                axes.plot(interval, (place, place), color=INK, linewidth=1, marker="|")
            side = 1 if percent >= 0 else -1
            end = side * max(side * value for value in (percent, *(interval or ())))
            text = "0" if label == ranking.reference else f"{percent:+.1f}".replace("-", "−")
            text += FEWER * bool(lines[label].outside == "per image" and found and found.images < ranking.images)
            align = "left" if side > 0 else "right"
            axes.annotate(text, (end, place), (5 * side, 0), textcoords="offset points", ha=align, va="center", size=8)
        names = [short(self._palette.labels[label]) for label in shown]
        longest = max(map(len, names), default=1)
        size = min(9, 260 / longest)
        axes.set_yticks(range(len(shown)), names, size=size)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.22)
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        return finished(axes, legend=False, left=0.3 + 0.0085 * size * longest)


def _near(curve: Points, rates: list[float]) -> Points:
    """The part of an outside curve that spans the run's rates, which a wider one would squeeze into a corner."""
    below = max((x for x, _ in curve if x <= rates[0]), default=0)
    above = min((x for x, _ in curve if x >= rates[-1]), default=math.inf)
    near = [point for point in curve if below <= point[0] <= above]
    return near if len(near) > 1 else curve
