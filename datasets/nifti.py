"""NIfTI through NiBabel. The axes are reversed, to TZYX, so that each slice is a plane as it lies in the file."""

import math
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.arrays import describe_array
from subband.datasets.errors import Refusal, import_extra
from subband.datasets.metadata import pixel_sizes
from subband.datasets.source import StoredImage


def _block(proxy: Any, index: tuple[Any, ...]) -> np.ndarray:
    return np.array(proxy[index[::-1]]).T


def open_nifti(path: Path) -> StoredImage:
    """Describe a NIfTI-1 or NIfTI-2 file, with its scaling applied."""
    path = path.absolute()
    volume = import_extra("nibabel", "NIfTI", "nifti").load(path, mmap=False)
    if not hasattr(volume, "affine"):
        raise Refusal("this is a CIFTI matrix, not an image")
    proxy, shape = volume.dataobj, tuple(map(int, volume.shape[::-1]))
    space, time = ("" if unit == "unknown" else unit for unit in volume.header.get_xyzt_units())
    # The sizes are stored as float32, whose shortest decimal is the number that was meant.
    sizes = zip("XYZT", map(str, volume.header.get_zooms()), (space, space, space, time), strict=False)
    metadata = pixel_sizes({axis: (size, unit) for axis, size, unit in sizes})
    if np.isfinite(volume.affine).all():
        metadata["affine"] = volume.affine.tolist()
    is_plain = path.suffix.lower() != ".gz"
    truncated = is_plain and path.stat().st_size < proxy.offset + math.prod(shape) * proxy.dtype.itemsize
    # Reaching a slice of a compressed file means unpacking all that comes before it.
    unpacked = cache(lambda: np.asarray(proxy))
    return describe_array(
        shape,
        proxy.dtype if truncated else proxy[(slice(0, 1),) * len(shape)].dtype,
        "TZYX"[-len(shape) :].rjust(len(shape), "Q") if len(shape) > 1 else None,
        partial(_block, proxy) if is_plain else lambda index: _block(unpacked(), index),
        piece=1 if is_plain else None,
        truncated=truncated,
        metadata=metadata,
    )
