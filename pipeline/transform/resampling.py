"""Conversion between rectangular and (L, K) hexagonal sampling, after Lee, Ciou and Yang.

The hexagonal lattice holds the pixels (L·i, K·k) with i + k even; (1, 1) is the quincunx. It is stored unsheared:
sample [i, j] is the one at row L·i and column K·(2j + i mod 2), so odd rows lie half a sample to the right.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from subband.filters.catalogue import BankLike, load_bank
from subband.filters.coefficients import whole_number
from subband.filters.design.complementary import MAX_FACTOR, conversion_filter
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.lattice import Pair
from subband.pipeline.transform.multilevel import require_finite, working_precision
from subband.pipeline.transform.on_disk import image_axes
from subband.pipeline.transform.stage import Sliceable

_TOLERANCE = 1e-9
_LARGEST_RIPPLE = 0.25


def _pair_of(name: str, values: Any, highest: int) -> Pair:
    if not (isinstance(values, Sequence) and len(values) == 2):
        raise ValueError(f"{name} must be two whole numbers, not {values!r}")
    return whole_number(name, values[0], 1, highest), whole_number(name, values[1], 1, highest)


class Lowpass:
    """The decimation and interpolation filter of a lattice: a pair's G, whose passband has no delay.

    Every pair's G is 1 along ω₂ = 0, where a lattice with L > 1 has aliases. A second G, transposed, then follows.
    """

    def __init__(self, factors: Pair = (1, 1), pair: BankLike | None = None) -> None:
        rows, cols = self.factors = _pair_of("factors", factors, MAX_FACTOR)
        upright = conversion_filter(rows, cols) if pair is None else load_bank(pair)
        if not isinstance(upright, ComplementaryPair):
            raise ValueError(f"{upright.name} is not a complementary pair; `subband design complementary` makes one")
        self.upright = upright
        self.transposed = None if rows == 1 else upright if rows == cols else conversion_filter(cols, rows)
        self.halo = np.array(upright.halo(_TOLERANCE))
        if self.transposed:
            self.halo += self.transposed.halo(_TOLERANCE)[::-1]
        self.ripple = self._ripple()
        if np.abs(self.ripple - 1).max() > _LARGEST_RIPPLE:
            raise ValueError(
                f"{upright.name} passes the aliases of ({rows}, {cols}) sampling; design a pair whose bands part at "
                f"π/{rows} and π/{cols}, or use the default"
            )

    def _ripple(self) -> np.ndarray:
        """One period of what interpolation, with the gain 2LK, makes of a lattice of ones."""
        rows, cols = self.factors
        ones = np.zeros((2 * rows, 2 * cols))
        ones[0, 0] = ones[rows, cols] = 2 * rows * cols
        w1, w2 = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(size) for size in ones.shape), indexing="ij")
        response = self.upright.response(w1, w2)[0]
        if self.transposed:
            response = response * self.transposed.response(w2, w1)[0]
        return np.fft.ifft2(np.fft.fft2(ones) * response).real

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """The middle of a 2-D window, a halo in from each edge, filtered."""
        samples = self.upright.analyse(np.ascontiguousarray(window, np.float64))[0]
        if self.transposed:
            samples = self.transposed.analyse(np.ascontiguousarray(samples.T))[0].T
        return samples[self.halo[0] : len(samples) - self.halo[0], self.halo[1] : samples.shape[1] - self.halo[1]]


def _mirrored(source: Sliceable, rows: np.ndarray, cols: np.ndarray, *, repeat: int = 1) -> np.ndarray:
    """Samples of `source`, with each column counted `repeat` times, mirrored about its first and last ones."""

    def fold(index: np.ndarray, size: int) -> np.ndarray:
        index = index % max(2 * size - 2, 1)
        return np.minimum(index, 2 * size - 2 - index)

    rows, cols = fold(rows, source.shape[0]), fold(cols, repeat * source.shape[1]) // repeat
    top, left = int(rows.min()), int(cols.min())
    block = require_finite(np.asarray(source[top : int(rows.max()) + 1, left : int(cols.max()) + 1]))
    return block[np.ix_(rows - top, cols - left)]


class Decimated:
    """A rectangular image on the hexagonal lattice, worked out a window at a time."""

    def __init__(self, pixels: Sliceable, lowpass: Lowpass) -> None:
        rows, cols, *planes = image_axes(pixels).shape
        self._pixels, self._lowpass = pixels, lowpass
        self.shape = (-(-rows // lowpass.factors[0]), -(-cols // (2 * lowpass.factors[1])), *planes)
        self.dtype = working_precision(pixels.dtype)

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        rows, cols = (np.arange(size)[span] for span, size in zip(key, self.shape, strict=False))
        (down, across), (above, beside) = self._lowpass.factors, self._lowpass.halo
        window = _mirrored(
            self._pixels,
            np.arange(down * rows[0] - above, down * rows[-1] + 1 + above),
            np.arange(2 * across * cols[0] - beside, 2 * across * (cols[-1] + 1) + beside),
        )
        lattice = down * (rows - rows[0])[:, None], across * (2 * (cols - cols[0]) + rows[:, None] % 2)
        result = np.empty((len(rows), len(cols), *self.shape[2:]), self.dtype)
        for plane in np.ndindex(self.shape[2:]):
            result[:, :, *plane] = self._lowpass(window[:, :, *plane])[lattice]
        return result


class Interpolated:
    """Hexagonal samples on the rectangular grid, worked out a window at a time."""

    def __init__(self, samples: Sliceable, lowpass: Lowpass, shape: Sequence[int] | None = None) -> None:
        rows, cols, *planes = image_axes(samples).shape
        down, across = lowpass.factors[0], 2 * lowpass.factors[1]
        size = (down * rows, across * cols) if shape is None else _pair_of("shape", tuple(shape)[:2], 2**40)
        if (-(-size[0] // down), -(-size[1] // across)) != (rows, cols):
            raise ValueError(
                f"{rows}×{cols} samples on the {lowpass.factors} lattice come from {down * (rows - 1) + 1} to "
                f"{down * rows} rows and {across * (cols - 1) + 1} to {across * cols} columns, not {size[0]}×{size[1]}"
            )
        self._samples, self._lowpass = samples, lowpass
        self.shape, self.dtype = (*size, *planes), working_precision(samples.dtype)

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        rows, cols = (np.arange(size)[span] for span, size in zip(key, self.shape, strict=False))
        (down, across), (above, beside) = self._lowpass.factors, self._lowpass.halo
        i, between_rows = np.divmod(np.arange(rows[0] - above, rows[-1] + 1 + above)[:, None], down)
        k, between_cols = np.divmod(np.arange(cols[0] - beside, cols[-1] + 1 + beside), across)
        lattice = (between_rows == 0) & (between_cols == 0) & (i % 2 == k % 2)
        window = _mirrored(self._samples, i[:, 0], k, repeat=2)
        # Dividing by the ripple keeps a constant exactly constant, whatever is left of the aliases of DC.
        gain = 2 * down * across / self._lowpass.ripple[np.ix_(rows % (2 * down), cols % (2 * across))]
        result = np.empty((len(rows), len(cols), *self.shape[2:]), self.dtype)
        for plane in np.ndindex(self.shape[2:]):
            result[:, :, *plane] = gain * self._lowpass(lattice * window[:, :, *plane])
        return result


def to_hexagonal(pixels: Any, factors: Pair = (1, 1), *, pair: BankLike | None = None) -> np.ndarray:
    """Filter an image and keep one pixel in 2LK, on the hexagonal lattice of `factors` (L, K).

    `pixels` is (rows, cols) or (rows, cols, channels). The result is (⌈rows/L⌉, ⌈cols/2K⌉) floats, and its sample
    [i, j] lies at row L·i and column K·(2j + i mod 2). `pair` is a complementary pair to use in place of the default.

    >>> to_hexagonal(np.ones((9, 15))).shape
    (9, 8)
    """
    return Decimated(np.asarray(pixels), Lowpass(factors, pair))[:, :]


def to_rectangular(
    samples: Any, factors: Pair = (1, 1), *, shape: Sequence[int] | None = None, pair: BankLike | None = None
) -> np.ndarray:
    """Interpolate what `to_hexagonal` gives back to the rectangular grid, as floats.

    `shape` is that of the original image. Without it, each sample gives L×2K pixels.

    >>> to_rectangular(np.ones((9, 8)), shape=(9, 15)).round(6).min().item()
    1.0
    """
    return Interpolated(np.asarray(samples), Lowpass(factors, pair), shape)[:, :]
