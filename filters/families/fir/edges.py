"""A 1-D bank of any channel count on a finite column, as sparse matrices.

The analysis of a mirrored column is a square matrix. Where that is well conditioned its inverse is the exact
synthesis, and no margin is needed, whether or not the filters have linear phase.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import sparse

from subband.filters.families.fir.filter_set import FilterSet
from subband.filters.families.fir.kernel import Kernel, significant
from subband.filters.lattice import Pair

# These decide which banks keep a margin, so they are part of the formats of stored subbands and coded images.
_WORST_CONDITION_RATIO = 6
_LONGEST_MODEL, _LONGEST_SEARCH = 2048, 384

_SKIPS = sorted(product(range(3), range(3)), key=lambda pair: (pair[0] != pair[1], sum(pair)))


@dataclass(frozen=True)
class Column:
    """`filters` along one axis, with channel c's moved `advances[c]` samples on.

    The mirrors at the two ends leave out `skips` samples: 0 repeats the end sample, and 1 turns on it.
    """

    filters: FilterSet
    advances: tuple[int, ...]
    skips: Pair = (0, 0)

    @property
    def count(self) -> int:
        return len(self.advances)

    def _taps(self, kernels: Sequence[Kernel], negligible: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for kernel, advance in zip(kernels, self.advances, strict=True):
            places, weights = kernel.taps()
            kept = significant(weights, negligible * np.linalg.norm(weights))
            yield places[kept, 0] + advance, weights[kept]

    def reach(self, kernels: Sequence[Kernel], negligible: float = 0.0) -> int:
        """How far filters reach beyond their own block, in whole blocks of samples."""
        beyond = [
            max(-at.min(initial=0), at.max(initial=0) + 1 - self.count) for at, _ in self._taps(kernels, negligible)
        ]
        return int(-(-max(beyond) // self.count) * self.count)

    @cached_property
    def reversed_analysis(self) -> list[Kernel]:
        return [kernel.reversed() for kernel in self.filters.analysis]

    def _entries(self, kernels: Sequence[Kernel], size: int) -> list[np.ndarray]:
        """The band sample, the column's sample and the weight of every tap. Band samples go block by block."""
        blocks = np.arange(0, size, self.count)[:, None]
        parts = [np.broadcast_arrays(blocks + c, blocks + at, w) for c, (at, w) in enumerate(self._taps(kernels, 0))]
        return [np.concatenate([array.ravel() for array in arrays]) for arrays in zip(*parts, strict=True)]

    def analysis(self, size: int) -> sparse.csr_array:
        rows, cols, weights = self._entries(self.reversed_analysis, size)
        before, after = self.skips[0] - 1, 2 * size - 1 - self.skips[1]
        # A short column is mirrored many times over. One of two samples with a skip of two never settles.
        for _ in range(self.reach(self.reversed_analysis)):
            if cols.min() >= 0 and cols.max() < size:
                break
            cols = np.where(cols < 0, before - cols, np.where(cols >= size, after - cols, cols))
        return sparse.csr_array((weights, (rows, cols.clip(0, size - 1))), shape=(size, size))

    def synthesis(self, kernels: Sequence[Kernel], size: int) -> sparse.csr_array:
        """Synthesis by these filters, which is right only beyond their reach from the ends."""
        cols, rows, weights = self._entries(kernels, size)
        inside = (rows >= 0) & (rows < size)
        return sparse.csr_array((weights[inside], (rows[inside], cols[inside])), shape=(size, size))

    @cached_property
    def model_size(self) -> int:
        """The length of a column whose middle block feels neither end."""
        return 2 * (
            self.reach(self.reversed_analysis) + self.reach(self.filters.inverse or self.filters.paper) + self.count
        )

    def inverse(self, size: int) -> sparse.csr_array:
        """The inverse of `analysis`. A long column's is that of the model with its middle block repeated."""
        model = _dense_inverse(self, min(size, self.model_size))
        half, extra = model.shape[0] // 2, size - model.shape[0]
        shifts = np.clip((np.arange(size) - half) // self.count * self.count + self.count, 0, extra)
        rows = model[np.arange(size) - shifts]
        return sparse.csr_array(
            (rows.data, rows.indices + np.repeat(shifts, np.diff(rows.indptr)), rows.indptr), (size, size)
        )

    def condition_ratio(self, size: int) -> float:
        """The condition number of the analysis of `size` samples, over that of an endless column."""
        norms = np.tile([np.linalg.norm(kernel.values) for kernel in self.filters.analysis], size // self.count)
        sizes = np.linalg.svd(self.analysis(size).toarray() / norms[:, None], compute_uv=False)
        return float(sizes[0] / max(sizes[-1], 1e-300) / _condition(self.filters))


@lru_cache(maxsize=64)
def _dense_inverse(column: Column, size: int) -> sparse.csr_array:
    inverse = np.linalg.inv(column.analysis(size).toarray())
    inverse[abs(inverse) < 4 * np.finfo(float).eps * abs(inverse).max(axis=0)] = 0
    return sparse.csr_array(inverse)


@lru_cache(maxsize=64)
def _condition(filters: FilterSet) -> float:
    w = np.linspace(0, np.pi / len(filters.analysis), 33)[:, None] + filters.lattice.aliases()[:, 0]
    aliases = np.stack([kernel.response(w, 0) / np.linalg.norm(kernel.values) for kernel in filters.analysis], axis=1)
    sizes = np.linalg.svd(aliases, compute_uv=False)
    return float(sizes.max() / sizes.min())


def _centrings(filters: FilterSet) -> list[tuple[int, ...]]:
    """Ways to bring the filters over their own block: by one shift for all, and by whole blocks for each."""
    count, taps = len(filters.analysis), [kernel.reversed().taps() for kernel in filters.analysis]
    middles = np.array([(places[:, 0].min() + places[:, 0].max()) / 2 for places, _ in taps])
    centroids = np.array([np.average(places[:, 0], weights=weights**2) for places, weights in taps]).round(6)
    found = []
    for centres in (middles - (count - 1) / 2, centroids - (count - 1) / 2):
        for shift in (0, *(-turn(round(x, 6)) for x in (centres[0], centres.mean()) for turn in (np.floor, np.ceil))):
            found.append(tuple((shift - np.floor((centres + shift) / count + 0.5) * count).astype(int).tolist()))
    return list(dict.fromkeys(found))


@lru_cache(maxsize=64)
def _best_mirrored(filters: FilterSet) -> Column | None:
    best, least = None, _WORST_CONDITION_RATIO / 0.95
    # Two symmetric filters of odd length are mirrored as JPEG 2000 mirrors them, though another way may do as well.
    on_sample = len(filters.analysis) == 2 and all(
        len(kernel.values) % 2 and np.allclose(kernel.values, kernel.values[::-1]) for kernel in filters.analysis
    )
    for skips, advances in product([(1, 1)] if on_sample else _SKIPS, _centrings(filters)):
        column = Column(filters, advances, skips)
        size = min(4 * (column.reach(column.reversed_analysis) + column.count), column.model_size)
        if column.model_size > _LONGEST_MODEL or (size > _LONGEST_SEARCH and skips not in ((0, 0), (1, 1))):
            continue
        # A later one must be clearly better, so that round-off cannot decide between equals.
        if (ratio := column.condition_ratio(size)) < 0.95 * least:
            best, least = column, ratio
            if least < 1.05:
                break
    return best


@lru_cache(maxsize=256)
def _is_well_conditioned(column: Column, size: int) -> bool:
    return column.condition_ratio(size) < 2 * _WORST_CONDITION_RATIO


def mirrored_column(filters: FilterSet, sizes: Sequence[int]) -> Column | None:
    """The best way to mirror columns of these sizes, or None if they need a margin."""
    column = None if filters.inverse is None else _best_mirrored(filters)
    if column is None:
        return None
    whole = {min(-(-size // column.count) * column.count, column.model_size) for size in sizes}
    return column if all(_is_well_conditioned(column, size) for size in whole) else None
