"""A sparse matrix applied down the columns of a C-contiguous array, many columns at a time."""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import kernel
from subband.filters.kernels.simd import LANES, filled, load, spread, store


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


class Operator:
    """One of SciPy's sparse matrices, which multiplies from the left in the precision of its operand."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix.tocsr()
        self._bounds, self._columns = self.matrix.indptr.astype(np.intp), self.matrix.indices.astype(np.intp)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return sparse_product(self._bounds, self._columns, self.matrix.data.astype(samples.dtype), samples)
