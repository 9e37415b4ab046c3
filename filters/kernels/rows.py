"""One-dimensional filtering down the columns of a C-contiguous array, a whole row at a time."""

import numpy as np

from subband.filters.kernels.simd import LANES, filled, inlined, kernel, load, spread, store


@inlined
def _mirrored(row: int, rows: int) -> int:
    if 0 <= row < rows:
        return row
    row = abs(row) % (2 * rows - 2)
    return row if row < rows else 2 * rows - 2 - row


@kernel
def lift(samples: np.ndarray, parity: int, taps: np.ndarray) -> None:
    """Add taps[k]·(x[n − 2k − 1] + x[n + 2k + 1]) to the rows n of one parity, mirroring at the ends."""
    rows, cols = samples.shape
    whole = cols - cols % LANES
    for row in range(parity, rows, 2):
        for tap in range(len(taps)):
            above, below = _mirrored(row - 2 * tap - 1, rows), _mirrored(row + 2 * tap + 1, rows)
            weight = spread(taps, tap)
            for col in range(0, whole, LANES):
                pair = load(samples, above * cols + col) + load(samples, below * cols + col)
                store(samples, row * cols + col, load(samples, row * cols + col) + weight * pair)
            for col in range(whole, cols):
                samples[row, col] += taps[tap] * (samples[above, col] + samples[below, col])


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


@inlined
def _rotate_rows(samples: np.ndarray, one: int, two: int, cosine: float, sine: float) -> None:
    cols = samples.shape[1]
    whole = cols - cols % LANES
    along, across = filled(samples, cosine), filled(samples, sine)
    for col in range(0, whole, LANES):
        first, second = load(samples, one * cols + col), load(samples, two * cols + col)
        store(samples, one * cols + col, along * first - across * second)
        store(samples, two * cols + col, across * first + along * second)
    for col in range(whole, cols):
        upper, lower = samples[one, col], samples[two, col]
        samples[one, col], samples[two, col] = cosine * upper - sine * lower, sine * upper + cosine * lower


@kernel
def lattice(samples: np.ndarray, parity: int, reflections: np.ndarray, backwards: bool) -> None:
    """A normalised all-pass lattice with its delay removed, on the rows of one parity; or its inverse.

    Section p rotates each row with the one p before it. The first rows serve as the state, and the last are left as it.
    """
    order, count = len(reflections), (len(samples) - parity + 1) // 2
    cosines = np.sqrt(1 - reflections**2)
    for index in range(order, count):
        row = parity + 2 * (count - 1 + order - index if backwards else index)
        for turn in range(order):
            section = turn if backwards else order - 1 - turn
            sine = -reflections[section] if backwards else reflections[section]
            _rotate_rows(samples, row, row - 2 * section - 2, cosines[section], sine)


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
