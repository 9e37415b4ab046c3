"""The summary as tables of text, which the page, the terminal, Markdown and LaTeX all show."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from subband.pipeline.evaluation.rankings import Ranking
from subband.pipeline.evaluation.results import Results
from subband.pipeline.evaluation.summary import Line, Mean

FEWER = "*"
"""Marks a mean over fewer images than were read."""

OUTSIDE = {"per image": "†", "averaged": "‡"}
"""Mark the names of curves that were not measured here."""


class Measure(NamedTuple):
    """A quality measure's name in a sentence, its heading, and the format of its values."""

    name: str
    heading: str
    style: str


MEASURES = {
    "psnr_db": Measure("PSNR", "PSNR, dB", ".2f"),
    "ssim": Measure("SSIM", "SSIM", ".4f"),
    "ssim_gaussian": Measure("Gaussian SSIM", "Gaussian SSIM", ".4f"),
    "ms_ssim": Measure("MS-SSIM", "MS-SSIM", ".4f"),
}
TITLES = {
    "bpp": "At a given rate",
    "max_error": "Within an error bound",
    "noise": "Denoising",
    "keep": "Keeping the largest coefficients",
    "lossless": "Lossless",
    "unquantised": "With nothing quantised",
}


@dataclass(frozen=True)
class Column:
    """`group` is the heading that neighbours share. The `main` column is the one that ranks its table.

    A `key` column qualifies that one, and is shown with it on the narrowest screen.
    """

    group: str
    title: str
    cells: list[str]
    main: bool = False
    key: bool = False

    @property
    def label(self) -> str:
        """Its heading where the group's cannot stand above it."""
        if self.title == "mean":
            return self.group
        return f"{self.group} ({self.title})" if self.main else self.title


@dataclass(frozen=True)
class Table:
    """Each column has a cell for each line."""

    title: str
    lines: list[Line]
    ranks: list[int | None]
    columns: list[Column]

    @property
    def ranked(self) -> bool:
        """Whether it holds a ranking, and not figures that go with one."""
        return self.title in TITLES.values()

    @property
    def names(self) -> list[str]:
        """The lines' labels, with the mark of an outside curve."""
        return [marked(line) for line in self.lines]


class _Spec(NamedTuple):
    group: str
    title: str
    cell: Callable[[Line], str]
    main: bool = False
    key: bool = False


def marked(line: Line) -> str:
    """A line's label, with the mark of an outside curve."""
    return f"{line.series} {OUTSIDE[line.outside]}" if line.outside else line.series


def number(value: float | None, style: str) -> str:
    """A cell, which is empty for None."""
    if value is None:
        return ""
    return "∞" if value == math.inf else format(value, style)


def summary_tables(results: Results) -> list[Table]:
    """A table for each ranking, then BD-rates on the other measures, the filters and the times."""
    details = {
        "Other measures": list(_measure_columns(results)),
        "Filters": _FILTER_COLUMNS,
        "Round trips": _ROUND_TRIP_COLUMNS,
        "Times": list(_time_columns(results)),
    }
    return _tables(results, results.summary.rankings, details)


def brief_tables(results: Results) -> list[Table]:
    """The rankings, and one table of filters that fits 80 columns and has the coding gain."""
    rankings = [ranking for ranking in results.summary.rankings if ranking.kind != "unquantised"]
    out_of_band = _FILTER_COLUMNS[0]._replace(group="Out")
    return _tables(results, rankings, {"Filters": [out_of_band, *_FILTER_COLUMNS[2:-1], *_ROUND_TRIP_COLUMNS[:4]]})


def _tables(results: Results, rankings: list[Ranking], details: dict[str, list[_Spec]]) -> list[Table]:
    lines, tables = results.summary.lines, []
    for ranking in rankings:
        places = {label: place for place, label in enumerate(ranking.scores, 1)}
        ordered = sorted(lines, key=lambda line: places.get(line.series, math.inf))
        tables.append(_table(TITLES[ranking.kind], ordered, places, list(_ranking_columns(results, ranking))))
    places = {line.series: line.rank for line in lines if line.rank}
    tables += [_table(title, lines, places, specs) for title, specs in details.items()]
    return [table for table in tables if table.columns]


def _table(title: str, lines: list[Line], places: Mapping[str, int], specs: list[_Spec]) -> Table:
    """Only the lines and columns that have something in them."""
    lines = [line for line in lines if any(spec.cell(line) for spec in specs)]
    columns = [Column(spec.group, spec.title, list(map(spec.cell, lines)), spec.main, spec.key) for spec in specs]
    ranks = [places.get(line.series) for line in lines]
    return Table(title, lines, ranks, [column for column in columns if any(column.cells)])


