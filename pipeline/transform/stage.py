"""One pass of one bank over one array, a region at a time.

Whole images, dask chunks and files all go through the two methods of `Stage`. Each reads a window that extends a halo
beyond its region, wrapping around the image if it is periodic, and crops the bank's result to the region.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, chain, pairwise, product
from typing import Any, Literal

import numpy as np

from subband.filters.bank import Bank, Synthesis
from subband.filters.families.streamed import StreamedBank
from subband.filters.halo import LongTail
from subband.filters.kernels.blocks import Block, BlockArray
from subband.filters.kernels.strided_copy import empty
from subband.filters.lattice import Grid, Pair

Boundary = Literal["symmetric", "periodic"]
BOUNDARIES: tuple[Boundary, ...] = ("symmetric", "periodic")

Span = tuple[int, int]
Region = tuple[Span, Span]

Sliceable = Any
"""Anything whose `[r0:r1, c0:c1]` gives a (rows, cols, *planes) array. It may have `WindowCache.patches_in`."""

_MARGIN_TOLERANCE = 1e-13


def slices(region: Region) -> tuple[slice, slice]:
    return slice(*region[0]), slice(*region[1])


def allocate(shape: Pair, planes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty (rows, cols, *planes) array in which each plane is contiguous."""
    return np.moveaxis(empty((*planes, *shape), dtype), (-2, -1), (0, 1)) if planes else empty(shape, dtype)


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
        jumps = np.flatnonzero(np.diff(indices) != 1) + 1
        self.order: np.ndarray | None = None
        if len(jumps) <= 2:
            self.spans = [(int(indices[a]), int(indices[b - 1]) + 1) for a, b in pairwise([0, *jumps, len(indices)])]
        else:
            self.spans, self.order = runs(indices), np.unique(indices, return_inverse=True)[1]
        self.bounds = [0, *accumulate(stop - start for start, stop in self.spans)]
        self._placed = list(zip(self.bounds, self.spans, strict=False))

    def read(self, other: "_Selection", source: Sliceable) -> np.ndarray:
        """The samples at these rows and `other`'s columns."""
        blocks = [[np.asarray(source[slices((rows, cols))]) for cols in other.spans] for rows in self.spans]
        window = blocks[0][0]
        if len(self.spans) * len(other.spans) > 1:
            window = allocate((self.bounds[-1], other.bounds[-1]), window.shape[2:], window.dtype)
            for place, block in zip(regions(self.bounds, other.bounds), chain(*blocks), strict=True):
                window[slices(place)] = block
        if self.order is not None:
            window = window[self.order]
        return window if other.order is None else window[:, other.order]

    def blocks(self, other: "_Selection", source: Sliceable) -> BlockArray:
        """The same samples, left where they lie if the indices are a few runs."""
        if self.order is not None or other.order is not None:
            return BlockArray.of(self.read(other, source))
        found: list[Block] = []
        for (top, rows), (left, cols) in product(self._placed, other._placed):
            if not hasattr(source, "patches_in"):
                found.append((top, left, np.asarray(source[slices((rows, cols))])))
            else:
                found += [(top + row, left + col, samples) for row, col, samples in source.patches_in(rows, cols)]
        return BlockArray((self.bounds[-1], other.bounds[-1]), found)


def _input_indices(span: Span, size: int, extent: int, margin: int) -> np.ndarray:
    index = np.arange(*span) % extent - margin
    if margin:
        index %= 2 * size
        index = np.minimum(index, 2 * size - 1 - index)
    return np.minimum(index, size - 1)


def _band_indices(span: Span, size: int) -> np.ndarray:
    return np.arange(*span) % size


@lru_cache(maxsize=1024)
def _selection(indices: Callable[..., np.ndarray], *arguments: Any) -> _Selection:
    return _Selection(indices(*arguments))


