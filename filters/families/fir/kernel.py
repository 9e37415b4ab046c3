"""A finite 2-D filter that knows where its origin is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.lattice import Pair


class Kernel(NamedTuple):
    """`values[i, j]` is the tap h[m] at m = `corner` + (i, j). A 1-D filter is a single column."""

    values: np.ndarray
    corner: Pair

    @staticmethod
    def of(array: ArrayLike) -> Kernel:
        """From a 1-D or 2-D array with m = 0 at the index `shape // 2`, as `scipy.ndimage.convolve` takes it."""
        values = np.asarray(array, float)
        values = values.reshape(len(values), -1)
        return Kernel(values, (-(values.shape[0] // 2), -(values.shape[1] // 2))).trimmed()

    @staticmethod
    def from_taps(places: np.ndarray, weights: np.ndarray) -> Kernel:
        """From the places m, (taps, 2), and their weights."""
        if not len(weights):
            return Kernel(np.zeros((1, 1)), (0, 0))
        corner = places.min(axis=0)
        values = np.zeros(places.max(axis=0) - corner + 1)
        values[*(places - corner).T] = weights
        return Kernel(values, (int(corner[0]), int(corner[1])))

    def taps(self) -> tuple[np.ndarray, np.ndarray]:
        """The places m, (taps, 2), and the weights of the taps that are not zero."""
        return np.argwhere(self.values) + self.corner, self.values[self.values != 0]

    def trimmed(self) -> Kernel:
        """The same filter with no border of zeros."""
        return Kernel.from_taps(*self.taps())

    def centred(self) -> np.ndarray:
        """The taps as an array of odd sides with m = 0 in its middle."""
        before, after = np.negative(self.corner), np.add(self.corner, self.values.shape) - 1
        reach = np.maximum(abs(before), abs(after))
        return np.pad(self.values, np.stack([reach - before, reach - after], axis=1))

    def shifted(self, delay: ArrayLike) -> Kernel:
        """h[m − delay]."""
        rows, cols = np.add(self.corner, delay).tolist()
        return Kernel(self.values, (rows, cols))

    def reversed(self) -> Kernel:
        """h[−m]."""
        rows, cols = (1 - np.add(self.corner, self.values.shape)).tolist()
        return Kernel(self.values[::-1, ::-1], (rows, cols))

    def scaled(self, factor: ArrayLike) -> Kernel:
        """Each tap times a factor: one for all, or one for each of `places`."""
        return Kernel(self.values * np.asarray(factor), self.corner)

    def places(self) -> np.ndarray:
        """The place m of each of `values`, (rows, cols, 2)."""
        return np.moveaxis(np.indices(self.values.shape), 0, -1) + self.corner

    def resampled(self, matrix: ArrayLike) -> Kernel:
        """The filter with each tap moved from m to `matrix`·m."""
        places, weights = self.taps()
        return Kernel.from_taps(places @ np.transpose(matrix), weights)

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """Σ h[m]·exp(−j·ω·m) at frequencies that are broadcast together."""
        down, across = (
            np.exp(-1j * np.multiply.outer(np.asarray(w, float), first + np.arange(count)))
            for w, first, count in zip((w1, w2), self.corner, self.values.shape, strict=True)
        )
        return np.einsum("...n,...n->...", down @ self.values, across)

    def spectrum(self, shape: Pair) -> np.ndarray:
        """The response on the grid of a DFT of `shape`."""
        places, weights = self.taps()
        wrapped = np.zeros(shape)
        np.add.at(wrapped, tuple((places % shape).T), weights)
        return np.fft.fft2(wrapped)


def significant(weights: np.ndarray, negligible: float) -> np.ndarray:
    """Which weights to keep, when the smallest are left out until their sizes would sum to `negligible`."""
    sizes = np.sort(abs(weights))
    first = np.searchsorted(np.cumsum(sizes), negligible, "right")
    # Equal weights go or stay together, so that a symmetric filter stays symmetric.
    return abs(weights) >= (sizes[first] if first < len(sizes) else np.inf)
