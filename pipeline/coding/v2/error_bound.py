"""Keeping every decoded sample within `max_error` of the original, on any processor.

The decoder's synthesis may differ from the encoder's by round-off. Everything after it is a fixed sequence of IEEE
operations that never decreases as its input grows. So if both ends of an interval of `margin` around the encoder's
value give a sample within the bound, every value inside it does. The encoder checks both ends of every sample, and
stores exactly any sample that fails.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from subband.pipeline.coding.v2.header import Header
from subband.pipeline.coding.v2.sample_maps import Affine, ValueRange, to_samples

# The margin is at least these shares of the span of the values, which is 2¹⁸ times float64's round-off and 500 times
# the tolerance of a halo, and of the tolerance, where it costs next to nothing.
_MARGIN_OF_SPAN, _MARGIN_OF_TOLERANCE = 2.0**-34, 2.0**-12
_MARGIN_OF_ROUND_OFF = 1024
_WIDEST_MARGIN = 1 / 16
_MOST_ROUNDED_BITS = 40


def _rounded_down(value: float) -> float:
    """To 13 bits, which a header holds in two bytes."""
    fraction, exponent = math.frexp(value)
    return math.ldexp(math.floor(fraction * 2**13), exponent - 13)


def _limit(max_error: float, dtype: np.dtype) -> float:
    # A little under the bound, so that it also holds for a user who subtracts in float32.
    return max_error * (1 - 2.0**-20) if dtype.kind == "f" else max_error


def tolerance(max_error: float, value_range: ValueRange, dtype: np.dtype) -> float:
    """How far a real number may lie from a sample, for its cast to `dtype` to be within `max_error` of it."""
    # Beyond the span, clipping meets any bound.
    limit = _limit(min(max_error, 2 * (value_range[1] - value_range[0]) or max_error, 1e307), dtype)
    if dtype.kind != "f":
        return math.floor(limit) + 0.5
    largest = np.nextafter(dtype.type(max(-value_range[0], value_range[1])), dtype.type(0))
    # The cast moves a number by at most half a unit in the last place, and never further than the sample itself is.
    return limit - min(float(np.spacing(largest)), limit) / 2


def rounding_map(max_error: float, value_range: ValueRange, dtype: np.dtype) -> Affine | None:
    """The map whose whole numbers meet the bound by themselves, with no round-off to fear; None if there is none."""
    spacing = 2 * tolerance(max_error, value_range, dtype)
    spacing = _rounded_down(spacing * (1 - _MARGIN_OF_TOLERANCE)) if dtype.kind == "f" else spacing
    fits = spacing > 0 and (value_range[1] - value_range[0]) / spacing < 2**_MOST_ROUNDED_BITS
    return Affine(value_range[0], spacing) if fits else None


@dataclass(frozen=True)
class Bound:
    """`max_error` is in the samples' units, and the rest in those of the transformed values."""

    max_error: float
    tolerance: float = 0.0
    margin: float = 0.0

    @staticmethod
    def for_transform(max_error: float, header: Header, round_off: float = 0.0) -> Bound | None:
        """None if the bound is too fine for a floating-point transform whose round-off was measured as `round_off`."""
        unit, (lowest, highest) = header.sample_map.spacing, header.value_range
        allowed, span = tolerance(max_error, header.value_range, header.dtype) / unit, highest / unit - lowest / unit
        margin = max(span * _MARGIN_OF_SPAN, allowed * _MARGIN_OF_TOLERANCE, round_off * _MARGIN_OF_ROUND_OFF)
        usable = 2**-30 < allowed < 2**40 and margin <= allowed * _WIDEST_MARGIN
        return Bound(max_error, allowed, margin) if usable else None

    @property
    def correction_spacing(self) -> float:
        return _rounded_down(2 * (self.tolerance - 2 * self.margin))

    def broken(self, header: Header, samples: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Which `samples` a decoder might not restore within the bound from `values`."""
        limit, kept = _limit(self.max_error, header.dtype), np.ones(samples.shape, bool)
        for end in {-self.margin, self.margin}:
            decoded = to_samples(header.sample_map, values + end, header.value_range, header.dtype)
            with np.errstate(all="ignore"):
                kept &= abs(np.subtract(decoded, samples, dtype=float)) <= limit
        return ~kept

    def corrections(self, header: Header, samples: np.ndarray, ordinary: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The multiples of the spacing that bring synthesised `values` within the bound."""
        lowest, highest = header.sample_map.values(np.array(header.value_range), np.dtype(float))
        with np.errstate(all="ignore"):
            wanted = header.sample_map.values(samples, np.dtype(float))
            multiples = np.rint((wanted - values) / header.correction_spacing)
            # Ringing beyond the range needs no correction where clipping will mend it.
            needed = ordinary & (abs(wanted - np.clip(values, lowest, highest)) > header.correction_spacing / 2)
            return np.where(needed & (abs(multiples) < 2**52), multiples, 0).astype(np.int64)
