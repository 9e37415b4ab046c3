"""The rate–distortion curves of a run and of outside results, and the BD-rates between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from statistics import fmean, median
from typing import Any

import numpy as np

from subband.pipeline.evaluation.bd_rate import Delta, bd_rate, confidence_interval, frontier, quality_at
from subband.pipeline.evaluation.curves import OutsideCurve
from subband.pipeline.evaluation.pairing import Row, RowsBySeries, common, grouped, whole_curves

Rate = Callable[[Row], float]
Points = list[tuple[float, float]]

_SLACK = 0.02


def real_rate(row: Row) -> float:
    """Bits a pixel in the real file."""
    return float(row["bpp"])


def equal_terms_rate(row: Row) -> float:
    """Bits a pixel if the bank were named in the file as a preset is, and not stored in it."""
    return float(row.get("equal_terms_bpp") or row["bpp"])


def _rate_without_design(row: Row) -> float:
    return float(row["bpp"] * (1 - row["design_bytes"] / row["bytes"] if row.get("design_bytes") else 1))


def decibels(value: float, measure: str) -> float:
    """A PSNR as it is, and a similarity s as −10·log₁₀(1 − s), on which curves are about as straight."""
    if measure == "psnr_db":
        return value
    return -10 * math.log10(1 - value) if value < 1 - 1e-12 else math.inf


@dataclass(frozen=True)
class Comparison:
    """A series' BD-rate against the reference.

    Attributes
    ----------
    percent, interval : float, tuple of float
        The mean over `images`, and its 95% interval. Those are the images on which every measured series has one.
    percent_without_design : float
        The same, with no bytes that name or hold a bank counted on either side.
    wins : int
        On how many of those images it saves bits.
    apart, too_few : int
        The images on which the curves do not overlap, and those on which one has under two points.
    low_db, high_db : float
        The medians of the ends of the overlaps.
    by_image : dict
        The BD-rate of every image that has one.
    averaged : bool
        Whether it is between two curves of means, because one of them has no single images.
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
    averaged: bool = False


class RateCurves:
    """The points of each series on each image.

    Parameters
    ----------
    measured : dict
        Each series' successful rows that were aimed at a rate.
    outside : sequence of OutsideCurve
        Their images are matched to the run's by name, or else whatever their folder, ending and letter case.
    """

    def __init__(self, measured: RowsBySeries, outside: Sequence[OutsideCurve] = ()) -> None:
        self.measured = measured
        self.averaged = {curve.name: curve.points for curve in outside if curve.averaged}
        self.points: dict[str, dict[str, list[Row]]] = {name: grouped(rows, "image") for name, rows in measured.items()}
        images = {row["image"] for rows in measured.values() for row in rows}
        for curve in outside:
            if not curve.averaged:
                given = grouped(curve.points, "image")
                self.points[curve.name] = {ours: given[theirs] for ours, theirs in match_images(images, given).items()}
        self.labels = [*measured, *(curve.name for curve in outside)]

    def means(self, measure: str, rate: Rate = equal_terms_rate) -> tuple[dict[str, Points], set[str]]:
        """Each series' curve of mean rate and mean `measure`, and the images that the measured ones are over."""
        whole = whole_curves(self.measured, measure)
        images = {row["image"] for rows in whole.values() for row in rows}
        curves = {
            label: [(fmean(map(rate, each)), fmean(row[measure] for row in each)) for each in settings.values()]
            for label, settings in ((label, grouped(rows, "setting")) for label, rows in whole.items())
        }
        for label in self.labels[len(self.measured) :]:
            each = [_points(rows, measure, rate) for rows in self._outside(label, images)]
            curves[label] = _mean_curve([curve for curve in each if curve])
        return {label: sorted(curve) for label, curve in curves.items() if curve}, images

    def read_off(self, label: str, measure: str, bpp: float, images: Collection[str]) -> list[float]:
        """An outside curve's `measure` at a rate, on each of these images; empty unless it has that for all."""
        if self.lacks(label, images):
            return []
        found = [
            quality_at(_in_decibels(_points(rows, measure, real_rate), measure), bpp, _SLACK)
            for rows in self._outside(label, images)
        ]
        if any(map(math.isnan, found)):
            return []
        return found if measure == "psnr_db" else [1 - 10 ** (-value / 10) for value in found]

    def lacks(self, label: str, images: Collection[str]) -> int:
        """How many of these images a series has no points for. Its mean is then no match for the others'."""
        return len(set(images) - self.points[label].keys()) if label in self.points else 0

    def _outside(self, label: str, images: Iterable[str]) -> list[list[Row]]:
        if label in self.averaged:
            return [self.averaged[label]]
        return [self.points[label][image] for image in sorted(images) if image in self.points[label]]

    def between_means(self, reference: str, measure: str, rate: Rate = equal_terms_rate) -> dict[str, Delta]:
        """The BD-rate of each series' curve of means against the reference's."""
        means, images = self.means(measure, rate)
        curves = {
            label: _in_decibels(curve, measure) for label, curve in means.items() if not self.lacks(label, images)
        }
        found = {label: bd_rate(curves.get(reference, []), curve) for label, curve in curves.items()}
        return {label: delta for label, delta in found.items() if delta and label != reference}

    def compare(
        self, reference: str, measure: str, rate: Rate = equal_terms_rate, *, detailed: bool = True
    ) -> tuple[dict[str, Comparison], set[str]]:
        """Every other series against the reference, and the images of the means.

        The interval and the figure without designs are left out unless it is `detailed`.
        """
        others = [label for label in self.labels if label != reference]
        paired = [label for label in others if label in self.points and reference in self.points]
        deltas = {label: self._deltas(reference, label, measure, rate) for label in paired}
        overlapping = {label: [image for image, delta in found.items() if delta] for label, found in deltas.items()}
        alike, shared = common({label: overlapping[label] for label in paired if label in self.measured})
        shared = shared or set(self.points.get(reference, ()))
        comparisons = {}
        for label in paired:
            by_image = {image: delta for image, delta in deltas[label].items() if delta}
            counted = [
                image for image in by_image if image in shared and (label in alike or label not in self.measured)
            ]
            percents = [by_image[image].percent for image in counted]
            bare = self._deltas(reference, label, measure, _rate_without_design) if detailed else {}
            comparisons[label] = Comparison(
                percent=_over(fmean, percents),
                interval=confidence_interval(percents) if detailed else None,
                percent_without_design=_over(fmean, [delta.percent for name in counted if (delta := bare.get(name))]),
                images=len(counted),
                wins=sum(percent < 0 for percent in percents),
                apart=len(deltas[label]) - len(by_image),
                too_few=len(self._tried(label) & self._tried(reference)) - len(deltas[label]),
                low_db=_over(median, [by_image[image].low_db for image in counted]),
                high_db=_over(median, [by_image[image].high_db for image in counted]),
                by_image={image: delta.percent for image, delta in by_image.items()},
            )
        if len(paired) < len(others):
            (curves, images), found = self.means(measure, rate), self.between_means(reference, measure, rate)
            shared = shared if reference in self.points else images
            for label in set(others) - set(paired):
                enough = min(len(curves.get(name, [])) for name in (label, reference)) > 1
                enough = enough and not (self.lacks(label, images) or self.lacks(reference, images))
                comparisons[label] = _of_means(found.get(label), len(images) * (label in self.points), enough)
        return {label: comparisons[label] for label in others}, shared

    def _tried(self, label: str) -> set[str]:
        """A measured series was run on every image, and an outside curve only on its own."""
        return {image for name in (self.measured if label in self.measured else [label]) for image in self.points[name]}

    def _deltas(self, reference: str, label: str, measure: str, rate: Rate) -> dict[str, Delta | None]:
        """The BD-rate of each image on which both have two points; None where the curves do not overlap."""
        found = {}
        for image, rows in self.points[label].items():
            both = self.points[reference].get(image, []), rows
            curves = [_in_decibels(_points(each, measure, rate), measure) for each in both]
            if min(len(frontier(curve)) for curve in curves) > 1:
                found[image] = bd_rate(*curves)
        return found


