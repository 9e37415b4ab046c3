"""Read the samples of a page, a strip or a tile at a time."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION

from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.raw import RawSamples, interleave

JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)

_PAGES_KEPT = 16


def open_file(path: Path) -> tifffile.TiffFile:
    """A TIFF file by itself. An OME-TIFF may name others, which are images in their own right to a batch."""
    return tifffile.TiffFile(path, _multifile=False)


def page_at(tiff: tifffile.TiffFile, offset: int) -> tifffile.TiffPage:
    """The page whose directory starts at `offset`, without a walk along those before it."""
    if offset == tiff.pages.first.offset:
        return tiff.pages.first
    tiff.filehandle.seek(offset)
    return tifffile.TiffPage(tiff, index=1)


def may_leave_out_samples(page: tifffile.TiffPage) -> bool:
    """Whether the page is of LERC integers, whose tiles have masks of their own and no NaN to stand for them."""
    return page.compression == COMPRESSION.LERC and page.dtype is not None and page.dtype.kind != "f"


class Segments:
    """The strips or tiles of a page. `piece` is the number of pixels in one."""

    def __init__(self, path: Path, page: tifffile.TiffPage, fill: Any) -> None:
        self.path, self.fill = path, fill
        self.decode, self.tables, self.jpeg_header = page.decode, page.jpegtables, page.jpegheader
        self.offsets, self.byte_counts = page.dataoffsets, page.databytecounts
        self.dtype = np.dtype(page.dtype)
        self.planes, depth, rows, cols, self.samples = page.shaped
        self.planar_jpeg = self.planes > 1 and page.compression in JPEG
        self.lerc, self.masked = page.compression == COMPRESSION.LERC, may_leave_out_samples(page)
        self.size = (page.tilelength, page.tilewidth) if page.is_tiled else (max(page.rowsperstrip, 1), max(cols, 1))
        self.tile_depth, self.piece = page.tiledepth, math.prod(self.size) * page.tiledepth
        self.across = -(-cols // self.size[1])
        self.per_layer = -(-rows // self.size[0]) * self.across
        self.per_plane = -(-depth // page.tiledepth) * self.per_layer

    @property
    def truncated(self) -> bool:
        ends = [offset + count for offset, count in zip(self.offsets, self.byte_counts, strict=False) if count]
        listed = min(len(self.offsets), len(self.byte_counts))
        return listed < self.planes * self.per_plane or max(ends, default=0) > self.path.stat().st_size

    def read_image(self, depth: int, rows: slice, cols: slice) -> np.ndarray:
        shape = (self.planes, rows.stop - rows.start, cols.stop - cols.start, self.samples)
        block = (np.ma if self.masked else np).empty(shape, self.dtype)
        layer, within = divmod(depth, self.tile_depth)
        touched = itertools.product(range(self.planes), _overlaps(rows, self.size[0]), _overlaps(cols, self.size[1]))
        with self.path.open("rb") as file:
            for plane, (down, from_rows, to_rows), (along, from_cols, to_cols) in touched:
                index = plane * self.per_plane + layer * self.per_layer + down * self.across + along
                if not self.offsets[index] or not self.byte_counts[index]:
                    # Sparse files leave out the tiles that hold only background.
                    block[plane, to_rows, to_cols] = self.fill
                    continue
                file.seek(self.offsets[index])
                data = file.read(self.byte_counts[index])
                if len(data) < self.byte_counts[index]:
                    raise Refusal(TRUNCATED)
                block[plane, to_rows, to_cols] = self._segment(data, index)[within, from_rows, from_cols]
        return interleave(block)

    def _segment(self, data: bytes, index: int) -> np.ndarray:
        if self.planar_jpeg:
            # tifffile asks libjpeg to take each plane of an RGB image for RGB, which it refuses.
            return np.atleast_3d(imagecodecs.jpeg_decode(data, tables=self.tables))[np.newaxis]
        if self.lerc and (segment := self._lerc_with_holes(data)) is not None:
            return segment[np.newaxis]
        segment = self.decode(data, index, jpegtables=self.tables, jpegheader=self.jpeg_header)[0]
        assert segment is not None
        return segment

    def _lerc_with_holes(self, data: bytes) -> np.ndarray | None:
        """tifffile ignores LERC's mask, and so gives zeros for the samples that were left out."""
        samples, valid = imagecodecs.lerc_decode(data, masks=True)
        if valid is None:
            return None
        if valid.ndim == 3:
            # Samples that are missing in some channels only are coded as separate bands.
            samples, valid = np.moveaxis(samples, 0, -1), np.moveaxis(valid, 0, -1)
        samples = np.atleast_3d(samples)
        missing = np.broadcast_to(np.atleast_3d(valid == 0), samples.shape)
        samples[missing] = self.fill if self.masked else np.nan
        return np.ma.MaskedArray(samples, missing) if self.masked else samples


def _overlaps(span: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Each segment of `size` that `span` touches, with their overlap as seen from the segment and from the span."""
    for index in range(span.start // size, -(-span.stop // size)):
        origin = index * size
        start, stop = max(span.start, origin), min(span.stop, origin + size)
        yield index, slice(start - origin, stop - origin), slice(start - span.start, stop - span.start)


def samples_of(path: Path, page: tifffile.TiffPage, fill: Any) -> RawSamples | Segments:
    """The quickest way to a page's samples."""
    planes, depth, rows, cols, samples = page.shaped
    if page.is_final and depth == 1 and page.dtype is not None and page.dataoffsets[0]:
        dtype = page.dtype.newbyteorder("<" if page.parent.byteorder == "<" else ">")
        return RawSamples(path, page.dataoffsets[0], (planes, rows, cols, samples), dtype)
    return Segments(path, page, fill)


class Pages:
    """Pages of one shape, known by the offsets of their directories. Each is `depth` planes.

    A page's directory is read when its samples are first wanted. tifffile's decoders cannot be pickled, so a copy
    reads the directories again.
    """

    def __init__(self, path: Path, offsets: Sequence[int], depth: int = 1, fill: Any = 0) -> None:
        self._path, self._offsets, self._depth, self._fill = path, np.array(offsets, np.int64), depth, fill
        self._opened: dict[int, RawSamples | Segments] = {}
        self._tiff: tifffile.TiffFile | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Pages, (self._path, self._offsets, self._depth, self._fill)

    def _open(self, number: int) -> RawSamples | Segments:
        # The first page is parsed only once, since its description may list every plane of the stack.
        if self._tiff is None:
            self._tiff = open_file(self._path)
        self._tiff.filehandle.open()
        try:
            return samples_of(self._path, page_at(self._tiff, int(self._offsets[number])), self._fill)
        finally:
            self._tiff.filehandle.close()

    def read_image(self, plane: int, rows: slice, cols: slice) -> np.ndarray:
        number, depth = divmod(plane, self._depth)
        with self._lock:
            if number not in self._opened:
                if len(self._opened) == _PAGES_KEPT:
                    del self._opened[next(iter(self._opened))]
                self._opened[number] = self._open(number)
            samples = self._opened[number]
        return samples.read_image(depth, rows, cols)
