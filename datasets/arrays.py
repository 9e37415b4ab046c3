"""Read NumPy `.npy` files and zarr arrays, which say nothing of what their axes mean."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.errors import Refusal
from subband.datasets.raw import RawSamples
from subband.datasets.source import PEAK_KEY, StoredImage, noted_peak

_ALWAYS_CHANNELS = 16


def _dimensions(shape: tuple[int, ...]) -> tuple[int, int, int]:
    if len(shape) == 2:
        return shape[0], shape[1], 1
    if len(shape) != 3:
        raise Refusal(f"an array of shape {shape} is not an image; save (rows, cols) or (rows, cols, channels)")
    if shape[2] > _ALWAYS_CHANNELS and shape[2] >= min(shape[:2]):
        raise Refusal(
            f"an array of shape {shape} looks like a stack of images, or has its channels first; "
            "save (rows, cols) or (rows, cols, channels)"
        )
    return shape[0], shape[1], shape[2]


def _transposed(read: Callable[[slice, slice], np.ndarray], rows: slice, cols: slice) -> np.ndarray:
    return read(cols, rows).swapaxes(0, 1)


def open_npy(path: Path) -> StoredImage:
    """Describe a `.npy` file."""
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        offset = file.tell()
    rows, cols, channels = _dimensions(shape)
    layout = (channels, cols, rows, 1) if fortran_order else (1, rows, cols, channels)
    raw = RawSamples(path.absolute(), offset, layout, dtype)
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=dtype,
        read=partial(_transposed, raw.read) if fortran_order else raw.read,
        piece=1,
        truncated=raw.truncated,
    )


def _zarr_window(array: Any, rows: slice, cols: slice) -> np.ndarray:
    return np.atleast_3d(array[rows, cols])


def open_zarr(path: Path) -> StoredImage:
    """Describe a zarr array, of format 2 or 3."""
    import zarr

    array = zarr.open(path.absolute(), mode="r")
    if not isinstance(array, zarr.Array):
        raise Refusal("this is a zarr group, not an image; name the folder of one of its arrays")
    rows, cols, channels = _dimensions(array.shape)
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=array.dtype,
        read=partial(_zarr_window, array),
        piece=math.prod(array.chunks[:2]),
        peak=noted_peak(f"{PEAK_KEY}={array.attrs.get(PEAK_KEY)}"),
    )
