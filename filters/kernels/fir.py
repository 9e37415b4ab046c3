"""Finite filters in polyphase form: each row of output is a weighted sum of runs of samples from one buffer."""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined
from subband.filters.kernels.simd import LANES, filled, load, spread, store
from subband.filters.kernels.strided_copy import Plane

BLOCK = 4 * LANES
"""Samples summed at once. A buffer and each line of scratch have this many to spare at their ends."""


class Extension(NamedTuple):
    """Where each sample of a padded array comes from in the array itself, and the sign that it takes.

    Row r of the padded array is row `rows[r]`, and takes its columns from `cols[rows[r] % len(cols)]`. Those from
    `begin` to `end`, which are multiples of the number of phases, are consecutive and keep their sign.
    """

    rows: np.ndarray
    row_signs: np.ndarray
    cols: np.ndarray
    col_signs: np.ndarray
    begin: int
    end: int


class Sums(NamedTuple):
    """For output row r and column phase f, with k = `classes[r]`·phases + f: the taps `bounds[k]` to `bounds[k + 1]`.

    A tap's run starts at `starts[r] + offsets[tap]` in the buffer.
    """

    starts: np.ndarray
    classes: np.ndarray
    bounds: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray


@bare_kernel
def deal(source: Plane, extension: Extension, phases: int, buffer: np.ndarray, start: int, pitch: int) -> None:
    """Pad `source`, and part each row into its column phases, one after another, at `start` + row·`pitch`."""
    samples, total = source.flat, extension.cols.shape[1]
    width, begin, end = total // phases, extension.begin, extension.end
    for row in range(len(extension.rows)):
        kind, sign = extension.rows[row] % len(extension.cols), extension.row_signs[row]
        origin, to = extension.rows[row] * source.pitch, start + row * pitch
        for edge in range(total - (end - begin)):
            col = edge if edge < begin else edge + end - begin
            value = samples[origin + extension.cols[kind, col]] * extension.col_signs[col]
            buffer[to + col % phases * width + col // phases] = sign * value
        if end == begin:
            continue
        origin, to, count = origin + extension.cols[kind, begin], to + begin // phases, (end - begin) // phases
        if phases == 1:
            for col in range(count):
                buffer[np.uintp(to + col)] = sign * samples[np.uintp(origin + col)]
        elif phases == 2:
            for col in range(count):
                buffer[np.uintp(to + col)] = sign * samples[np.uintp(origin + 2 * col)]
                buffer[np.uintp(to + width + col)] = sign * samples[np.uintp(origin + 2 * col + 1)]
        else:
            for phase in range(phases):
                for col in range(count):
                    buffer[to + phase * width + col] = sign * samples[origin + phases * col + phase]


@inlined
def _sum_line(buffer: np.ndarray, sums: Sums, entry: int, start: int, line: np.ndarray, to: int, count: int) -> None:
    first, last, offsets, weights = sums.bounds[entry], sums.bounds[entry + 1], sums.offsets, sums.weights
    for col in range(0, count, BLOCK):
        one = two = three = four = filled(buffer, 0.0)
        if count - col <= LANES:
            for tap in range(first, last):
                one = one + spread(weights, tap) * load(buffer, start + col + offsets[np.uintp(tap)])
        else:
            for tap in range(first, last):
                weight, at = spread(weights, tap), start + col + offsets[np.uintp(tap)]
                one = one + weight * load(buffer, at)
                two = two + weight * load(buffer, at + LANES)
                three = three + weight * load(buffer, at + 2 * LANES)
                four = four + weight * load(buffer, at + 3 * LANES)
        store(line, to + col, one)
        store(line, to + col + LANES, two)
        store(line, to + col + 2 * LANES, three)
        store(line, to + col + 3 * LANES, four)


@bare_kernel
def sum_rows(buffer: np.ndarray, sums: Sums, phases: int, skip: int, lines: np.ndarray, target: Plane) -> None:
    """Fill `target` with the interleaved phases of each row, less the first `skip` samples. `lines` is scratch."""
    samples, width, count = target.flat, len(lines) // phases, -(-(skip + target.cols) // phases)
    for row in range(target.rows):
        for phase in range(phases):
            _sum_line(buffer, sums, sums.classes[row] * phases + phase, sums.starts[row], lines, phase * width, count)
        to, done = row * target.pitch, 0
        if phases == 1:
            done = target.cols
            for col in range(done):
                samples[np.uintp(to + col)] = lines[np.uintp(col)]
        elif phases == 2 and skip == 0:
            done = target.cols // 2 * 2
            for col in range(done // 2):
                samples[np.uintp(to + 2 * col)] = lines[np.uintp(col)]
                samples[np.uintp(to + 2 * col + 1)] = lines[np.uintp(width + col)]
        for phase in range(phases):
            at = phase * width + (done + skip - phase + phases - 1) // phases
            for col in range(done + (phase - done - skip) % phases, target.cols, phases):
                samples[to + col] = lines[at]
                at += 1
