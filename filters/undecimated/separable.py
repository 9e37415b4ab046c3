"""An undecimated separable bank, as sparse matrices along each axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import iadd

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from subband.filters.bank import Synthesis
from subband.filters.kernels.sparse import Operator
from subband.filters.kernels.strided_copy import transposed
from subband.filters.lattice import Pair
from subband.filters.undecimated.bank import UndecimatedBank, mirrored


def _convolutions(taps: np.ndarray, offsets: np.ndarray, size: int) -> list[sparse.csr_array]:
    """The matrix of each channel on `size` mirrored samples."""
    matrices = []
    for weights, places in zip(taps, offsets, strict=True):
        rows, places, weights = np.broadcast_arrays(
            np.arange(size)[:, None], places[weights != 0], weights[weights != 0]
        )
        entries = weights.ravel(), (rows.ravel(), mirrored(rows - places, size).ravel())
        matrices.append(sparse.csr_array(entries, shape=(size, size)))
    return matrices


def _banded_inverse(matrix: sparse.csr_array, reach: int) -> sparse.csr_array:
    """The inverse of a matrix that is the identity but for blocks of `reach` at its ends. A comb gives many columns."""
    size = matrix.shape[0]
    indices, spacing = np.arange(size), min(2 * reach + 1, size)
    solved = splu(sparse.csc_array(matrix)).solve(np.eye(spacing)[indices % spacing])
    rows, phases = np.nonzero(abs(solved) > 1e-15)
    teeth = np.clip((rows - phases + spacing // 2) // spacing, 0, (size - 1 - phases) // spacing)
    return sparse.csr_array((solved[rows, phases], (rows, phases + spacing * teeth)), shape=matrix.shape)


def _split(operators: Sequence[Sequence[Operator]], window: np.ndarray) -> list[np.ndarray]:
    """Every product of an operator down the columns and, if there are any, one along the rows."""
    columns = [np.ascontiguousarray(window)] if len(operators) == 1 else []
    for across in operators[1:]:
        turned = transposed(window)
        columns = [transposed(operator(turned)) for operator in across]
    return [operator(column) for operator in operators[0] for column in columns]


def _merge(operators: Sequence[Sequence[Operator]], bands: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of the bands, each under its own pair of operators."""

    def total(each: Sequence[Operator], arrays: Sequence[np.ndarray]) -> np.ndarray:
        terms = (operator(np.ascontiguousarray(array)) for operator, array in zip(each, arrays, strict=True))
        return reduce(iadd, terms)

    if len(operators) == 1:
        return total(operators[0], bands)
    down, across = operators
    return total(across, [transposed(total(down, bands[first :: len(across)])) for first in range(len(across))]).T


@dataclass(eq=False, repr=False)
class SeparableUndecimated(UndecimatedBank):
    """The 1-D `taps` down the columns and, unless it splits a `signal`, along the rows.

    Away from the edges, synthesis is the mean of the decimated bank's over all its shifts.
    """

    best_window = (256, 512)

    duals: np.ndarray
    """The exact synthesis filters reversed, over the number of channels. They have the shape of `taps`."""
    signal: bool

    @property
    def channel_count(self) -> int:
        return len(self.taps) ** (1 if self.signal else 2)

    def halo(self, tolerance: float) -> Pair:
        reaches = (
            [abs(self.offsets(each, 0)[side[..., 0] != 0]).max() for side in (self.taps, self.duals)]
            for each in self.dilation
        )
        down, across = (int(sum(each)) for each in reaches)
        return down, 0 if self.signal else across

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        def along(w: np.ndarray, dilation: int) -> np.ndarray:
            delays = np.exp(-1j * np.multiply.outer(self.offsets(dilation, 0), w))
            return np.einsum("ct,ct...->c...", self.taps[..., 0], delays)

        ndim = max(np.ndim(w1), np.ndim(w2))
        down, w2 = along(np.array(w1, ndmin=ndim), self.dilation[0]), np.array(w2, ndmin=ndim)
        both = down[:, None] * (np.ones((1, *w2.shape)) if self.signal else along(w2, self.dilation[1]))
        return both.reshape(-1, *both.shape[2:])

    @lru_cache(maxsize=256)  # noqa: B019
    def _along(self, axis: int, size: int, inverse: bool, adjoint: bool) -> list[Operator]:
        if adjoint:
            return [Operator(each.matrix.T) for each in self._along(axis, size, inverse, False)]
        offsets = self.offsets(self.dilation[axis], 0)
        forward = _convolutions(self.taps[..., 0], offsets, size)
        if not inverse:
            return [Operator(each) for each in forward]
        backward = [each.T for each in _convolutions(self.duals[..., 0], offsets, size)]
        there_and_back = sparse.hstack(backward, "csr") @ sparse.vstack(forward, "csr")
        there_and_back.data[abs(there_and_back.data) < self.tolerance / 100] = 0
        there_and_back.eliminate_zeros()
        correction = _banded_inverse(there_and_back, 2 * self.halo(0)[axis])
        return [Operator(correction @ each) for each in backward]

    def _operators(self, shape: Pair, *, inverse: bool, adjoint: bool) -> list[list[Operator]]:
        return [self._along(axis, shape[axis], inverse, adjoint) for axis in range(2 - self.signal)]

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        return _split(self._operators(window.shape, inverse=False, adjoint=False), window)

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        return _merge(self._operators(bands[0].shape, inverse=True, adjoint=False), bands)

    def analysis_adjoint(self, bands: Sequence[np.ndarray]) -> np.ndarray:
        return _merge(self._operators(bands[0].shape, inverse=False, adjoint=True), bands)

    def synthesis_adjoint(self, window: np.ndarray) -> list[np.ndarray]:
        return _split(self._operators(window.shape, inverse=True, adjoint=True), window)
