"""One pass of a polyphase bank over a window, as the operations on each of the tiles that it is cut into.

On the side of the bands, a tile's rows take the channels down the columns in turn, and each channel along the rows has
a block of columns to itself. So no copy ever has to step along a row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from subband.filters.families.polyphase.folding import Axis, BandMatrix, Fold, Taps
from subband.filters.kernels.blocks import BlockArray
from subband.filters.kernels.emitter import lanes_of, rounded_up
from subband.filters.kernels.strips import STRIP, Matrices, Operation, Product, Program, Transfer, Transposition
from subband.filters.lattice import Pair

_TILE_BYTES = 2048
"""A tile takes about this much from each row, so that all its buffers fit in the second-level cache."""


class Pass(NamedTuple):
    """A sum over `terms` of a fold along each axis, with the cosine transform on the side of the bands.

    It goes from a window to its bands, or if `merging` the other way. An inverse fold comes with the inverse transform.
    Folds split and their inverses merge, and each is transposed when it goes the other way.
    """

    axes: tuple[Axis, Axis]
    terms: tuple[tuple[Taps, Taps], ...]
    fold: Fold
    merging: bool
    precision: float = 0.0
    """How much of an inverse may be left out, if more than rounding hides."""

    @property
    def adjoint(self) -> Pass:
        return self._replace(merging=not self.merging)

    @property
    def leading_inverse(self) -> Pass:
        """The exact inverse of the first term of an analysis."""
        return Pass(self.axes, self.terms[:1], "inverse", merging=True)

    def run(self, sources: Sequence[BlockArray], corner: Pair, targets: Sequence[np.ndarray]) -> None:
        """Fill `targets` with the result from its sample `corner` on."""
        sizes, spans = [], []
        for axis, size, start, length in zip(self.axes, sources[0].shape, corner, targets[0].shape, strict=True):
            unit = axis.channels if self.merging else 1
            sizes.append(size if self.merging else size // axis.channels)
            spans.append((start // unit, min(-(-(start + length) // unit), sizes[-1])))
        if all(start < stop for start, stop in spans):
            program = _program(self, tuple(sizes), tuple(spans), targets[0].dtype)
            program.run(sources, [BlockArray.of(target, *corner) for target in targets])

    def of_arrays(self, arrays: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        """The whole result for a window alone, or for its bands."""
        (rows, cols), (down, across), dtype = arrays[0].shape, (axis.channels for axis in self.axes), arrays[0].dtype
        shape = (1, rows * down, cols * across) if self.merging else (down * across, rows // down, cols // across)
        targets = list(np.empty(shape, dtype))
        self.run([BlockArray.of(array).plane((), dtype) for array in arrays], (0, 0), targets)
        return targets


class _Span(NamedTuple):
    """The samples along one axis that a tile gives, from `start` to `stop`, and reads, from `low` to `high`."""

    start: int
    stop: int
    low: int
    high: int

    @property
    def given(self) -> int:
        return self.stop - self.start

    @property
    def read(self) -> int:
        return self.high - self.low


def _spans(wanted: Pair, step: int, reach: int, blocks: int, block: int) -> list[_Span]:
    bounds = [(start, min(start + step, wanted[1])) for start in range(*wanted, step)]
    return [_Span(a * block, b * block, max(a - reach, 0) * block, min(b + reach, blocks) * block) for a, b in bounds]


def _matrices(run: Pass, axis: int, blocks: int, dtype: np.dtype) -> list[BandMatrix]:
    """The cosine transform along an axis, and then the fold of each term."""
    along, inverse = run.axes[axis], run.fold == "inverse"
    size, transposed = blocks * along.channels, run.merging != inverse
    cosines = np.linalg.inv(along.modulation()) if inverse else along.modulation()
    modulation = BandMatrix.of(cosines.T if transposed else cosines, along.channels).stretched(along.channels, size)
    cutoff = max(float(np.finfo(dtype).eps), run.precision) / 16
    return [modulation, *(along.banded(term[axis], size, run.fold, transposed, cutoff) for term in run.terms)]


class _Tiling:
    """The tiles of a pass, its matrices laid end to end, and two buffers for a tile and three for a strip of one."""

    def __init__(self, run: Pass, blocks: Pair, wanted: tuple[Pair, Pair], dtype: np.dtype) -> None:
        self.counts = down, across = run.axes[0].channels, run.axes[1].channels
        self.terms, self.lanes = range(1, len(run.terms) + 1), lanes_of(dtype)
        each = [_matrices(run, axis, blocks[axis], dtype) for axis in (0, 1)]
        vertical, horizontal = (max(matrix.reach for matrix in matrices) for matrices in each)
        width = rounded_up(max(_TILE_BYTES // dtype.itemsize // across, 8 * horizontal, 1), self.lanes)
        self.strip = STRIP // down * down
        # Where the filters are long, several strips share what is fetched, so that at most half of it is halo.
        strips = max(-(-2 * vertical * down // STRIP), 1)
        self.rows = _spans(wanted[0], STRIP // down * strips, vertical, blocks[0], down)
        self.cols = _spans(wanted[1], width - 2 * horizontal * run.merging, horizontal, blocks[1], across)

        matrices = [*each[0], *each[1]]
        entries = accumulate((len(matrix.weights) for matrix in matrices), initial=0)
        self.matrices = Matrices(
            np.vstack([matrix.spans + first for matrix, first in zip(matrices, entries, strict=False)]),
            np.concatenate([matrix.offsets for matrix in matrices]),
            np.concatenate([matrix.weights for matrix in matrices]).astype(dtype),
        )
        self.firsts = np.reshape(np.cumsum([0, *(len(matrix.spans) for matrix in matrices[:-1])]), (2, -1)).tolist()

        # The spare vector at the end of each row keeps rows from evicting each other from the cache.
        self.pitch = rounded_up(across * self.gap(max(span.read for span in self.cols)), STRIP) + self.lanes
        tall = max(STRIP, *(span.read for span in self.rows)) * self.pitch
        *self.buffers, self.size = accumulate([tall, tall if run.merging else 0, *[STRIP * self.pitch] * 3], initial=0)

    def gap(self, samples: int) -> int:
        """The columns that each channel gets, of so many samples along the rows."""
        return rounded_up(samples // self.counts[1], self.lanes)

    def product(self, axis: int, matrix: int, span: _Span, width: int, source: int, target: int) -> Product:
        first, pitch = self.firsts[axis][matrix], STRIP if axis else self.pitch
        source += (span.start - span.low) * pitch
        return Product(first + span.start, first + span.stop, width, source, target, pitch, axis and matrix > 1)

    def modulation(self, axis: int, start: int, stop: int, width: int, source: int, target: int) -> Product:
        return self.product(axis, 0, _Span(start, stop, start, stop), width, source, target)

    def transfer(self, inward: bool, rows: Pair, cols: Pair, start: int, of_bands: bool) -> Transfer:
        counts = self.counts if of_bands else (1, 1)
        left, width, gap = cols[0] // counts[1], (cols[1] - cols[0]) // counts[1], self.gap(cols[1] - cols[0])
        return Transfer(inward, *rows, left, width, start, self.pitch, gap, *counts, 0, width)

    def strips(self, rows: _Span) -> list[_Span]:
        starts = range(rows.start, rows.stop, self.strip)
        return [rows._replace(start=start, stop=min(start + self.strip, rows.stop)) for start in starts]

    def split(self, rows: _Span, cols: _Span) -> Iterator[Operation]:
        tile, _, upright, turned, total = self.buffers
        across, gap, pitch = self.counts[1], self.gap(cols.given), self.pitch
        yield self.transfer(True, rows[2:], cols[2:], tile, of_bands=False)
        for strip in self.strips(rows):
            for term in self.terms:
                yield self.product(0, term, strip, cols.read, tile, upright)
                yield Transposition(turned, STRIP, upright, pitch, strip.given, cols.read)
                yield self.product(1, term, cols, strip.given, turned, total)
            yield self.modulation(1, cols.start, cols.stop, strip.given, total, turned)
            yield Transposition(upright, pitch, turned, across * STRIP, gap, strip.given, across, gap, STRIP)
            yield self.modulation(0, strip.start, strip.stop, across * gap, upright, total)
            yield self.transfer(False, strip[:2], cols[:2], total, of_bands=True)

    def merge(self, rows: _Span, cols: _Span) -> Iterator[Operation]:
        fetched, tile, spare, turned, total = self.buffers
        across, gap, pitch = self.counts[1], self.gap(cols.read), self.pitch
        yield self.transfer(True, rows[2:], cols[2:], fetched, of_bands=True)
        yield self.modulation(0, rows.low, rows.high, across * gap, fetched, tile)
        for strip in self.strips(rows):
            for term in self.terms:
                yield self.product(0, term, strip, across * gap, tile, spare)
                yield Transposition(turned, across * STRIP, spare, pitch, strip.given, gap, across, STRIP, gap)
                yield self.modulation(1, cols.low, cols.high, strip.given, turned, spare)
                yield self.product(1, term, cols, strip.given, spare, total)
            yield Transposition(spare, pitch, total, STRIP, cols.given, strip.given)
            yield self.transfer(False, strip[:2], cols[:2], spare, of_bands=False)


@lru_cache(maxsize=128)
def _program(run: Pass, blocks: Pair, wanted: tuple[Pair, Pair], dtype: np.dtype) -> Program:
    """For a window of so many `blocks`, of which those in the spans `wanted` are worked out."""
    tiling = _Tiling(run, blocks, wanted, dtype)
    of_tile = tiling.merge if run.merging else tiling.split
    operations = (each for tile in product(tiling.rows, tiling.cols) for each in of_tile(*tile))
    return Program.of(operations, tiling.matrices, tiling.size)
