"""From rows to an answer: one line for each series, ranked."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Any

from subband.pipeline.evaluation.bd_rate import bd_rate, confidence_interval, frontier
from subband.pipeline.evaluation.rows import COMMON_METRICS, Row


@dataclass(frozen=True)
class Comparison:
    """A series' BD-rate against the reference, over the `images` on which the two curves overlap.

    `low_db` and `high_db` are the medians of the ends of the overlaps. `apart` counts the images whose curves do not
    overlap, and `too_few` those on which a curve has under two points.
    """

    percent: float | None
    interval: tuple[float, float] | None
    percent_without_design: float | None
    images: int
    wins: int
    apart: int
    too_few: int
    low_db: float | None
    high_db: float | None
    by_image: dict[str, float]


@dataclass(frozen=True)
class Mean:
    """Means over the images that succeeded at one setting. `exact` of them have an infinite PSNR."""

    images: int
    exact: int
    bpp: float | None
    psnr_db: float
    ssim: float | None


@dataclass(frozen=True)
class Line:
    """One series. `values` has its filter metrics, round-trip errors and times, under the rows' column names."""

    series: str
    rank: int | None
    bd_rate: Comparison | None
    settings: dict[str, Mean]
    values: dict[str, Any]
    failed_settings: list[str]


@dataclass(frozen=True)
class Summary:
    """The lines, best first by `criterion`. `scores` has that criterion's value for each series that has one."""

    lines: list[Line]
    reference: str
    settings: list[str]
    criterion: str
    scores: dict[str, float]

    @property
    def has_bd_rate(self) -> bool:
        return any(line.bd_rate for line in self.lines)


def summarise(rows: list[Row], labels: list[str], reference: str) -> Summary:
    groups = grouped((row for row in rows if row["series"]), "series")
    done = {label: [row for row in groups[label] if row["status"] == "ok"] for label in labels}
    settings = list(dict.fromkeys(row["setting"] for row in rows if row["setting"]))
    curves = len({row["target_bpp"] for row in rows} - {None}) > 1 and len(labels) > 1
    gains = _coding_gains(done)
    lines = [
        Line(
            series=label,
            rank=None,
            bd_rate=_compared(done[label], done[reference]) if curves and label != reference else None,
            settings={setting: _means(group) for setting, group in grouped(done[label], "setting").items()},
            values=_values(done[label]) | {"coding_gain_db": gains.get(label)},
            failed_settings=list(grouped((row for row in groups[label] if row["error"]), "setting")),
        )
        for label in labels
    ]
    criterion, sign, scores = _scores(lines, done, reference)
    lines.sort(key=lambda line: sign * scores[line.series] if line.series in scores else math.inf)
    lines = [replace(line, rank=place) if line.series in scores else line for place, line in enumerate(lines, 1)]
    return Summary(lines, reference, settings, criterion, scores)


def grouped(rows: Iterable[Row], column: str) -> defaultdict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def shared_rows(done: dict[str, list[Row]], wanted: Callable[[Row], Any]) -> dict[str, list[Row]]:
    """Each series' wanted rows, at only those images and settings where all that have any succeeded.

    Means over different images would favour a series that failed on the hard ones.
    """
    chosen = {label: found for label, rows in done.items() if (found := list(filter(wanted, rows)))}
    places = [{(row["image"], row["setting"]) for row in rows} for rows in chosen.values()]
    shared = set.intersection(*places) if places else set()
    kept = {label: [row for row in rows if (row["image"], row["setting"]) in shared] for label, rows in chosen.items()}
    return kept if shared else {}


def _scores(lines: list[Line], done: dict[str, list[Row]], reference: str) -> tuple[str, int, dict[str, float]]:
    """The most telling criterion that the rows allow, −1 if more of it is better, and each series' value."""
    rates = {line.series: line.bd_rate.percent for line in lines if line.bd_rate and line.bd_rate.percent is not None}
    if rates:
        return "bd_rate", 1, {**rates, reference: 0.0}
    criteria: list[tuple[str, int, Callable[[Row], Any]]] = [
        ("psnr_db", -1, lambda row: row["target_bpp"] and math.isfinite(row["psnr_db"])),
        ("psnr_db", -1, lambda row: row["keep"] and row["keep"] < 1 and math.isfinite(row["psnr_db"])),
        ("bpp", 1, lambda row: row["lossless"]),
    ]
    for column, sign, wanted in criteria:
        if shared := shared_rows(done, wanted):
            return column, sign, {label: fmean(row[column] for row in rows) for label, rows in shared.items()}
    gains = _coding_gains(done)
    return "coding_gain_db" if gains else "", -1, gains


