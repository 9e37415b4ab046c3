"""Peaks and means of a function over a region: on the continuous region, or on a DFT grid as the papers take them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import map_coordinates, maximum_filter

from subband.filters.coefficients import whole_number
from subband.filters.metrics.regions import FrequencyRegion, dft_grid

Grid = Literal["dense", "paper"] | int
Function = Callable[[np.ndarray, np.ndarray], np.ndarray]

_ZOOMED_PEAKS = 48


def highest_summits(values: np.ndarray, count: int) -> np.ndarray:
    """The flat indices of the `count` highest local maxima of |values|."""
    heights = np.abs(values)
    summits = np.flatnonzero(heights == maximum_filter(heights, 3, mode="nearest"))
    return summits[np.argsort(heights.flat[summits])[-count:]]


@dataclass(frozen=True)
class Continuous:
    """The whole region, edges included: a mesh of `density` points to 2π, refined 512-fold around its highest peaks."""

    density: int = 320

    def mean(self, function: Function, region: FrequencyRegion) -> float:
        points, weights = region.quadrature(self.density // 2 if len(region.corners) > 1 else 256)
        return float(np.sum(weights * function(*points)))

    def peak(self, function: Function, region: FrequencyRegion) -> float:
        w1, w2 = region.mesh(self.density if len(region.corners) > 1 else 4096)
        values = np.abs(function(w1, w2))
        centres = np.array(np.unravel_index(highest_summits(values, _ZOOMED_PEAKS), values.shape), dtype=float)
        offsets = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, 1, -1)
        # The search moves in the mesh's own indices, so it slides along an edge and never leaves the region.
        for reach in (1, 1 / 4, 1 / 16, 1 / 64):
            places = centres[:, :, None] + reach * offsets
            points = [map_coordinates(axis, places, order=1, mode="nearest") for axis in np.broadcast_arrays(w1, w2)]
            values = np.abs(function(points[0], points[1]))
            centres = places[:, np.arange(len(values)), values.argmax(axis=1)]
        return float(values.max())


@dataclass(frozen=True)
class OnGrid:
    """The points of a `size`×`size` DFT grid that lie in the region."""

    size: int

    def mean(self, function: Function, region: FrequencyRegion) -> float:
        return float(self._values(function, region).mean())

    def peak(self, function: Function, region: FrequencyRegion) -> float:
        return float(np.abs(self._values(function, region)).max())

    def _values(self, function: Function, region: FrequencyRegion) -> np.ndarray:
        w1, w2 = dft_grid(self.size)
        inside = region.contains(w1, w2)
        if not inside.any():
            raise ValueError(f"a grid of {self.size} has no point in one of the bands; use a finer one")
        rows = inside.any(axis=1)
        return function(w1[rows], w2)[inside[rows]]


def sampling_for(grid: Grid, paper_size: int) -> Continuous | OnGrid:
    if grid == "dense":
        return Continuous()
    if isinstance(grid, str) and grid != "paper":
        raise ValueError(f"grid must be 'dense', 'paper' or the size of a DFT, not {grid!r}")
    return OnGrid(paper_size if grid == "paper" else whole_number("grid", grid, 4, 2048))
