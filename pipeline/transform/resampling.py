"""Conversion between rectangular and (L, K) hexagonal sampling, after Lee, Ciou and Yang.

The hexagonal lattice holds the pixels (L·i, K·k) with i + k even; (1, 1) is the quincunx. It is stored unsheared:
sample [i, j] is the one at row L·i and column K·(2j + i mod 2), so odd rows lie half a sample to the right.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from subband.filters.catalogue import load_bank
from subband.filters.coefficients import whole_number
from subband.filters.design.complementary import MAX_FACTOR, conversion_filter
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.lattice import Pair
from subband.filters.scheme import BankLike
from subband.pipeline.transform.axes import Axes, take_array, working_precision
from subband.pipeline.transform.fill import Filled
from subband.pipeline.transform.missing import Flags, Missing, SampleLimit, may_be_missing, restore_missing
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Sliceable

_TOLERANCE = 1e-9
_LARGEST_RIPPLE = 0.25
# The filters run in float64, so the result needs room only for their overshoot.
_OVERSHOOT = 4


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
        if window.dtype.kind == "c":
            return self(window.real) + 1j * self(window.imag)
        samples = self.upright.analyse(np.ascontiguousarray(window, np.float64))[0]
        if self.transposed:
            samples = self.transposed.analyse(np.ascontiguousarray(samples.T))[0].T
        return samples[self.halo[0] : len(samples) - self.halo[0], self.halo[1] : samples.shape[1] - self.halo[1]]


def _mirrored(source: Sliceable, rows: np.ndarray, cols: np.ndarray, planes: Box, *, repeat: int = 1) -> np.ndarray:
    """Samples of `source`, with each column counted `repeat` times, mirrored about its first and last ones."""

    def fold(index: np.ndarray, size: int) -> np.ndarray:
        index = index % max(2 * size - 2, 1)
        return np.minimum(index, 2 * size - 2 - index)

    rows, cols = fold(rows, source.shape[0]), fold(cols, repeat * source.shape[1]) // repeat
    top, left = int(rows.min()), int(cols.min())
    block = read(source, (slice(top, int(rows.max()) + 1), slice(left, int(cols.max()) + 1), *planes))
    return block[np.ix_(rows - top, cols - left)]


class _Resampled(Reader):
    """An array of (rows, cols, *planes) on another lattice. A sample is missing if the one nearest to it was."""

    def __init__(self, source: Sliceable, lowpass: Lowpass, size: Pair) -> None:
        self._lowpass = lowpass
        self.shape, self.dtype = (*size, *source.shape[2:]), working_precision(source.dtype)
        limit = SampleLimit(self.dtype, _OVERSHOOT)
        self._missing = Missing.of(source, Flags(source, limit)) if may_be_missing(source) else None
        self._source = Filled(source, limit) if self._missing else source

    @abstractmethod
    def _filter(self, rows: np.ndarray, cols: np.ndarray, planes: Box, result: np.ndarray) -> None:
        """Work out the samples at these rows and columns."""

    @abstractmethod
    def _nearest(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column in the source of the sample that stands for each of these."""

    def _read(self, box: Box) -> np.ndarray:
        rows, cols = (np.arange(span.start, span.stop) for span in box[:2])
        result = np.empty([span.stop - span.start for span in box], self.dtype)
        self._filter(rows, cols, box[2:], result)
        if (missing := self._missing) is None:
            return result
        nearest = zip(self._nearest(rows[:, None], cols), missing.flags.shape, strict=False)
        i, j = (np.clip(index, 0, size - 1) for index, size in nearest)
        flags = missing.flags[i.min() : i.max() + 1, j.min() : j.max() + 1, *box[2:]][i - i.min(), j - j.min()]
        return restore_missing(result, flags, missing.masked, missing.fill_value)


