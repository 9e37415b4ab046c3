"""One pass of one bank over one array, a region at a time.

Whole images, dask chunks and files all go through the two methods of `Stage`. Each reads a window that extends a halo
beyond its region, wrapping around the image if it is periodic, and crops the bank's result to the region.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any, Literal

import numpy as np

from subband.filters.bank import Bank, Synthesis
from subband.filters.grid import Grid, Pair
from subband.filters.halo import LongTail

Boundary = Literal["symmetric", "periodic"]
BOUNDARIES: tuple[Boundary, ...] = ("symmetric", "periodic")

Span = tuple[int, int]
Region = tuple[Span, Span]

Source = Any
"""Anything whose `[r0:r1, c0:c1]` gives a (rows, cols) or (rows, cols, planes) array."""

_MARGIN_TOLERANCE = 1e-13


def slices(region: Region) -> tuple[slice, slice]:
    return slice(*region[0]), slice(*region[1])


def allocate(shape: Pair, planes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty (rows, cols, *planes) array in which each plane is contiguous."""
    return np.moveaxis(np.empty((*planes, *shape), dtype), 0, -1) if planes else np.empty(shape, dtype)


def cuts(size: int, length: int, multiple: int) -> list[int]:
    """Bounds that part `size` into even pieces of at most about `length`, at multiples of `multiple`."""
    units = -(-size // multiple)
    count = min(max(-(-size // length), 1), units)
    return [min(units * index // count * multiple, size) for index in range(count + 1)]


def regions(rows: Sequence[int], cols: Sequence[int]) -> Iterator[Region]:
    return product(pairwise(rows), pairwise(cols))


def runs(indices: np.ndarray) -> list[Span]:
    """The spans of consecutive numbers that `indices` take values in."""
    values = np.unique(indices)
    return [(int(run[0]), int(run[-1]) + 1) for run in np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)]


class _Selection:
    """Indices along one axis, as the spans to read and the order in which to take what was read."""

    def __init__(self, indices: np.ndarray) -> None:
        self.indices = indices
        jumps = np.flatnonzero(np.diff(indices) != 1) + 1
        self.order: np.ndarray | None = None
        if len(jumps) <= 2:
            self.spans = [(int(indices[a]), int(indices[b - 1]) + 1) for a, b in pairwise([0, *jumps, len(indices)])]
        else:
            self.spans, self.order = runs(indices), np.unique(indices, return_inverse=True)[1]

    def read(self, other: "_Selection", source: Source) -> np.ndarray:
        """The samples at these rows and `other`'s columns."""
        blocks = [[np.asarray(source[slices((rows, cols))]) for cols in other.spans] for rows in self.spans]
        strips = [row[0] if len(row) == 1 else np.concatenate(row, axis=1) for row in blocks]
        window = strips[0] if len(strips) == 1 else np.concatenate(strips)
        if self.order is not None:
            window = window[self.order]
        return window if other.order is None else window[:, other.order]


@dataclass(frozen=True)
class Stage:
    """`bank` on an array of `shape` that lies on `grid`.

    The array is first *extended*: to a whole number of periods by repeating its last row and column, and by a mirrored
    margin if the boundary is symmetric and the bank cannot restore its own edges. Regions count in extended samples.
    """

    bank: Bank
    shape: Pair
    grid: Grid
    boundary: Boundary
    dtype: np.dtype
    tolerance: float

    @cached_property
    def margin(self) -> Pair:
        if self.boundary == "periodic" or self.bank.exact_at_edges:
            return 0, 0
        return self.bank.halo(_MARGIN_TOLERANCE)

    @cached_property
    def extent(self) -> Pair:
        """The shape of the extended array."""
        units = (1, 1) if self.bank.any_size and self.boundary == "symmetric" else self.bank.period
        rows, cols = (-(-self.shape[axis] // units[axis]) * units[axis] + 2 * self.margin[axis] for axis in (0, 1))
        return rows, cols

    @cached_property
    def band_shapes(self) -> list[Pair]:
        return [self.bank.band_shape(channel, self.extent) for channel in range(self.bank.channel_count)]

    @property
    def band_dtype(self) -> np.dtype:
        return self.bank.band_dtype(self.dtype)

    def band_grid(self, channel: int) -> Grid:
        (down, across), (top, left) = self.grid.step, self.grid.origin
        return Grid(
            (down * self.bank.decimation[0], across * self.bank.decimation[1]),
            (top - self.margin[0] * down, left - self.margin[1] * across),
            self.bank.stagger(channel, self.grid),
        )

    def band_region(self, region: Region, channel: int) -> Region:
        """Where a region's samples go in a band."""
        rows, cols = (
            (start // factor, min(-(-stop // factor), size))
            for (start, stop), factor, size in zip(region, self.bank.decimation, self.band_shapes[channel], strict=True)
        )
        return rows, cols

    def input_region(self, region: Region) -> Region:
        """The part of the array itself that a region covers, which may be empty."""
        rows, cols = (
            (min(max(start - margin, 0), size), min(max(stop - margin, 0), size))
            for (start, stop), margin, size in zip(region, self.margin, self.shape, strict=True)
        )
        return rows, cols

    @cached_property
    def _reach(self) -> Pair:
        try:
            return self.bank.halo(self.tolerance)
        except LongTail:
            if self.boundary == "periodic":
                raise
        # The whole array is halo enough where nothing wraps.
        rows, cols = (-(-size // period) * period for size, period in zip(self.extent, self.bank.period, strict=True))
        return rows, cols

    def halo(self, synthesis: Synthesis = "exact") -> Pair:
        rows, cols = self._reach
        return (2 * rows, 2 * cols) if self._distorts(synthesis) else (rows, cols)

    def _distorts(self, synthesis: Synthesis) -> bool:
        return synthesis == "paper" and self.bank.has_paper_synthesis and self.boundary == "symmetric"

    def _window(self, region: Region, halo: Pair) -> Region:
        rows, cols = (
            (start - reach, stop + reach)
            if self.boundary == "periodic"
            else (max(start - reach, 0), min(stop + reach, size))
            for (start, stop), reach, size in zip(region, halo, self.extent, strict=True)
        )
        return rows, cols

    def input_indices(self, region: Region) -> list[np.ndarray]:
        """The rows and the columns of the array that `analyse` reads for a region."""
        indices = []
        for axis, span in enumerate(self._window(region, self.halo())):
            size, index = self.shape[axis], np.arange(*span) % self.extent[axis] - self.margin[axis]
            if self.margin[axis]:
                index %= 2 * size
                index = np.minimum(index, 2 * size - 1 - index)
            indices.append(np.minimum(index, size - 1))
        return indices

    def band_indices(self, region: Region, channel: int, synthesis: Synthesis) -> list[np.ndarray]:
        """The rows and the columns of a band that `synthesise` reads for a region."""
        window, shape = self._window(region, self.halo(synthesis)), self.band_shapes[channel]
        if self.boundary == "symmetric":
            return [np.arange(*span) for span in self.band_region(window, channel)]
        factors = self.bank.decimation
        return [
            np.arange(window[axis][0], window[axis][1], factors[axis]) // factors[axis] % shape[axis] for axis in (0, 1)
        ]

    def analyse(self, source: Source, region: Region, targets: Sequence[np.ndarray]) -> None:
        """Fill `targets`, which have the shapes of `band_region`, with the bands of a region of `source`."""
        rows, cols = map(_Selection, self.input_indices(region))
        window = rows.read(cols, source)
        (top, _), (left, _) = self._window(region, self.halo())
        top, left = (region[0][0] - top) // self.bank.decimation[0], (region[1][0] - left) // self.bank.decimation[1]
        for plane in np.ndindex(window.shape[2:]):
            bands = self.bank.analyse(np.require(window[:, :, *plane], self.dtype, ["C", "W", "A"]))
            for band, target in zip(bands, targets, strict=True):
                target[:, :, *plane] = band[top : top + target.shape[0], left : left + target.shape[1]]

    def synthesise(self, sources: Sequence[Source], region: Region, synthesis: Synthesis, target: np.ndarray) -> None:
        """Fill `target`, which has the shape of `input_region`, from the bands in `sources`."""
        if not target.size:
            return
        selections: dict[Pair, list[_Selection]] = {}
        windows = []
        for channel, (source, shape) in enumerate(zip(sources, self.band_shapes, strict=True)):
            if shape not in selections:
                selections[shape] = [_Selection(index) for index in self.band_indices(region, channel, synthesis)]
            rows, cols = selections[shape]
            windows.append(rows.read(cols, source).astype(self.band_dtype, copy=False))
        window, wanted = self._window(region, self.halo(synthesis)), self.input_region(region)
        top, left = (wanted[axis][0] + self.margin[axis] - window[axis][0] for axis in (0, 1))
        for plane in np.ndindex(target.shape[2:]):
            bands = [window[:, :, *plane] for window in windows]
            if self._distorts(synthesis):
                samples = self._distort(self.bank.synthesise(bands, "exact"))
            else:
                samples = self.bank.synthesise(bands, synthesis)
            target[:, :, *plane] = samples[top : top + target.shape[0], left : left + target.shape[1]]

    def _distort(self, samples: np.ndarray) -> np.ndarray:
        """What the papers' synthesis returns for these samples, had they been mirrored before analysis.

        It knows nothing of the edge rules of analysis. Away from the edges this equals running it on the bands, and at
        the edges it leaves the design's own error and no other.
        """
        (down, across), period = self.halo(), self.bank.period
        pads = (down, down + -samples.shape[0] % period[0]), (across, across + -samples.shape[1] % period[1])
        extended = np.pad(samples, pads, mode="reflect")
        return self.bank.synthesise(self.bank.analyse(extended), "paper")[down:, across:]
