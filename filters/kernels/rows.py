"""One-dimensional filtering down the columns of a C-contiguous array, a whole row at a time."""

import numpy as np

from subband.filters.kernels.simd import LANES, filled, inlined, kernel, load, spread, store


@inlined
def _mirrored(row: int, rows: int) -> int:
    if 0 <= row < rows:
        return row
    row = abs(row) % (2 * rows - 2)
    return row if row < rows else 2 * rows - 2 - row


@inlined
def _add_rows(samples: np.ndarray, row: int, one: int, two: int, weight: float, other_weight: float) -> None:
    cols = samples.shape[1]
    whole = cols - cols % LANES
    first, second = filled(samples, weight), filled(samples, other_weight)
    for col in range(0, whole, LANES):
        total = load(samples, row * cols + col) + first * load(samples, one * cols + col)
        store(samples, row * cols + col, total + second * load(samples, two * cols + col))
    for col in range(whole, cols):
        samples[row, col] += weight * samples[one, col] + other_weight * samples[two, col]


@kernel
def lift(samples: np.ndarray, parity: int, taps: np.ndarray) -> None:
    """Add taps[k]·(x[n − 2k − 1] + x[n + 2k + 1]) to the rows n of one parity, mirroring at the ends."""
    rows = len(samples)
    for row in range(parity, rows, 2):
        for tap in range(len(taps)):
            above, below = _mirrored(row - 2 * tap - 1, rows), _mirrored(row + 2 * tap + 1, rows)
            _add_rows(samples, row, above, below, taps[tap], taps[tap])


@kernel
def lift_rounded(samples: np.ndarray, parity: int, taps: np.ndarray, sign: float) -> None:
    """As `lift`, but round the sum to a whole number, then add it (`sign` 1) or take it away (−1)."""
    rows, cols = samples.shape
    total = np.empty(cols)
    for row in range(parity, rows, 2):
        total[:] = 0.5
        for tap in range(len(taps)):
            above, below = _mirrored(row - 2 * tap - 1, rows), _mirrored(row + 2 * tap + 1, rows)
            for col in range(cols):
                total[col] += taps[tap] * (samples[above, col] + samples[below, col])
        for col in range(cols):
            samples[row, col] += sign * np.floor(total[col])


@kernel
def mix_pairs(samples: np.ndarray, matrix: np.ndarray, single: float) -> None:
    """Multiply each even row and the odd row after it by a 2×2 matrix, and a last row with no partner by `single`."""
    rows, cols = samples.shape
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    for row in range(0, rows - 1, 2):
        for col in range(cols):
            even, odd = samples[row, col], samples[row + 1, col]
            samples[row, col] = a * even + b * odd
            samples[row + 1, col] = c * even + d * odd
    if rows % 2:
        for col in range(cols):
            samples[rows - 1, col] *= single


@kernel
def allpass(samples: np.ndarray, parity: int, taps: np.ndarray, backwards: bool) -> None:
    """y[n] = x[n] + Σ taps[k]·(x[n + 2k + 2] − y[n − 2k − 2]) on the rows of one parity, or its exact inverse.

    A term that would reach past either end is left out.
    """
    rows = len(samples)
    count = (rows - parity + 1) // 2
    for index in range(count):
        row = parity + 2 * (count - 1 - index if backwards else index)
        for tap in range(min(len(taps), index, count - 1 - index)):
            distance = -2 * tap - 2 if backwards else 2 * tap + 2
            _add_rows(samples, row, row + distance, row - distance, taps[tap], -taps[tap])


@kernel
def sparse_product(bounds: np.ndarray, columns: np.ndarray, weights: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The product of a square compressed-sparse-row matrix and `samples`."""
    rows, cols = samples.shape
    result = np.empty_like(samples)
    wide = 4 * LANES
    for row in range(rows):
        begin, end = bounds[row], bounds[row + 1]
        if cols < wide:
            result[row] = 0
            for entry in range(begin, end):
                weight, other = weights[entry], columns[entry]
                for col in range(cols):
                    result[row, col] += weight * samples[other, col]
            continue
        for left in range(0, cols, wide):
            col = min(left, cols - wide)
            one = two = three = four = filled(samples, 0.0)
            for entry in range(begin, end):
                factor, at = spread(weights, entry), columns[entry] * cols + col
                one = one + factor * load(samples, at)
                two = two + factor * load(samples, at + LANES)
                three = three + factor * load(samples, at + 2 * LANES)
                four = four + factor * load(samples, at + 3 * LANES)
            at = row * cols + col
            store(result, at, one)
            store(result, at + LANES, two)
            store(result, at + 2 * LANES, three)
            store(result, at + 3 * LANES, four)
    return result
