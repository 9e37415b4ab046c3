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

_RUN = 4
# Dropping these bits of a float32 leaves its exponent and three bits more: eight bins to an octave.
_BIN_SHIFT = 20
_BINS = 255 << 3

# Reverse water-filling, with constants fitted to real files of 23 images under five banks, at 0.2 to 2.5 bits a pixel.
# Energies are in squared steps.
_BITS_PER_OCTAVE, _SMALLEST_CODED = 0.45, 1 / 32
_ERROR_GAIN, _LARGEST_ERROR = 1.1, 0.0486
# Where the estimate is off by some factor, its slope is off by about this power of that factor.
_SLOPE_SHARE = 0.6

_MOST_PASSES = 40


def histogram(layout: TileLayout, coefficients: np.ndarray) -> np.ndarray:
    """Counts of a tile's coefficients by the mean energy of the short run that each lies in, in logarithmic bins."""
    values = coefficients.astype(np.float32)
    # The coder predicts the lowpass from its neighbours.
    lowpass = layout.views(values, 0)
    lowpass[:, 1:] = np.diff(lowpass, axis=1)
    lowpass[:, :, 1:] -= lowpass[:, :, :-1] / 2
    squares = np.square(values, out=values)[: len(values) // _RUN * _RUN]
    energies = sum((squares[start::_RUN] for start in range(1, _RUN)), squares[::_RUN]) / np.float32(_RUN)
    return _RUN * np.bincount(energies.view(np.uint32) >> _BIN_SHIFT, minlength=_BINS)[:_BINS]


class Estimate:
    """The size and the error at any step, mostly to within a tenth. A search corrects it by what each pass measures."""

    def __init__(self, counts: np.ndarray, fixed_bytes: int) -> None:
        bins = np.flatnonzero(counts)
        self._counts, self._fixed_bytes = counts[bins], fixed_bytes
        self._energies = (bins << _BIN_SHIFT | 1 << _BIN_SHIFT - 1).astype(np.uint32).view(np.float32).astype(float)
        largest = code_of(math.sqrt(self._energies.max(initial=1)))
        self.useful_codes = range(largest - 36 * STEP_UNITS, largest + 8 * STEP_UNITS)
        """From the finest step that the transform's precision can serve to one that leaves only zeros."""

    def coded_share(self, step: float) -> float:
        """The share of the coefficients that are large enough to take bits."""
        return float(self._counts @ (self._energies > _SMALLEST_CODED * step**2) / self._counts.sum())

    def bytes(self, code: float) -> float:
        octaves = np.log2(np.maximum(self._energies / (_SMALLEST_CODED * step_of(code) ** 2), 1))
        return float(self._counts @ octaves) * _BITS_PER_OCTAVE / 8 + self._fixed_bytes

    def squared_error(self, code: float) -> float:
        return float(self._counts @ np.minimum(self._energies, _LARGEST_ERROR * step_of(code) ** 2)) * _ERROR_GAIN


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
    aim = math.log(limit * (1 - slack / 2))
    below, above = -1, len(codes)
    best: tuple[float, Result] | None = None
    misses: list[tuple[float, float]] = []
    tried = set()
    for attempt in range(_MOST_PASSES):
        if above - below > 1:
            wanted = aim
            if misses:
                x1, y1 = misses[-1]
                wanted = x1 + (aim - y1) * math.exp((1 - _SLOPE_SHARE) * min(max(y1 - x1, -1), 1))
            # Sizes are noisy, so two passes tell the slope only if they are well apart.
            if len(misses) > 1 and abs(misses[-1][0] - misses[-2][0]) > 3 * slack:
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
