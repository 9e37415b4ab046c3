"""One axis of a cosine-modulated bank in polyphase form, as two banded matrices.

The cosines cos((i + ½)πθ/N) are even about θ = 0 and odd about θ = N. So the prototype's polyphase components *fold*
the signal into N sums for each block, and one N×N cosine transform of those gives all the channels.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

Taps = tuple[float, ...]

Fold = Literal["mirrored", "cut", "inverse"]
"""The fold of samples that are mirrored at both ends or cut off there, or the inverse of the first."""

_NEGLIGIBLE = 1e-15


class BandMatrix(NamedTuple):
    """Row r has the `weights` from `spans[r, 0]` to `spans[r, 1]`, at `offsets` from its diagonal.

    No entry lies more than `reach` blocks from the block of its row.
    """

    spans: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    reach: int

    @staticmethod
    def of(model: np.ndarray, block: int) -> BandMatrix:
        rows, cols = np.nonzero(model)
        bounds = np.searchsorted(rows, np.arange(len(model) + 1))
        reach = int(abs(cols // block - rows // block).max(initial=0))
        return BandMatrix(np.column_stack([bounds[:-1], bounds[1:]]), cols - rows, model[rows, cols], reach)

    def stretched(self, block: int, size: int) -> BandMatrix:
        """The matrix of `size` rows that has these edges, and repeats the middle block between them."""
        middle = len(self.spans) // block // 2 * block
        repeats = np.tile(self.spans[middle : middle + block], ((size - len(self.spans)) // block, 1))
        return self._replace(spans=np.vstack([self.spans[:middle], repeats, self.spans[middle:]]))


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

    def modulation(self) -> np.ndarray:
        """The cosine transform of one block."""
        return self.cosines(np.arange(self.channels) + self.angles[0] % 1)

    def fold(self, taps: Taps, size: int, mirrored: bool = True) -> np.ndarray:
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
        return np.bincount((rows * size + columns).ravel(), weights.ravel(), size * size).reshape(size, size)

    def unfold(self, taps: Taps, size: int) -> np.ndarray:
        """The inverse of `fold`, which decays so quickly that it is banded to rounding."""
        matrix = self.fold(taps, size)
        try:
            inverse = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            inverse = np.full_like(matrix, np.inf)
        if not abs(inverse).max() * abs(matrix).max() < 1 / _NEGLIGIBLE:
            raise ValueError("this prototype loses information, so exact synthesis is impossible")
        return inverse

    def banded(self, taps: Taps, size: int, fold: Fold, transposed: bool, cutoff: float) -> BandMatrix:
        """A fold of any size, from the smallest model whose two edges do not see each other.

        An inverse ends where it has fallen to `cutoff`.
        """
        blocks = 4 * -(-self.length // self.channels) + 8
        while True:
            model = _model(self, taps, min(blocks * self.channels, size), fold, transposed, cutoff)
            if blocks * self.channels >= size or 2 * (model.reach + self.length // self.channels + 3) <= blocks:
                return model.stretched(self.channels, size)
            blocks *= 2


@lru_cache(maxsize=512)
def _model(axis: Axis, taps: Taps, size: int, fold: Fold, transposed: bool, cutoff: float) -> BandMatrix:
    if fold == "inverse":
        matrix = axis.unfold(taps, size)
        matrix[abs(matrix) < max(_NEGLIGIBLE, cutoff) * min(abs(matrix).max(), 1)] = 0
    else:
        matrix = axis.fold(taps, size, fold == "mirrored")
    return BandMatrix.of(matrix.T if transposed else matrix, axis.channels)
