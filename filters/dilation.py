"""Running a bank that knows only upright images on a band that lies on another lattice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis
from subband.filters.lattice import Grid, Pair


def place_bank(bank: Bank, grid: Grid) -> Bank:
    """The form of a bank that splits a band lying on `grid`: the family's own, or else the one its matrix implies."""
    if bank._follows_matrix and grid.reduced() != Grid():
        return DilatedBank(bank, grid.reduced(), name=bank.name)
    return bank.adapted(grid)


def own_frequencies(grid: Grid, w1: ArrayLike, w2: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies that a filter laid along a grid's basis sees, for those of the grid's array."""
    down, across = np.asarray(w1) / grid.step[0], np.asarray(w2) / grid.step[1]
    (a, b), (c, d) = grid.basis
    return a * down + c * across, b * down + d * across


@dataclass(eq=False, repr=False)
class DilatedBank(Bank):
    """`bank` with its z₁ and z₂ along the basis of `grid`.

    The window is copied to an upright array in those coordinates, where it is a parallelogram among zeros.
    """

    bank: Bank
    grid: Grid

    @property
    def sampling(self) -> np.ndarray:
        return self.bank.sampling

    @property
    def channel_count(self) -> int:
        return self.bank.channel_count

    @property
    def decimation(self) -> Pair:
        return self.grid.decimation_to(self.band_grid(0, self.grid))

    @property
    def period(self) -> Pair:
        return self.grid.period_of(self.band_grid(0, self.grid))

    def band_grid(self, channel: int, grid: Grid) -> Grid:
        return grid.sampled(self.sampling)

    def band_dtype(self, dtype: np.dtype) -> np.dtype:
        return self.bank.band_dtype(dtype)

    def halo(self, tolerance: float) -> Pair:
        reach = abs(np.array(self.grid.basis)) @ np.add(self.bank.halo(tolerance), self.bank.period)
        rows, cols = (-(-reach // self.grid.step)).tolist()
        return rows, cols

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        return self.bank.response(*own_frequencies(self.grid, w1, w2))

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        places = _places(self, window.shape)
        upright = np.zeros(places.shape, window.dtype)
        upright[places.window] = window
        return [band[places.band] for band in self.bank.analyse(upright)]

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        places = _places(self, (len(bands[0]) * self.decimation[0], bands[0].shape[1] * self.decimation[1]))
        upright = np.zeros((len(bands), *self.bank.band_shape(0, places.shape)), bands[0].dtype)
        for target, band in zip(upright, bands, strict=True):
            target[places.band] = band
        return self.bank.synthesise(list(upright), synthesis)[places.window]

    def _holds_containers(self) -> bool:
        return True


class _Places(NamedTuple):
    """The upright array's shape, and the indices in it and in its bands of a window's samples and of its bands'."""

    shape: Pair
    window: tuple[np.ndarray, ...]
    band: tuple[np.ndarray, ...]


@lru_cache(maxsize=16)
def _places(dilated: DilatedBank, shape: Pair) -> _Places:
    grid, period = dilated.grid, np.reshape(dilated.bank.period, (2, 1, 1))

    def coordinates(of: Grid, shape: Pair) -> np.ndarray:
        rows, cols = of.position(*np.indices(shape))
        return np.rint(np.tensordot(np.linalg.inv(grid.basis), [rows, cols - grid.phase], 1)).astype(np.intp)

    window, band = coordinates(grid, shape), coordinates(dilated.band_grid(0, grid), dilated.band_shape(0, shape))
    corner = window.min(axis=(1, 2), keepdims=True) // period * period
    rows, cols = (((window - corner).max(axis=(1, 2), keepdims=True) // period + 1) * period).ravel().tolist()
    return _Places((rows, cols), tuple(window - corner), Grid().sampled(dilated.sampling).index(*(band - corner)))
