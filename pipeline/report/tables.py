"""The summary as columns of text, which the page, the terminal, Markdown and LaTeX all show."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from subband.pipeline.evaluation.results import Results
from subband.pipeline.evaluation.summary import Line

FEWER = "*"
"""Marks a mean over fewer images than were read."""

_Cells = list[tuple[str, str, Callable[[Line], str]]]


@dataclass(frozen=True)
class Column:
    """`group` is the heading that neighbours share. There is a cell for each line of the summary."""

    group: str
    title: str
    cells: list[str]


def number(value: float | None, style: str) -> str:
    if value is None:
        return ""
    return "∞" if value == math.inf else format(value, style)


def _columns(results: Results, cells: _Cells) -> list[Column]:
    columns = [Column(group, title, list(map(cell, results.summary.lines))) for group, title, cell in cells]
    return [column for column in columns if any(column.cells)]


def quality_columns(results: Results) -> list[Column]:
    """BD-rates, and the mean at each setting. There are none if the bands were left as they are."""
    summary, images = results.summary, results.images_read

    def rate(line: Line) -> str:
        if not line.bd_rate:
            return "reference" if any(each.bd_rate for each in summary.lines) else ""
        if line.bd_rate.percent is None:
            return "no overlap" if line.bd_rate.apart else "too few points"
        return f"{line.bd_rate.percent:+.1f}" + FEWER * (line.bd_rate.images < images)

    def interval(line: Line) -> str:
        return "{:+.1f} to {:+.1f}".format(*line.bd_rate.interval) if line.bd_rate and line.bd_rate.interval else ""

    def bare(line: Line) -> str:
        return number(line.bd_rate.percent_without_design, "+.1f") if line.bd_rate and results.embedded_designs else ""

    def mean(setting: str) -> Callable[[Line], str]:
        def cell(line: Line) -> str:
            if not (found := line.settings.get(setting)):
                return "failed" if setting in line.failed_settings else ""
            text = number(found.bpp, ".3f") if setting == "lossless" else number(found.psnr_db, ".2f")
            return text + FEWER * (found.images < images or 0 < found.exact < found.images)

        return cell

    cells: _Cells = [
        ("BD-rate, %", "mean", rate),
        ("BD-rate, %", "95% interval", interval),
        ("BD-rate, %", "less design", bare),
    ]
    for setting in summary.settings:
        if setting != "unquantised":
            cells.append(
                ("Lossless", "bpp", mean(setting)) if setting == "lossless" else ("PSNR, dB", setting, mean(setting))
            )
    return _columns(results, cells)


def _value(key: str, style: str) -> Callable[[Line], str]:
    return lambda line: number(line.values[key], style)


def _milliseconds(key: str) -> Callable[[Line], str]:
    return lambda line: "" if (time := line.values[key]) is None else f"{1000 * time:.{int(time < 0.01)}f}"


def filter_columns(results: Results) -> list[Column]:
    """Filter metrics, coding gain, and the errors of a round trip with nothing quantised."""
    cells = [
        ("Stopband", "dB", _value("stopband_attenuation_db", ".1f")),
        ("Phase", "rad", _value("peak_phase_error_rad", ".4f")),
        ("Gain", "dB", _value("coding_gain_db", ".2f")),
    ]
    for synthesis in ("exact", "paper"):
        group = f"{synthesis.title()} synthesis"
        cells.append((group, "max error", _value(f"{synthesis}_max_abs_error", ".3g")))
        cells.append((group, "PSNR", _value(f"{synthesis}_psnr_db", ".1f")))
    return _columns(results, cells)


def cost_columns(results: Results) -> list[Column]:
    cells = [
        ("Samples", "ratio", _value("redundancy", ".3f")),
        ("Time, ms", "forward", _milliseconds("encode_seconds")),
        ("Time, ms", "inverse", _milliseconds("decode_seconds")),
    ]
    return _columns(results, cells)
