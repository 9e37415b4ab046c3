"""The rules that set the peak signal of PSNR."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from subband.datasets.metadata import has_channel_axis
from subband.datasets.windows import is_masked, sample_type, tiles

_PROBE = 256
_SCAN_SAMPLES, _SCAN_ROWS = 2**21, 512
# Floats count as 0 to 1 if their largest is in this span, and none is below zero by more than a quarter of that:
# filtering and lossy coding leave samples a little beyond their range.
_UNIT_LARGEST, _UNDERSHOOT = (1 / 16, 1.25), 0.25


def find_peak(
    pixels: Any, axes: str, option: float | None, recorded: float | None
) -> tuple[tuple[Any, Any], tuple[str, ...]]:
    """The peak with its source, and any notice. For floats that are not in memory, two functions give those."""
    row_axis, dtype = len(axes) - 2 - has_channel_axis(axes), sample_type(pixels.dtype)
    if option is not None:
        return (float(option), "option"), ()
    if recorded is not None:
        found = float(recorded), "file"
    elif dtype.kind == "f":
        rule = _FloatPeak(pixels, row_axis)
        return (rule.peak(), rule.peak_source()) if isinstance(pixels, np.ndarray) else (
            rule.peak,
            rule.peak_source,
        ), ()
    else:
        found = float(2 ** (8 * dtype.itemsize) - 1), "bit depth" if dtype.kind == "u" else "signed range"
    return found, _peak_warnings(pixels, row_axis, *found)


def _extremes(block: np.ndarray) -> tuple[float, float]:
    """The least and the largest sample that is neither missing nor infinite."""
    block = block.compute() if hasattr(block, "compute") else block
    samples = np.asarray(block)
    if is_masked(block):
        samples = samples[~np.ma.getmaskarray(block)]
    if samples.dtype.kind == "f" and not (finite := np.isfinite(samples)).all():
        samples = samples[finite]
    return (float(samples.min()), float(samples.max())) if samples.size else (math.inf, -math.inf)


class _FloatPeak:
    """The peak of floats, from one pass over all their samples, which is made when the peak is first asked for."""

    def __init__(self, pixels: Any, row_axis: int) -> None:
        self._pixels, self._row_axis = pixels, row_axis

    @cached_property
    def _found(self) -> tuple[float, str]:
        shape, least, largest = self._pixels.shape, math.inf, -math.inf
        rows, cols, *channels = shape[self._row_axis :]
        width = max(_SCAN_SAMPLES // (_SCAN_ROWS * math.prod(channels)), 1)
        for plane in np.ndindex(shape[: self._row_axis]):
            for window in tiles(rows, cols, _SCAN_ROWS, width):
                low, high = _extremes(self._pixels[*plane, *window])
                least, largest = min(least, low), max(largest, high)
        in_unit_range = _UNIT_LARGEST[0] <= largest <= _UNIT_LARGEST[1] and least >= -_UNDERSHOOT * largest
        # A constant image has no range, and its own size is the only scale that it offers.
        extent = largest - least or abs(largest)
        if in_unit_range or not 0 < extent < math.inf:
            return 1.0, "float unit range"
        return extent, "data range"

    def peak(self) -> float:
        return self._found[0]

    def peak_source(self) -> str:
        return self._found[1]


def _peak_warnings(pixels: Any, row_axis: int, peak: float, peak_source: str) -> tuple[str, ...]:
    """A notice if the samples suggest another peak. Of an image read in pieces, only the middle is looked at."""
    if pixels.dtype.itemsize == 1 and peak_source != "file":
        return ()
    if isinstance(pixels, np.ndarray):
        seen, samples = pixels, "samples"
    else:
        plane = (length // 2 for length in pixels.shape[:row_axis])
        top, left = (max(length - _PROBE, 0) // 2 for length in pixels.shape[row_axis : row_axis + 2])
        try:
            seen = pixels[*plane, top : top + _PROBE, left : left + _PROBE]
        except ValueError:
            # The fault is reported when that window is asked for.
            return ()
        samples = "samples" if seen.shape == pixels.shape else "samples in the middle"
    low, high = _extremes(seen)
    largest = max(-low, high)
    # The peak of floats may be their range, which says nothing of their offset.
    too_large = high - low > 2 * peak if seen.dtype.kind == "f" else largest > peak
    too_small = peak_source in ("bit depth", "signed range") and 0 < largest <= peak / 16
    if too_large or too_small:
        return (f"{samples} reach {largest:g} but the peak is {peak:.10g} ({peak_source}); --peak sets another",)
    return ()
