"""Write an image without loss, in the format that its extension names."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from subband.datasets.errors import ImageError
from subband.datasets.metadata import (
    PLAIN_AXES,
    check_axes,
    check_metadata,
    describe_key,
    from_nodata,
    has_channel_axis,
    png_density,
)
from subband.datasets.pieces import OutputImage
from subband.datasets.source import Metadata, check_peak
from subband.datasets.windows import Windowed, sample_type
from subband.files import OutputError, atomic_path

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

_LARGEST_DEFAULT_PNG = 2**26


class _WriteError(ImageError, OutputError):
    """Callers catch either: the first for any image, and the second to stop a batch when the disk is full."""


@dataclass(frozen=True)
class _Format:
    """The function that writes a format, and what the format holds.

    With no `types` it holds any samples. With no `keys` it holds any metadata, and a mask.
    """

    module: str
    function: str
    types: tuple[str, ...] = ()
    channels: tuple[int, ...] = ()
    longest_side: float = math.inf
    keys: tuple[str, ...] | None = ()
    stacks: bool = False

    def objection(self, dtype: np.dtype, shape: tuple[int, ...], axes: str) -> str | None:
        """What the format cannot hold of such an image's samples."""
        channels = shape[-1] if has_channel_axis(axes) else 1
        if self.types and dtype.name not in self.types:
            return f"{dtype.name} samples"
        if axes not in PLAIN_AXES and not self.stacks:
            return f"a stack with the axes {axes}"
        if self.channels and channels not in self.channels:
            return "a grey image" if channels == 1 else f"{channels} channels"
        return f"a side of over {self.longest_side} pixels" if max(shape[:2]) > self.longest_side else None

    def drops(self, metadata: Metadata, channels: int) -> list[str]:
        """The keys of the metadata that the format has no place for."""
        if self.keys is None:
            return []
        held = {"axes", *self.keys}
        if not png_density(metadata):
            held.discard("pixel_size")
        if metadata.get("alpha") == (channels in (2, 4) and channels in self.channels):
            held.add("alpha")
        # An empty entry only says which kind of TIFF the image came from.
        return [key for key, value in metadata.items() if key not in held and value != {}]


