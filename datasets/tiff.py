"""Read TIFF and BigTIFF a strip or a tile at a time."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from subband.datasets.colour import cmyk_to_rgb, is_grey, straighten_alpha, stretch_to_bytes
from subband.datasets.errors import TRUNCATED, Refusal, reading
from subband.datasets.orientation import ORIENTATION_TAG, valid_orientation
from subband.datasets.raw import RawSamples, interleave
from subband.datasets.source import StoredImage, first_of, noted_peak

MAX_SAMPLE_VALUE_TAG = 281
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_COLOUR_SAMPLES = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


def _main_page(tiff: tifffile.TiffFile) -> tifffile.TiffPage:
    """The first page that is not a thumbnail."""
    if not tiff.pages:
        raise Refusal(f"{TRUNCATED} or damaged: it has no pages")
    for page in tiff.pages:
        if not page.aspage().is_reduced:
            return page.aspage()
    if tiff.pages.first.subifds:
        raise Refusal("its only page is a preview, as in a raw camera file; export the image as TIFF or PNG")
    return tiff.pages.first


class _Segments:
    """The strips or tiles of a page. tifffile's decoder cannot be pickled, so a copy reads the header again."""

    def __init__(self, path: Path, page: tifffile.TiffPage) -> None:
        self.path = path
        self.decode, self.tables, self.jpeg_header = page.decode, page.jpegtables, page.jpegheader
        self.offsets, self.byte_counts = page.dataoffsets, page.databytecounts
        self.dtype, self.fill = page.dtype, page.nodata
        self.planes, depth, rows, cols, self.samples = page.shaped
        self.planar_jpeg = self.planes > 1 and page.compression in _JPEG
        self.size = (page.tilelength, page.tilewidth) if page.is_tiled else (max(page.rowsperstrip, 1), max(cols, 1))
        self.across = -(-cols // self.size[1])
        self.per_plane = -(-depth // page.tiledepth) * -(-rows // self.size[0]) * self.across

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self.path,)

    @property
    def truncated(self) -> bool:
        ends = [offset + count for offset, count in zip(self.offsets, self.byte_counts, strict=False) if count]
        listed = min(len(self.offsets), len(self.byte_counts))
        return listed < self.planes * self.per_plane or max(ends, default=0) > self.path.stat().st_size

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        block = np.empty((self.planes, rows.stop - rows.start, cols.stop - cols.start, self.samples), self.dtype)
        touched = itertools.product(range(self.planes), _overlaps(rows, self.size[0]), _overlaps(cols, self.size[1]))
        with self.path.open("rb") as file:
            for plane, (down, from_rows, to_rows), (along, from_cols, to_cols) in touched:
                index = plane * self.per_plane + down * self.across + along
                if not self.offsets[index] or not self.byte_counts[index]:
                    # Sparse files leave out the tiles that hold only background.
                    block[plane, to_rows, to_cols] = self.fill
                    continue
                file.seek(self.offsets[index])
                data = file.read(self.byte_counts[index])
                if len(data) < self.byte_counts[index]:
                    raise Refusal(TRUNCATED)
                block[plane, to_rows, to_cols] = self._segment(data, index)[from_rows, from_cols]
        return interleave(block)

    def _segment(self, data: bytes, index: int) -> np.ndarray:
        if self.planar_jpeg:
            # tifffile asks libjpeg to take each plane of an RGB image for RGB, which it refuses.
            return np.atleast_3d(imagecodecs.jpeg_decode(data, tables=self.tables))
        segment = self.decode(data, index, jpegtables=self.tables, jpegheader=self.jpeg_header)[0]
        assert segment is not None
        return segment[0]


def _reopen(path: Path) -> _Segments:
    with reading(path), tifffile.TiffFile(path) as tiff:
        return _Segments(path, _main_page(tiff))


def _overlaps(span: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Each segment of `size` that `span` touches, with their overlap as seen from the segment and from the span."""
    for index in range(span.start // size, -(-span.stop // size)):
        origin = index * size
        start, stop = max(span.start, origin), min(span.stop, origin + size)
        yield index, slice(start - origin, stop - origin), slice(start - span.start, stop - span.start)


@dataclass(frozen=True)
class _Picture:
    """Stored samples as a viewer shows them."""

    stored: Callable[[slice, slice], np.ndarray]
    photometric: int
    bits: int
    palette: np.ndarray | None
    premultiplied: bool

    def __call__(self, rows: slice, cols: slice) -> np.ndarray:
        return self.convert(self.stored(rows, cols))

    def convert(self, samples: np.ndarray) -> np.ndarray:
        if self.palette is not None:
            indices = samples.view(np.uint8) if samples.dtype == bool else samples
            scale = np.iinfo(self.palette.dtype).max / (2**self.bits - 1)
            extras = np.rint(indices[..., 1:] * scale).astype(self.palette.dtype)
            return np.concatenate([self.palette[indices[..., 0]], extras], axis=-1)
        if self.bits < 8:
            samples = stretch_to_bytes(samples, self.bits)
        white = {"f": 1, "i": -1}.get(samples.dtype.kind, 2 ** max(self.bits, 8) - 1)
        if self.premultiplied and white > 0:
            samples = straighten_alpha(samples, white)
        if self.photometric == PHOTOMETRIC.MINISWHITE:
            samples[..., 0] = white - samples[..., 0]
        return cmyk_to_rgb(samples, white) if self.photometric == PHOTOMETRIC.SEPARATED else samples


def _photometric(page: tifffile.TiffPage) -> PHOTOMETRIC:
    """The colour model of the decoded samples."""
    if "PhotometricInterpretation" not in page.tags:
        # tifffile assumes min-is-white, which would invert files from the many instruments that omit the tag.
        return PHOTOMETRIC.MINISWHITE if page.bitspersample == 1 else PHOTOMETRIC.MINISBLACK
    decoded_to_rgb = page.compression in _JPEG and page.shaped[-1] == 3 and not page.extrasamples
    if page.photometric == PHOTOMETRIC.YCBCR and decoded_to_rgb:
        return PHOTOMETRIC.RGB
    if _COLOUR_SAMPLES.get(page.photometric, math.inf) > page.samplesperpixel:  # type: ignore[call-overload]
        name = getattr(page.photometric, "name", page.photometric)
        raise Refusal(f"this kind of TIFF colour ({name}) is not supported; save the image as RGB or grey")
    return PHOTOMETRIC(page.photometric)


def _palette(page: tifffile.TiffPage) -> np.ndarray:
    """The palette as (entries, channels), at 8 bits unless that would lose something."""
    if page.colormap is None:
        raise Refusal("the palette is missing")
    palette = page.colormap.T
    high, low = np.divmod(palette, 256)
    if not high.any():
        # Against the standard, some writers store 8-bit entries as they are.
        palette = low.astype(np.uint8)
    elif ((low == high) | (low == 0)).all():
        palette = high.astype(np.uint8)
    return palette[:, :1] if is_grey(palette) else palette


def _stated_peak(page: tifffile.TiffPage, dtype: np.dtype, bits: int) -> float | None:
    if noted := noted_peak(page.description):
        return noted
    if page.photometric == PHOTOMETRIC.PALETTE or dtype.kind == "f" or bits <= 8:
        return None
    # Some writers put the brightest sample in this tag, or 255 whatever the depth. Only a deeper 2ⁿ − 1 is a peak.
    largest = int(np.max(page.tags.valueof(MAX_SAMPLE_VALUE_TAG, 0)))
    if 255 < largest < 2**bits - 1 and largest & (largest + 1) == 0:
        return largest
    return 2**bits - 1 if bits < 8 * dtype.itemsize else None


def open_tiff(path: Path) -> StoredImage:
    """Describe the first full-size page of a TIFF file."""
    path = path.absolute()
    with tifffile.TiffFile(path) as tiff:
        page = _main_page(tiff)
        # tifffile unpacks 24-bit integers to the wrong values.
        if page.dtype is None or (page.bitspersample in range(17, 32) and page.dtype.kind != "f"):
            raise Refusal(f"these {page.bitspersample}-bit samples are not supported; save them with 16 or 32 bits")
        planes, depth, rows, cols, samples = page.shaped
        stored: RawSamples | _Segments
        if page.is_final and depth == 1:
            dtype = page.dtype.newbyteorder("<" if tiff.byteorder == "<" else ">")
            stored, piece = RawSamples(path, page.dataoffsets[0], (planes, rows, cols, samples), dtype), 1
        else:
            stored = _Segments(path, page)
            piece = math.prod(stored.size) * page.tiledepth
        photometric = _photometric(page)
        last_extra = page.extrasamples[-1] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
        # tifffile expands samples of unequal depths, such as 5-6-5, to the whole type.
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * page.dtype.itemsize
        palette = _palette(page) if photometric == PHOTOMETRIC.PALETTE else None
        picture = _Picture(stored.read, photometric, bits, palette, last_extra == EXTRASAMPLE.ASSOCALPHA)
        pixel = picture.convert(np.zeros((1, 1, planes * samples), page.dtype))
        behind_thumbnail = ("the first page that is not a thumbnail was read",) if page.index else ()
        return StoredImage(
            rows=rows,
            cols=cols,
            channels=pixel.shape[2],
            dtype=pixel.dtype,
            read=picture,
            piece=piece,
            orientation=valid_orientation(page.tags.valueof(ORIENTATION_TAG)),
            peak=_stated_peak(page, pixel.dtype, bits),
            has_alpha=last_extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA),
            notices=behind_thumbnail or first_of(len(tiff.pages) * depth, "pages"),
            truncated=stored.truncated,
        )
