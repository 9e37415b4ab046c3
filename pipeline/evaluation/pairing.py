"""Comparing series on the same images. A mean over others would favour a series that failed on the hard ones."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from statistics import fmean, stdev
from typing import Any, TypeVar

Row = dict[str, Any]
RowsBySeries = dict[str, list[Row]]

SIGNIFICANCE = 0.05

_Place = TypeVar("_Place", bound=Hashable)


def grouped(rows: Iterable[Row], column: str) -> defaultdict[Any, list[Row]]:
    """The rows for each value of a column, in the order met."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def common(places: Mapping[str, Collection[_Place]]) -> tuple[list[str], set[_Place]]:
    """The series that can be compared, and the places that they all have.

    A series is left out if it shares no place with those that have more.
    """
    kept: set[str] = set()
    shared: set[_Place] = set()
    for label in sorted(places, key=lambda label: -len(places[label])):
        if narrowed := shared.intersection(places[label]) if kept else set(places[label]):
            shared = narrowed
            kept.add(label)
    return [label for label in places if label in kept], shared


def shared_rows(series: RowsBySeries, column: str) -> RowsBySeries:
    """Each series' rows at those images and settings where all have a finite value in `column`.

    A series that is exact throughout narrows nothing, and its mean PSNR stays infinite.
    """
    known = {label: [row for row in rows if row.get(column) is not None] for label, rows in series.items()}
    finite = {label: [row for row in rows if math.isfinite(row[column])] for label, rows in known.items()}
    labels, shared = common({label: set(map(_place, rows)) for label, rows in finite.items()})
    chosen = {label: [row for row in finite[label] if _place(row) in shared] for label in labels}
    for label, rows in known.items():
        if rows and not finite[label] and shared <= set(map(_place, rows)):
            chosen[label] = [row for row in rows if _place(row) in shared or not shared]
    return {label: chosen[label] for label in series if label in chosen}


def shared_means(series: RowsBySeries, column: str) -> dict[str, float]:
    """Each series' mean of `column` over its `shared_rows`."""
    return {label: fmean(row[column] for row in rows) for label, rows in shared_rows(series, column).items()}


def whole_curves(series: RowsBySeries, column: str) -> RowsBySeries:
    """The finite `shared_rows` of the images that have every setting, so that a curve's points share images too."""
    shared = {label: rows for label, rows in shared_rows(series, column).items() if math.isfinite(rows[0][column])}
    images = grouped(next(iter(shared.values()), []), "image")
    settings = max(({row["setting"] for row in rows} for rows in images.values()), key=len, default=set())
    whole = {image for image, rows in images.items() if {row["setting"] for row in rows} == settings}
    return {label: [row for row in rows if row["image"] in whole] for label, rows in shared.items()}


def _place(row: Row) -> tuple[str, str]:
    return row["image"], row["setting"]


def paired_p_value(first: Mapping[str, float], second: Mapping[str, float]) -> float | None:
    """Student's two-sided paired t-test on the images that both have; None with fewer than two.

    >>> round(paired_p_value({"a": 1, "b": 2, "c": 4}, {"a": 0, "b": 0, "c": 1}), 3)
    0.074
    """
    from scipy.special import stdtr

    differences = [first[image] - second[image] for image in first if image in second]
    if len(differences) < 2 or not all(map(math.isfinite, differences)):
        return None
    mean, error = fmean(differences), stdev(differences) / math.sqrt(len(differences))
    # Two forms of one bank differ by round-off, which can have a steady sign.
    if abs(mean) < 1e-9:
        return 1.0
    return float(2 * stdtr(len(differences) - 1, -abs(mean) / error)) if error else 0.0
