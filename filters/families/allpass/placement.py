"""Laying a 2-D recursion over an array: quincunx, parallelogram and unimodular resampling as index arithmetic.

Positions are (row, column) on the input's *fine* grid. That is the array's own grid, unless the input is a staggered
quincunx band, whose fine columns are half a cell wide.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from subband.filters.lattice import Pair

TapLattice = tuple[Pair, Pair]
"""Two generators (m, n) of the taps z₁⁻ᵐz₂⁻ⁿ: the step along a line, and a step to the next line."""

ALL_TAPS: TapLattice = ((1, 0), (0, 1))
QUINCUNX_TAPS: TapLattice = ((2, 0), (1, 1))
EVEN_TAPS: TapLattice = ((1, 0), (0, 2))


@dataclass(frozen=True)
class Walk:
    """The row and column at which each line starts in an array, and the step along a line.

    `order` is 1 if later lines lie further along a row, or further down if lines run along rows, and otherwise −1.
    """

    starts: np.ndarray
    step: Pair
    order: int


@dataclass(frozen=True, eq=False)
class Lines:
    """The samples of one coset as the lines of a recursion, and their places in the input and in their band."""

    channel: int
    lengths: np.ndarray
    firsts: np.ndarray
    in_window: Walk
    in_band: Walk


@dataclass(frozen=True)
class Placement:
    """The steps that z₁ and z₂ stand for, which half of the input each band takes, and the input's `Grid.stagger`."""

    z1: Pair
    z2: Pair
    halves: Literal["rows", "columns", "quincunx"]
    stagger: int | None = None

    @property
    def decimation(self) -> Pair:
        return (2, 1) if self.halves == "rows" else (1, 2)

    @property
    def period(self) -> Pair:
        return (2, 2) if self.halves == "quincunx" else self.decimation

    @property
    def _fine_columns(self) -> int:
        return 1 if self.stagger is None else 2

    def frequencies(self, w1: np.ndarray, w2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The filter's own frequencies for those of the input array."""
        w2 = w2 / self._fine_columns
        return self.z1[0] * w1 + self.z1[1] * w2, self.z2[0] * w1 + self.z2[1] * w2

    def channel(self, row: int, col: int) -> int:
        return {"rows": row, "columns": col, "quincunx": row + col}[self.halves] % 2

    def partners(self) -> tuple[int, Pair]:
        """From a sample of band 0 to the one z₂ later in band 1: rows, and columns for even and for odd rows."""
        rows, cols = self.decimation[0], self.decimation[1] * self._fine_columns
        columns = [row if self.halves == "quincunx" else self.stagger or 0 for row in (0, 1)]
        return self.z2[0] // rows, ((columns[0] + self.z2[1]) // cols, (columns[1] + self.z2[1]) // cols)

    def lines(self, taps: TapLattice, shape: Pair, backwards: bool, spare: int = 0) -> list[Lines]:
        """Every coset of the tap lattice within an array of `shape`, in the order of the recursion or against it.

        Cosets come in pairs, where a sample of the second has the line and the coordinate of the one z₂ before it in
        the first. There are `spare` lines with no samples, or more, at both ends.
        """
        (along, across), sign = np.array(taps) @ np.array([self.z1, self.z2]), -1 if backwards else 1
        steps = sign * along, sign * across
        starts = [(0, self.stagger or 0)]
        if abs(self.z1[0] * self.z2[1] - self.z1[1] * self.z2[0]) > self._fine_columns:
            # z₁ and z₂ reach only one colour of a checkerboard.
            starts.append((0, 1) if self.halves == "rows" else (1, 0))
        origins = [np.multiply(n, self.z2) + start for start in starts for n in range(taps[0][0] * taps[1][1])]
        limits = np.array([shape[0], shape[1] * self._fine_columns]) - 1
        # The number of the line through a point is its product with this.
        normal = sign * np.array([-along[1], along[0]]) / (along[0] * across[1] - along[1] * across[0])
        corners = (np.array(list(product((0, limits[0]), (0, limits[1]))))[:, None] - origins) @ normal
        numbers = np.arange(math.floor(corners.min()) - spare, math.ceil(corners.max()) + spare + 1)
        order = 1 if normal[1 if along[0] else 0] > 0 else -1
        return [
            self._coset(origin, origin + numbers[:, None] * steps[1], steps[0], limits, order) for origin in origins
        ]

    def _coset(
        self, origin: np.ndarray, anchors: np.ndarray, along: np.ndarray, limits: np.ndarray, order: int
    ) -> Lines:
        first, last = np.full(len(anchors), -(2**40)), np.full(len(anchors), 2**40)
        for position, step, limit in zip(anchors.T, along, limits, strict=True):
            if step == 0:
                last[(position < 0) | (position > limit)] = -(2**40) - 1
            else:
                behind, ahead = (position, limit - position) if step > 0 else (limit - position, position)
                first, last = np.maximum(first, -(behind // abs(step))), np.minimum(last, ahead // abs(step))
        lengths = np.maximum(last - first + 1, 0)
        first[lengths == 0] = 0
        points = anchors + first[:, None] * along

        def walk(rows: int, cols: int) -> Walk:
            cell = np.array([rows, cols * self._fine_columns])
            down, across = (along // cell).tolist()
            return Walk(points // cell, (down, across), order)

        return Lines(self.channel(*origin), lengths, first, walk(1, 1), walk(*self.decimation))
