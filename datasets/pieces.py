"""Hand an image to a writer a piece at a time, so that memory does not grow with the image."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from subband.datasets.arrays import NPY_NOTE, guess_axes
from subband.datasets.metadata import has_channel_axis, is_nodata
from subband.datasets.raw import RawSamples
from subband.datasets.source import Metadata
from subband.datasets.windows import as_samples, is_masked, sample_type, tiles

_TILE = 512
_WINDOW_BYTES = 2**25

Index = tuple[Any, ...]
"""An integer for each axis before the rows, then slices of rows and columns."""


@dataclass
class OutputImage:
    """An image on its way into a file called `name`. Its blocks are (rows, cols, channels).

    A pass over `blocks` finds out the rest: whether any sample is masked, whether the file needs a mask because no
    nodata value says which, and whether that mask differs between the channels of a pixel.
    """

    pixels: Any
    axes: str
    name: str
    peak: float | None
    metadata: Metadata
    any_masked: bool = False
    needs_mask: bool = False
    mask_differs: bool = False

    def __post_init__(self) -> None:
        self.shape = tuple(int(length) for length in self.pixels.shape)
        self.dtype = sample_type(np.dtype(self.pixels.dtype))
        row_axis = len(self.shape) - 2 - has_channel_axis(self.axes)
        self.leading = self.shape[:row_axis]
        self.rows, self.cols, self.channels = (*self.shape[row_axis:], 1)[:3]
        self.chunk = min(self.rows, _TILE), min(self.cols, _TILE)
        self.window_bytes = _WINDOW_BYTES

    @property
    def channel_names(self) -> list[str]:
        """The metadata's names for the planes along C, if there is one for each."""
        names = self.metadata.get("channel_names", [])
        return names if len(names) == (self.shape[self.axes.index("C")] if "C" in self.axes else 1) else []

    def in_own_shape(self, block: np.ndarray) -> np.ndarray:
        """A block without its last axis, if the image has none for channels."""
        return block if has_channel_axis(self.axes) else block[..., 0]

    def _read(self, whole_planes: bool) -> Iterator[tuple[Index, np.ndarray]]:
        tile_bytes = _TILE**2 * self.channels * self.dtype.itemsize
        size = (self.rows, self.cols) if whole_planes else (_TILE, _TILE * max(_WINDOW_BYTES // tile_bytes, 1))
        for plane in np.ndindex(self.leading):
            for rows, cols in tiles(self.rows, self.cols, *size):
                block = np.asanyarray(self.pixels[*(slice(at, at + 1) for at in plane), rows, cols])
                yield (*plane, rows, cols), block.reshape(rows.stop - rows.start, cols.stop - cols.start, -1)

    def blocks(self, *, whole_planes: bool = False) -> Iterator[tuple[Index, np.ndarray]]:
        """Runs of whole tiles in reading order, with the nodata value, if there is one, in place of masked samples."""
        nodata = self.metadata.get("nodata")
        for index, block in self._read(whole_planes):
            samples = as_samples(block)
            if is_masked(block):
                mask = np.ma.getmaskarray(block)
                if nodata is not None:
                    samples = np.where(mask, self.dtype.type(nodata), samples)
                # Lossy coding can give a valid sample the nodata value.
                self.needs_mask |= bool((mask if nodata is None else is_nodata(samples, nodata) & ~mask).any())
                self.any_masked |= bool(mask.any())
                self.mask_differs |= bool((mask != mask[..., :1]).any())
            yield index, samples

    def whole(self) -> np.ndarray:
        """The samples of an image of one plane, with no axis for a single channel."""
        ((_, samples),) = self.blocks(whole_planes=True)
        return samples[..., 0] if self.channels == 1 else samples

    def masks(self) -> Iterator[tuple[Index, np.ndarray]]:
        """The masks of the same runs as `blocks` gives."""
        return ((index, np.ma.getmaskarray(block)) for index, block in self._read(False))


@dataclass(frozen=True)
class _RawStack:
    """The planes of an image, one after another in a file. Its mask, once a block has one, is in a second file."""

    raw: RawSamples
    shape: tuple[int, ...]
    row_axis: int

    @property
    def dtype(self) -> np.dtype:
        return self.raw.dtype

    @property
    def _mask(self) -> RawSamples:
        return replace(self.raw, path=self.raw.path.with_suffix(".mask"), offset=0, dtype=np.dtype(bool))

    def _numbers(self, key: Index) -> np.ndarray:
        numbers = np.zeros((), int)
        for span, length in zip(key[: self.row_axis], self.shape, strict=False):
            numbers = np.add.outer(numbers * length, np.arange(span.start, span.stop))
        return numbers

    def __setitem__(self, key: Index, block: np.ndarray) -> None:
        window, numbers = key[self.row_axis : self.row_axis + 2], self._numbers(key)
        if is_masked(block):
            with self._mask.path.open("ab") as file:
                file.truncate(math.prod(self.shape))
        for plane, number in np.ndenumerate(numbers):
            self.raw.image(int(number))[window] = as_samples(block[plane])
            if is_masked(block):
                self._mask.image(int(number))[window] = np.ma.getmaskarray(block[plane])

    def __getitem__(self, key: Index) -> np.ndarray:
        number, window = self._numbers(key).item(), key[self.row_axis :]
        samples = self.raw.read_image(number, *window)
        return (
            np.ma.MaskedArray(samples, self._mask.read_image(number, *window)) if self._mask.path.exists() else samples
        )


def _is_dask(pixels: Any) -> bool:
    return hasattr(pixels, "__dask_graph__")


def _allocate(path: Path, offset: int, image: OutputImage) -> RawSamples:
    with path.open("ab") as file:
        file.truncate(offset + math.prod(image.shape) * image.dtype.itemsize)
    return RawSamples(path.absolute(), offset, (1, image.rows, image.cols, image.channels), image.dtype)


@contextmanager
def computed(image: OutputImage, folder: Path) -> Iterator[OutputImage]:
    """`image`, reading from a scratch file in `folder` if its pixels are a dask array.

    Computing it window by window would repeat all the work that neighbouring chunks share.
    """
    pixels = image.pixels
    if not _is_dask(pixels):
        yield image
        return
    with TemporaryDirectory(prefix=".subband-", dir=folder) as scratch:
        stack = _RawStack(_allocate(Path(scratch, "pixels"), 0, image), image.shape, len(image.leading))
        (pixels.rechunk({pixels.ndim - 1: -1}) if has_channel_axis(image.axes) else pixels).store(stack, lock=False)
        image.pixels = stack
        try:
            yield image
        finally:
            image.pixels = pixels


def write_npy(path: Path, image: OutputImage) -> None:
    """Write a `.npy` file, with a note after the samples if they would not read back without one."""
    with path.open("wb") as file:
        header = {"descr": image.dtype.str, "fortran_order": False, "shape": image.shape}
        np.lib.format.write_array_header_1_0(file, header)
    raw, infinite = _allocate(path, path.stat().st_size, image), False
    with computed(image, path.parent):
        for (*plane, rows, cols), block in image.blocks():
            raw.image(int(np.ravel_multi_index(plane, image.leading)) if plane else 0)[rows, cols] = block
            infinite = infinite or (image.dtype.kind == "f" and bool(np.isinf(block).any()))
    if infinite or image.leading or image.axes != guess_axes(image.shape):
        with path.open("ab") as file:
            file.write(NPY_NOTE + json.dumps({"axes": image.axes}).encode())
