"""1-D taps of any channel count, run along the rows and then down the columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis
from subband.filters.families.fir.edges import Column, mirrored_column
from subband.filters.families.fir.filter_set import Direction
from subband.filters.kernels.sparse import sparse_product
from subband.filters.kernels.strided_copy import transposed
from subband.filters.lattice import Pair


@dataclass(eq=False, repr=False)
class SeparableFir(Bank):
    """One level of a `FirBank` of 1-D taps, along each axis whose count is more than 1."""

    column: Column
    counts: Pair
    mirrored: bool = False

    @property
    def sampling(self) -> np.ndarray:
        return np.diag(self.counts)

    @property
    def decimation(self) -> Pair:
        return self.counts

    @property
    def best_window(self) -> Pair:  # type: ignore[override]
        return (512, 512) if self.counts[1] > 1 else (4096, 64)

    @property
    def exact_at_edges(self) -> bool:  # type: ignore[override]
        return self.mirrored

    @property
    def has_paper_synthesis(self) -> bool:  # type: ignore[override]
        # Within a margin, paper synthesis is right as it stands and needs no exact synthesis before it.
        return self.mirrored and not self.column.filters.paper_is_exact

    def for_boundary(self, boundary: str, shape: Pair) -> Bank:
        sizes = [size for size, count in zip(shape, self.counts, strict=True) if count > 1]
        column = None if boundary == "periodic" else mirrored_column(self.column.filters, sizes)
        return self if column is None else SeparableFir(column, self.counts, True, name=self.name)

    def halo(self, tolerance: float) -> Pair:
        column, filters = self.column, self.column.filters
        kinds = column.reversed_analysis, filters.paper, filters.inverse or filters.paper
        # Every window of a mirrored column is then long enough to be known to be well conditioned.
        reach = max(column.model_size if self.mirrored else 0, *(column.reach(each, tolerance / 4) for each in kinds))
        return reach * (self.counts[0] > 1), reach * (self.counts[1] > 1)

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        down, across = (
            [kernel.response(w, 0) for kernel in self.column.filters.analysis] if count > 1 else [np.ones(np.shape(w))]
            for w, count in zip((w1, w2), self.counts, strict=True)
        )
        return np.stack([one * other for one in down for other in across])

    def _filtered(self, samples: np.ndarray, direction: Direction) -> np.ndarray:
        """The bands side by side from the window, or the window from those."""
        if self.counts[1] > 1:
            across = transposed(samples)
            samples = transposed(sparse_product(*_matrix(self, direction, len(across), samples.dtype), across))
        if self.counts[0] > 1:
            samples = np.require(samples, requirements=("C", "W"))
            samples = sparse_product(*_matrix(self, direction, len(samples), samples.dtype), samples)
        return samples

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        rows, cols = self.band_shape(0, window.shape)
        blocks = self._filtered(window, "analysis").reshape(self.counts[0], rows, self.counts[1], cols)
        return [blocks[i, :, j] for i, j in np.ndindex(self.counts)]

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        rows, cols = bands[0].shape
        blocks = np.empty((self.counts[0], rows, self.counts[1], cols), bands[0].dtype)
        for (i, j), band in zip(np.ndindex(self.counts), bands, strict=True):
            blocks[i, :, j] = band
        return self._filtered(blocks.reshape(self.counts[0] * rows, -1), synthesis)


@lru_cache(maxsize=128)
def _matrix(bank: SeparableFir, direction: Direction, size: int, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """The compressed rows of one direction's matrix, with each band's samples together."""
    column = bank.column
    by_band = np.arange(size).reshape(-1, column.count).T.ravel()
    if direction == "analysis":
        matrix = column.analysis(size)[by_band]
    elif bank.mirrored and (direction == "exact" or not bank.has_paper_synthesis):
        matrix = column.inverse(size)[:, by_band]
    else:
        matrix = column.synthesis(column.filters.synthesis(direction, bank.name), size)[:, by_band]
    weights = matrix.data.astype(dtype)
    # Products with such taps change nothing, and may be subnormal and slow.
    matrix.data = np.where(abs(weights) < np.finfo(dtype).eps / 256 * abs(weights).max(initial=0), 0, weights)
    matrix.eliminate_zeros()
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data
