"""One axis of a cosine-modulated bank in polyphase form, as two sparse matrices.

The cosines cos((i + ½)πθ/N) are even about θ = 0 and odd about θ = N. So the prototype's polyphase components *fold*
the signal into N sums for each block, and one N×N cosine transform of those gives all the channels.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from subband.filters.kernels.sparse import sparse_product


class Operator:
    """A sparse matrix that multiplies from the left in the precision of its operand."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self.matrix = sparse.csr_array(matrix)
        self._bounds, self._columns = self.matrix.indptr.astype(np.intp), self.matrix.indices.astype(np.intp)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        return sparse_product(self._bounds, self._columns, self.matrix.data.astype(samples.dtype), samples)


@dataclass(frozen=True)
class Axis:
    """N `channels` and a prototype of `length` taps."""

    channels: int
    length: int

    @property
    def _turns(self) -> int:
        """The paper's L. A block has the cosines' odd axis at its start if L is even, and at its end if L is odd."""
        return (self.length - 1) // (2 * self.channels)

    @property
    def angles(self) -> np.ndarray:
        """θ of each tap: n itself for the paper's lengths N(2L + 1) + 1, and centred in the same way for others."""
        return np.arange(self.length) - (self.length - 1) / 2 + self.channels * (self._turns + 0.5)

    @property
    def offsets(self) -> np.ndarray:
        """The sample that each tap multiplies, counted from the start of its block."""
        # When the cosines' axes fall on samples, the block must hold the even axis, whose sample it alone sees.
        return (self.length + self.channels - 2 + self._turns % 2) // 2 - np.arange(self.length)

    def cosines(self, angles: np.ndarray) -> np.ndarray:
        return 2 * np.cos(np.outer(np.arange(self.channels) + 0.5, angles) * np.pi / self.channels)

    @lru_cache(maxsize=128)  # noqa: B019
    def modulation(self, size: int, form: str) -> Operator:
        """The cosine transform of every block: `forward`, its `inverse` or its `transpose`."""
        block = self.cosines(np.arange(self.channels) + self.angles[0] % 1)
        block = {"forward": block, "inverse": np.linalg.inv(block), "transpose": block.T}[form]
        return Operator(sparse.kron(sparse.eye_array(size // self.channels), block, format="csr"))

    @lru_cache(maxsize=256)  # noqa: B019
    def fold(self, taps: tuple[float, ...], size: int, mirrored: bool = True) -> Operator:
        """The fold of `size` samples, which are either mirrored at both ends or cut off there."""
        count = self.channels
        turns, angles = np.divmod(self.angles, 2 * count)
        beyond = angles > count
        weights = np.array(taps) * (-1.0) ** (turns + beyond) * (angles != count)
        slots = np.minimum(np.where(beyond, 2 * count - angles, angles).astype(int), count - 1)
        blocks = np.arange(0, size, count)[:, None]
        rows, columns, weights = np.broadcast_arrays(blocks + slots, blocks + self.offsets, weights)
        if not mirrored:
            weights = weights * ((columns >= 0) & (columns < size))
        else:
            # A plain mirror at the odd axis would nearly cancel the edge samples, and its inverse would amplify noise
            # tenfold. Skipping two samples there keeps the condition number near 3, and DC still does not leak.
            skips = np.roll([min(2, count - 1), 0], self._turns)
            before, after = skips[0] - 1 - columns, 2 * size - 1 - skips[1] - columns
            columns = np.where(columns < 0, before, np.where(columns >= size, after, columns))
        columns = np.minimum(columns % (2 * size), 2 * size - 1 - columns % (2 * size))
        matrix = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))
        matrix.eliminate_zeros()
        return Operator(matrix)

    @lru_cache(maxsize=128)  # noqa: B019
    def fold_transpose(self, taps: tuple[float, ...], size: int) -> Operator:
        return Operator(self.fold(taps, size, False).matrix.T)

    @lru_cache(maxsize=128)  # noqa: B019
    def unfold(self, taps: tuple[float, ...], size: int) -> Operator:
        """The inverse of `fold`, which decays so quickly that it is sparse to rounding."""
        matrix = self.fold(taps, size).matrix
        count, labels = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]))
        dense, inverse = matrix.toarray(), np.zeros((size, size))
        for label in range(count):
            rows, columns = np.flatnonzero(labels[:size] == label), np.flatnonzero(labels[size:] == label)
            try:
                inverse[np.ix_(columns, rows)] = np.linalg.inv(dense[np.ix_(rows, columns)])
            except np.linalg.LinAlgError:
                raise ValueError("this prototype loses information, so exact synthesis is impossible") from None
        inverse[abs(inverse) < 1e-15] = 0
        return Operator(sparse.csr_array(inverse))
