"""The few rectangles of a large array that one tile needs, held in memory."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from subband.filters.kernels.blocks import Block
from subband.pipeline.transform.readers import Box, read
from subband.pipeline.transform.stage import Region, Sliceable, Span, allocate, runs, slices

_Window = tuple[slice, slice]


@lru_cache(maxsize=256)
def _overlaps(
    places: tuple[Region, ...], top: int, bottom: int, left: int, right: int
) -> list[tuple[int, _Window, _Window]]:
    """Each place that a window meets, with where that is in its patch and in the window. Channels share the answer."""
    found = []
    for index, ((above, below), (before, after)) in enumerate(places):
        r0, r1, c0, c1 = max(above, top), min(below, bottom), max(before, left), min(after, right)
        if r0 < r1 and c0 < c1:
            source = slice(r0 - above, r1 - above), slice(c0 - before, c1 - before)
            found.append((index, source, (slice(r0 - top, r1 - top), slice(c0 - left, c1 - left))))
    return found


class WindowCache:
    """Rectangles that do not overlap, sliced as if they were the whole array."""

    def __init__(self, places: Sequence[Region], patches: Sequence[np.ndarray]) -> None:
        self.places, self.patches = tuple(places), patches

    @staticmethod
    def read(source: Sliceable, indices: Sequence[np.ndarray], planes: Box = ()) -> "WindowCache":
        """The rows and columns `indices` of some or all of the planes of `source`, each read once."""
        places = list(product(runs(indices[0]), runs(indices[1])))
        return WindowCache(places, [read(source, (*slices(place), *planes)) for place in places])

    def patches_in(self, rows: Span, cols: Span) -> list[Block]:
        """The views that make up a window, each with its place in it."""
        return [
            (down.start, across.start, self.patches[index][source])
            for index, source, (down, across) in _overlaps(self.places, *rows, *cols)
        ]

    def __getitem__(self, key: _Window) -> np.ndarray:
        rows, cols = key
        overlaps = _overlaps(self.places, rows.start, rows.stop, cols.start, cols.stop)
        index, source, _ = overlaps[0]
        part = self.patches[index][source]
        if len(overlaps) == 1:
            return part
        shape = rows.stop - rows.start, cols.stop - cols.start
        window = allocate(shape, part.shape[2:], part.dtype) if part.ndim > 2 else np.empty(shape, part.dtype)
        for index, source, target in overlaps:
            window[target] = self.patches[index][source]
        return window
