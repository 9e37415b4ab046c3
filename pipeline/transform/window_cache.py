"""The few rectangles of a large array that one tile needs, held in memory."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from subband.pipeline.transform.readers import Box, read
from subband.pipeline.transform.stage import Region, Sliceable, allocate, runs, slices


class WindowCache:
    """Rectangles that do not overlap, sliced as if they were the whole array."""

    def __init__(self, places: Sequence[Region], patches: Sequence[np.ndarray]) -> None:
        self.places, self.patches = places, patches

    @staticmethod
    def read(source: Sliceable, indices: Sequence[np.ndarray], planes: Box = ()) -> "WindowCache":
        """The rows and columns `indices` of some or all of the planes of `source`, each read once."""
        places = list(product(runs(indices[0]), runs(indices[1])))
        return WindowCache(places, [read(source, (*slices(place), *planes)) for place in places])

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        rows, cols = key
        shape = rows.stop - rows.start, cols.stop - cols.start
        window = None
        for ((top, bottom), (left, right)), patch in zip(self.places, self.patches, strict=True):
            r0, r1, c0, c1 = max(top, rows.start), min(bottom, rows.stop), max(left, cols.start), min(right, cols.stop)
            if r0 >= r1 or c0 >= c1:
                continue
            part = patch[r0 - top : r1 - top, c0 - left : c1 - left]
            if part.shape[:2] == shape:
                return part
            if window is None:
                window = allocate(shape, patch.shape[2:], patch.dtype)
            window[r0 - rows.start : r1 - rows.start, c0 - cols.start : c1 - cols.start] = part
        assert window is not None
        return window