_UNSIGNED = ("uint8", "uint16")
_TIFF = _Format("tiff.writing", "write_tiff", keys=None, stacks=True)
_FORMATS = {
    # libpng refuses longer sides, though the format allows them.
    ".png": _Format("png", "write_png", _UNSIGNED, (1, 2, 3, 4), 1_000_000, ("icc_profile", "pixel_size")),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".npy": _Format("pieces", "write_npy", stacks=True),
    ".zarr": _Format("zarr_images", "write_zarr", keys=None, stacks=True),
    ".pgm": _Format("pnm", "write_pnm", _UNSIGNED, (1,)),
    ".ppm": _Format("pnm", "write_pnm", _UNSIGNED, (3,)),
    ".pnm": _Format("pnm", "write_pnm", _UNSIGNED, (1, 3)),
    ".bmp": _Format("pillow", "write_bmp", ("uint8",), (1, 3)),
    ".webp": _Format("pillow", "write_webp", ("uint8",), (3, 4), 16383, ("icc_profile",)),
}
_LOSSY = (".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".avif", ".heic")


def _axes_of(shape: tuple[int, ...], axes: str | None, metadata: Metadata | None) -> str:
    # Metadata may come from the whole stack of which the pixels are one plane.
    recorded = (metadata or {}).get("axes", "")
    if axes is not None or len(recorded) == len(shape):
        return check_axes(recorded if axes is None else axes, len(shape))
    if len(shape) not in (2, 3):
        raise ValueError(
            f"an image has the shape (rows, cols) or (rows, cols, channels), not {shape}; "
            'name the axes of a stack, as in axes="ZCYX"'
        )
    return "YXS"[: len(shape)]


def default_suffix(
    dtype: DTypeLike, shape: tuple[int, ...], *, axes: str | None = None, metadata: Metadata | None = None
) -> str:
    """The extension for an image whose format nobody chose: PNG if it holds all of the image and that is not huge."""
    png, axes = _FORMATS[".png"], _axes_of(shape, axes, metadata)
    fits = not (png.objection(sample_type(np.dtype(dtype)), shape, axes) or png.drops(metadata or {}, shape[-1]))
    return ".png" if fits and shape[0] * shape[1] <= _LARGEST_DEFAULT_PNG else ".tif"


def holds_stacks(path: Path) -> bool:
    """Whether the format that `path` names holds more than one plane."""
    return path.suffix.lower() in _FORMATS and _FORMATS[path.suffix.lower()].stacks


def format_for(path: Path, dtype: np.dtype, shape: tuple[int, ...], axes: str) -> _Format:
    """The format that `path` names. Raises ImageError if it cannot hold the samples."""
    suffix = path.suffix.lower()
    if not all(length > 0 for length in shape):
        raise ImageError(f"{path}: the image has no pixels: its shape is {shape}")
    if dtype.kind not in "uif" or dtype.itemsize > 8:
        raise ImageError(f"{path}: samples of type {dtype} cannot be written; give integers or real floats")
    better = default_suffix(dtype, shape, axes=axes)
    if suffix in _LOSSY:
        raise ImageError(f"{path}: {suffix} is lossy and would change the pixels; use {better}")
    if suffix not in _FORMATS:
        raise ImageError(f"{path}: the extension names no format that can be written; use {', '.join(_FORMATS)}")
    if objection := _FORMATS[suffix].objection(dtype, shape, axes):
        raise ImageError(f"{path}: {suffix} cannot hold {objection}; use {better}")
    return _FORMATS[suffix]


def write_image(
    path: str | os.PathLike[str],
    pixels: Windowed,
    *,
    peak: float | None = None,
    axes: str | None = None,
    metadata: dict[str, Any] | None = None,
) -> None:
    """Write an image or a stack at its own depth. The file appears whole or not at all.

    Parameters
    ----------
    path : str or path-like
        Ends in .png, .tif, .tiff, .npy, .zarr, .pgm, .ppm, .pnm, .bmp or .webp. Missing folders are made.
    pixels : array
        (rows, cols), (rows, cols, channels), or a stack with `axes`. It may be masked. TIFF, `.npy` and zarr are
        written piece by piece, so a dask array need not fit in memory.
    peak : float, optional
        The peak signal of PSNR, in the samples' units, to be recorded in the file if its format allows.
    axes : str, optional
        A letter for each axis, such as "ZCYX". By default that of `metadata`, or else "YX" or "YXS".
    metadata : dict, optional
        What `Image.metadata` gives. Masked samples are written as its nodata value, if it has one.

    Raises
    ------
    ImageError
        The format is lossy or cannot hold the samples, or the file cannot be written.
    ValueError
        `path` is a folder or a zarr store that this library did not write.

    Warns
    -----
    UserWarning
        The format has no place for the mask or for some of the metadata.

    Examples
    --------
    >>> import numpy as np
    >>> from subband.datasets import read_image
    >>> heights = np.ma.masked_less([[12.5, -1.0], [13.0, 14.5]], 0)
    >>> write_image("heights.tif", heights, metadata={"nodata": -9999})
    >>> read_image("heights.tif").pixels.filled().tolist()
    [[12.5, -9999.0], [13.0, 14.5]]
    """
    for notice in write_with_notices(Path(path), pixels, peak=peak, axes=axes, metadata=metadata):
        warnings.warn(notice, stacklevel=2)


def _prepare(path: Path, pixels: Any, peak: float | None, axes: str | None, metadata: Metadata | None) -> OutputImage:
    if hasattr(pixels, "dims"):
        pixels = pixels.data
    if not hasattr(pixels, "shape"):
        pixels = np.asarray(pixels)
    dtype = sample_type(np.dtype(pixels.dtype))
    try:
        facts = {} if metadata is None else check_metadata(metadata)
        axes = _axes_of(tuple(pixels.shape), axes, facts)
    except ValueError as error:
        raise ImageError(f"{path}: {error}") from None
    facts.pop("axes", None)
    facts |= from_nodata(facts.pop("nodata", None), dtype)
    if metadata is not None and axes.endswith("S") and pixels.shape[-1] in (2, 4):
        facts.setdefault("alpha", True)
    if dtype.kind == "u" and peak == np.iinfo(dtype).max:
        # The depth says as much, and a note would outlive another program's change of depth.
        peak = None
    return OutputImage(pixels, axes, path.name, peak, facts)


def write_with_notices(
    path: Path, pixels: Windowed, *, peak: float | None, axes: str | None, metadata: Metadata | None
) -> tuple[str, ...]:
    """As `write_image`, but return what it would warn of."""
    check_peak(peak)
    image = _prepare(path, pixels, peak, axes, metadata)
    chosen = format_for(path, image.dtype, image.shape, image.axes)
    write = getattr(import_module(f"subband.datasets.{chosen.module}"), chosen.function)
    try:
        with atomic_path(path) as temporary:
            write(temporary, image)
    except OutputError as error:
        failure = _WriteError(str(error))
        failure.errno = error.errno
        raise failure from error
    lost = [describe_key(key) for key in chosen.drops(image.metadata, image.channels)]
    lost += ["the mask of missing samples"] * (image.any_masked and chosen.keys is not None)
    listed = " or ".join(filter(None, [", ".join(lost[:-1]), *lost[-1:]]))
    return (f"{path.suffix.lower()} cannot hold {listed}; .tif and .zarr can",) if lost else ()
