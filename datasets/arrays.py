"""What the axes of an N-D array mean, and NumPy's `.npy` files, which do not say."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.errors import Refusal
from subband.datasets.metadata import check_axes, has_channel_axis
from subband.datasets.raw import RawSamples
from subband.datasets.source import Planes, StoredImage

NPY_NOTE = b"\nsubband:image="
"""What follows the samples of a `.npy` file that would otherwise be misread. NumPy ignores it."""

_ALWAYS_CHANNELS = 16
_LONGEST_NOTE = 256

ReadBlock = Callable[[tuple[Any, ...]], np.ndarray]


def guess_axes(shape: tuple[int, ...]) -> str:
    """The axes of an array that names none. Q is an axis of unknown meaning."""
    if len(shape) < 2:
        raise Refusal(f"an array of shape {shape} is not an image; save (rows, cols) or (rows, cols, channels)")
    if len(shape) == 3:
        rows, cols, last = shape
        return "YXS" if last <= _ALWAYS_CHANNELS or last < min(rows, cols) or rows == cols != last else "QYX"
    has_colour = len(shape) > 3 and shape[-1] <= 4 < min(shape[-3:-1])
    return ("YXS" if has_colour else "YX").rjust(len(shape), "Q")


def valid_axes(axes: Any, shape: tuple[int, ...]) -> str | None:
    """The axes that a file records, unless they do not fit its shape."""
    try:
        return check_axes(axes, len(shape))
    except ValueError:
        return None


def _plane(read: ReadBlock, leading: tuple[int, ...], number: int, rows: slice, cols: slice) -> np.ndarray:
    index = map(int, np.unravel_index(number, leading)) if leading else ()
    return np.atleast_3d(read((*index, rows, cols)))


def describe_array(
    shape: tuple[int, ...], dtype: np.dtype, axes: str | None, read: ReadBlock, **facts: Any
) -> StoredImage:
    """Describe an array, of which `read` gives the block at an index of integers and two slices."""
    letters = axes or guess_axes(shape)
    row_axis = len(shape) - 2 - has_channel_axis(letters)
    leading, (rows, cols, channels) = shape[:row_axis], (*shape[row_axis:], 1)[:3]
    read_plane = partial(_plane, read, leading)
    refusal = (
        f"an array of shape {shape} is not an image of (rows, cols) or (rows, cols, channels), but looks like a stack "
        "or has its channels first; read it with stack=True"
    )
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=dtype,
        read=partial(read_plane, 0),
        planes=Planes(shape=leading, axes=letters[:row_axis], read=read_plane) if leading else None,
        named_axes=letters,
        only_as_stack=refusal if leading and not axes else None,
        **facts,
    )


def _transposed(read: Callable[[slice, slice], np.ndarray], rows: slice, cols: slice) -> np.ndarray:
    return read(cols, rows).swapaxes(0, 1)


def _mapped_block(path: Path, index: tuple[Any, ...]) -> np.ndarray:
    # The map is closed after each block, since its pages count against the process until then.
    return np.array(np.load(path, mmap_mode="r")[index])


def _npy_note(text: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(text.removeprefix(NPY_NOTE))) if text.startswith(NPY_NOTE) else {}
    except (ValueError, TypeError):
        return {}


def open_npy(path: Path) -> StoredImage:
    """Describe a `.npy` file."""
    path = path.absolute()
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        offset = file.tell()
        end, size = offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
        file.seek(min(end, size))
        note = _npy_note(file.read(_LONGEST_NOTE))
    axes, mapped = valid_axes(note.get("axes"), shape), partial(_mapped_block, path)
    image = describe_array(shape, dtype, axes, mapped, piece=1, truncated=size < end, may_be_infinite=bool(note))
    if fortran_order:
        raw = RawSamples(path, offset, (image.channels, image.cols, image.rows, 1), dtype)
        return image if image.planes else replace(image, read=partial(_transposed, raw.read))
    raw = RawSamples(path, offset, (1, image.rows, image.cols, image.channels), dtype)
    return replace(image, read=raw.read, planes=image.planes and replace(image.planes, read=raw.read_image))
