"""What every standard codec offers a run, and the steps that several of them share."""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from subband.pipeline.transform.fill import fill_missing

_WORDS = {"bpp": "a rate", "lossless": "lossless coding", "max_error": "an error bound"}
_MAPPING = struct.Struct("<2d")

MAPPING_BYTES = _MAPPING.size


@dataclass(frozen=True, kw_only=True)
class Baseline(ABC):
    """A standard codec.

    Attributes
    ----------
    format : str
        Its name in messages.
    method : str
        Its settings in words, with the bytes that count, for reports.
    targets : frozenset of str
        Which of "bpp", "lossless" and "max_error" it can aim at.
    allowance : float
        The factor by which a file may pass the size asked for.
    """

    format: str
    method: str
    targets: frozenset[str]
    allowance: float = 1

    @property
    def lossless(self) -> bool:
        """Whether it has a lossless mode."""
        return "lossless" in self.targets

    def encode(self, pixels: np.ndarray, *, bpp: float | None = None, max_error: float | None = None) -> bytes:
        """Code an image at a rate, within a bound or, with neither, without loss.

        Parameters
        ----------
        pixels : ndarray, shape (rows, cols) or (rows, cols, channels)
            Missing samples are filled as they are for a bank. The file does not record where they were.
        bpp : float, optional
            Bits for each pixel, all channels together.
        max_error : float, optional
            The largest error of any decoded sample, in the image's units.

        Returns
        -------
        bytes
            All that `decode` needs, apart from the shape and type.

        Raises
        ------
        ValueError
            If the codec cannot hold the image, make it that small or keep the bound.
        """
        target, value = ("bpp", bpp) if bpp else ("max_error", max_error) if max_error else ("lossless", None)
        if target not in self.targets:
            raise ValueError(f"{self.format} has no mode for {_WORDS[target]}")
        samples = _filled(pixels)
        area = math.prod(pixels.shape[:2])
        try:
            data = self._encode(samples, bpp * area / 8 if bpp else value)
        except (OSError, RuntimeError) as error:
            raise ValueError(f"{self.format} cannot code this image: {error}") from error
        if bpp and len(data) > self.allowance * bpp * area / 8:
            least = 8 * len(data) / area
            raise ValueError(f"{self.format} cannot reach {bpp:g} bpp on this image; its least is {least:.3g} bpp")
        return data

    def decode(self, data: bytes, *, like: np.ndarray) -> np.ndarray:
        """The pixels of a file from `encode`, with the shape and type of the original `like`."""
        shape = (*like.shape[:2], math.prod(like.shape[2:]))
        return self._decode(data, shape, like.dtype).reshape(like.shape)

    def container_bytes(self, data: bytes) -> int:
        """How many of a file's bytes are wrapping or comment, which its decoder could do without."""
        return 0

    @abstractmethod
    def _encode(self, samples: np.ndarray, limit: float | None) -> bytes:
        """`samples` is (rows, cols, channels). `limit` is the size in bytes or the bound, or None for no loss."""

    @abstractmethod
    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray: ...

    def _refusal(self, samples: np.ndarray, how: str = "") -> ValueError:
        kind = f"{samples.shape[2]} channel{'s' * (samples.shape[2] > 1)} of {samples.dtype}"
        return ValueError(f"{self.format} cannot hold {kind}{how}; leave this codec out for such images")


def _filled(pixels: np.ndarray) -> np.ndarray:
    """(rows, cols, channels) in the image's own type, with nothing missing."""
    if np.ma.is_masked(pixels) or (pixels.dtype.kind == "f" and np.isnan(np.ma.getdata(pixels)).any()):
        # The filling falls to zero far from any known sample, so it is done about the mean.
        known = np.ma.masked_invalid(pixels.astype(float))
        mean = known.mean() if known.count() else 0.0
        pixels = np.where(known.mask, cast(fill_missing(known - mean) + mean, pixels.dtype), np.ma.getdata(pixels))
    return np.ascontiguousarray(pixels).reshape(*pixels.shape[:2], -1)


def best_that_fits(code: Callable[[int], bytes], qualities: range, budget: float) -> bytes:
    """The file of the highest quality within `budget` bytes, by bisection, or that of the lowest if none fits."""
    low, high, best = qualities[0], qualities[-1], b""
    while low <= high:
        quality = (low + high) // 2
        data = code(quality)
        if len(data) <= budget:
            best, low = data, quality + 1
        else:
            high = quality - 1
    return best or data


def squared_error(first: np.ndarray, second: Any) -> float:
    """The sum of squared differences."""
    return float(np.sum(np.square(np.subtract(first, np.reshape(second, first.shape), dtype=float))))


def to_16_bits(samples: np.ndarray, *, exact: bool) -> tuple[np.ndarray, bytes] | None:
    """Samples spread over 0 to 65535, and the offset and step that undo it. None if that cannot be `exact`.

    The rounding lies 107 dB below the range, so it does not show in a rate–distortion curve.
    """
    low, span = float(samples.min()), float(samples.max()) - float(samples.min())
    if exact and (samples.dtype.kind == "f" or span > 65535):
        return None
    step = 1 if exact else span / 65535 or 1
    return np.rint((samples.astype(float) - low) / step).astype(np.uint16), _MAPPING.pack(low, step)


def from_16_bits(levels: np.ndarray, mapping: bytes, dtype: np.dtype) -> np.ndarray:
    """The inverse of `to_16_bits`."""
    low, step = _MAPPING.unpack(mapping)
    return cast(low + step * levels.astype(float), dtype)


def cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats in a sample type; for an integer one, rounded and clipped."""
    if dtype.kind == "f":
        return values.astype(dtype)
    return np.rint(values.astype(float)).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