class Decimated(_Resampled):
    """A rectangular image on the hexagonal lattice, worked out a window at a time."""

    def __init__(self, pixels: Sliceable, lowpass: Lowpass) -> None:
        (rows, cols), (down, across) = pixels.shape[:2], lowpass.factors
        super().__init__(pixels, lowpass, (-(-rows // down), -(-cols // (2 * across))))

    def _nearest(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, across = self._lowpass.factors
        return down * rows, across * (2 * cols + rows % 2)

    def _filter(self, rows: np.ndarray, cols: np.ndarray, planes: Box, result: np.ndarray) -> None:
        (down, across), (above, beside) = self._lowpass.factors, self._lowpass.halo
        top, left = down * rows[0], 2 * across * cols[0]
        window = _mirrored(
            self._source,
            np.arange(top - above, down * rows[-1] + 1 + above),
            np.arange(left - beside, 2 * across * (cols[-1] + 1) + beside),
            planes,
        )
        i, j = self._nearest(rows[:, None], cols)
        for plane in np.ndindex(result.shape[2:]):
            result[:, :, *plane] = self._lowpass(window[:, :, *plane])[i - top, j - left]


class Interpolated(_Resampled):
    """Hexagonal samples on the rectangular grid, worked out a window at a time."""

    def __init__(self, samples: Sliceable, lowpass: Lowpass, shape: Sequence[int] | None = None) -> None:
        rows, cols = samples.shape[:2]
        down, across = lowpass.factors[0], 2 * lowpass.factors[1]
        size = (down * rows, across * cols) if shape is None else _pair_of("shape", tuple(shape)[:2], 2**40)
        if (-(-size[0] // down), -(-size[1] // across)) != (rows, cols):
            raise ValueError(
                f"{rows}×{cols} samples on the {lowpass.factors} lattice come from {down * (rows - 1) + 1} to "
                f"{down * rows} rows and {across * (cols - 1) + 1} to {across * cols} columns, not {size[0]}×{size[1]}"
            )
        super().__init__(samples, lowpass, size)

    def _nearest(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, across = self._lowpass.factors
        i = np.minimum((rows + (down - 1) // 2) // down, self._source.shape[0] - 1)
        return i, (cols - across * (i % 2) + across - 1) // (2 * across)

    def _filter(self, rows: np.ndarray, cols: np.ndarray, planes: Box, result: np.ndarray) -> None:
        (down, across), (above, beside) = self._lowpass.factors, self._lowpass.halo
        i, between_rows = np.divmod(np.arange(rows[0] - above, rows[-1] + 1 + above)[:, None], down)
        k, between_cols = np.divmod(np.arange(cols[0] - beside, cols[-1] + 1 + beside), across)
        lattice = (between_rows == 0) & (between_cols == 0) & (i % 2 == k % 2)
        window = _mirrored(self._source, i[:, 0], k, planes, repeat=2)
        # Dividing by the ripple keeps a constant exactly constant, whatever is left of the aliases of DC.
        gain = 2 * down * across / self._lowpass.ripple[np.ix_(rows % (2 * down), cols % (2 * across))]
        for plane in np.ndindex(result.shape[2:]):
            result[:, :, *plane] = gain * self._lowpass(lattice * window[:, :, *plane])


def _image(pixels: Any, axes: Any) -> tuple[np.ndarray, Axes]:
    pixels, layout = take_array(pixels, axes)
    if len(layout.spatial) != 2:
        raise ValueError(f"pixels must have rows and columns, as (rows, cols) does; got the shape {layout.shape}")
    return layout.inward(read(pixels)), layout


def to_hexagonal(
    pixels: Any, factors: Pair = (1, 1), *, pair: BankLike | None = None, axes: Sequence[int | str] | None = None
) -> np.ndarray:
    """Filter an image and keep one pixel in 2LK, on a hexagonal lattice.

    Parameters
    ----------
    pixels : (rows, cols) or (rows, cols, channels) array_like, or any rank with `axes`
        A NumPy, masked, dask or xarray array. Missing samples are filled before filtering.
    factors : (int, int), optional
        The lattice's (L, K), each from 1 to 4. The default is the quincunx.
    pair : str, path or ComplementaryPair, optional
        A complementary pair whose lowpass takes the place of the default filter.
    axes : pair of int, optional
        The axes that hold the rows and the columns, as in `decompose`.

    Returns
    -------
    (⌈rows/L⌉, ⌈cols/2K⌉, ...) ndarray
        Floats. Sample [i, j] lies at row L·i and column K·(2j + i mod 2), and is missing if that pixel is.

    Raises
    ------
    ValueError
        An argument is wrong, or `pair` passes the lattice's aliases.

    References
    ----------
    .. [1] Lee, Ciou and Yang, "Two-Dimensional Symmetric Half-Plane Recursive Doubly Complementary Digital Lattice
           Filters".

    Examples
    --------
    >>> to_hexagonal(np.ones((9, 15))).shape
    (9, 8)
    """
    image, layout = _image(pixels, axes)
    return layout.outward(Decimated(image, Lowpass(factors, pair))[...])


def to_rectangular(
    samples: Any,
    factors: Pair = (1, 1),
    *,
    shape: Sequence[int] | None = None,
    pair: BankLike | None = None,
    axes: Sequence[int | str] | None = None,
) -> np.ndarray:
    """Interpolate hexagonal samples back to the rectangular grid.

    Parameters
    ----------
    samples : (rows, cols) or (rows, cols, channels) array_like, or any rank with `axes`
        What `to_hexagonal` gives.
    factors : (int, int), optional
        The lattice's (L, K).
    shape : sequence of int, optional
        The original image's shape, or its rows and columns. Without it, each sample gives L×2K pixels.
    pair : str, path or ComplementaryPair, optional
        A complementary pair whose lowpass takes the place of the default filter.
    axes : pair of int, optional
        The axes that hold the rows and the columns, as in `decompose`.

    Returns
    -------
    ndarray
        Floats. A pixel is missing if the sample nearest to it is.

    Raises
    ------
    ValueError
        An argument is wrong, or an image of `shape` does not give this many samples.

    Examples
    --------
    >>> to_rectangular(np.ones((9, 8)), shape=(9, 15)).round(6).min().item()
    1.0
    """
    image, layout = _image(samples, axes)
    if shape is not None and len(shape := tuple(shape)) == len(layout.shape) > 2:
        shape = [shape[axis] for axis in layout.filtered]
    return layout.outward(Interpolated(image, Lowpass(factors, pair), shape)[...])
