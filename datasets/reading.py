"""Read an image as a viewer shows it, with every bit of its samples, and say what its peak is."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.errors import TRUNCATED, Refusal, reading
from subband.datasets.formats import open_source
from subband.datasets.limits import check_size
from subband.datasets.source import StoredImage, check_peak
from subband.datasets.windows import WindowReader

_CHUNK = 2048
_LARGE_PIECE = 2**24
_PROBE = 256


@dataclass(frozen=True, eq=False)
class Image:
    """An image, and what its file says about it.

    Attributes:
        pixels: (rows, cols) or (rows, cols, channels), upright, in the file's own depth.
        peak: The peak signal of PSNR.
        peak_source: Where the peak comes from: "option", "file", "bit depth", "signed range" or "float unit range".
        has_alpha: Whether the last channel is opacity.
        notices: What a user should know, such as that only the first page was read.
    """

    pixels: Any
    peak: float
    peak_source: str
    has_alpha: bool = False
    notices: tuple[str, ...] = ()


def read_image(
    path: str | os.PathLike[str], *, lazy: bool = False, peak: float | None = None, max_pixels: int | None = None
) -> Image:
    """Read an image, whatever its extension says.

    Args:
        path: A PNG, TIFF, JPEG, GIF, BMP, WebP, PNM or `.npy` file, or the folder of a zarr array.
        lazy: Give the pixels as a dask array, which reads TIFF, raw PNM, `.npy` and zarr a chunk at a time.
        peak: The peak signal of PSNR, in place of the file's.
        max_pixels: The most pixels to accept, in place of the default limits.

    Raises:
        ImageError: The file is missing, damaged or too large, or holds a NaN or an infinity.
    """
    image = _load(Path(path), lazy=lazy, peak=peak, max_pixels=max_pixels)
    if not lazy:
        return image
    import dask.array as da

    pixels = image.pixels
    chunks = (_CHUNK, _CHUNK, -1)[: pixels.ndim]
    meta = np.empty((0,) * pixels.ndim, pixels.dtype)
    return replace(image, pixels=da.from_array(pixels, chunks, name=False, fancy=False, meta=meta))


def open_image(path: str | os.PathLike[str], *, peak: float | None = None, max_pixels: int | None = None) -> Image:
    """As `read_image`, but the pixels are a `WindowReader` if the file can be read in pieces."""
    return _load(Path(path), lazy=True, peak=peak, max_pixels=max_pixels)


def image_shape(path: str | os.PathLike[str]) -> tuple[int, ...]:
    """The shape that `read_image` would give, from the header alone."""
    with reading(Path(path)):
        return open_source(Path(path)).shape


def _load(path: Path, *, lazy: bool, peak: float | None, max_pixels: int | None) -> Image:
    check_peak(peak)
    if max_pixels is not None and max_pixels < 1:
        raise ValueError(f"--max-pixels must be at least 1, not {max_pixels}")
    with reading(path):
        source = open_source(path)
        if source.dtype.kind not in "buif" or source.dtype.itemsize > 8:
            raise Refusal(f"samples of type {source.dtype} are not supported; save integers or real floats")
        if min(source.shape) < 1:
            raise Refusal(f"the image has no pixels: its shape is {source.shape}")
        in_pieces = lazy and _gains_from_pieces(source)
        check_size(path, source, in_pieces=in_pieces, max_pixels=max_pixels)
        if source.truncated:
            raise Refusal(TRUNCATED)
    reader = WindowReader(path, source)
    pixels = reader if in_pieces else reader[:, :]
    peak, peak_source = (peak, "option") if peak is not None else _peak(source, reader.dtype)
    notices = source.notices + _peak_warnings(pixels, peak, peak_source)
    return Image(pixels, float(peak), peak_source, source.has_alpha, notices)


def _gains_from_pieces(source: StoredImage) -> bool:
    """A file of one or two huge compressed strips would be decoded afresh for every window."""
    return source.piece is not None and source.piece <= max(_LARGE_PIECE, source.rows * source.cols // 4)


def _peak(source: StoredImage, dtype: np.dtype) -> tuple[float, str]:
    if source.peak is not None:
        return source.peak, "file"
    if dtype.kind == "f":
        return 1.0, "float unit range"
    return 2 ** (8 * dtype.itemsize) - 1, "bit depth" if dtype.kind == "u" else "signed range"


def _peak_warnings(pixels: np.ndarray | WindowReader, peak: float, peak_source: str) -> tuple[str, ...]:
    """A notice if the samples suggest another peak. Of an image read in pieces, only the middle is looked at."""
    if peak_source == "option" or (pixels.dtype.itemsize == 1 and peak_source != "file"):
        return ()
    if isinstance(pixels, np.ndarray):
        seen, samples = pixels, "samples"
    else:
        top, left = (max(length - _PROBE, 0) // 2 for length in pixels.shape[:2])
        try:
            seen = pixels[top : top + _PROBE, left : left + _PROBE]
        except ValueError:
            # The fault is reported when that window is asked for.
            return ()
        samples = "samples" if seen.shape == pixels.shape else "samples in the middle"
    largest = max(abs(float(seen.min())), abs(float(seen.max())))
    # Filtering leaves floats a little beyond their range.
    too_large = largest > peak * (2 if seen.dtype.kind == "f" else 1)
    too_small = peak_source in ("bit depth", "signed range") and 0 < largest <= peak / 16
    if too_large or too_small:
        return (f"{samples} reach {largest:g} but the peak is {peak:.10g} ({peak_source}); --peak sets another",)
    return ()
