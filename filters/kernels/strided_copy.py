"""Arrays as the kernels take them, and copying samples between layouts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from subband.filters.kernels.compilation import bare_kernel, routine
from subband.filters.kernels.simd import LANES, transpose_block

_HUGE_PAGE = 2 << 20


class Plane(NamedTuple):
    """A 2-D array whose row r starts at `flat[r * pitch]`. One compiled kernel then serves whole arrays and views."""

    flat: np.ndarray
    pitch: int
    rows: int
    cols: int


def _has_rows(array: np.ndarray) -> bool:
    ordered = (array.strides[1] == array.itemsize or array.shape[1] < 2) and array.strides[0] > 0
    return ordered and array.flags.writeable and array.flags.aligned


def plane(array: np.ndarray) -> Plane:
    """A view of `array` if its rows are contiguous and it is writable, and otherwise a copy."""
    if not array.size:
        return Plane(np.empty(0, array.dtype), 0, *array.shape)
    if not _has_rows(array):
        array = np.array(array, order="C")
    if array.flags.c_contiguous:
        return Plane(array.reshape(-1), array.shape[1], *array.shape)
    (rows, cols), pitch = array.shape, array.strides[0] // array.itemsize
    return Plane(as_strided(array, ((rows - 1) * pitch + cols,), (array.itemsize,)), pitch, rows, cols)


def empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """A C-contiguous array that starts on a cache line, or if it is large, on a huge page.

    The ends of a large array that fill no huge page take longer to fault in than all the rest.
    """
    size = math.prod(shape) * dtype.itemsize
    unit = _HUGE_PAGE if size >= _HUGE_PAGE else 64
    spare = np.empty(size + unit, np.uint8)
    return np.ndarray(shape, dtype, spare.data, -spare.__array_interface__["data"][0] % unit)


@routine
def transpose(
    target: np.ndarray, start: int, stride: int, source: np.ndarray, origin: int, pitch: int, rows: int, cols: int
) -> None:
    """Copy `rows` × `cols` samples, rows `pitch` apart from `origin`, to a transpose `stride` apart from `start`."""
    if rows < LANES or cols < LANES:
        for row in range(rows):
            for col in range(cols):
                target[start + col * stride + row] = source[origin + row * pitch + col]
        return
    # The array with the longer rows is walked along them, which the processor can fetch ahead.
    down, across = -(-rows // LANES), -(-cols // LANES)
    for outer in range(down if pitch > stride else across):
        for inner in range(across if pitch > stride else down):
            row, col = (outer, inner) if pitch > stride else (inner, outer)
            row, col = min(row * LANES, rows - LANES), min(col * LANES, cols - LANES)
            transpose_block(target, start + col * stride + row, stride, source, origin + row * pitch + col, pitch)


@bare_kernel
def _transpose_plane(target: Plane, source: Plane) -> None:
    for first in range(0, source.rows, 4 * LANES):
        rows = min(4 * LANES, source.rows - first)
        transpose(target.flat, first, target.pitch, source.flat, first * source.pitch, source.pitch, rows, source.cols)


def copy(target: np.ndarray, source: np.ndarray) -> None:
    """`target[...] = source` for 2-D arrays, many times faster than NumPy's when one is the other's transpose."""
    alike = source.shape == target.shape and source.dtype == target.dtype and source.dtype.char in "fd"
    if alike and min(source.shape) >= LANES and _has_rows(source.T) and _has_rows(target):
        _transpose_plane(plane(target), plane(source.T))
    else:
        target[...] = source


def transposed(source: np.ndarray) -> np.ndarray:
    target = empty((source.shape[1], source.shape[0]), source.dtype)
    copy(target, source.T)
    return target
