"""Where each band of a tile lies in the coder's buffers, and which samples and bands are its neighbours.

All of it follows from the plan in whole numbers, so it is the same on any machine.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from typing import Literal

import numpy as np

from subband.filters.lattice import Grid, Pair
from subband.pipeline.coding.v1.network import TRAITS
from subband.pipeline.transform.plan import Key, Plan
from subband.pipeline.transform.stage import Region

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
    """Even tiles that part at multiples of 64, row by row."""

    def bounds(size: int) -> list[int]:
        units, count = -(-size // 64), -(-size // TILE)
        return [min(units * index // count * 64, size) for index in range(count + 1)]

    return list(product(pairwise(bounds(shape[0])), pairwise(bounds(shape[1]))))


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


class BandHierarchy:
    """The order in which a plan's bands are coded, and how they are related in frequency."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.keys = sorted(plan.bands, key=lambda key: (-key[0], key[1]))
        levels: dict[int, list[Key]] = {}
        self.places: dict[Key, list[Pair]] = {}
        for key in self.keys:
            path = plan.bands[key]
            # A level's own stages begin where its bands' paths part from the lowpass's.
            if key[1]:
                levels.setdefault(key[0], []).append(key)
            stages = [plan.stages[path[:depth]].bank for depth in range(len(path))]
            self.places[key] = [divmod(c, bank.decimation[1]) for c, bank in zip(path, stages, strict=True)]
        self.relatives: dict[Key, list[Key | None]] = {self.keys[0]: [None] * (1 + SIBLINGS)}
        for level, keys in levels.items():
            for index, key in enumerate(keys):
                coarser = levels.get(level + 1, [])
                parent = coarser[index * len(coarser) // len(keys)] if coarser else None
                nearest = sorted(keys[max(0, index - 130) : index], key=lambda other: self._distance(key, other))
                # A two-channel level has no siblings, and its grandparent is only one octave away.
                others = nearest if len(keys) > 1 else levels.get(level + 2, [])[:1]
                self.relatives[key] = [parent, *others[:SIBLINGS], *[None] * (SIBLINGS - len(others))]

    def place(self, key: Key) -> Pair:
        """The band's channel down the columns and along the rows, at the first stage where it is not the lowpass."""
        return next((place for place in self.places[key] if place != (0, 0)), (0, 0))

    def _distance(self, key: Key, other: Key) -> tuple[int, ...]:
        pairs = zip(self.places[key], self.places[other], strict=False)
        depth, (mine, theirs) = next((depth, pair) for depth, pair in enumerate(pairs) if pair[0] != pair[1])
        down, across = abs(mine[0] - theirs[0]), abs(mine[1] - theirs[1])
        return -depth, down * down + across * across, across if mine[0] > mine[1] else down, -other[1]

    def grid(self, key: Key) -> Grid:
        return self.plan.nodes[self.plan.bands[key]].grid

    def traits(self, key: Key) -> list[int]:
        """What the network is told about a band, in sixteenths."""
        grid, (down, across), (parent, *siblings) = self.grid(key), self.place(key), self.relatives[key]
        area = math.prod(grid.step).bit_length() - 1
        flags = [
            key[1] == 0,
            grid.stagger is not None,
            grid.stagger is None and grid.step[0] != grid.step[1],
            key[0] == 1,
            key[0] == 2,
            down == across,
            min(down, across) == 0,
            down > across,
            (key[0], 4) in self.plan.bands,
            (key[0], 16) in self.plan.bands,
            (key[0], 2) in self.plan.bands,
            key[1] != 0 and self.places[key].index((down, across)) < len(self.places[key]) - 1,
            parent is not None,
            *(sibling is not None for sibling in siblings),
        ]
        ratio = math.prod(self.grid(parent).step).bit_length() - 1 - area if parent else 0
        return [16 * flag for flag in flags] + [
            min(2 * n, 24) for n in (area, ratio, max(down, across), min(down, across))
        ]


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


def lay_out(hierarchy: BandHierarchy, tile: Region, planes: int, mode: Mode) -> TileLayout:
    plan, count = hierarchy.plan, len(hierarchy.keys)
    numbers = {key: number for number, key in enumerate(hierarchy.keys)}
    image = plan.nodes[()].shape
    crops, rows, neighbours, traits, size = [], [], [], [], 0
    for key in hierarchy.keys:
        grid, shape = hierarchy.grid(key), plan.nodes[plan.bands[key]].shape
        (top, bottom), (left, right) = (
            (start // step, stop // step if stop < whole else length)
            for (start, stop), step, whole, length in zip(tile, grid.step, image, shape, strict=True)
        )
        crops.append(((top, bottom), (left, right)))
        pitch = right - left + 2 * PAD
        origin = grid.origin[0] + top * grid.step[0], grid.origin[1] + left * grid.step[1]
        relatives = [-1 if other is None else numbers[other] for other in hierarchy.relatives[key]]
        # Bands that were split alike share a predictor from level to level.
        predictor = key[1] if (key[0], 2) in plan.bands else key[1] + 2 * (key[0] % 2)
        place = size + PAD * pitch + PAD, bottom - top, right - left, pitch
        rows.append([*place, *origin, *grid.step, key[1] == 0, predictor, *relatives, -1, -1])
        size += (bottom - top + 2 * PAD) * pitch
        unit, (down, across) = math.gcd(*grid.step), hierarchy.place(key)
        stagger = None if grid.stagger is None else (grid.stagger + top) % 2
        neighbours.append(
            _neighbours((grid.step[0] // unit, grid.step[1] // unit), stagger, down > across) @ [pitch, 1]
        )
        traits.append(hierarchy.traits(key))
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
        flags = [1, plane == 0, plane == 1, plane == 2, mode == "trellis", mode == "lossless"]
        every[plane, :, : len(flags) + len(traits[0])] = np.hstack([np.tile(flags, (count, 1)) * 16, traits])
    nothing = [planes * size + _ZEROS // 2, 1, 1, 2 * PAD + 1, 0, 0, 1, 1, 0, 0, *[-1] * REFERENCE_COUNT]
    table = np.vstack([table.reshape(planes * count, -1), nothing])
    references = table[:, REFERENCES:]
    references[(references < 0) | (table[references, ROWS] * table[references, COLS] == 0)] = planes * count
    near = np.tile(neighbours, (planes, 1, 1))
    return TileLayout(hierarchy.keys, crops, planes, table, near, every.reshape(-1, TRAITS), planes * size + _ZEROS)
