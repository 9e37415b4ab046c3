"""From an image's samples to the numbers that are transformed, and back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from subband.pipeline.coding.v2.exact_samples import is_ordinary
from subband.pipeline.coding.v2.fields import deflate, inflate
from subband.pipeline.transform.fill import Filled
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Sliceable

MOST_PALETTE_ENTRIES = 1 << 16

ValueRange = tuple[float, float]


@dataclass(frozen=True)
class Affine:
    """A sample is `origin + spacing · value`."""

    origin: float
    spacing: float

    def values(self, samples: np.ndarray, precision: np.dtype) -> np.ndarray:
        values = np.subtract(samples, self.origin, dtype=precision)
        return values if self.spacing == 1 else np.divide(values, self.spacing, out=values)

    def samples(self, values: np.ndarray) -> np.ndarray:
        if self.spacing == 1:
            return values + self.origin
        scaled = values * self.spacing
        return np.add(scaled, self.origin, out=scaled)


@dataclass(frozen=True)
class HighBits:
    """A float is rounded away from zero to a multiple of `spacing`, a power of two. `low_bits` keeps the rest."""

    origin: float
    """In multiples of `spacing`."""
    spacing: float

    def values(self, samples: np.ndarray, precision: np.dtype) -> np.ndarray:
        # The quotient can underflow, and only zero may become zero.
        sizes = np.maximum(np.ceil(abs(samples.astype(precision)) / self.spacing), samples != 0)
        return np.copysign(sizes, samples) - self.origin

    def samples(self, values: np.ndarray) -> np.ndarray:
        return (values + self.origin) * self.spacing


@dataclass(frozen=True, eq=False)
class Palette:
    """A sample is replaced by its rank among the few values that the image holds."""

    entries: np.ndarray
    spacing = 1.0

    def values(self, samples: np.ndarray, precision: np.dtype) -> np.ndarray:
        return np.searchsorted(self.entries, samples).astype(precision)

    def samples(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, np.arange(len(self.entries)), self.entries)

    def to_bytes(self) -> bytes:
        """The differences between the entries' bit patterns, with their bytes grouped by significance."""
        size = self.entries.itemsize
        patterns = self.entries.view(f"u{size}")
        gaps = np.diff(patterns, prepend=patterns.dtype.type(0)).astype(f"<u{size}")
        return deflate(gaps.view(np.uint8).reshape(-1, size).T.tobytes())

    @staticmethod
    def from_bytes(data: bytes, dtype: np.dtype) -> Palette:
        size = dtype.itemsize
        planes = np.frombuffer(inflate(data, MOST_PALETTE_ENTRIES * size), np.uint8)
        if not len(planes) or len(planes) % size:
            raise ValueError("its palette is not a whole number of samples")
        entries = np.cumsum(planes.reshape(size, -1).T.copy().view(f"<u{size}"), dtype=f"u{size}").view(dtype)
        if not np.isfinite(entries).all():
            raise ValueError("its palette is not finite")
        return Palette(entries)


SampleMap = Affine | HighBits | Palette


def centred(value_range: ValueRange, dtype: np.dtype) -> Affine:
    """The map of a lossy transform. It gives floats of any size a span from 2⁷ to 2⁸, so that nothing overflows."""
    lowest, highest = value_range
    if dtype.kind != "f":
        return Affine((lowest + highest) // 2, 1.0)
    half_span = highest / 2 - lowest / 2
    return Affine(lowest / 2 + highest / 2, math.ldexp(1, max(math.frexp(half_span)[1] - 7, -1074)))


def to_samples(sample_map: SampleMap, values: np.ndarray, value_range: ValueRange, dtype: np.dtype) -> np.ndarray:
    """What a decoder returns for `values`. It never decreases as they increase, which `error_bound` relies on."""
    with np.errstate(all="ignore"):
        samples = sample_map.samples(values)
        np.clip(samples, *value_range, out=samples)
        return (samples if dtype.kind == "f" else np.rint(samples, out=samples)).astype(dtype, copy=False)


class _Mapped(Reader):
    """The values of a reader's ordinary samples, and NaN for the others if it `has_others`."""

    def __init__(
        self, source: Sliceable, sample_map: SampleMap, value_range: ValueRange, precision: np.dtype, has_others: bool
    ) -> None:
        self._source, self._map, self._range, self._has_others = source, sample_map, value_range, has_others
        self.shape, self.dtype = tuple(source.shape), precision

    def _read(self, box: Box) -> np.ndarray:
        block = read(self._source, box)
        with np.errstate(all="ignore"):
            values = self._map.values(np.asarray(block), self.dtype)
        if self._has_others:
            values[~is_ordinary(block, self._range)] = np.nan
        return values


class _Rounded(Reader):
    def __init__(self, source: Sliceable) -> None:
        self._source, self.shape, self.dtype = source, source.shape, source.dtype

    def _read(self, box: Box) -> np.ndarray:
        return np.rint(self._source[box])


def mapped(
    source: Sliceable, sample_map: SampleMap, value_range: ValueRange, precision: np.dtype, *, fill: bool, whole: bool
) -> Reader:
    """A reader of what is transformed: with `fill`, smooth where samples are not ordinary; with `whole`, rounded."""
    values: Reader = _Mapped(source, sample_map, value_range, precision, fill)
    values = Filled(values) if fill else values
    return _Rounded(values) if whole else values
