"""How an array is parted into groups of planes, and each group into tiles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from subband.filters.lattice import Pair
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Region, Sliceable

TILE_UNIT = 64
LONGEST_SIDE = 1 << 14
MOST_PLANES = 8
MOST_TILE_SAMPLES = 1 << 23
"""A tile's samples over the planes of its group. This bounds the memory that decoding one takes."""

# The model learns afresh in each tile, so an image that is only a little larger than a tile is kept whole.
_USUAL_SIDE, _LARGEST_WHOLE = 768, 1 << 20


@dataclass(frozen=True)
class Tiling:
    """Tiles of `side` pixels, row by row. They part the coefficients of one transform, so they leave no seams."""

    axes: Axes
    side: Pair
    group_size: int

    @staticmethod
    def choose(axes: Axes) -> Tiling:
        rows, cols = axes.spatial
        area = _LARGEST_WHOLE if rows * cols <= _LARGEST_WHOLE else _USUAL_SIDE**2
        sides = []
        for size, other in (rows, cols), (cols, rows):
            count = -(-size // min(max(area // other, _USUAL_SIDE), LONGEST_SIDE))
            sides.append(min(-(-size // (count * TILE_UNIT)) * TILE_UNIT, size))
        axis = _group_axis(axes)
        planes = 1 if axis is None else axes.shape[axis]
        if not has_colour(axes):
            # A group is transformed in one piece, so large planes go in smaller groups.
            planes = -(-planes // -(-planes // min(max(MOST_TILE_SAMPLES // (rows * cols), 1), MOST_PLANES)))
        return Tiling(axes, (sides[0], sides[1]), planes)

    @cached_property
    def counts(self) -> Pair:
        """Tiles down and across."""
        down, across = (-(-size // side) for size, side in zip(self.axes.spatial, self.side, strict=True))
        return down, across

    @property
    def tile_count(self) -> int:
        """Of one group."""
        return math.prod(self.counts)

    def tile(self, index: int) -> Region:
        places = zip(divmod(index, self.counts[1]), self.side, self.axes.spatial, strict=True)
        rows, cols = ((place * side, min(place * side + side, size)) for place, side, size in places)
        return rows, cols

    def blocks(self, tiles: Iterable[int]) -> list[list[int]]:
        """Tiles in squares of up to four, so that a task reads or writes each chunk of a band on disk less often."""
        squares: dict[Pair, list[int]] = {}
        for index in tiles:
            row, col = divmod(index, self.counts[1])
            squares.setdefault((row // 2, col // 2), []).append(index)
        return list(squares.values())

    @cached_property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a group, along every axis of the array."""
        along, axes = _group_axis(self.axes), self.axes
        sizes = enumerate(axes.shape)
        return tuple(size if axis in axes.filtered else self.group_size if axis == along else 1 for axis, size in sizes)

    @property
    def group_count(self) -> int:
        return math.prod(-(-size // chunk) for size, chunk in zip(self.axes.shape, self.chunks, strict=True))

    def groups(self, box: Box | None = None) -> Iterator[tuple[int, Box]]:
        """The index and the place of every group, or of those with planes in `box`."""
        shape, chunks = self.axes.shape, self.chunks
        box = box or tuple(slice(0, size) for size in shape)
        spans = (range(span.start // chunk, -(-span.stop // chunk)) for span, chunk in zip(box, chunks, strict=True))
        for places in product(*spans):
            index, group = 0, []
            for place, chunk, size in zip(places, chunks, shape, strict=True):
                index = index * -(-size // chunk) + place
                group.append(slice(place * chunk, min(place * chunk + chunk, size)))
            yield index, tuple(group)

    def plane_count(self, group: Box) -> int:
        return math.prod(group[axis].stop - group[axis].start for axis in self.axes.plane_axes)


def has_colour(axes: Axes) -> bool:
    """Whether the channels are taken as RGB or RGBA."""
    return axes.channel_axis is not None and axes.shape[axes.channel_axis] in (3, 4)


def _group_axis(axes: Axes) -> int | None:
    """The axis along which the planes of a group lie: the channels', or else the last other one, that is over 1."""
    candidates = [*axes.plane_axes, *([] if axes.channel_axis is None else [axes.channel_axis])]
    return next((axis for axis in reversed(candidates) if axes.shape[axis] > 1), None)


class PlaneGroup(Reader):
    """One group of an array or a reader, as (rows, cols, planes) in the machine's byte order."""

    def __init__(self, source: Sliceable, tiling: Tiling, group: Box) -> None:
        self._source, self._axes, self._group = source, tiling.axes, group
        self.shape, self.dtype = (*tiling.axes.spatial, tiling.plane_count(group)), np.dtype(source.dtype.name)

    def _read(self, box: Box) -> np.ndarray:
        window = list(self._group)
        for axis, span in zip(self._axes.filtered, box, strict=False):
            window[axis] = span
        block = self._axes.inward(read(self._source, tuple(window)))
        return block.reshape(*block.shape[:2], -1)[:, :, box[2]].astype(self.dtype, copy=False)
