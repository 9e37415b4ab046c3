"""zarr arrays that tasks fill a tile at a time.

A task writes whole chunks that no other task touches, so tasks need no locks and can be repeated.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.coefficients import whole_number
from subband.filters.lattice import Pair
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.missing import require_finite
from subband.pipeline.transform.readers import Box, read, to_samples
from subband.pipeline.transform.stage import Region, Sliceable, regions, slices
from subband.pipeline.transform.window_cache import WindowCache

CHUNK = 512
"""The longest side of a chunk."""

SHORTEST_TILE = 16
_TILE = 2048

Advance = Callable[[float], None]
"""Told of each further share of a job that is done. The shares add up to 1."""


def create_array(path: Path, size: Pair, axes: Axes, chunks: Pair, dtype: np.dtype, fill: float = math.nan) -> Any:
    """A zarr array of `size` with the planes of `axes`. In floats, a chunk that is not there reads as `fill`."""
    import zarr
    from zarr.codecs import Crc32cCodec

    return zarr.create_array(
        path.absolute(),
        shape=(*size, *axes.planes),
        chunks=(*(max(min(pair), 1) for pair in zip(chunks, size, strict=True)), *axes.plane_chunks),
        dtype=dtype,
        fill_value=fill if dtype.kind in "fc" else 0,
        # Filtered floats hardly compress, so a chunk is only checksummed.
        compressors=Crc32cCodec(),
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
        zarr_format=3,
    )


@dataclass(frozen=True)
class Tiling:
    """Tiles that start at multiples of `side`, each a whole number of blocks. A block becomes one chunk."""

    side: Pair
    block: Pair

    @staticmethod
    def of(shape: Pair, tile: int | None, period: Pair = (1, 1), decimation: Pair = (1, 1)) -> Tiling:
        longest = _TILE if tile is None else whole_number("tile", tile, SHORTEST_TILE, 2**20)
        sides, blocks = [], []
        for size, unit, factor in zip(shape, period, decimation, strict=True):
            # Even blocks, because zarr pads the last chunk to the size of the others.
            count = -(-size // min(CHUNK * factor, longest))
            blocks.append(-(-size // (count * unit)) * unit)
            sides.append(blocks[-1] * (count if size <= longest else max(longest // blocks[-1], 1)))
        return Tiling((sides[0], sides[1]), (blocks[0], blocks[1]))

    def tiles(
        self, shape: Pair, axes: Axes, period: Pair = (1, 1), offset: Pair = (0, 0)
    ) -> Iterator[tuple[Region, Box, float]]:
        """Each tile's region, its planes and its share of the work. Small planes go several to a tile."""
        # A last tile of less than a period joins its neighbour, so that every band has samples in every tile.
        rows, cols = (
            [start, *range(start + side, size - start - unit + 1, side), size - start]
            for size, side, unit, start in zip(shape, self.side, period, offset, strict=True)
        )
        count = (len(rows) - 1) * (len(cols) - 1) * math.prod(axes.planes)
        for planes in axes.plane_groups(CHUNK**2 // math.prod(self.side)):
            share = math.prod(span.stop - span.start for span in planes) / count
            yield from ((region, planes, share) for region in regions(rows, cols))


def portable(source: Sliceable, indices: Callable[[], Sequence[np.ndarray]], planes: Box) -> Sliceable:
    """What to hand to a task: of an array in memory, only the part that it needs."""
    return WindowCache.read(source, indices(), planes) if isinstance(source, np.ndarray) else source


def fetch(source: Sliceable, indices: Sequence[np.ndarray], planes: Box, what: str | None) -> WindowCache:
    """In a task, the part that it needs of a `portable` source. If it is named by `what`, it must be finite."""
    window = source if isinstance(source, WindowCache) else WindowCache.read(source, indices, planes)
    return WindowCache(window.places, [require_finite(patch, what) for patch in window.patches]) if what else window


def run_tiles(
    task: Callable[..., None], calls: Iterable[tuple[float, Sequence[Any]]], advance: Advance | None = None
) -> None:
    """Run `task` on dask's current scheduler. Each call is its share of the job and its arguments."""
    from subband.pipeline.transform.scheduling import run_tasks

    shares: dict[int, float] = {}

    def arguments() -> Iterator[Sequence[Any]]:
        for index, (share, call) in enumerate(calls):
            shares[index] = share
            yield call

    for index, _ in run_tasks(task, arguments()):
        share = shares.pop(index)
        if advance:
            advance(share)


def _copy_tile(source: Sliceable, box: Box, target: Any, what: str | None, whole: bool) -> None:
    block = source if whole else read(source, box)
    target[box] = to_samples(require_finite(block, what) if what else np.asarray(block), target.dtype)


def copy_to_zarr(
    source: Sliceable,
    axes: Axes,
    dtype: np.dtype,
    path: Path,
    tile: int | None = None,
    advance: Advance | None = None,
    what: str | None = None,
) -> Any:
    """A reader of (rows, cols, *planes) as a new zarr array. If it is named by `what`, it must be finite."""
    size, in_memory = (source.shape[0], source.shape[1]), isinstance(source, np.ndarray)
    tiling = Tiling.of(size, tile)
    target = create_array(path, size, axes, tiling.block, dtype)
    boxes = ((share, (*slices(region), *planes)) for region, planes, share in tiling.tiles(size, axes))
    calls = ((share, (source[box] if in_memory else source, box, target, what, in_memory)) for share, box in boxes)
    run_tiles(_copy_tile, calls, advance)
    return target
