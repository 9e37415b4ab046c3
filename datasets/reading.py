"""Read an image as a viewer shows it, with every bit of its samples, and say what its peak is."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.errors import TRUNCATED, Refusal, reading
from subband.datasets.formats import open_source
from subband.datasets.limits import check_size
from subband.datasets.metadata import PLAIN_AXES, check_axes
from subband.datasets.peaks import find_peak
from subband.datasets.source import Metadata, StoredImage, check_peak
from subband.datasets.windows import WindowReader, every_plane, first_plane, sample_type

_CHUNK = 2048
_LARGE_PIECE = 2**24


class _Deferred:
    """A field that may be given as a function, so that opening a large image does not read all of it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, image: Image | None, owner: type) -> Any:
        if image is None:
            # This tells `dataclass` that the field has no default.
            raise AttributeError(self._name)
        value = vars(image)[self._name]
        return value() if callable(value) else value

    def __set__(self, image: Image, value: Any) -> None:
        vars(image)[self._name] = value


@dataclass(frozen=True, eq=False)
class Image:
    """An image, and what its file says about it.

    Attributes
    ----------
    pixels : array
        The samples, upright and in the file's own depth: (rows, cols), (rows, cols, channels), or a stack with more
        axes. They are a masked array if the file has a nodata value or a mask.
    peak : float
        The peak signal of PSNR, in the samples' units.
    peak_source : str
        The rule that set the peak: "option", "file", "bit depth", "signed range", "float unit range" or "data range".
    has_alpha : bool
        Whether the last channel is opacity.
    notices : tuple of str
        What a user should know, such as that only the first page was read.
    axes : str
        A letter for each axis, such as "YX", "YXS" or "ZCYX". Y counts rows, X columns and S the samples of a pixel.
    metadata : dict
        Georeferencing, pixel size, colour profile and the like, in a form that JSON can hold and that `write_image`
        takes. It is empty for a plain photograph.

    Examples
    --------
    >>> from subband.datasets import read_image, sample_images
    >>> image = read_image(sample_images()[0].path)
    >>> image.pixels.shape, image.axes, image.peak
    ((512, 512, 3), 'YXS', 255.0)
    """

    pixels: Any
    peak: _Deferred = _Deferred()
    peak_source: _Deferred = _Deferred()
    has_alpha: bool = False
    notices: tuple[str, ...] = ()
    axes: str = ""
    metadata: Metadata = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.axes:
            object.__setattr__(self, "axes", "YXS"[: len(getattr(self.pixels, "shape", "YX"))])

    @property
    def spatial_axes(self) -> tuple[int, int]:
        """The positions of Y and X, which `decompose` and `encode` take as `axes`."""
        return self.axes.index("Y"), self.axes.index("X")


@dataclass(frozen=True)
class ImageHeader:
    """What is known of an image before its samples are read."""

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    metadata: Metadata = field(default_factory=dict)

    @property
    def pixel_count(self) -> int:
        """The pixels of all planes. Channels are not counted."""
        return math.prod(length for length, letter in zip(self.shape, self.axes, strict=True) if letter != "S")


def read_image(
    path: str | os.PathLike[str],
    *,
    stack: bool = False,
    lazy: bool = False,
    peak: float | None = None,
    max_pixels: int | None = None,
) -> Image:
    """Read an image, whatever its extension says.

    Parameters
    ----------
    path : str or path-like
        An image file, or the folder of a zarr array or an OME-Zarr image. docs/images.md lists the formats.
    stack : bool, optional
        Read every plane, page or frame. Otherwise the first is read, with a notice if there are more.
    lazy : bool, optional
        Give the pixels as a dask array, with the planes of a stack in separate chunks. Formats that allow it, such
        as TIFF and zarr, are then read a chunk at a time.
    peak : float, optional
        The peak signal of PSNR, in the samples' units, in place of the one that the file implies.
    max_pixels : int, optional
        The most pixels to accept, over all planes, in place of the default limits.

    Returns
    -------
    Image
        The pixels with their axes, peak and metadata.

    Raises
    ------
    ImageError
        The file is missing, damaged or too large, holds an infinity, or needs an extra that is not installed.

    Examples
    --------
    >>> import numpy as np
    >>> from subband.datasets import write_image
    >>> write_image("cells.ome.tif", np.zeros((5, 2, 32, 48), np.uint16), axes="ZCYX")
    >>> image = read_image("cells.ome.tif", stack=True)
    >>> image.pixels.shape, image.axes
    ((5, 2, 32, 48), 'ZCYX')
    >>> read_image("cells.ome.tif").notices
    ('the first of 10 pages was read',)
    """
    image = _load(Path(path), stack=stack, lazy=lazy, peak=peak, max_pixels=max_pixels)
    if not lazy:
        return image
    import dask.array as da

    pixels = image.pixels
    chunks = tuple({"Y": _CHUNK, "X": _CHUNK, "S": -1}.get(letter, 1) for letter in image.axes)
    meta = (np.ma if getattr(pixels, "masked", np.ma.isMaskedArray(pixels)) else np).empty(
        (0,) * pixels.ndim, pixels.dtype
    )
    chunked = da.from_array(pixels, chunks, name=False, fancy=False, asarray=False, meta=meta)
    # `dataclasses.replace` would ask for the peak.
    return Image(**{**vars(image), "pixels": chunked})


