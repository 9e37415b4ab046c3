"""Filling missing samples smoothly, with the same result however the image is tiled.

The known samples are averaged over squares of 2, 4, 8 and 16 pixels, which are aligned to the image's corner. An empty
square of 16, a *cell*, takes a distance-weighted mean of the cells around it. Each finer scale then starts from the
coarser one interpolated, and is relaxed towards a harmonic surface through its own known samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from subband.pipeline.transform.axes import working_precision
from subband.pipeline.transform.missing import SampleLimit, missing_flags
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Region, Sliceable, cuts, regions, slices

_OCTAVES = 4
_SWEEPS = 2
CELL = 2**_OCTAVES

NEAR = (1 + _SWEEPS) * CELL
"""How far a filled sample depends on single pixels: at each scale, interpolation and each sweep reach one square."""

FAR = 1024 - NEAR
"""How far it depends on the means of cells. It is bounded so that a lazy tile does not depend on the whole image."""

# Widths in cells. A wider Gaussian has so little weight that it counts only where the narrower ones have died away.
_GAUSSIANS = {1: 1.0, 3: 1e-2, 8: 1e-4, 20: 1e-6}
_PIECE = 512

Totals = np.ndarray
"""(rows, cols, *planes, 2) of cells: the sum of the known samples in each, and their number."""


def widened(region: Region, reach: int, shape: tuple[int, ...]) -> Region:
    """A region with `reach` more pixels on each side, in whole cells, within an image of `shape`."""
    rows, cols = (
        (max((start - reach) // CELL * CELL, 0), min(-(-(stop + reach) // CELL) * CELL, size))
        for (start, stop), size in zip(region, shape, strict=False)
    )
    return rows, cols


def cells_of(region: Region) -> Region:
    """The cells that a region touches."""
    rows, cols = ((start // CELL, -(-stop // CELL)) for start, stop in region)
    return rows, cols


def within(inner: Region, outer: Region) -> tuple[slice, slice]:
    """Where a region lies in an array that holds the region `outer`."""
    rows, cols = (slice(start - first, stop - first) for (start, stop), (first, _) in zip(inner, outer, strict=True))
    return rows, cols


def _sum_cells(samples: np.ndarray, region: Region, scale: float = 1) -> np.ndarray:
    (top, _), (left, right) = region
    head = min(-top % CELL, len(samples))
    tail = head + (len(samples) - head) // CELL * CELL
    flat, weights = samples.reshape(len(samples), -1), np.full(CELL, scale, samples.dtype)
    # Adding whole rows is several times faster than `reduceat`, which is left the columns of a sixteenth of them.
    parts = [flat[None, :head], flat[head:tail].reshape(-1, CELL, flat.shape[1]), flat[None, tail:]]
    rows = np.concatenate([weights[: part.shape[1]] @ part for part in parts if part.size])
    starts = np.maximum(np.arange(left // CELL * CELL, right, CELL) - left, 0)
    return np.add.reduceat(rows.reshape(-1, *samples.shape[1:]), starts, axis=1)


def cell_totals(samples: np.ndarray, region: Region) -> Totals:
    """The totals of the cells that `samples` touch. They lie at `region`, and are NaN where they are missing."""
    known = ~np.isnan(samples)
    sums = _sum_cells(np.where(known, samples, 0).astype(np.result_type(samples.dtype, np.float64)), region)
    return np.stack([sums, _sum_cells(known.astype(np.float32), region)], -1)


def complete_totals(samples: np.ndarray, region: Region, limit: SampleLimit) -> Totals | None:
    """`cell_totals` in one quick pass, which also shows that all samples are known and within `limit`; else None."""
    # At this scale a sample beyond the limit overflows, whatever it is added to.
    scale = 2.0 ** math.ceil(math.log2(4 * limit.gain))
    with np.errstate(over="ignore", invalid="ignore"):
        sums = _sum_cells(samples, region, scale)
    if not np.isfinite(sums).all():
        return None
    rows, cols = (np.diff(np.clip(np.arange(a // CELL * CELL, b + CELL, CELL), a, b)) for a, b in region)
    counts = np.outer(rows, cols).reshape(len(rows), len(cols), *[1] * (samples.ndim - 2))
    return np.stack(np.broadcast_arrays(sums / scale, counts), -1)


def add_totals(region: Region, parts: list[tuple[Region, Totals]]) -> Totals:
    """The totals of the cells of `region`, from those of any regions that do not overlap each other."""
    cells, first = cells_of(region), parts[0][1]
    totals = np.zeros((*(stop - start for start, stop in cells), *first.shape[2:]), first.dtype)
    for place, part in parts:
        rows, cols = ((max(a, c), min(b, d)) for (a, b), (c, d) in zip(cells, cells_of(place), strict=True))
        if rows[0] < rows[1] and cols[0] < cols[1]:
            totals[within((rows, cols), cells)] += part[within((rows, cols), cells_of(place))]
    return totals


def _spread(totals: Totals) -> np.ndarray:
    """For each cell of one plane, a mean of the known samples that favours the nearest; 0 if none is within reach."""
    from scipy.ndimage import gaussian_filter

    blurred: Any = sum(
        weight * gaussian_filter(totals, width, mode="constant", radius=min(4 * width, FAR // CELL), axes=(0, 1))
        for width, weight in _GAUSSIANS.items()
    )
    sums, counts = np.moveaxis(blurred, -1, 0)
    return sums / np.where(counts == 0, 1, counts)


def _halved(array: np.ndarray) -> np.ndarray:
    for _ in range(2):
        pairs = array[::2].copy(order="K")
        pairs[: len(array) // 2] += array[1::2]
        array = pairs.T
    return array


def _doubled(array: np.ndarray) -> np.ndarray:
    for _ in range(2):
        edged = np.concatenate([array[:1], array, array[-1:]])
        finer = np.empty_like(array, shape=(2 * len(array), array.shape[1]))
        finer[::2], finer[1::2] = 0.75 * array + 0.25 * edged[:-2], 0.75 * array + 0.25 * edged[2:]
        array = finer.T
    return array


def _interpolate(sums: np.ndarray, counts: np.ndarray, octaves: int, cells: Callable[[], np.ndarray]) -> np.ndarray:
    """The mean of each square, or an estimate if it is empty. `cells` gives those of the coarsest scale."""
    empty, values = counts == 0, sums / np.maximum(counts, 1)
    if not empty.any():
        return values
    if not octaves:
        return np.where(empty, cells(), values)
    coarser = _interpolate(_halved(sums), _halved(counts), octaves - 1, cells)
    np.copyto(values, _doubled(coarser)[: len(values), : values.shape[1]], where=empty)
    for _ in range(_SWEEPS):
        edged = np.pad(0.25 * values, 1, mode="edge")
        np.copyto(values, edged[:-2, 1:-1] + edged[2:, 1:-1] + edged[1:-1, :-2] + edged[1:-1, 2:], where=empty)
    return values


def fill_region(
    near: np.ndarray, region: Region, shape: tuple[int, ...], totals: Callable[[Region], Totals]
) -> np.ndarray:
    """The filled samples of a region of an image of `shape`.

    `near` holds the region widened by `NEAR`, with NaN where samples are missing. `totals` is asked for those of the
    region widened by `NEAR + FAR`, and only if a whole cell is missing.
    """
    held, far = widened(region, NEAR, shape), widened(region, NEAR + FAR, shape)
    result = near[within(region, held)].copy(order="K")
    wide, far_totals = np.result_type(near.dtype, np.float64), cache(partial(totals, far))
    rows, cols = ([start + cut for cut in cuts(stop - start, _PIECE, CELL)] for start, stop in region)

    def fill_plane(plane: tuple[int, ...]) -> None:
        index: Any = (slice(None), slice(None), *plane)
        spread = cache(lambda: _spread(far_totals()[index]))

        def estimates(window: Region) -> np.ndarray:
            return spread()[within(cells_of(window), cells_of(far))]

        for piece in regions(rows, cols):
            target = result[index][within(piece, region)]
            if (holes := np.isnan(target)).any():
                window = widened(piece, NEAR, shape)
                samples = near[index][within(window, held)].astype(wide)
                unknown = np.isnan(samples)
                samples[unknown] = 0
                filled = _interpolate(samples, (~unknown).astype(np.int16), _OCTAVES, partial(estimates, window))
                np.copyto(target, filled[within(piece, window)], where=holes)

    for plane in np.ndindex(near.shape[2:]):
        fill_plane(plane)
    return result


def as_nan(block: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A plain array of `dtype`, in which masked samples are NaN."""
    data = np.asarray(block)
    if np.ma.is_masked(block):
        data = np.where(np.ma.getmaskarray(block), dtype.type(np.nan), data)
    return data.astype(dtype, copy=False)


