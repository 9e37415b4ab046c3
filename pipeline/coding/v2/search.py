"""Finding the step that meets a target rate or PSNR in few passes of the coder."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from subband.pipeline.coding.v2.entropy.layout import TileLayout
from subband.pipeline.coding.v2.header import STEP_UNITS, code_of, step_of

Result = TypeVar("Result")

_BINS_PER_OCTAVE = 8
_OCTAVES = 96
_MOST_PASSES = 40


def histogram(layout: TileLayout, coefficients: np.ndarray) -> np.ndarray:
    """Counts of magnitudes in logarithmic bins from 2⁻⁴⁰ up."""
    bins = (np.log2(np.maximum(abs(coefficients), 2.0**-40), dtype=np.float32) + 40) * _BINS_PER_OCTAVE
    return np.bincount(bins.astype(np.intp), minlength=_OCTAVES * _BINS_PER_OCTAVE)


class Estimate:
    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts
        self._sizes = 2 ** ((np.arange(len(counts)) + 0.5) / _BINS_PER_OCTAVE - 40)
        largest = code_of(max(self._sizes[np.flatnonzero(counts)[-1]], 1))
        self.useful_codes = range(largest - 36 * STEP_UNITS, largest + 3 * STEP_UNITS)

    def bytes(self, code: float) -> float:
        return float(self._counts @ np.log2(1 + (2.3 * self._sizes / step_of(code)) ** 3)) * 0.68 / 8 + 24

    def squared_error(self, code: float) -> float:
        squares = (self._sizes / step_of(code)) ** 2
        return float(self._counts @ (squares / (1 + squares / 0.13))) * step_of(code) ** 2 + 1e-200


def search_step(
    trial: Callable[[int], tuple[float, Result]],
    estimate: Callable[[float], float],
    limit: float,
    slack: float,
    codes: range,
) -> tuple[float, Result]:
    """The trial whose measure is nearest to `limit` without passing it; failing that, the one with the least measure.

    `trial(code)` gives a measure and a result. The measure grows, roughly, along `codes`, and `estimate` predicts it.
    The search ends at the first measure within the share `slack` of the limit.
    """
    aim = math.log(limit * (1 - 0.45 * slack))
    below, above = -1, len(codes)
    best: tuple[float, Result] | None = None
    misses: list[tuple[float, float]] = []
    tried = set()
    for attempt in range(_MOST_PASSES):
        if above - below > 1:
            wanted = aim - (misses[-1][1] - misses[-1][0] if misses else 0)
            if len(misses) > 1 and abs(misses[-1][0] - misses[-2][0]) > 1e-4:
                (x0, y0), (x1, y1) = misses[-2:]
                wanted = x1 + (aim - y1) / min(max((y1 - y0) / (x1 - x0), 0.3), 3)
            place = bisect_left(codes, math.exp(wanted), below + 1, above - 1, key=estimate)
            # Where the estimate misleads, halving still closes in.
            if attempt > 3 and attempt % 2 and below >= 0 and above < len(codes):
                place = (below + above) // 2
        else:
            # The measure jumps over the window here. It is not quite monotonic, so a neighbour may yet land inside.
            nearby = (below + offset for distance in range(3, 60, 3) for offset in (distance, -distance))
            spare = [index for index in nearby if 0 <= index < len(codes) and index not in tried]
            if below < 0 or above == len(codes) or not spare:
                break
            place = spare[0]
        tried.add(place)
        measure, result = trial(codes[place])
        if best is None or (measure > limit, abs(limit - measure)) < (best[0] > limit, abs(limit - best[0])):
            best = measure, result
        if limit * (1 - slack) <= measure <= limit:
            break
        if above - below > 1:
            below, above = (place, above) if measure <= limit else (below, place)
        misses.append((math.log(estimate(codes[place])), math.log(max(measure, 1e-3 * limit))))
    assert best is not None
    return best
