"""Charts that set a bank's filter metrics, or a swept parameter, against how well it did."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure

from subband.pipeline.evaluation.entries import brief
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.charts import score_label
from subband.pipeline.report.drawing import MOST_SERIES, Chart, Palette, finished, new_axes, style

_ATTENUATION = "stopband_attenuation_db"
_LABELS = {
    "out_of_band_energy_db": "Energy out of band, dB",
    _ATTENUATION: "Stopband attenuation from its own edge, dB",
    "coding_gain_db": "Coding gain, dB",
    "peak_phase_error_rad": "Peak phase error, rad",
    "paper_psnr_db": "PSNR of the paper's synthesis, dB",
}
_SCATTERS = {
    "out-of-band": ("out_of_band_energy_db", "score", "Whether a more selective filter gives a better image."),
    "coding-gain": ("coding_gain_db", "score", "Whether energy compaction foretells the result."),
    "phase-error": ("peak_phase_error_rad", "paper_psnr_db", "What the phase error costs, with nothing quantised."),
    "attenuation": (_ATTENUATION, "score", "Only banks with the same stopband edge can be compared along this axis."),
}
_SWEEPS = {"quality": "score", "out-of-band": "out_of_band_energy_db", "attenuation": _ATTENUATION}


def filter_charts(results: Results, palette: Palette) -> Iterator[Chart]:
    """A scatter for each metric that two banks have, then the curves of each swept key."""
    summary = results.summary
    labels = _LABELS | {"score": score_label(summary.rankings[0]) if summary.scores else ""}
    values: dict[str, dict[str, Any]] = {
        line.series: line.values | {"score": summary.scores.get(line.series)} for line in summary.lines
    }
    for name, (x, y, caption) in _SCATTERS.items():
        shown = [label for label in palette.labels if _finite(values[label][x], values[label][y])]
        if len(shown) > 1 and labels[x] != labels[y]:
            axes = new_axes(labels[x], labels[y])
            for label in shown:
                text = label + _edges([values[label]]) * (x == _ATTENUATION)
                look: dict[str, Any] = palette.styles[label] | {"linestyle": ""}
                axes.plot(values[label][x], values[label][y], **look, markersize=7, label=text)
            yield Chart(name, caption, finished(axes))
    swept = {key: None for design in results.designs.values() for key in design.entry.parameters}
    for key in (key for key in swept if key not in ("bank", "family", "name")):
        for name, y in _SWEEPS.items():
            if figure := _sweep(results, values, key, y, labels[y]):
                yield Chart(f"sweep-{key}-{name}", f"The sweep of {key}.", figure)


def _sweep(results: Results, values: Mapping[str, dict[str, Any]], key: str, y: str, y_label: str) -> Figure | None:
    curves = defaultdict(list)
    for series in results.series:
        if series.entry and key in series.entry.parameters and _finite(values[series.label][y]):
            value = series.entry.parameters[key]
            curves[series.label.replace(f" {key}={brief(value)}", "")].append((value, values[series.label]))
    if max(map(len, curves.values()), default=0) < 2:
        return None
    axes = new_axes(key, y_label)
    numeric = all(isinstance(value, int | float) for points in curves.values() for value, _ in points)
    for index, (label, points) in enumerate(list(curves.items())[:MOST_SERIES]):
        placed = [(value if numeric else brief(value), found[y]) for value, found in points]
        text = label + _edges([found for _, found in points]) * (y == _ATTENUATION)
        x, heights = zip(*(sorted(placed) if numeric else placed), strict=True)
        axes.plot(x, heights, **style(index), linewidth=1.3, markersize=4.5, label=text)
    return finished(axes)


def _edges(values: list[dict[str, Any]]) -> str:
    edges = sorted({f"{edge:.2f}×" for found in values if (edge := found["stopband_edge"])})
    return f", edge {' to '.join(dict.fromkeys([edges[0], edges[-1]]))}" if edges else ""


def _finite(*values: float | None) -> bool:
    return all(value is not None and math.isfinite(value) for value in values)
