"""Bjøntegaard delta rate between two rate–distortion curves, and its uncertainty over a set of images."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

Curve = Iterable[tuple[float, float]]
"""Points (rate, quality in dB), in any order. The quality is a PSNR unless it is said to be another measure."""

RESAMPLES = 10_000


@dataclass(frozen=True)
class Delta:
    """The change in rate at equal PSNR, averaged from `low_db` to `high_db`. A negative one is a saving."""

    percent: float
    low_db: float
    high_db: float


def frontier(curve: Curve) -> np.ndarray:
    """The finite points that no other beats in both rate and PSNR, as rows (log rate, PSNR) that rise in both."""
    points: list[tuple[float, float]] = []
    for rate, psnr in sorted(curve, key=lambda point: (point[0], -point[1])):
        if rate > 0 and math.isfinite(psnr) and (not points or psnr > points[-1][1]):
            points.append((math.log(rate), psnr))
    return np.array(points).reshape(-1, 2)


def bd_rate(reference: Curve, curve: Curve) -> Delta | None:
    """The BD-rate of one image, from PCHIP curves of log rate against PSNR, over the range that both cover.

    None if the curves do not overlap or either has fewer than two points. Nothing is extrapolated.

    >>> round(bd_rate([(1, 30), (2, 34)], [(0.8, 30), (1.6, 34)]).percent)
    -20
    """
    both = frontier(reference), frontier(curve)
    if min(map(len, both)) < 2:
        return None
    low, high = max(points[0, 1] for points in both), min(points[-1, 1] for points in both)
    if low >= high:
        return None
    first, second = (_pchip(tuple(points[:, 1]), tuple(points[:, 0])).integrate(low, high) for points in both)
    return Delta(100 * math.expm1((second - first) / (high - low)), float(low), float(high))


def quality_at(curve: Curve, rate: float, slack: float = 0) -> float:
    """A curve's quality at a rate, by PCHIP in log rate. NaN more than `slack` beyond its ends, in log rate.

    >>> round(quality_at([(1, 30), (4, 40)], 2), 6), quality_at([(1, 30), (4, 40)], 5)
    (35.0, nan)
    """
    points, at = frontier(curve), math.log(rate)
    if not (len(points) and points[0, 0] - slack <= at <= points[-1, 0] + slack):
        return math.nan
    return float(_pchip(tuple(points[:, 0]), tuple(points[:, 1]))(at) if len(points) > 1 else points[0, 1])


@lru_cache(maxsize=4096)
def _pchip(x: tuple[float, ...], y: tuple[float, ...]) -> Any:
    """The reference's curves serve every series, and SciPy takes longer to make one than to use it."""
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(x, y)


def confidence_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """The 95% percentile bootstrap interval of the mean, the same on every call. None for fewer than two values."""
    if len(values) < 2:
        return None
    generator, ordered = np.random.default_rng(0), np.sort(values)
    means = [generator.choice(ordered, (RESAMPLES // 20, len(ordered))).mean(axis=1) for _ in range(20)]
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)