def open_image(
    path: str | os.PathLike[str], *, stack: bool = False, peak: float | None = None, max_pixels: int | None = None
) -> Image:
    """As `read_image`, but the pixels are a `WindowReader` if the file can be read in pieces."""
    return _load(Path(path), stack=stack, lazy=True, peak=peak, max_pixels=max_pixels)


def read_header(path: str | os.PathLike[str], *, stack: bool = False) -> ImageHeader:
    """What `read_image` would say of an image, from its header alone."""
    with reading(Path(path)):
        source = _open(Path(path), stack)
    return ImageHeader(source.shape, sample_type(source.dtype), source.axes, _metadata(source))


def image_shape(path: str | os.PathLike[str], *, stack: bool = False) -> tuple[int, ...]:
    """The shape that `read_image` would give, from the header alone."""
    return read_header(path, stack=stack).shape


def _open(path: Path, stack: bool) -> StoredImage:
    source = open_source(path)
    return every_plane(source) if stack else first_plane(path, source)


def _metadata(source: StoredImage) -> Metadata:
    metadata = {key: value for key, value in source.metadata.items() if key not in ("axes", "alpha")}
    if source.axes not in PLAIN_AXES:
        metadata["axes"] = source.axes
    if source.has_alpha != (source.channels in (2, 4) and source.axes.endswith("S")):
        metadata["alpha"] = source.has_alpha
    if source.orientation > 4 and "pixel_size" in metadata:
        turned = {"X": "Y", "Y": "X"}
        metadata["pixel_size"] = {turned.get(axis, axis): size for axis, size in metadata["pixel_size"].items()}
    return metadata


def _load(path: Path, *, stack: bool, lazy: bool, peak: float | None, max_pixels: int | None) -> Image:
    check_peak(peak)
    if max_pixels is not None and max_pixels < 1:
        raise ValueError(f"--max-pixels must be at least 1, not {max_pixels}")
    with reading(path):
        source = _open(path, stack)
        if source.dtype.kind not in "buif" or source.dtype.itemsize > 8:
            raise Refusal(f"samples of type {source.dtype} are not supported; save integers or real floats")
        if min(source.shape) < 1:
            raise Refusal(f"the image has no pixels: its shape is {source.shape}")
        in_pieces = lazy and _gains_from_pieces(source)
        check_size(path, source, in_pieces=in_pieces, max_pixels=max_pixels)
        if source.truncated:
            raise Refusal(TRUNCATED)
    reader = WindowReader(path, source)
    pixels = reader if in_pieces else reader[...]
    found, doubts = find_peak(pixels, source.axes, peak, source.peak)
    return Image(pixels, *found, source.has_alpha, source.notices + doubts, source.axes, _metadata(source))


def array_image(pixels: Any, axes: str | None = None, peak: float | None = None) -> Image:
    """An array, masked, chunked or not, as an image with the peak that a file of the same samples would get."""
    check_peak(peak)
    axes = check_axes("YXS"[: len(pixels.shape)] if axes is None else axes, len(pixels.shape))
    found, doubts = find_peak(pixels, axes, peak, None)
    return Image(pixels, *found, False, doubts, axes)


def _gains_from_pieces(source: StoredImage) -> bool:
    """A file of one or two huge compressed strips would be decoded afresh for every window."""
    pixels = source.rows * source.cols * math.prod(source.leading)
    return source.piece is not None and source.piece <= max(_LARGE_PIECE, pixels // 4)