def _ranking_columns(results: Results, ranking: Ranking) -> Iterator[_Spec]:
    measure, stored = results.summary.measure, bool(results.embedded_designs)
    by_size, star = ranking.kind in ("max_error", "lossless"), FEWER * (ranking.images < results.images_read)

    def score(scores: Mapping[str, float], style: str) -> Callable[[Line], str]:
        def cell(line: Line) -> str:
            if ranking.criterion == "size" and line.series == ranking.reference:
                return "reference"
            return number(scores[line.series], style) + star if line.series in scores else ""

        return cell

    def at(setting: str, key: str, style: str) -> Callable[[Line], str]:
        def cell(line: Line) -> str:
            if not (mean := line.settings.get(setting)):
                return "failed" if setting in line.failed_settings else ""
            text = number(getattr(mean, key), style)
            return text and text + FEWER * (line.outside != "averaged" and mean.images < results.images_read)

        return cell

    if ranking.kind == "unquantised":
        yield _Spec("Coding gain", "dB", score(ranking.scores, ".2f"), main=True)
    else:
        if ranking.kind == "bpp":
            yield from _bd_rate_columns(results, ranking)
        if ranking.criterion == "size":
            yield _Spec("Size, %", "mean", score(ranking.scores, "+.1f"), main=True)
        if ranking.criterion == "size" and stored:
            yield _Spec("Size, %", "real files", score(ranking.real_scores, "+.1f"), key=True)
        key, group, style = ("equal_terms_bpp", "Rate, bpp", ".3f") if by_size else (measure, *MEASURES[measure][1:])
        plain = ranking.criterion not in ("bd_rate", "size")
        for setting in ranking.settings:
            heading = ("Lossless", "bpp") if ranking.kind == "lossless" else (group, setting)
            yield _Spec(*heading, at(setting, key, style), main=plain and len(ranking.settings) == 1)
        if plain and len(ranking.settings) > 1:
            yield _Spec(group, "mean", score(ranking.scores, style), main=True)
        if plain and stored and (by_size or ranking.kind == "bpp"):
            yield from (_Spec("Real files, bpp", setting, at(setting, "bpp", ".3f")) for setting in ranking.settings)
        yield _Spec("Largest error", "of the bound", lambda line: _bound_used(line.settings, ranking.settings))
    yield _Spec("Against next", "p", lambda line: _p_value(ranking.p_values.get(line.series)), key=True)


def _bound_used(means: Mapping[str, Mean], settings: list[str]) -> str:
    shares = [means[setting].error_over_bound for setting in settings if setting in means]
    return number(max(filter(None, shares), default=None), ".2f")


def _p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else number(value, ".3f")


def _bd_rate_columns(results: Results, ranking: Ranking) -> Iterator[_Spec]:
    if not any(line.bd_rate for line in results.summary.lines):
        return

    def mean(line: Line) -> str:
        if not (found := line.equal_terms_bd_rate):
            return "reference" * (line.series == ranking.reference)
        if found.percent is None:
            return "other images" if found.by_image else "no overlap" if found.apart else "too few points"
        return f"{found.percent:+.1f}" + FEWER * (line.outside != "averaged" and found.images < results.images_read)

    def interval(line: Line) -> str:
        found = line.equal_terms_bd_rate
        return "{:+.1f} to {:+.1f}".format(*found.interval) if found and found.interval else ""

    def real(key: str) -> Callable[[Line], str]:
        return lambda line: number(getattr(line.bd_rate, key), "+.1f") if line.bd_rate and not line.outside else ""

    yield _Spec("BD-rate, %", "mean", mean, main=ranking.criterion == "bd_rate")
    yield _Spec("BD-rate, %", "95% interval", interval)
    if results.embedded_designs:
        yield _Spec("BD-rate, %", "real files", real("percent"), key=True)
        yield _Spec("BD-rate, %", "less design", real("percent_without_design"))
    yield _Spec("BD-rate, %", "of averages", lambda line: number(line.averaged_bd_rate, "+.1f"))


def _measure_columns(results: Results) -> Iterator[_Spec]:
    def cell(key: str) -> Callable[[Line], str]:
        def text(line: Line) -> str:
            if key not in line.bd_rate_by_measure:
                return ""
            fewer = line.outside != "averaged" and line.images_by_measure[key] < results.images_read
            return f"{line.bd_rate_by_measure[key]:+.1f}" + FEWER * fewer

        return text

    if any(line.bd_rate_by_measure.keys() - {results.summary.measure} for line in results.summary.lines):
        yield from (_Spec("BD-rate, %", measure.name, cell(key)) for key, measure in MEASURES.items())


def _value(key: str, style: str) -> Callable[[Line], str]:
    return lambda line: number(line.values[key], style)


_FILTER_COLUMNS = [
    _Spec("Out of band", "dB", _value("out_of_band_energy_db", ".1f")),
    _Spec("Spread", "product", _value("time_frequency_spread", ".2f")),
    _Spec("Stopband", "dB", _value("stopband_attenuation_db", ".1f")),
    _Spec("Stopband", "edge", _value("stopband_edge", ".2f")),
    _Spec("Phase", "rad", _value("peak_phase_error_rad", ".4f")),
    _Spec("Gain", "dB", _value("coding_gain_db", ".2f")),
    _Spec("Samples", "ratio", _value("redundancy", ".3f")),
]
_ROUND_TRIP_COLUMNS = [
    _Spec("Exact synthesis", "max error", _value("exact_max_abs_error", ".3g")),
    _Spec("Exact synthesis", "PSNR", _value("exact_psnr_db", ".1f")),
    _Spec("Paper synthesis", "max error", _value("paper_max_abs_error", ".3g")),
    _Spec("Paper synthesis", "PSNR", _value("paper_psnr_db", ".1f")),
    _Spec("Paper synthesis", "distortion", _value("peak_distortion", ".2g")),
    _Spec("Paper synthesis", "aliasing", _value("peak_aliasing", ".2g")),
]


def _milliseconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{1000 * seconds:.{int(seconds < 0.01)}f}"


def _time_columns(results: Results) -> Iterator[_Spec]:
    def timed(medians: Mapping[str, float]) -> Callable[[Line], str]:
        return lambda line: _milliseconds(medians.get(line.series))

    def transform(key: str) -> Callable[[Line], str]:
        return lambda line: _milliseconds(line.values[key])

    for ranking in results.summary.rankings:
        if ranking.kind not in ("keep", "unquantised"):
            yield from (_Spec(f"{TITLES[ranking.kind]}, ms", step, timed(s)) for step, s in ranking.seconds.items())
    yield from (_Spec("Transform alone, ms", step, transform(f"{step}_seconds")) for step in ("analysis", "synthesis"))
