"""Read any block of an image or a stack, upright and checked."""

import itertools
import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from subband.datasets.errors import Refusal, reading
from subband.datasets.orientation import stored_window, upright
from subband.datasets.source import StoredImage, first_of


class Windowed(Protocol):
    """Pixels from which slices take a window: a NumPy array, a dask array or a `WindowReader`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def sample_type(stored: np.dtype) -> np.dtype:
    """The type in which samples of type `stored` are handed over."""
    return np.dtype(np.uint8) if stored.kind == "b" else stored.newbyteorder("=")


def is_masked(block: Any) -> bool:
    """Whether `block` is a masked array. Asking `numpy.ma` would import it for every plain image."""
    return hasattr(block, "mask")


def as_samples(stored: np.ndarray) -> np.ndarray:
    """`stored` in native byte order and C layout, with booleans as 0 and 255, and without any mask."""
    stored = np.asarray(stored)
    return np.ascontiguousarray(stored * np.uint8(255) if stored.dtype == bool else stored, sample_type(stored.dtype))


def tiles(rows: int, cols: int, height: int, width: int) -> Iterator[tuple[slice, slice]]:
    """Windows that cover a plane, in reading order."""
    for top, left in itertools.product(range(0, rows, height), range(0, cols, width)):
        yield slice(top, min(top + height, rows)), slice(left, min(left + width, cols))


class WindowReader:
    """An image in a file, indexed like an array by slices and integers. It keeps no file open and no pixels.

    If `masked` is set, every block is a masked array. `numpy.asarray` drops the mask and `numpy.asanyarray` keeps it.
    `row_axis` is the axis of the stored rows: those before it count planes, which are read one at a time.
    """

    def __init__(self, path: Path, source: StoredImage) -> None:
        self._path, self._source = path, source
        self.shape = source.shape
        self.ndim = len(self.shape)
        self.dtype = sample_type(source.dtype)
        self.masked = source.masked
        self.row_axis = len(source.leading)

    def __repr__(self) -> str:
        return f"WindowReader({str(self._path)!r}, shape={self.shape}, dtype={self.dtype})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asanyarray(self[...], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        for at in [index for index, part in enumerate(keys) if part is Ellipsis][:1]:
            keys[at : at + 1] = [slice(None)] * (self.ndim - len(keys) + 1)
        stored_axes = self.row_axis + 2
        keys += [slice(None)] * (stored_axes - len(keys))
        spans, within = zip(*map(_span, keys[:stored_axes], self.shape), strict=False)
        return self._read(spans[:-2], spans[-2], spans[-1])[*within, *keys[stored_axes:]]

    def _read(self, planes: tuple[slice, ...], rows: slice, cols: slice) -> np.ndarray:
        lengths = (span.stop - span.start for span in (*planes, rows, cols))
        shape = (*lengths, *self.shape[self.row_axis + 2 :])
        indices = list(itertools.product(*(range(span.start, span.stop) for span in planes))) if all(shape) else []
        with reading(self._path):
            if len(indices) == 1:
                samples, mask = self._plane(indices[0], rows, cols)
            else:
                flat = (len(indices), *shape[self.row_axis :])
                samples, mask = np.empty(flat, self.dtype), np.empty(flat if self.masked else len(indices), bool)
                for number, index in enumerate(indices):
                    samples[number], mask[number] = self._plane(index, rows, cols)
        if not self.masked:
            return samples.reshape(shape)
        nodata = self._source.metadata.get("nodata")
        fill = None if nodata is None else self.dtype.type(nodata)
        return np.ma.MaskedArray(samples.reshape(shape), mask.reshape(shape), fill_value=fill)

    def _plane(self, index: tuple[int, ...], rows: slice, cols: slice) -> tuple[np.ndarray, Any]:
        source = self._source
        shape = (rows.stop - rows.start, cols.stop - cols.start, *self.shape[self.row_axis + 2 :])
        number = int(np.ravel_multi_index(index, source.leading)) if index else 0
        read = partial(source.planes.read, number) if source.planes else source.read
        stored = read(*stored_window(rows, cols, (source.rows, source.cols), source.orientation))
        stored = upright(stored, source.orientation)
        samples = as_samples(stored).reshape(shape)
        mask = np.ma.getmaskarray(stored).reshape(shape).copy() if self.masked else np.False_
        checked = samples.dtype.kind == "f" and not source.may_be_infinite
        if checked and (infinite := np.isinf(samples) & ~mask).any():
            row, col = np.unravel_index(np.argmax(infinite), shape)[:2]
            raise Refusal(
                f"the sample at row {rows.start + row}, column {cols.start + col}{f' of plane {number}' * bool(index)} "
                "is infinite; replace such samples with finite values, or with NaN if they are missing"
            )
        return samples, mask


def _span(key: Any, length: int) -> tuple[slice, slice | int]:
    """The stretch of an axis that `key` needs, and the key into that stretch."""
    if not isinstance(key, slice):
        index = range(length)[operator.index(key)]
        return slice(index, index + 1), 0
    wanted = range(length)[key]
    if not wanted:
        return slice(0, 0), slice(None)
    return slice(min(wanted[0], wanted[-1]), max(wanted[0], wanted[-1]) + 1), slice(None, None, wanted.step)


class FirstPlane:
    """The first plane of a stack whose axes are in any order, as (rows, cols) or (rows, cols, channels)."""

    def __init__(self, stack: Windowed, axes: str) -> None:
        self._stack, self._axes = stack, axes
        self.axes = "YXS" if "S" in axes else "YX"
        self.shape = tuple(stack.shape[axes.index(letter)] for letter in self.axes)
        self.dtype = stack.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        spans = dict(zip(self.axes, (*key, slice(None), slice(None)), strict=False))
        block = np.asanyarray(self._stack[tuple(spans.get(letter, slice(0, 1)) for letter in self._axes)])
        block = np.moveaxis(block, [self._axes.index(letter) for letter in self.axes], range(len(self.axes)))
        return block.reshape(block.shape[: len(self.axes)])


def _read_view(view: FirstPlane, rows: slice, cols: slice) -> np.ndarray:
    return np.atleast_3d(view[rows, cols])


def every_plane(source: StoredImage) -> StoredImage:
    """A stored image as it is read with `stack=True`."""
    if source.planes and source.planes.channels:
        return replace(source, channels=source.planes.channels, has_alpha=source.planes.channels in (2, 4))
    return source


def first_plane(path: Path, source: StoredImage) -> StoredImage:
    """A stored image as it is read without `stack=True`."""
    if source.only_as_stack:
        raise Refusal(source.only_as_stack)
    first, count = replace(source, planes=None, named_axes=None), math.prod(source.leading)
    if not source.axes[len(source.leading) :].startswith("YX") or "S" in source.axes[:-1]:
        view = FirstPlane(WindowReader(path, source), source.axes)
        rows, cols, channels = (*view.shape, 1)[:3]
        first = replace(first, rows=rows, cols=cols, channels=channels, orientation=1, read=partial(_read_view, view))
        count = math.prod(source.shape) // max(math.prod(view.shape), 1)
    notice = first_of(count, source.planes.called if source.planes else "planes")
    return replace(first, notices=notice + source.notices)
