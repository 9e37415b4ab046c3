"""Sampling lattices in Hermite form, and where the samples of a band lie in the image.

Points are (row, column). A matrix's columns generate its lattice.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Pair = tuple[int, int]
Matrix = tuple[Pair, Pair]


def as_matrix(values: ArrayLike) -> Matrix:
    """A 2×2 matrix of Python's integers, which no product of many levels can overflow."""
    array = np.asarray(values)
    if array.shape != (2, 2) or array.dtype.kind not in "iufO" or not all(x % 1 == 0 for x in array.ravel().tolist()):
        raise ValueError(f"a sampling matrix must be 2×2 whole numbers, not {array.tolist()}")
    (a, b), (c, d) = array.tolist()
    return (int(a), int(b)), (int(c), int(d))


def product(left: Matrix, right: Matrix) -> Matrix:
    """The matrix product: the lattice of `right`, counted in the points of `left`."""
    top, bottom = ((a * right[0][0] + b * right[1][0], a * right[0][1] + b * right[1][1]) for a, b in left)
    return top, bottom


@dataclass(frozen=True)
class Lattice:
    """The points (i·step[0], i·shear + j·step[1]) for all whole i and j, with 0 ≤ shear < step[1].

    Every integer lattice has exactly one such form, whichever matrix generates it.

    >>> Lattice.of([[1, -1], [1, 1]])
    Lattice(step=(1, 2), shear=1)
    """

    step: Pair
    shear: int = 0

    @staticmethod
    def of(matrix: ArrayLike) -> Lattice:
        """The lattice that the columns of a matrix generate. Raises ValueError if they lie on one line."""
        one, other = zip(*as_matrix(matrix), strict=True)
        # Euclid's algorithm on the columns' first entries leaves one column that lies along a row.
        while other[0]:
            times = one[0] // other[0]
            one, other = other, (one[0] - times * other[0], one[1] - times * other[1])
        if not (one[0] and other[1]):
            raise ValueError(f"the sampling matrix {np.asarray(matrix).tolist()} is singular")
        return Lattice((abs(one[0]), abs(other[1])), (one[1] if one[0] > 0 else -one[1]) % abs(other[1]))

    @property
    def determinant(self) -> int:
        """The number of pixels for each point, which is also the number of cosets."""
        return self.step[0] * self.step[1]

    @property
    def period(self) -> Pair:
        """The shortest shifts down and across that map the lattice onto itself."""
        return self.step[0] * self.step[1] // math.gcd(self.shear, self.step[1]), self.step[1]

    def cosets(self) -> np.ndarray:
        """One point of each coset, (determinant, 2), in the order that `coset` numbers them."""
        return np.indices(self.step).reshape(2, -1).T

    def coset(self, points: ArrayLike) -> np.ndarray:
        """The number of the coset that each of `points`, (..., 2), lies on. The lattice itself is 0."""
        rows, cols = np.moveaxis(np.asarray(points), -1, 0)
        return rows % self.step[0] * self.step[1] + (cols - rows // self.step[0] * self.shear) % self.step[1]

    def contains(self, points: ArrayLike) -> np.ndarray:
        """Whether each of `points`, (..., 2), lies on the lattice."""
        return self.coset(points) == 0

    def aliases(self) -> np.ndarray:
        """The frequencies that sampling folds onto DC, (determinant, 2), in radians. The first is DC itself."""
        down, across = self.cosets().T
        w2 = across / self.step[1]
        return 2 * np.pi * np.stack([(down - self.shear * w2) / self.step[0] % 1, w2], axis=1)

    def shortest_basis(self) -> np.ndarray:
        """A matrix of the two shortest vectors that generate the lattice, by Lagrange's reduction."""
        one, other = np.array([self.step[0], self.shear]), np.array([0, self.step[1]])
        while True:
            one, other = sorted((one, other), key=lambda vector: int(vector @ vector))
            if not (times := round(one @ other / (one @ one))):
                return np.stack([one, other], axis=1)
            other = other - times * one


QUINCUNX = Lattice((1, 2), 1)


@dataclass(frozen=True)
class Grid:
    """Sample [i, j] of a band lies at row `origin[0] + i·step[0]` and column `origin[1] + j·step[1] + shift(i)`.

    So a band on any lattice is stored as an upright array, whose rows are each shifted by less than one step. The
    filters' delay is not counted. `basis` is the product of the sampling matrices that led to the band: its columns are
    the steps, in pixels, that z₁ and z₂ stand for in the next bank.
    """

    step: Pair = (1, 1)
    origin: Pair = (0, 0)
    shear: int = 0
    phase: int = 0
    basis: Matrix = ((1, 0), (0, 1))

    @staticmethod
    def upright(step: Pair, origin: Pair = (0, 0), stagger: int | None = None) -> Grid:
        """A rectangular grid, or a quincunx one with that `stagger`."""
        if stagger is None or step[1] % 2:
            return Grid(step, origin, basis=((step[0], 0), (0, step[1])))
        half = step[1] // 2
        return Grid(step, origin, half, stagger * half, ((step[0], step[0]), (-half, half)))

    @property
    def stagger(self) -> int | None:
        """If alternate rows lie half a step to the right: 0 for the odd rows, 1 for the even. Otherwise None."""
        return self.phase // self.shear if 2 * self.shear == self.step[1] else None

    @property
    def lattice(self) -> Lattice:
        return Lattice(self.step, self.shear)

    @property
    def row_period(self) -> int:
        """The number of the array's rows after which their shifts repeat."""
        return self.lattice.period[0] // self.step[0]

    def shift(self, rows: Any) -> Any:
        """How many pixels to the right a row of the array lies, or each of an array of rows."""
        return (self.phase + rows * self.shear) % self.step[1]

    def position(self, rows: Any, cols: Any) -> tuple[Any, Any]:
        """The pixels at which samples lie."""
        return self.origin[0] + rows * self.step[0], self.origin[1] + cols * self.step[1] + self.shift(rows)

    def index(self, y: Any, x: Any) -> tuple[Any, Any]:
        """The samples at pixels that lie on the grid: the inverse of `position`."""
        return (y - self.origin[0]) // self.step[0], (x - self.origin[1]) // self.step[1]

    def plain(self) -> Grid:
        """The grid as a bank sees it that ignores the rows' shifts."""
        return Grid.upright(self.step, self.origin)

    def reduced(self) -> Grid:
        """The same arrangement at the origin and in the largest whole units, so that like levels are equal."""
        down, across = self.step[0], math.gcd(self.shear, self.step[1])
        top, bottom = ((a // unit, b // unit) for (a, b), unit in zip(self.basis, (down, across), strict=True))
        return Grid((1, self.step[1] // across), (0, 0), self.shear // across, self.phase // across, (top, bottom))

    def sampled(self, matrix: ArrayLike, coset: Pair = (0, 0)) -> Grid:
        """The grid of the samples M·n + `coset`, counted along `basis` from sample [0, 0].

        >>> quincunx = [[1, -1], [1, 1]]
        >>> Grid().sampled(quincunx).stagger, Grid().sampled(quincunx).sampled(quincunx).step
        (0, (2, 2))
        """
        basis = product(self.basis, as_matrix(matrix))
        lattice = Lattice.of(np.array(basis, object))
        down, across = (a * int(coset[0]) + b * int(coset[1]) for a, b in self.basis)
        rows, top = divmod(down, lattice.step[0])
        phase = (self.phase + across - rows * lattice.shear) % lattice.step[1]
        return Grid(lattice.step, (self.origin[0] + top, self.origin[1]), lattice.shear, phase, basis)

    def moved(self, rows: int, cols: int) -> Grid:
        """The grid of an array that starts so many samples further on. `rows` is a multiple of `row_period`."""
        return replace(self, origin=(self.origin[0] + rows * self.step[0], self.origin[1] + cols * self.step[1]))

    def decimation_to(self, band: Grid) -> Pair:
        """The rows and columns of this grid's array for each of a band's."""
        return band.step[0] // self.step[0], band.step[1] // self.step[1]

    def period_of(self, band: Grid) -> Pair:
        """The smallest shifts of this grid's array that shift a band's by whole samples."""
        return band.lattice.period[0] // self.step[0], band.step[1] // self.step[1]