class Filled(Reader):
    """Another reader's samples as floats, with the missing ones filled. Known ones must be within `limit`."""

    def __init__(self, source: Sliceable, limit: SampleLimit | None = None) -> None:
        self._source, self._limit = source, limit or SampleLimit(working_precision(source.dtype))
        self.shape, self.dtype = tuple(source.shape), self._limit.precision

    def _marked(self, region: Region, planes: Box) -> np.ndarray:
        block = read(self._source, (*slices(region), *planes))
        missing_flags(block, self._limit)
        return as_nan(block, self.dtype)

    def _totals(self, planes: Box, region: Region) -> Totals:
        rows, cols = ([*range(start, stop, 2 * _PIECE), stop] for start, stop in region)
        parts = [(piece, cell_totals(self._marked(piece, planes), piece)) for piece in regions(rows, cols)]
        return add_totals(region, parts)

    def _read(self, box: Box) -> np.ndarray:
        block = read(self._source, box)
        if missing_flags(block, self._limit) is None:
            return as_nan(block, self.dtype)
        del block
        region = (box[0].start, box[0].stop), (box[1].start, box[1].stop)
        near = self._marked(widened(region, NEAR, self.shape), box[2:])
        return fill_region(near, region, self.shape, partial(self._totals, box[2:]))


def fill_missing(image: Any, limit: SampleLimit | None = None) -> np.ndarray:
    """A whole array of (rows, cols, *planes) as floats, with its missing samples filled."""
    return Filled(image, limit)[...]
