"""What every format's reader learns from a header, before any pixel is decoded."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PEAK_KEY = "subband:peak"


@dataclass(frozen=True, kw_only=True)
class StoredImage:
    """An image as it is stored, before it is turned upright.

    `read` takes slices of rows and columns, within bounds and of step 1, and returns (rows, cols, channels).
    `piece` is the number of pixels that must be decoded to get at one, or None if that takes the whole file.
    Where `piece` is given, `read` can be pickled and called from many threads.
    """

    rows: int
    cols: int
    channels: int
    dtype: np.dtype
    read: Callable[[slice, slice], np.ndarray]
    piece: int | None = None
    orientation: int = 1
    peak: float | None = None
    has_alpha: bool = False
    notices: tuple[str, ...] = ()
    truncated: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The upright shape, with no axis for a single channel."""
        size = (self.cols, self.rows) if self.orientation > 4 else (self.rows, self.cols)
        return size if self.channels == 1 else (*size, self.channels)


def whole(decode: Callable[[], np.ndarray]) -> Callable[[slice, slice], np.ndarray]:
    """The `read` of a format that can only be decoded all at once."""
    return lambda rows, cols: np.atleast_3d(decode())[rows, cols]


def first_of(count: int, what: str) -> tuple[str, ...]:
    """The notice for a file of several pages or frames."""
    return (f"the first of {count} {what} was read",) if count > 1 else ()


def peak_note(peak: float) -> str:
    """The text by which a written file records its peak."""
    return f"{PEAK_KEY}={float(peak)!r}"


def noted_peak(text: str) -> float | None:
    """The peak that `peak_note` put in `text`, if there is a valid one."""
    match = re.search(rf"{PEAK_KEY}=(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return float(match[1]) if match and 0 < float(match[1]) < math.inf else None


def check_peak(peak: float | None) -> None:
    """Refuse a peak that no PSNR can be taken against."""
    if peak is not None and not 0 < peak < math.inf:
        raise ValueError(f"the peak must be a positive, finite number, not {peak}")
