"""A separable two-channel bank in one pass over memory.

Rows arrive a strip at a time. A strip is transposed so that filtering along its rows is filtering down columns, and
joins a ring of a few strips in which the columns are filtered. A `LiftingSchedule` gives the steps.
"""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined, routine
from subband.filters.kernels.simd import LANES, load, spread, store
from subband.filters.kernels.strided_copy import Plane, transpose

STRIP = 4 * LANES
MIX = -1


class Pass(NamedTuple):
    """The steps along one axis, how many can run after each strip, and the strips that a finished one trails by."""

    places: np.ndarray
    weights: np.ndarray
    ready: np.ndarray
    lag: int
    descending: bool


class Buffers(NamedTuple):
    """`turned` has a row of STRIP for each column. `ring` has a power of two of rows, with channel 1 from `half` on."""

    turned: np.ndarray
    ring: Plane
    half: int


@routine
def _run(steps: Pass, first: int, last: int, samples: np.ndarray, pitch: int, width: int, mask: int) -> None:
    places, weights = steps.places, steps.weights
    for step in range(first, last):
        i, j, k = (places[step, 0] & mask) * pitch, (places[step, 1] & mask) * pitch, (places[step, 2] & mask) * pitch
        a, b = spread(weights, 4 * step), spread(weights, 4 * step + 1)
        if places[step, 2] == MIX:
            c, d = spread(weights, 4 * step + 2), spread(weights, 4 * step + 3)
            for start in range(0, width, 2 * LANES):
                for at in (start, start + LANES):
                    one, two = load(samples, i + at), load(samples, j + at)
                    store(samples, i + at, a * one + b * two)
                    store(samples, j + at, c * one + d * two)
        elif weights[step, 2] == 0:
            for start in range(0, width, 2 * LANES):
                for at in (start, start + LANES):
                    pair = load(samples, j + at) + load(samples, k + at)
                    store(samples, i + at, a * load(samples, i + at) + b * pair)
        else:
            for at in range(width):
                total = weights[step, 1] * (samples[j + at] + samples[k + at])
                samples[i + at] += weights[step, 2] * np.floor(total + 0.5)


@inlined
def _run_down(steps: Pass, turn: int, ring: Plane) -> None:
    if turn < len(steps.ready):
        _run(
            steps,
            steps.ready[turn - 1] if turn else 0,
            steps.ready[turn],
            ring.flat,
            ring.pitch,
            ring.cols,
            ring.rows - 1,
        )


@inlined
def _run_across(steps: Pass, turned: np.ndarray) -> None:
    _run(steps, np.int64(0), len(steps.places), turned, np.int64(STRIP), np.int64(STRIP), np.int64(-1))


@inlined
def _strip(steps: Pass, turn: int, rows: int) -> tuple[int, int]:
    """The first and the past-the-last row of the strip that comes at this turn; equal if there is none."""
    if not 0 <= turn < len(steps.ready):
        return 0, 0
    top = (len(steps.ready) - 1 - turn if steps.descending else turn) * STRIP
    return top, min(top + STRIP, rows)


@inlined
def _copy(target: np.ndarray, to: int, source: np.ndarray, at: int, count: int) -> None:
    for n in range(count):
        target[np.uintp(to + n)] = source[np.uintp(at + n)]


@bare_kernel
def analyse(
    window: Plane, across: Pass, down: Pass, buffers: Buffers, bands: tuple[Plane, ...], top: int, left: int
) -> None:
    """Fill four `bands` with the window's from row `top` and column `left` of each on."""
    turned, ring, half = buffers
    for turn in range(len(down.ready) + down.lag):
        first, last = _strip(down, turn, window.rows)
        if first < last:
            transpose(turned, 0, STRIP, window.flat, first * window.pitch, window.pitch, last - first, window.cols)
            _run_across(across, turned)
            for channel in range(2):
                start, count = (first & ring.rows - 1) * ring.pitch + channel * half, (window.cols + 1 - channel) // 2
                transpose(ring.flat, start, ring.pitch, turned, channel * STRIP, 2 * STRIP, count, last - first)
        _run_down(down, turn, ring)
        first, last = _strip(down, turn - down.lag, window.rows)
        for row in range(first, last):
            for channel in range(2):
                band = bands[2 * (row & 1) + channel]
                if 0 <= row // 2 - top < band.rows:
                    start = (row & ring.rows - 1) * ring.pitch + channel * half + left
                    _copy(band.flat, (row // 2 - top) * band.pitch, ring.flat, start, band.cols)


@bare_kernel
def synthesise(
    bands: tuple[Plane, ...], across: Pass, down: Pass, buffers: Buffers, target: Plane, top: int, left: int
) -> None:
    """Fill `target` with the window that four `bands` stand for, from its row `top` and column `left` on."""
    turned, ring, half = buffers
    rows = bands[0].rows + bands[2].rows
    for turn in range(len(down.ready) + down.lag):
        first, last = _strip(down, turn, rows)
        for row in range(first, last):
            for channel in range(2):
                band, start = bands[2 * (row & 1) + channel], (row & ring.rows - 1) * ring.pitch + channel * half
                _copy(ring.flat, start, band.flat, row // 2 * band.pitch, band.cols)
        _run_down(down, turn, ring)
        first, last = _strip(down, turn - down.lag, rows)
        first, last = max(first, top), min(last, top + target.rows)
        if first < last:
            for channel in range(2):
                start = (first & ring.rows - 1) * ring.pitch + channel * half
                transpose(
                    turned, channel * STRIP, 2 * STRIP, ring.flat, start, ring.pitch, last - first, bands[channel].cols
                )
            _run_across(across, turned)
            transpose(
                target.flat,
                (first - top) * target.pitch,
                target.pitch,
                turned,
                left * STRIP,
                STRIP,
                target.cols,
                last - first,
            )