def match_images(ours: Iterable[str], theirs: Iterable[str]) -> dict[str, str]:
    """For each of our images that an outside curve has, its name there. A doubtful match is none."""
    left, right = set(ours), set(theirs)
    matches: dict[str, str] = {}
    keys: list[Callable[[str], str]] = [
        str,
        lambda name: PureWindowsPath(name).name.casefold(),
        lambda name: _stem(PureWindowsPath(name)).casefold(),
    ]
    for key in keys:
        here, there = (grouped(({"name": name, "key": key(name)} for name in side), "key") for side in (left, right))
        sure = [each for each in here if len(here[each]) == len(there[each]) == 1]
        matches |= {here[each][0]["name"]: there[each][0]["name"] for each in sure}
        left, right = left - matches.keys(), right - set(matches.values())
    return dict(sorted(matches.items()))


def _stem(path: PureWindowsPath) -> str:
    # In "4.1.05" the last part is no ending.
    return path.name if path.suffix[1:].isdigit() else path.stem


def _of_means(delta: Delta | None, images: int, enough: bool) -> Comparison:
    percent, low, high = (delta.percent, delta.low_db, delta.high_db) if delta else (None, None, None)
    return Comparison(percent, None, None, images, 0, int(enough and not delta), int(not enough), low, high, {}, True)


def _points(rows: list[Row], measure: str, rate: Rate) -> Points:
    return [(rate(row), row[measure]) for row in rows if row.get(measure) is not None]


def _in_decibels(points: Points, measure: str) -> Points:
    return [(rate, decibels(value, measure)) for rate, value in points]


def _mean_curve(curves: list[Points]) -> Points:
    """The mean of the images' first points, of their second, and so on; at shared rates if the counts differ."""
    if len(set(map(len, curves))) == 1:
        return [(rate, value) for rate, value in np.mean([sorted(curve) for curve in curves], axis=0).tolist()]
    low, high = max((min(c)[0] for c in curves), default=1), min((max(c)[0] for c in curves), default=0)
    rates = np.geomspace(low, high, 6).tolist() if low < high else []
    return [(rate, fmean(quality_at(curve, rate, math.inf) for curve in curves)) for rate in rates]


def _over(function: Callable[[list[float]], Any], values: list[float]) -> Any:
    return function(values) if values else None