def _coding_gains(done: dict[str, list[Row]]) -> dict[str, float]:
    """Each series' mean over the images for which all that have a coding gain have one."""
    known = {
        label: {row["image"]: row["coding_gain_db"] for row in rows if row["coding_gain_db"] is not None}
        for label, rows in done.items()
    }
    gains = {label: found for label, found in known.items() if found}
    shared = set.intersection(*map(set, gains.values())) if gains else set()
    return {label: fmean(found[image] for image in shared) for label, found in gains.items() if shared}


def _known(rows: list[Row], column: str) -> list[Any]:
    return [row[column] for row in rows if row.get(column) is not None]


def _over(function: Callable[[list[Any]], Any], values: list[Any]) -> Any:
    return function(values) if values else None


def mean_psnr(values: list[float]) -> float:
    """The mean of the finite values, so that one blank image does not hide the rest. Infinite if all are."""
    return _over(fmean, list(filter(math.isfinite, values))) if any(map(math.isfinite, values)) else math.inf


def _means(rows: list[Row]) -> Mean:
    bpp, ssim = (_over(fmean, _known(rows, column)) for column in ("bpp", "ssim"))
    return Mean(len(rows), _known(rows, "psnr_db").count(math.inf), bpp, mean_psnr(_known(rows, "psnr_db")), ssim)


def _values(rows: list[Row]) -> dict[str, Any]:
    each_image = [group[0] for group in grouped(rows, "image").values()]
    values = {"redundancy": _over(fmean, _known(each_image, "redundancy"))}
    for synthesis in ("exact", "paper"):
        values[f"{synthesis}_max_abs_error"] = _over(max, _known(each_image, f"{synthesis}_max_abs_error"))
        values[f"{synthesis}_psnr_db"] = _over(mean_psnr, _known(each_image, f"{synthesis}_psnr_db"))
    values |= {key: _over(median, _known(rows, key)) for key in ("encode_seconds", "decode_seconds")}
    values["design_bytes"] = _over(max, _known(rows, "design_bytes"))
    # The coder may choose another bank for each image, and then no one filter metric is the series'.
    lossy = [row for row in rows if not row["lossless"]] or rows
    one_design = len({row["design_fingerprint"] for row in lossy}) == 1
    values |= {key: lossy[0][key] if one_design else None for key in COMMON_METRICS}
    return values | {key: sorted(set(_known(rows, key))) for key in ("levels", "chosen_bank")}


def curves_by_image(rows: list[Row], *, design: bool = True) -> dict[str, list[tuple[float, float]]]:
    """Each image's points (bpp, PSNR); without `design`, less the bytes that name or hold the bank."""

    def rate(row: Row) -> float:
        return float(row["bpp"] * (1 if design else 1 - (row["design_bytes"] or 0) / row["bytes"]))

    images = grouped((row for row in rows if row["target_bpp"]), "image")
    return {image: [(rate(row), row["psnr_db"]) for row in group] for image, group in images.items()}


def _compared(rows: list[Row], reference: list[Row]) -> Comparison:
    ours, theirs = curves_by_image(rows), curves_by_image(reference)
    usable = [name for name in ours if min(len(frontier(ours[name])), len(frontier(theirs.get(name, [])))) > 1]
    deltas = {name: delta for name in usable if (delta := bd_rate(theirs[name], ours[name]))}
    percents = [delta.percent for delta in deltas.values()]
    bare = curves_by_image(reference, design=False), curves_by_image(rows, design=False)
    without = [delta.percent for name in deltas if (delta := bd_rate(bare[0][name], bare[1][name]))]
    return Comparison(
        percent=_over(fmean, percents),
        interval=confidence_interval(percents),
        percent_without_design=_over(fmean, without),
        images=len(deltas),
        wins=sum(percent < 0 for percent in percents),
        apart=len(usable) - len(deltas),
        too_few=len(ours.keys() | theirs.keys()) - len(usable),
        low_db=_over(median, [delta.low_db for delta in deltas.values()]),
        high_db=_over(median, [delta.high_db for delta in deltas.values()]),
        by_image=dict(zip(deltas, percents, strict=True)),
    )
