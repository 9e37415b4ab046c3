"""Write an image without loss, in the format that its extension names."""

import math
import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from subband.datasets.errors import ImageError
from subband.datasets.source import check_peak
from subband.datasets.windows import Windowed, as_samples, sample_type
from subband.files import atomic_path

_LARGEST_DEFAULT_PNG = 2**26


@dataclass(frozen=True)
class _Format:
    """The function that writes a format, and what the format holds. With no `types`, it holds anything."""

    module: str
    function: str
    types: tuple[str, ...] = ()
    channels: tuple[int, ...] = ()
    longest_side: float = math.inf

    def objection(self, dtype: np.dtype, shape: tuple[int, ...]) -> str | None:
        """What the format cannot hold of such an image."""
        channels = math.prod(shape[2:])
        if self.types and dtype.name not in self.types:
            return f"{dtype.name} samples"
        if self.channels and channels not in self.channels:
            return "a grey image" if channels == 1 else f"{channels} channels"
        return f"a side of over {self.longest_side} pixels" if max(shape[:2]) > self.longest_side else None


_UNSIGNED = ("uint8", "uint16")
_FORMATS = {
    # libpng refuses longer sides, though the format allows them.
    ".png": _Format("png", "write_png", _UNSIGNED, (1, 2, 3, 4), 1_000_000),
    ".tif": _Format("pieces", "write_tiff"),
    ".tiff": _Format("pieces", "write_tiff"),
    ".npy": _Format("pieces", "write_npy"),
    ".zarr": _Format("pieces", "write_zarr"),
    ".pgm": _Format("pnm", "write_pnm", _UNSIGNED, (1,)),
    ".ppm": _Format("pnm", "write_pnm", _UNSIGNED, (3,)),
    ".pnm": _Format("pnm", "write_pnm", _UNSIGNED, (1, 3)),
    ".bmp": _Format("pillow", "write_bmp", ("uint8",), (1, 3)),
    ".webp": _Format("pillow", "write_webp", ("uint8",), (3, 4), 16383),
}
_LOSSY = (".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".avif", ".heic")


def default_suffix(dtype: DTypeLike, shape: tuple[int, ...]) -> str:
    """The extension for an image whose format nobody chose: PNG if it holds the image and that is not huge."""
    fits = _FORMATS[".png"].objection(sample_type(np.dtype(dtype)), shape) is None
    return ".png" if fits and shape[0] * shape[1] <= _LARGEST_DEFAULT_PNG else ".tif"


def format_for(path: Path, dtype: np.dtype, shape: tuple[int, ...]) -> _Format:
    suffix = path.suffix.lower()
    if len(shape) not in (2, 3) or not all(length > 0 for length in shape):
        raise ImageError(f"{path}: an image has the shape (rows, cols) or (rows, cols, channels), not {shape}")
    if dtype.kind not in "uif" or dtype.itemsize > 8:
        raise ImageError(f"{path}: samples of type {dtype} cannot be written; give integers or real floats")
    if suffix in _LOSSY:
        raise ImageError(f"{path}: {suffix} is lossy and would change the pixels; use {default_suffix(dtype, shape)}")
    if suffix not in _FORMATS:
        raise ImageError(f"{path}: the extension names no format that can be written; use {', '.join(_FORMATS)}")
    if objection := _FORMATS[suffix].objection(dtype, shape):
        raise ImageError(f"{path}: {suffix} cannot hold {objection}; use {default_suffix(dtype, shape)}")
    return _FORMATS[suffix]


def write_image(path: str | os.PathLike[str], pixels: Windowed, *, peak: float | None = None) -> None:
    """Write an image at its own depth. The file appears whole or not at all.

    Args:
        path: Ends in .png, .tif, .tiff, .npy, .zarr, .pgm, .ppm, .pnm, .bmp or .webp. Missing folders are made.
        pixels: (rows, cols) or (rows, cols, channels). TIFF, `.npy` and zarr are written piece by piece, so a
            dask array need not fit in memory.
        peak: The peak signal of PSNR, to be recorded in the file if its format allows.

    Raises:
        ImageError: The format is lossy or cannot hold the image, or the file cannot be written.
    """
    path = Path(path)
    check_peak(peak)
    if not hasattr(pixels, "shape"):
        pixels = np.asarray(pixels)
    dtype, shape = sample_type(np.dtype(pixels.dtype)), tuple(pixels.shape)
    chosen = format_for(path, dtype, shape)
    if dtype.kind == "u" and peak == np.iinfo(dtype).max:
        # The depth says as much, and a note would outlive another program's change of depth.
        peak = None
    write = getattr(import_module(f"subband.datasets.{chosen.module}"), chosen.function)
    try:
        with atomic_path(path) as temporary:
            if chosen.types:
                pixels = as_samples(np.asarray(pixels[0 : shape[0], 0 : shape[1]]))
                pixels = pixels[..., 0] if shape[2:] == (1,) else pixels
            write(temporary, pixels, peak)
    except OSError as error:
        raise ImageError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}") from error
