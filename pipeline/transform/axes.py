"""Taking in a user's array, and telling its filtered axes from its planes."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from subband.filters.coefficients import whole_number
from subband.pipeline.transform.readers import Box, Order, inverse_order, reorder

USUAL_CHANNELS = 4


@dataclass(frozen=True)
class Axes:
    """The axes of the user's array. Inside the transform it is (rows, cols, *planes), and a signal is one column.

    `filtered` is by default every axis but the channels'. An axis that is neither holds the planes of a stack.
    """

    shape: tuple[int, ...]
    channel_axis: int | None
    filtered: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not self.filtered:
            others = tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)
            object.__setattr__(self, "filtered", others)

    @staticmethod
    def named(shape: Sequence[int], names: str | None) -> Axes:
        """The axes that `names` such as "ZCYX" spell: Y and X are filtered, and S holds the channels."""
        names = names or "YXS"[: len(shape)]
        if len(names) != len(shape) or names.count("Y") != 1 or names.count("X") != 1:
            raise ValueError(f"the axes {names!r} must name one Y, one X and every other axis of {tuple(shape)}")
        channel_axis = names.index("S") if "S" in names else None
        return Axes(tuple(map(int, shape)), channel_axis, (names.index("Y"), names.index("X")))

    @property
    def spatial(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.filtered)

    @property
    def plane_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.filtered)

    @property
    def planes(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.plane_axes)

    @property
    def plane_chunks(self) -> tuple[int, ...]:
        """How many of the `planes` share a chunk: all the channels, and one plane of a stack."""
        return tuple(self.shape[axis] if axis == self.channel_axis else 1 for axis in self.plane_axes)

    @property
    def pixel_count(self) -> int:
        """The pixels of all the planes of a stack. Channels are not counted."""
        return math.prod(size for axis, size in enumerate(self.shape) if axis != self.channel_axis)

    def plane_groups(self, most: int = 1) -> Iterator[Box]:
        """Slices that part the `planes` into whole chunks, up to `most` at a time."""
        steps = list(self.plane_chunks)
        for index in reversed(range(len(steps))):
            count = max(min(most, self.planes[index] // steps[index]), 1)
            steps[index], most = steps[index] * count, most // count
        spans = (
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self.planes, steps, strict=True)
        )
        return product(*spans)

    def resized(self, spatial: Sequence[int]) -> Axes:
        """These axes for another number of rows and columns."""
        sizes = dict(zip(self.filtered, spatial, strict=False))
        shape = tuple(sizes.get(axis, size) for axis, size in enumerate(self.shape))
        return Axes(shape, self.channel_axis, self.filtered)

    @property
    def _order(self) -> Order:
        return (*(*self.filtered, None)[:2], *self.plane_axes)

    def inward(self, array: Any) -> Any:
        """A view of an array or a reader in the user's layout, as (rows, cols, *planes)."""
        return reorder(array, self._order)

    def outward(self, array: Any) -> Any:
        """A view of an array or a reader of (rows, cols, *planes), in the user's layout."""
        return reorder(array, inverse_order(self._order, len(self.shape)))


def _is_xarray(array: Any, *kinds: str) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(array, tuple(getattr(xarray, kind) for kind in kinds))


def unwrap(array: Any) -> Any:
    """An array-like as a NumPy array, a masked array, a dask array or a reader. No file is read."""
    if _is_xarray(array, "Dataset"):
        raise ValueError(f"an xarray Dataset is not one array; take one of its variables: {list(array.data_vars)}")
    if _is_xarray(array, "DataArray", "Variable"):
        array = array.data
    if isinstance(array, list | tuple) and any(map(np.ma.isMaskedArray, array)):
        return np.ma.stack(array)
    sliceable = isinstance(getattr(array, "dtype", None), np.dtype) and hasattr(array, "__getitem__")
    if np.ma.isMaskedArray(array) or (sliceable and not isinstance(array, np.ndarray | np.generic)):
        return array
    return np.asarray(array)


def take_array(pixels: Any, axes: Any = None, channel_axis: Any = None) -> tuple[Any, Axes]:
    """The unwrapped `pixels` and their axes, from the `axes` and `channel_axis` that a user gave."""
    names = tuple(pixels.dims) if _is_xarray(pixels, "DataArray", "Variable") else ()
    pixels = unwrap(pixels)
    shape = tuple(pixels.shape)
    if pixels.dtype.kind not in "biufc":
        raise ValueError(f"pixels must be real or complex numbers, not {pixels.dtype}")
    if not shape or not all(size > 0 for size in shape):
        raise ValueError(f"pixels must be a signal or an image, with or without channels, not of shape {shape}")
    shape = tuple(map(int, shape))
    if channel_axis is not None:
        channel_axis = _axis_number("channel_axis", channel_axis, len(shape), names)
    if axes is not None:
        given = axes if isinstance(axes, tuple | list | range | np.ndarray) else (axes,)
        filtered = tuple(_axis_number("axes", axis, len(shape), names) for axis in given)
        if len(filtered) not in (1, 2) or len({*filtered, channel_axis}) <= len(filtered):
            raise ValueError(f"axes must be two different axes, or one for signals, and not channel_axis; got {axes!r}")
        return pixels, Axes(shape, channel_axis, filtered)
    if channel_axis is None and len(shape) == 3:
        channel_axis = 2
        _warn_of_stack(shape)
    layout = Axes(shape, channel_axis)
    if len(layout.spatial) not in (1, 2):
        advice = "; for a stack, name the two axes to filter, as in axes=(-2, -1)" * (len(shape) > 2)
        raise ValueError(f"pixels must be a signal or an image, with or without channels, not of shape {shape}{advice}")
    return pixels, layout


def _axis_number(argument: str, axis: Any, ndim: int, names: tuple[Hashable, ...]) -> int:
    if names and isinstance(axis, str):
        if axis not in names:
            raise ValueError(f"{argument}: the array has no dimension {axis!r}; its dimensions are {names}")
        return names.index(axis)
    return whole_number(argument, axis, -ndim, ndim - 1) % ndim


def _warn_of_stack(shape: tuple[int, ...]) -> None:
    rows, cols, channels = shape
    if channels > USUAL_CHANNELS and 2 * channels >= min(rows, cols):
        # The warning belongs to the first caller outside this package, however deep the call went.
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("subband."):
            frame, level = frame.f_back, level + 1
        warnings.warn(
            f"an array of shape {shape} is taken as {rows}×{cols} pixels with {channels} channels; pass axes=(1, 2) if "
            "it is a stack or has its channels first, or channel_axis=-1 if this is right",
            stacklevel=level,
        )


def working_precision(dtype: np.dtype) -> np.dtype:
    """The type in which samples of `dtype` are filtered."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)