def _planes(array: np.ndarray) -> list[Any]:
    """The index of each 2-D plane."""
    return [np.s_[:, :, *plane] for plane in np.ndindex(array.shape[2:])]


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
    fixed_margin: Pair | None = None
    """The margin that a file was made with, which takes the place of a measured one."""

    @property
    def streamed(self) -> StreamedBank | None:
        """The bank, if it can read windows where they lie."""
        return self.bank if isinstance(self.bank, StreamedBank) and self.bank.streams else None

    @cached_property
    def margin(self) -> Pair:
        if self.fixed_margin is not None:
            return self.fixed_margin
        if self.boundary == "periodic" or self.bank.exact_at_edges:
            return 0, 0
        return self._in_periods(self.bank.halo(_MARGIN_TOLERANCE))

    def _in_periods(self, lengths: Pair) -> Pair:
        rows, cols = (int(-(-size // period) * period) for size, period in zip(lengths, self.bank.period, strict=True))
        return rows, cols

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
        return self.bank.band_grid(channel, self.grid.moved(-self.margin[0], -self.margin[1]))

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
            return self._in_periods(self.bank.halo(self.tolerance))
        except LongTail:
            if self.boundary == "periodic":
                raise
        # The whole array is halo enough where nothing wraps.
        return self._in_periods(self.extent)

    def halo(self, synthesis: Synthesis = "exact") -> Pair:
        rows, cols = self._reach
        return (2 * rows, 2 * cols) if self._distorts(synthesis) else (rows, cols)

    def _distorts(self, synthesis: Synthesis) -> bool:
        return synthesis == "paper" and self.bank.has_paper_synthesis and self.boundary == "symmetric"

    def is_whole(self, region: Region) -> bool:
        """Whether a region is all of an array that does not wrap. It then needs no halo, which is slow to measure."""
        return self.boundary != "periodic" and region == ((0, self.extent[0]), (0, self.extent[1]))

    def _window(self, region: Region, synthesis: Synthesis = "exact") -> Region:
        if self.is_whole(region):
            return region
        spans = []
        axes = zip(region, self.halo(synthesis), self.extent, self.bank.period, strict=True)
        for (start, stop), reach, size, period in axes:
            if self.boundary == "periodic":
                spans.append((start - reach, stop + reach))
            else:
                # An edge rule folds the filters back, so samples within a halo of an edge reach two halos from it.
                start, stop = min(start, (size - reach) // period * period), max(stop, reach)
                spans.append((max(start - reach, 0), min(stop + reach, size)))
        return spans[0], spans[1]

    def input_indices(self, region: Region) -> list[np.ndarray]:
        """The rows and the columns of the array that `analyse` reads for a region."""
        return [_input_indices(*axis) for axis in self._input_axes(self._window(region))]

    def _input_axes(self, window: Region) -> Iterator[tuple[Span, int, int, int]]:
        return zip(window, self.shape, self.extent, self.margin, strict=True)

    def band_indices(self, region: Region, channel: int, synthesis: Synthesis) -> list[np.ndarray]:
        """The rows and the columns of a band that `synthesise` reads for a region."""
        return [_band_indices(*axis) for axis in self._band_axes(self._window(region, synthesis), channel)]

    def _band_axes(self, window: Region, channel: int) -> Iterator[tuple[Span, int]]:
        spans = self.band_region(window, channel)
        if self.boundary == "periodic":
            (top, bottom), (left, right), (down, across) = *window, self.bank.decimation
            spans = (top // down, bottom // down), (left // across, right // across)
        return zip(spans, self.band_shapes[channel], strict=True)

    def analyse(self, source: Sliceable, region: Region, targets: Sequence[np.ndarray], corner: Pair) -> None:
        """Write the bands of a region of `source` into `targets`, whose first samples lie at `corner`."""
        window, (down, across) = self._window(region), self.bank.decimation
        rows, cols = (_selection(_input_indices, *axis) for axis in self._input_axes(window))
        (r0, r1), (c0, c1) = region
        # Rounding the ends up takes in a last, partial period; the slices stop where a shorter band does.
        top, left = corner
        place = np.s_[(r0 - top) // down : -((top - r1) // down), (c0 - left) // across : -((left - c1) // across)]
        inside = (r0 - window[0][0]) // down, (c0 - window[1][0]) // across
        if bank := self.streamed:
            blocks = rows.blocks(cols, source)
            for index in np.ndindex(targets[0].shape[2:]):
                key = (*place, *index)
                bank.analyse_blocks(blocks.plane(index, self.dtype), inside, [target[key] for target in targets])
            return
        samples = rows.read(cols, source)
        for plane in _planes(samples):
            parts = [target[plane][place] for target in targets]
            self.bank.analyse_into(samples[plane].astype(self.dtype, copy=False), inside, parts)

    def synthesise(
        self, sources: Sequence[Sliceable], region: Region, synthesis: Synthesis, target: np.ndarray
    ) -> None:
        """Fill `target`, which has the shape of `input_region`, from the bands in `sources`."""
        if not target.size:
            return
        window, wanted = self._window(region, synthesis), self.input_region(region)
        top, left = (wanted[axis][0] + self.margin[axis] - window[axis][0] for axis in (0, 1))
        selections: dict[Pair, list[_Selection]] = {}
        for channel, shape in enumerate(self.band_shapes):
            if shape not in selections:
                selections[shape] = [_selection(_band_indices, *axis) for axis in self._band_axes(window, channel)]
        reads = [(*selections[shape], source) for source, shape in zip(sources, self.band_shapes, strict=True)]
        dtype = self.band_dtype
        if (bank := self.streamed) and not self._distorts(synthesis):
            blocks = [rows.blocks(cols, source) for rows, cols, source in reads]
            for index in np.ndindex(target.shape[2:]):
                planes = [band.plane(index, dtype) for band in blocks]
                bank.synthesise_blocks(planes, synthesis, (top, left), target[:, :, *index])
            return
        parts = [rows.read(cols, source).astype(dtype, copy=False) for rows, cols, source in reads]
        for plane in _planes(target):
            bands = [part[plane] for part in parts]
            if self._distorts(synthesis):
                self._distort(self.bank.synthesise(bands, "exact"), (top, left), target[plane])
            else:
                self.bank.synthesise_into(bands, synthesis, (top, left), target[plane])

    def _distort(self, samples: np.ndarray, corner: Pair, target: np.ndarray) -> None:
        """What the papers' synthesis returns for these samples, had they been mirrored before analysis.

        It knows nothing of the edge rules of analysis. Away from the edges this equals running it on the bands, and at
        the edges it leaves the design's own error and no other.
        """
        (down, across), period = self.halo(), self.bank.period
        pads = (down, down + -samples.shape[0] % period[0]), (across, across + -samples.shape[1] % period[1])
        extended = np.pad(samples, pads, mode="reflect")
        self.bank.synthesise_into(self.bank.analyse(extended), "paper", (down + corner[0], across + corner[1]), target)
