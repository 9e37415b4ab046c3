"""How far a picture is from its original."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subband.datasets.windows import Windowed
from subband.pipeline.evaluation.similarity import ALIGNMENT, REACH, error_sums, similarities, window_sums
from subband.pipeline.evaluation.tiles import TILE, Window, windows

MEASURES = ("psnr_db", "ssim", "ssim_gaussian", "ms_ssim", "mse", "max_abs_error")

# With no error above this share of the peak, every SSIM is within 2e-14 of 1.
_ROUND_OFF = 1e-9


def psnr_db(mse: float, peak: float) -> float:
    """The peak signal-to-noise ratio in decibels, which is infinite if `mse` is zero."""
    return 10 * (2 * math.log10(peak) - math.log10(mse)) if mse else math.inf


class Reference:
    """An original that several pictures are compared with. If it fits in one tile, it is converted only once.

    Parameters
    ----------
    original : array or window reader, shape (rows, cols) or (rows, cols, ...)
        NaN and masked samples are missing, and are left out of every measure. Further axes are pooled.
    peak : float
        The span of the samples' range, for PSNR and SSIM.
    tile : int
        The side of the pieces that are read. It changes only the memory used.
    """

    def __init__(self, original: Windowed, peak: float, *, tile: int = TILE) -> None:
        self._original, self._peak = original, peak
        self._tile = -(-tile // ALIGNMENT) * ALIGNMENT
        self._whole: np.ndarray | None = None

    def compare(self, other: Windowed, *, ssim: bool = True) -> dict[str, float | None]:
        """Measure a picture against the original.

        Parameters
        ----------
        other : array or window reader
            The picture, with the original's shape.
        ssim : bool
            Whether to take the three structural similarities.

        Returns
        -------
        dict
            A value for each of `MEASURES`. `ssim` is scikit-image's with its defaults, `ssim_gaussian` has Wang's
            11×11 window, and `ms_ssim` has five scales. Each is None for complex samples, or if no window is free
            of missing samples; they need sides of 7, 11 and 161 pixels. All are None if every sample is missing.

        Raises
        ------
        ValueError
            If the shapes differ, or the error is not finite.
        """
        shape = tuple(self._original.shape)
        if shape != tuple(other.shape):
            raise ValueError(f"a picture of shape {other.shape} cannot be compared with one of shape {shape}")
        is_complex = "c" in (self._original.dtype.kind, other.dtype.kind)
        ssim = ssim and not is_complex
        squares, largest, count, sums = 0.0, 0.0, 0, None
        for rows, cols in windows(shape, (self._tile, self._tile)):
            owned = rows.stop - rows.start, cols.stop - cols.start
            wide = (
                slice(rows.start, min(rows.stop + REACH * ssim, shape[0])),
                slice(cols.start, min(cols.stop + REACH * ssim, shape[1])),
            )
            x, y = self._read(wide), _floats(other[wide])
            if is_complex:
                x, y = np.where(np.isfinite(x), 0.0, np.nan), np.abs(x - y)
            errors = error_sums(x, y, owned)
            squares, largest, count = squares + errors[0], max(largest, errors[1]), count + errors[2]
            if ssim:
                _, worst, present = errors if owned == x.shape[:2] else error_sums(x, y, x.shape[:2])
                equal = worst <= _ROUND_OFF * self._peak and present == x.size
                found = window_sums(x, y, self._peak, owned, equal=equal)
                sums = found if sums is None else sums + found
        if not count:
            return dict.fromkeys(MEASURES)
        mse = squares / count
        if math.isnan(mse):
            raise ValueError("the result lacks samples that the original has, so its error cannot be measured")
        if math.isinf(mse):
            raise ValueError("the error is too large to be measured; scale the samples down")
        return {"psnr_db": psnr_db(mse, self._peak), **similarities(sums), "mse": mse, "max_abs_error": largest}

    def _read(self, window: Window) -> np.ndarray:
        if max(self._original.shape[:2]) > self._tile:
            return _floats(self._original[window])
        if self._whole is None:
            self._whole = _floats(self._original[window])
        return self._whole


def compare(
    original: Windowed, other: Windowed, peak: float, *, ssim: bool = True, tile: int = TILE
) -> dict[str, float | None]:
    """Measure one picture against its original; see `Reference`.

    >>> compare(np.array([[0.0, np.nan]]), np.array([[0.1, 7.0]]), peak=1)["psnr_db"]
    20.0
    """
    return Reference(original, peak, tile=tile).compare(other, ssim=ssim)


def _floats(block: Any) -> np.ndarray:
    """A block as contiguous (rows, cols, channels) in double precision, with NaN where it is masked."""
    block = block.compute() if hasattr(block, "compute") else block
    # Numba would compile the kernels again for a read-only array.
    samples = np.require(np.ma.getdata(block), complex if np.iscomplexobj(block) else float, ["C", "W", "E"])
    if np.ma.is_masked(block):
        samples = np.ascontiguousarray(np.where(block.mask, np.nan, samples))
    return samples.reshape(*samples.shape[:2], -1)
