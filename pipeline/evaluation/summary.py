"""From rows to an answer: one line for each series, ranked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any

from subband.pipeline.evaluation.curves import OutsideCurve
from subband.pipeline.evaluation.pairing import Row, RowsBySeries, grouped, shared_means, shared_rows
from subband.pipeline.evaluation.rankings import (
    KINDS,
    Ranking,
    Scores,
    column_scores,
    kind_of,
    make_ranking,
    rate_scores,
    size_scores,
)
from subband.pipeline.evaluation.rate_curves import Comparison, RateCurves, equal_terms_rate, real_rate

QUALITY_MEASURES = ("psnr_db", "ssim", "ssim_gaussian", "ms_ssim")

_FILTER_METRICS = (
    *("stopband_attenuation_db", "peak_phase_error_rad", "stability_margin", "dc_leakage"),
    *("stopband_edge", "out_of_band_energy_db", "time_frequency_spread", "peak_distortion", "peak_aliasing"),
)


@dataclass(frozen=True)
class Mean:
    """A series' means at one setting, over the `images` on which every series has a finite figure there.

    `exact` counts its own images with an infinite PSNR. `error_over_bound` is its largest error as a share of the
    bound. An outside curve's figures are read off it at the setting's rate.
    """

    images: int
    exact: int
    bpp: float | None
    psnr_db: float | None = None
    ssim: float | None = None
    ssim_gaussian: float | None = None
    ms_ssim: float | None = None
    equal_terms_bpp: float | None = None
    noisy_psnr_db: float | None = None
    error_over_bound: float | None = None


@dataclass(frozen=True)
class Line:
    """One series, or one outside curve.

    Attributes
    ----------
    bd_rate, equal_terms_bd_rate : Comparison
        From the real files, and with each design charged as a preset is. The second decides the rank.
    settings : dict of str to Mean
    values : dict
        Filter metrics, round-trip errors and times, under the rows' column names.
    bd_rate_by_measure, images_by_measure : dict
        The BD-rate on equal terms for each quality measure that gives one, and how many images it is over.
    averaged_bd_rate : float
        That between curves of means, if the run has an averaged outside curve to compare it with.
    outside : str
        "per image" or "averaged" for a curve that was not measured here.
    """

    series: str
    rank: int | None
    bd_rate: Comparison | None
    settings: dict[str, Mean]
    values: dict[str, Any]
    failed_settings: list[str]
    equal_terms_bd_rate: Comparison | None = None
    bd_rate_by_measure: dict[str, float] = field(default_factory=dict)
    images_by_measure: dict[str, int] = field(default_factory=dict)
    averaged_bd_rate: float | None = None
    outside: str | None = None


@dataclass(frozen=True)
class Summary:
    """The lines, best first by the first of the `rankings`, whose `criterion` and `scores` are repeated here."""

    lines: list[Line]
    reference: str
    settings: list[str]
    criterion: str
    scores: dict[str, float]
    measure: str
    rankings: list[Ranking]
    curves: RateCurves


def summarise(
    rows: list[Row], labels: list[str], reference: str, *, curves: Sequence[OutsideCurve] = (), measure: str = "psnr_db"
) -> Summary:
    """Rank the series of a run.

    Parameters
    ----------
    rows : list of dict
        All its rows.
    labels : list of str
        The measured series.
    reference : str
        The series or outside curve that BD-rates and sizes are taken against. For a kind of setting that it was not
        run at, the first codec stands in, or `cdf97`, or the first bank.
    curves : sequence of OutsideCurve
        Results from elsewhere.
    measure : str
        One of `QUALITY_MEASURES`.

    Returns
    -------
    Summary
    """
    rows = [row for row in rows if row["series"]]
    groups, kinds = grouped(rows, "series"), {name: [row for row in rows if kind_of(row) == name] for name in KINDS}
    done = _successful(rows, labels)
    rate_curves = RateCurves(_successful(kinds["bpp"], labels), curves)
    outside = {curve.name: "averaged" if curve.averaged else "per image" for curve in curves}
    anchor = reference if reference in outside else _anchor(kinds["bpp"], reference)
    rates = _BdRates(rate_curves, anchor, measure, wanted=len(grouped(kinds["bpp"], "setting")) > 1)
    rankings = [_ranking(name, found, labels, reference, measure, rates) for name, found in kinds.items() if found]
    if rows and not kinds["unquantised"] and not any(ranking.scores for ranking in rankings):
        rankings.append(make_ranking("unquantised", [], {}, column_scores(_firsts(done), "coding_gain_db"), reference))
    rankings.sort(key=lambda ranking: not ranking.scores)
    places = [{label: place for place, label in enumerate(ranking.scores, 1)} for ranking in rankings] or [{}]
    means, values = _setting_means(rows, labels, measure, rate_curves), _values(done)
    lines = [
        Line(
            series=label,
            rank=places[0].get(label),
            bd_rate=rates.real.get(label),
            settings={setting: found[label] for setting, found in means.items() if label in found},
            values=values.get(label) or _values({label: []})[label],
            failed_settings=list(grouped((row for row in groups[label] if row["error"]), "setting")),
            equal_terms_bd_rate=rates.equal.get(label),
            bd_rate_by_measure=_percents(measures := rates.by_measure.get(label, {})),
            images_by_measure={name: measures[name].images for name in _percents(measures)},
            averaged_bd_rate=rates.averaged.get(label),
            outside=outside.get(label),
        )
        for label in [*labels, *outside]
    ]
    lines.sort(key=lambda line: [each.get(line.series, math.inf) for each in places])
    criterion, scores = (rankings[0].criterion, rankings[0].scores) if places[0] else ("", {})
    return Summary(lines, reference, list(means), criterion, scores, measure, rankings, rate_curves)


class _BdRates:
    """Every series against the reference, in each of the ways that the summary gives."""

    def __init__(self, curves: RateCurves, reference: str, measure: str, *, wanted: bool) -> None:
        self.curves, self.reference = curves, reference
        self.equal, self._images = curves.compare(reference, measure) if wanted else ({}, set())
        stored = any(real_rate(row) != equal_terms_rate(row) for rows in curves.measured.values() for row in rows)
        self.real = curves.compare(reference, measure, real_rate)[0] if wanted and stored else self.equal
        each = {
            name: self.equal if name == measure else curves.compare(reference, name, detailed=False)[0]
            for name in QUALITY_MEASURES * wanted
        }
        self.by_measure = {label: {name: found[label] for name, found in each.items()} for label in self.equal}
        between = curves.between_means(reference, measure) if wanted and curves.averaged else {}
        self.averaged = {label: delta.percent for label, delta in between.items()}

    def scores(self) -> Scores | None:
        if not (percents := _percents(self.equal)):
            return None
        by_image = {
            label: {image: value for image, value in found.by_image.items() if image in self._images}
            for label, found in self.equal.items()
        }
        by_image[self.reference] = dict.fromkeys(self._images, 0.0)
        zero = {self.reference: 0.0}
        return Scores("bd_rate", 1, percents | zero, by_image, len(self._images), _percents(self.real) | zero)


def _percents(comparisons: dict[str, Comparison]) -> dict[str, float]:
    return {label: found.percent for label, found in comparisons.items() if found.percent is not None}


def _successful(rows: list[Row], labels: list[str]) -> RowsBySeries:
    """For each series that has any of these rows, those that succeeded."""
    groups = grouped(rows, "series")
    return {label: [row for row in groups[label] if row["status"] == "ok"] for label in labels if label in groups}


def _anchor(rows: list[Row], reference: str) -> str:
    labels = list(grouped(rows, "series"))
    # Only a bank has a boundary.
    codecs = [row["series"] for row in rows if row["boundary"] is None]
    return next((name for name in (reference, *codecs, "cdf97", *labels) if name in labels), reference)


def _ranking(kind: str, rows: list[Row], labels: list[str], reference: str, measure: str, rates: _BdRates) -> Ranking:
    series, anchor = _successful(rows, labels), rates.reference if kind == "bpp" else _anchor(rows, reference)
    # Keeping every coefficient leaves only round-off, which would swamp the mean.
    lossy = {label: [row for row in found if row["keep"] != 1] for label, found in series.items()}
    criteria = {
        "bpp": lambda: rates.scores() or column_scores(series, measure, rates.curves),
        "max_error": lambda: size_scores(series, anchor),
        "lossless": lambda: rate_scores(series),
    }
    scores = criteria[kind]() if kind in criteria else column_scores(lossy, KINDS[kind].criterion or measure)
    return make_ranking(kind, list(grouped(rows, "setting")), series, scores, anchor)


def _setting_means(rows: list[Row], labels: list[str], measure: str, curves: RateCurves) -> dict[str, dict[str, Mean]]:
    means: dict[str, dict[str, Mean]] = {}
    for setting, group in grouped(rows, "setting").items():
        series, kind = _successful(group, labels), KINDS[kind_of(group[0])]
        by_size = kind.criterion in ("size", "bpp")
        shared = shared_rows(series, "bpp" if by_size else measure) or shared_rows(series, "psnr_db")
        columns = {key: shared_means(shared, key) for key in ("bpp", *QUALITY_MEASURES, "noisy_psnr_db")}
        means[setting] = {
            label: Mean(
                images=len(found),
                exact=sum(row["psnr_db"] == math.inf for row in series[label]),
                equal_terms_bpp=fmean(map(equal_terms_rate, found)) if label in columns["bpp"] else None,
                error_over_bound=max(filter(None, map(_error_over_bound, series[label])), default=None),
                **{key: values.get(label) for key, values in columns.items()},
            )
            for label, found in shared.items()
        }
        if (rate := group[0]["target_bpp"]) and shared:
            images = list(grouped(next(iter(shared.values())), "image"))
            for label in curves.labels[len(curves.measured) :]:
                read = {key: found for key in QUALITY_MEASURES if (found := curves.read_off(label, key, rate, images))}
                if read:
                    count = 0 if label in curves.averaged else min(map(len, read.values()))
                    figures = {key: fmean(found) for key, found in read.items()}
                    means[setting][label] = Mean(count, 0, rate, equal_terms_bpp=rate, **figures)
    return means


def _error_over_bound(row: Row) -> float | None:
    return row["max_abs_error"] / row["target_max_error"] if row.get("target_max_error") and row["mse"] else None


def _known(rows: list[Row], column: str) -> list[Any]:
    return [row[column] for row in rows if row.get(column) is not None]


def _firsts(series: RowsBySeries) -> RowsBySeries:
    """One row for each image, for the figures that do not depend on the setting."""
    return {
        label: [group[0] | {"setting": ""} for group in grouped(rows, "image").values()]
        for label, rows in series.items()
    }


def _values(series: RowsBySeries) -> dict[str, dict[str, Any]]:
    firsts = _firsts(series)
    columns = {key: shared_means(firsts, key) for key in ("redundancy", "coding_gain_db")}
    for synthesis in ("exact", "paper"):
        key = f"{synthesis}_max_abs_error"
        columns[key] = {label: max(_known(rows, key)) for label, rows in shared_rows(firsts, key).items()}
        columns[f"{synthesis}_psnr_db"] = shared_means(firsts, f"{synthesis}_psnr_db")
    for key in ("encode_seconds", "decode_seconds", "analysis_seconds", "synthesis_seconds"):
        columns[key] = {label: median(times) for label, rows in series.items() if (times := _known(rows, key))}
    return {
        label: {key: found.get(label) for key, found in columns.items()} | _of_the_bank(rows)
        for label, rows in series.items()
    }


def _of_the_bank(rows: list[Row]) -> dict[str, Any]:
    # The coder may choose another bank for each image, and then no one filter metric is the series'.
    lossy = [row for row in rows if not row["lossless"]] or rows
    one_design = len({row["design_fingerprint"] for row in lossy}) == 1
    return (
        {"design_bytes": max(_known(rows, "design_bytes"), default=None)}
        | {key: lossy[0].get(key) if one_design else None for key in _FILTER_METRICS}
        | {key: sorted(set(_known(rows, key))) for key in ("levels", "chosen_bank")}
    )
