"""Where each band of a tile lies in the coder's buffers, and which samples and bands are its neighbours.

All of it follows from the plan in whole numbers, so the encoder and the decoder agree on any machine.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from subband.filters.lattice import Pair
from subband.pipeline.coding.v2.entropy.hierarchy import BandHierarchy
from subband.pipeline.coding.v2.entropy.network import TRAITS
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import Region, cuts, regions

Mode = Literal["trellis", "scalar", "lossless"]

TILE = 2048
"""The longest side of a tile, in pixels. Tiles part the coefficients of one transform, so they leave no seams."""

PAD = 4
"""Zeros around each band, which stand for missing neighbours."""

NEIGHBOURS = 10

# The columns of `TileLayout.table`, which has a row for each band of each plane and a last one that is all zeros.
START, ROWS, COLS, PITCH, TOP, LEFT, DOWN, ACROSS, LOWPASS, PREDICTOR, REFERENCES = range(11)
# The references, in order from that column on.
PARENT, SIBLING, SIBLINGS, PLANE, REFERENCE_COUNT = 0, 1, 5, 6, 8


def tiles(shape: Pair) -> list[Region]:
    return list(regions(cuts(shape[0], TILE, 64), cuts(shape[1], TILE, 64)))


@cache
def _neighbours(aspect: Pair, stagger: int | None, swapped: bool) -> np.ndarray:
    """For even and odd rows, the nearest samples already coded, as (rows, columns), by distance on the lattice."""
    table = []
    for parity in (0, 1):
        found = []
        for up in range(PAD + 1):
            slant = 0 if stagger is None else (parity + up + stagger) % 2 - (parity + stagger) % 2
            for right in range(-PAD, PAD + 1 if up else 0):
                y, x = 2 * up * aspect[0], (2 * right + slant) * aspect[1]
                found.append((x * x + y * y, abs(x) if swapped else y, x, -up, right))
        table.append([entry[3:] for entry in sorted(found)[:NEIGHBOURS]])
    return np.array(table)


@dataclass(frozen=True)
class TileLayout:
    """One tile. Its units are the bands of the first plane in coding order, then those of the next."""

    keys: list[Key]
    crops: list[Region]
    planes: int
    table: np.ndarray
    neighbours: np.ndarray
    traits: np.ndarray
    size: int

    def views(self, buffer: np.ndarray, band: int) -> np.ndarray:
        """The samples of the `band`-th key within a buffer, as (planes, rows, cols)."""
        start, rows, cols, pitch = self.table[band, : PITCH + 1].tolist()
        plane = (self.size - _ZEROS) // self.planes
        strides = tuple(buffer.itemsize * step for step in (plane, pitch, 1))
        return np.ndarray((self.planes, rows, cols), buffer.dtype, buffer.data, start * buffer.itemsize, strides)


_ZEROS = (2 * PAD + 1) ** 2


def lay_out(family: BandHierarchy, tile: Region, planes: int) -> TileLayout:
    plan, count = family.plan, len(family.keys)
    numbers = {key: number for number, key in enumerate(family.keys)}
    image = plan.nodes[()].shape
    crops, rows, neighbours, traits, size = [], [], [], [], 0
    for key in family.keys:
        grid, shape = family.grid(key), plan.nodes[plan.bands[key]].shape
        (top, bottom), (left, right) = (
            (start // step, stop // step if stop < whole else length)
            for (start, stop), step, whole, length in zip(tile, grid.step, image, shape, strict=True)
        )
        crops.append(((top, bottom), (left, right)))
        pitch = right - left + 2 * PAD
        origin = grid.origin[0] + top * grid.step[0], grid.origin[1] + left * grid.step[1]
        relatives = [-1 if other is None else numbers[other] for other in family.relatives[key]]
        # Bands that were split alike share a predictor from level to level.
        predictor = key[1] if (key[0], 2) in plan.bands else key[1] + 2 * (key[0] % 2)
        place = size + PAD * pitch + PAD, bottom - top, right - left, pitch
        rows.append([*place, *origin, *grid.step, key[1] == 0, predictor, *relatives, -1, -1])
        size += (bottom - top + 2 * PAD) * pitch
        unit, (down, across) = math.gcd(*grid.step), family.place(key)
        stagger = None if grid.stagger is None else (grid.stagger + top) % 2
        neighbours.append(
            _neighbours((grid.step[0] // unit, grid.step[1] // unit), stagger, down > across) @ [pitch, 1]
        )
        traits.append(family.traits(key))
    first = np.array(rows, np.int64)
    table = np.tile(first, (planes, 1, 1))
    every = np.zeros((planes, count, TRAITS), np.int64)
    for plane in range(planes):
        table[plane, :, START] += plane * size
        table[plane, :, PREDICTOR] += plane * (first[:, PREDICTOR].max() + 1)
        references = table[plane, :, REFERENCES:]
        references[references >= 0] += plane * count
        for back in range(min(plane, 2)):
            references[:, PLANE + back] = np.arange(count) + (plane - back - 1) * count
        flags = [1, plane == 0, plane == 1, plane == 2, 0, 0]
        every[plane, :, : len(flags) + len(traits[0])] = np.hstack([np.tile(flags, (count, 1)) * 16, traits])
    nothing = [planes * size + _ZEROS // 2, 1, 1, 2 * PAD + 1, 0, 0, 1, 1, 0, 0, *[-1] * REFERENCE_COUNT]
    table = np.vstack([table.reshape(planes * count, -1), nothing])
    references = table[:, REFERENCES:]
    references[(references < 0) | (table[references, ROWS] * table[references, COLS] == 0)] = planes * count
    near = np.tile(neighbours, (planes, 1, 1))
    return TileLayout(family.keys, crops, planes, table, near, every.reshape(-1, TRAITS), planes * size + _ZEROS)
