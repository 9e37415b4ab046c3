"""Arrays that are worked out a window at a time, so that an image in a file is handled like one in memory."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from subband.pipeline.transform.stage import Sliceable

Box = tuple[slice, ...]
"""A slice for each axis, with a start and a stop inside the array and no step."""


def is_lazy(array: Any) -> bool:
    """Whether an array that is not wrapped in xarray is a dask array."""
    return hasattr(array, "__dask_graph__")


def read(source: Sliceable, box: Box | None = None) -> np.ndarray:
    """A window of `source`, by default all of it, as a plain array or a masked one."""
    block = source[(slice(None),) * len(source.shape) if box is None else box]
    # Converting a dask array would drop its mask.
    block = np.asanyarray(block.compute() if is_lazy(block) else block)
    return block if np.ma.isMaskedArray(block) else np.asarray(block)


def to_samples(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """`values` as `dtype`, rounded and clipped if that is an integer type."""
    dtype = np.dtype(dtype)
    if dtype.kind in "iu" and values.dtype.kind == "f":
        limits = np.iinfo(dtype.name)
        top = values.dtype.type(limits.max)
        values = np.rint(values)
        # The nearest float to the largest integer may lie beyond it.
        np.clip(values, limits.min, top if int(top) <= limits.max else np.nextafter(top, 0), out=values)
    return values.astype(dtype, copy=False)


class Reader(ABC):
    """An array that is indexed by slices and integers. A subclass sets `shape` and `dtype`, and implements `_read`."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @abstractmethod
    def _read(self, box: Box) -> np.ndarray:
        """The samples in a box that is not empty."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _locate(self, key: Any) -> tuple[Box, tuple[slice | int, ...]]:
        """The box that holds the samples `key`, and their index within it."""
        keys = list(key) if isinstance(key, tuple) else [key]
        at = keys.index(...) if ... in keys else len(keys)
        keys[at : at + 1] = [slice(None)] * (self.ndim - len(keys) + (... in keys))
        box, within = [], list[slice | int]()
        for each, size in zip(keys, self.shape, strict=True):
            if isinstance(each, slice):
                wanted = range(size)[each]
                first, last = sorted((wanted[0], wanted[-1])) if wanted else (0, -1)
                within.append(slice(None, None, wanted.step))
            else:
                first = last = range(size)[operator.index(each)]
                within.append(0)
            box.append(slice(first, last + 1))
        return tuple(box), tuple(within)

    def __getitem__(self, key: Any) -> np.ndarray:
        box, within = self._locate(key)
        shape = [span.stop - span.start for span in box]
        return (self._read(box) if all(shape) else np.empty(shape, self.dtype))[within]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


Order = tuple[int | None, ...]
"""For each axis of a result, the source's axis, or None for a new one. Axes that are left out have one sample."""


def inverse_order(order: Order, ndim: int) -> Order:
    """The order that undoes `order` on a source of `ndim` axes."""
    return tuple(order.index(axis) if axis in order else None for axis in range(ndim))


def reorder(source: Sliceable, order: Order) -> Any:
    """A view of an array, a dask array or a reader, with its axes in another order."""
    ndim = len(source.shape)
    if order == tuple(range(ndim)):
        return source
    if isinstance(source, _Reordered) and order == inverse_order(source.order, len(source.source.shape)):
        return source.source
    if not (isinstance(source, np.ndarray) or is_lazy(source)):
        return _Reordered(source, order)
    kept: Sequence[int] = [axis for axis in order if axis is not None]
    dropped = [axis for axis in range(ndim) if axis not in kept]
    moved = source.transpose([*kept, *dropped])
    return moved[*(None if axis is None else slice(None) for axis in order), *[0] * len(dropped)]


class _Reordered(Reader):
    def __init__(self, source: Sliceable, order: Order) -> None:
        self.source, self.order, self.dtype = source, order, source.dtype
        self.shape = tuple(1 if axis is None else source.shape[axis] for axis in order)
        self._back = inverse_order(order, len(source.shape))

    def _source_box(self, box: Box) -> Box:
        return tuple(slice(0, 1) if axis is None else box[axis] for axis in self._back)

    def _read(self, box: Box) -> np.ndarray:
        return reorder(read(self.source, self._source_box(box)), self.order)

    def __setitem__(self, key: Any, samples: Any) -> None:
        box, within = self._locate(key)
        shape = [span.stop - span.start for span in box]
        block = np.empty(shape, self.dtype)
        if block[within].size < block.size:
            block = np.array(self._read(box))
        block[within] = samples
        self.source[self._source_box(box)] = reorder(block, self._back)
