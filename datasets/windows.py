"""Read any rectangle of an image, upright and checked."""

import operator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from subband.datasets.errors import Refusal, reading
from subband.datasets.orientation import stored_window, upright
from subband.datasets.source import StoredImage


class Windowed(Protocol):
    """Pixels from which `[r0:r1, c0:c1]` takes a window: a NumPy array, a dask array or a `WindowReader`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def sample_type(stored: np.dtype) -> np.dtype:
    """The type in which samples of type `stored` are handed over."""
    return np.dtype(np.uint8) if stored.kind == "b" else stored.newbyteorder("=")


def as_samples(stored: np.ndarray) -> np.ndarray:
    """`stored` in native byte order and C layout, with booleans as 0 and 255."""
    return np.ascontiguousarray(stored * np.uint8(255) if stored.dtype == bool else stored, sample_type(stored.dtype))


class WindowReader:
    """An image in a file, indexed like an array by slices and integers. It keeps no file open and no pixels."""

    def __init__(self, path: Path, source: StoredImage) -> None:
        self._path, self._source = path, source
        self.shape = source.shape
        self.ndim = len(self.shape)
        self.dtype = sample_type(source.dtype)

    def __repr__(self) -> str:
        return f"WindowReader({str(self._path)!r}, shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        if Ellipsis in keys:
            at = keys.index(Ellipsis)
            keys[at : at + 1] = [slice(None)] * (self.ndim - len(keys) + 1)
        row_key, col_key, *rest = keys + [slice(None)] * (2 - len(keys))
        (rows, within_rows), (cols, within_cols) = _span(row_key, self.shape[0]), _span(col_key, self.shape[1])
        return self._read(rows, cols)[within_rows, within_cols, *rest]

    def _read(self, rows: slice, cols: slice) -> np.ndarray:
        shape = (rows.stop - rows.start, cols.stop - cols.start, *self.shape[2:])
        if 0 in shape:
            return np.empty(shape, self.dtype)
        source = self._source
        with reading(self._path):
            stored = source.read(*stored_window(rows, cols, (source.rows, source.cols), source.orientation))
            pixels = as_samples(upright(stored, source.orientation)).reshape(shape)
            if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
                first = np.unravel_index(np.argmin(np.isfinite(pixels)), shape)
                raise Refusal(
                    f"the sample at row {rows.start + first[0]}, column {cols.start + first[1]} is "
                    f"{'NaN' if np.isnan(pixels[first]) else 'infinite'}; replace such samples with finite values"
                )
        return pixels


def _span(key: Any, length: int) -> tuple[slice, slice | int]:
    """The stretch of an axis that `key` needs, and the key into that stretch."""
    if not isinstance(key, slice):
        index = range(length)[operator.index(key)]
        return slice(index, index + 1), 0
    wanted = range(length)[key]
    if not wanted:
        return slice(0, 0), slice(None)
    return slice(min(wanted[0], wanted[-1]), max(wanted[0], wanted[-1]) + 1), slice(None, None, wanted.step)
