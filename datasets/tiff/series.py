"""Which pages of a file are the planes of its image, and which are its masks."""

import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import tifffile

from subband.datasets.arrays import valid_axes
from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.metadata import has_channel_axis


@dataclass
class Series:
    """The offsets of the directories of an image's pages, and the shape and axes over which they are laid out.

    `contiguous` planes follow the first page's samples without a gap, and need no directories. `named_axes` covers
    the pages' own axes too. `masks` has one page for each plane, and then perhaps one for each channel of each plane.
    """

    pages: list[int]
    shape: tuple[int, ...] = ()
    axes: str = ""
    named_axes: str | None = None
    contiguous: bool = False
    masks: list[int] = field(default_factory=list)
    notices: tuple[str, ...] = ()


def _is_plane(page: tifffile.TiffPage) -> bool:
    return not (page.is_reduced or page.is_mask)


def main_page(tiff: tifffile.TiffFile) -> tifffile.TiffPage:
    """The first page that is not a thumbnail or a mask."""
    if not tiff.pages:
        raise Refusal(f"{TRUNCATED} or damaged: it has no pages")
    for page in tiff.pages:
        if _is_plane(page.aspage()):
            return page.aspage()
    if tiff.pages.first.subifds:
        raise Refusal("its only page is a preview, as in a raw camera file; export the image as TIFF or PNG")
    return tiff.pages.first


def _kind(page: tifffile.TiffPage) -> tuple[Any, ...]:
    """Equal for pages whose samples mean the same, however they are compressed."""
    planes, depth, rows, cols, samples = page.shaped
    palette = None if page.colormap is None else page.colormap.tobytes()
    colour = page.photometric, tuple(page.extrasamples), palette
    return depth, rows, cols, planes * samples, page.dtype, page.bitspersample, colour


def _recorded(tiff: tifffile.TiffFile, page: tifffile.TiffPage, note: dict[str, Any]) -> Series | None:
    """The series of a file that `write_image` wrote."""
    shape = tuple(note.get("shape", ()))
    axes = valid_axes(note.get("axes"), shape)
    if not axes:
        return None
    row_axis = len(shape) - 2 - has_channel_axis(axes)
    if (*shape[row_axis:], 1)[:3] != (page.imagelength, page.imagewidth, page.samplesperpixel):
        return None
    series = _plain(tiff, page)
    if len(series.pages) != math.prod(shape[:row_axis]):
        if _ends_early(tiff):
            raise Refusal(TRUNCATED)
        return None
    return Series(series.pages, shape[:row_axis], axes[:row_axis], axes, masks=series.masks)


def _declared(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Series | None:
    """The series that OME, ImageJ or another convention describes, if all its pages are in this file."""
    found = [series for series in tiff.series if _is_plane(series.keyframe)]
    if not found or found[0].kind in ("generic", "uniform") or found[0].keyframe.offset != page.offset:
        return None
    first, depth = found[0], page.shaped[1]
    count = first.size * depth // page.size
    # The axes before the page's own.
    row_axis = max(len(first.shape) - len(page.shape) + (depth > 1), 0)
    while row_axis and math.prod(first.shape[:row_axis]) > count:
        row_axis -= 1
    shape, axes = first.shape[:row_axis], first.axes[:row_axis].replace("S", "C")
    if math.prod(shape) != count or (count == 1 and first.kind != "ome"):
        return None
    named = (
        valid_axes(first.axes.replace("XY", "YX"), first.shape)
        if page.shaped[0] == 1 and first.shape[row_axis:] == page.shape
        else None
    )
    alike = all((other.shape, _kind(other.keyframe)) == (first.shape, _kind(page)) for other in found)
    if len(found) == 1 and depth == 1 and first.dataoffset is not None and first.dataoffset == page.dataoffsets[0]:
        return Series([page.offset], shape, _unnamed(axes), named, contiguous=True)
    members = [member for series in (found if alike else found[:1]) for member in series]
    offsets = [member.offset for member in members if member is not None and member.parent is tiff]
    if len(offsets) * depth != count * (len(found) if alike else 1) or min(offsets) <= 0:
        return None
    if len(found) > 1 and alike:
        return Series(offsets, (len(found), *shape), "I" + _unnamed(axes))
    notice = f"the file's {len(found)} images differ in shape or type, so only the first was read"
    return Series(offsets, shape, _unnamed(axes), named, notices=(notice,) * (len(found) > 1))


def _unnamed(axes: str) -> str:
    return axes.replace("Y", "Q").replace("X", "Q")


def _plain(tiff: tifffile.TiffFile, first: tifffile.TiffPage) -> Series:
    """Every full-size page, if they are all alike, or else the first."""
    offsets, masks, kind, alike = [], [], _kind(first), True
    for number in range(len(tiff.pages)):
        page = tiff.pages.get(number).aspage()
        if _is_plane(page) or page.offset == first.offset:
            offsets.append(page.offset)
            alike = alike and _kind(page) == kind
        elif page.is_mask and not page.is_reduced and page.shaped[2:4] == first.shaped[2:4]:
            masks.append(page.offset)
    notices: tuple[str, ...] = ()
    if not alike:
        notices = (f"the first of {len(offsets)} pages was read, since they differ in shape or type",)
        offsets, masks = [first.offset], masks[:1]
    counts = {"I": len(offsets), "Z": first.shaped[1]}
    counts = {axis: count for axis, count in counts.items() if count > 1}
    return Series(offsets, tuple(counts.values()), "".join(counts), masks=masks, notices=notices)


def _ends_early(tiff: tifffile.TiffFile) -> bool:
    """Whether the last page that was found points to another."""
    position, size = tiff.pages.next_page_offset, tiff.tiff.offsetsize
    tiff.filehandle.seek(position or 0)
    return position is None or tiff.filehandle.read(size) != bytes(size)


def find_series(tiff: tifffile.TiffFile, page: tifffile.TiffPage, note: dict[str, Any]) -> Series:
    """The planes that go with the main page."""
    if series := _recorded(tiff, page, note):
        return series
    # A description that other programs copied or cut short must not keep the pages from being read.
    with suppress(Exception):
        if series := _declared(tiff, page):
            if not series.shape:
                series.masks = _plain(tiff, page).masks
            return series
    try:
        series, damaged = _plain(tiff, page), _ends_early(tiff)
    except (tifffile.TiffFileError, struct.error, IndexError, ValueError):
        series, damaged = Series([page.offset]), True
    promised = re.search(r"^images=(\d{1,12})$", page.description, re.MULTILINE) if page.is_imagej else None
    if damaged or (promised and int(promised[1]) > len(tiff.pages)):
        series.notices += (f"the file is truncated or damaged after page {len(series.pages)}, so pages may be lost",)
    elif tiff.is_ome and "FileName=" in page.description:
        series.notices += ("only this file's planes were read, though its OME metadata names other files",)
    return series
