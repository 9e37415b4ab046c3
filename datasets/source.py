"""What every format's reader learns from a header, before any pixel is decoded."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

PEAK_KEY = "subband:peak"

Metadata = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Planes:
    """Every plane of a file that has several.

    `shape` is that of the axes before the rows and columns, and `axes` has a letter for each of them. `read` takes a
    plane's number, counted in C order, and is otherwise like `StoredImage.read`. `channels` is given if it differs
    from that of the first plane read alone.
    """

    shape: tuple[int, ...]
    axes: str
    read: Callable[[int, slice, slice], np.ndarray]
    called: str = "planes"
    channels: int | None = None


@dataclass(frozen=True, kw_only=True)
class StoredImage:
    """An image as it is stored, before it is turned upright.

    `read` takes slices of rows and columns, within bounds and of step 1, and returns (rows, cols, channels) of the
    first plane: a masked array if `masked` is set.
    `piece` is the number of pixels that must be decoded to get at one, or None if that takes the whole file.
    Where `piece` is given, `read` can be pickled and called from many threads.
    `named_axes` has a letter for every axis, where the file names them: its Y and X need not be the stored rows and
    columns. `only_as_stack` says why an array that names no axes cannot be taken for one image.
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
    masked: bool = False
    may_be_infinite: bool = False
    metadata: Metadata = field(default_factory=dict)
    planes: Planes | None = None
    named_axes: str | None = None
    only_as_stack: str | None = None

    @property
    def leading(self) -> tuple[int, ...]:
        """The shape of the axes before the rows and columns."""
        return self.planes.shape if self.planes else ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The upright shape, with no axis for a single channel."""
        size = (self.cols, self.rows) if self.orientation > 4 else (self.rows, self.cols)
        return (*self.leading, *size) if self.channels == 1 else (*self.leading, *size, self.channels)

    @property
    def axes(self) -> str:
        """A letter for each axis of `shape`."""
        usual = (self.planes.axes if self.planes else "") + "YX" + "S" * (self.channels != 1)
        return self.named_axes[: len(usual)] if self.named_axes else usual


def whole(decode: Callable[[], np.ndarray]) -> Callable[[slice, slice], np.ndarray]:
    """The `read` of a format that can only be decoded all at once."""
    return lambda rows, cols: np.atleast_3d(decode())[rows, cols]


def whole_planes(decode: Callable[[], Any]) -> Callable[[int, slice, slice], np.ndarray]:
    """The `Planes.read` of a format whose sequence of planes can only be decoded all at once."""
    decoded = cache(decode)
    return lambda plane, rows, cols: np.atleast_3d(decoded()[plane])[rows, cols]


def first_of(count: int, what: str) -> tuple[str, ...]:
    """The notice for a file of several pages or frames."""
    return (f"the first of {count} {what} was read",) if count > 1 else ()


def peak_of_depth(bits: int, dtype: np.dtype) -> int | None:
    """The peak of integers that a file says are of `bits` bits, if that is less than their type holds."""
    return 2**bits - 1 if dtype.kind in "iu" and 0 < bits < 8 * dtype.itemsize else None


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
