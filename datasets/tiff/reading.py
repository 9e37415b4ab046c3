"""Read TIFF and BigTIFF as a viewer shows them, with their planes, masks and metadata."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from subband.datasets.colour import cmyk_to_rgb, is_grey, straighten_alpha, stretch_to_bytes
from subband.datasets.errors import Refusal
from subband.datasets.metadata import is_nodata, recorded_metadata
from subband.datasets.orientation import ORIENTATION_TAG, valid_orientation
from subband.datasets.raw import RawSamples
from subband.datasets.source import PEAK_KEY, Metadata, Planes, StoredImage, noted_peak, peak_of_depth
from subband.datasets.tiff import microscopy, tags
from subband.datasets.tiff.pages import JPEG, Pages, may_leave_out_samples, open_file, samples_of
from subband.datasets.tiff.series import Series, find_series, main_page
from subband.datasets.tiff.writing import SOFTWARE

_COLOUR_SAMPLES = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


@dataclass(frozen=True)
class _Colours:
    """From stored samples to those that a viewer shows."""

    photometric: int
    bits: int
    palette: np.ndarray | None
    premultiplied: bool

    def keeps_values(self, dtype: np.dtype) -> bool:
        inverted = self.photometric == PHOTOMETRIC.MINISWHITE and dtype.kind != "f"
        converted = self.photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED)
        return not (inverted or converted or self.premultiplied or self.bits < 8)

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
        if self.photometric == PHOTOMETRIC.MINISWHITE and samples.dtype.kind != "f":
            samples[..., 0] = white - samples[..., 0]
        return cmyk_to_rgb(samples, white) if self.photometric == PHOTOMETRIC.SEPARATED else samples


@dataclass(frozen=True)
class _Masks:
    """Pages that are 0 where a sample is missing: one for each plane, then perhaps as many again for each channel."""

    pages: Pages
    planes: int
    channels: int

    def __call__(self, plane: int, rows: slice, cols: slice) -> np.ndarray:
        numbers = [(1 + channel) * self.planes + plane for channel in range(self.channels)] or [plane]
        return np.dstack([self.pages.read_image(number, rows, cols) for number in numbers]) == 0


@dataclass(frozen=True)
class _Picture:
    """The planes of an image, converted and masked."""

    stored: Callable[[int, slice, slice], np.ndarray]
    colours: _Colours
    masks: _Masks | None
    nodata: Any
    masked: bool

    def __call__(self, plane: int, rows: slice, cols: slice) -> np.ndarray:
        block = self.stored(plane, rows, cols)
        if not self.masked:
            return self.colours.convert(block)
        mask = np.ma.getmaskarray(block)
        # As in GDAL, a mask overrules the nodata value.
        if self.masks:
            mask = mask | self.masks(plane, rows, cols)
        elif self.nodata is not None:
            mask = mask | is_nodata(np.asarray(block), self.nodata)
        samples = self.colours.convert(np.asarray(block))
        if mask.shape != samples.shape:
            mask = np.broadcast_to(mask.all(axis=-1, keepdims=True), samples.shape)
        return np.ma.MaskedArray(samples, mask)


def _photometric(page: tifffile.TiffPage) -> PHOTOMETRIC:
    """The colour model of the decoded samples."""
    if "PhotometricInterpretation" not in page.tags:
        # tifffile assumes min-is-white, which would invert files from the many instruments that omit the tag.
        return PHOTOMETRIC.MINISWHITE if page.bitspersample == 1 else PHOTOMETRIC.MINISBLACK
    decoded_to_rgb = page.compression in JPEG and page.shaped[-1] == 3 and not page.extrasamples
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
    if noted := noted_peak(page.description) or noted_peak(f"{PEAK_KEY}={tags.read_note(page).get('peak')}"):
        return noted
    if page.photometric == PHOTOMETRIC.PALETTE or dtype.kind == "f" or bits <= 8:
        return None
    # Some writers put the brightest sample in this tag, or 255 whatever the depth. Only a deeper 2ⁿ − 1 is a peak.
    largest = int(np.max(page.tags.valueof(tags.MAX_SAMPLE_VALUE, 0)))
    if 255 < largest < 2**bits - 1 and largest & (largest + 1) == 0:
        return largest
    return 2**bits - 1 if bits < 8 * dtype.itemsize else None


def _masks(path: Path, page: tifffile.TiffPage, series: Series) -> _Masks | None:
    planes = math.prod(series.shape)
    if len(series.masks) >= planes:
        by_channel = len(series.masks) == planes * (1 + page.samplesperpixel)
        return _Masks(Pages(path, series.masks), planes, page.samplesperpixel * by_channel)
    # GDAL may keep the mask in a file beside the image.
    if planes == 1 and (beside := Path(f"{path}.msk")).is_file():
        with open_file(beside) as tiff:
            mask = tiff.pages.first
            if mask.shaped[2:4] == page.shaped[2:4] and mask.samplesperpixel in (1, page.samplesperpixel):
                return _Masks(Pages(beside, [mask.offset]), 1, 0)
    return None


def _metadata(tiff: tifffile.TiffFile, page: tifffile.TiffPage, channels: int) -> tuple[Metadata, int]:
    """The metadata, and the significant bits or 0. A description that another program may have edited comes first."""
    described: Metadata = {}
    bits = 0
    with suppress(ValueError, TypeError, KeyError):
        if tiff.is_ome:
            described, bits = microscopy.read_ome(tiff.pages.first.description)
        elif tiff.is_imagej:
            described = microscopy.read_imagej(tiff.imagej_metadata or {}, page)
    sources = tags.read_tags(page, channels), recorded_metadata(tags.read_note(page).get("metadata")), described
    metadata = {key: value for source in sources for key, value in source.items()}
    if sizes := {axis: size for source in sources for axis, size in source.get("pixel_size", {}).items()}:
        metadata["pixel_size"] = sizes
    return metadata, bits


def open_tiff(path: Path) -> StoredImage:
    """Describe the full-size pages of a TIFF file."""
    path = path.absolute()
    with open_file(path) as tiff:
        page = main_page(tiff)
        # tifffile unpacks 24-bit integers to the wrong values.
        if page.dtype is None or (page.bitspersample in range(17, 32) and page.dtype.kind != "f"):
            raise Refusal(f"these {page.bitspersample}-bit samples are not supported; save them with 16 or 32 bits")
        planes, depth, rows, cols, samples = page.shaped
        photometric = _photometric(page)
        last_extra = page.extrasamples[-1] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
        # tifffile expands samples of unequal depths, such as 5-6-5, to the whole type.
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * page.dtype.itemsize
        palette = _palette(page) if photometric == PHOTOMETRIC.PALETTE else None
        colours = _Colours(photometric, bits, palette, last_extra == EXTRASAMPLE.ASSOCALPHA)
        pixel = colours.convert(np.zeros((1, 1, planes * samples), page.dtype))
        metadata, significant = _metadata(tiff, page, pixel.shape[2])
        nodata = metadata.get("nodata") if colours.keeps_values(page.dtype) else metadata.pop("nodata", None)
        fill = page.dtype.type(nodata or 0)
        first, series = samples_of(path, page, fill), find_series(tiff, page, tags.read_note(page))
        stored = (
            first if series.contiguous and isinstance(first, RawSamples) else Pages(path, series.pages, depth, fill)
        )
        masks = _masks(path, page, series)
        masked = bool(masks) or nodata is not None or may_leave_out_samples(page)
        picture = _Picture(stored.read_image, colours, masks, nodata, masked)
        behind_thumbnail = ("the first page that is not a thumbnail was read",) if page.index else ()
        image = StoredImage(
            rows=rows,
            cols=cols,
            channels=pixel.shape[2],
            dtype=pixel.dtype,
            read=partial(picture, 0),
            piece=getattr(first, "piece", 1),
            orientation=valid_orientation(page.tags.valueof(ORIENTATION_TAG)),
            peak=_stated_peak(page, pixel.dtype, bits) or peak_of_depth(significant * (significant > 8), pixel.dtype),
            has_alpha=last_extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA),
            notices=behind_thumbnail + series.notices,
            truncated=first.truncated,
            masked=masked,
            may_be_infinite=page.software == SOFTWARE,
            metadata=metadata,
            planes=Planes(shape=series.shape, axes=series.axes, read=picture, called="pages") if series.shape else None,
            named_axes=series.named_axes if colours.keeps_values(page.dtype) else None,
        )
    return _with_colour_facts(image, photometric)


def _with_colour_facts(image: StoredImage, photometric: PHOTOMETRIC) -> StoredImage:
    """Add what is needed to show the samples as they were meant, and drop what no longer holds of them."""
    metadata, notices = dict(image.metadata), image.notices
    grey = photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    if image.channels >= 3 and grey == (image.channels in (3, 4)) and image.axes.endswith("S"):
        metadata["rgb"] = not grey
    if photometric == PHOTOMETRIC.MINISWHITE and image.dtype.kind == "f":
        metadata["min_is_white"] = True
        notices += ("the file says that low values are white; floats have no white level, so they were not inverted",)
    if image.orientation != 1 and metadata.pop("geotiff", None):
        notices += ("the image was turned upright, and its georeferencing, which is of the stored rows, was left out",)
    return replace(image, metadata=metadata, notices=notices)
