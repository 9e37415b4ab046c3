"""Metadata to and from the tags of TIFF, GeoTIFF and GDAL."""

import json
from typing import Any

import numpy as np
import tifffile
from tifffile import DATATYPE, RESUNIT

from subband.datasets.metadata import density, from_density, from_nodata, from_profile, profile_bytes
from subband.datasets.source import Metadata
from subband.datasets.windows import sample_type

MAX_SAMPLE_VALUE = 281
NOTE = 65431
"""A tag from the range that TIFF leaves to anyone. It holds, as JSON, whatever has no standard place."""

IN_STANDARD_TAGS = ("geotiff", "gdal", "nodata", "icc_profile", "alpha", "rgb")

_ICC_PROFILE, _GDAL_METADATA, _GDAL_NODATA = 34675, 42112, 42113
_GEOTIFF = {
    "ModelPixelScale": (33550, "d"),
    "ModelTiepoint": (33922, "d"),
    "ModelTransformation": (34264, "d"),
    "GeoKeyDirectory": (34735, "H"),
    "GeoDoubleParams": (34736, "d"),
    "GeoAsciiParams": (34737, "s"),
    "RPCCoefficient": (50844, "d"),
}
_UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "cm"}
_LARGEST_RATIONAL = 2**32 - 1

Tag = tuple[int, int | str, int, Any, bool]


def read_note(page: tifffile.TiffPage) -> dict[str, Any]:
    """What `write_image` recorded."""
    try:
        return dict(json.loads(page.tags.valueof(NOTE, "{}")))
    except (ValueError, TypeError):
        return {}


def resolution(page: tifffile.TiffPage) -> tuple[float, float]:
    """Pixels to the unit, across and down; zeros if the page does not say."""
    try:
        (x, per_x), (y, per_y) = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
        return x / per_x, y / per_y
    except (TypeError, ValueError, ZeroDivisionError):
        return 0, 0


def _text(page: tifffile.TiffPage, code: int) -> str:
    """A tag's text to the byte: tifffile strips spaces, and GeoTIFF's keys point into the text by position."""
    tag, file = page.tags[code], page.parent.filehandle
    file.seek(tag.valueoffset)
    return file.read(min(tag.count, file.size)).rstrip(b"\0").decode(errors="surrogateescape")


def read_tags(page: tifffile.TiffPage, channels: int) -> Metadata:
    """The metadata in a page's own tags. `channels` counts those that are handed over."""
    metadata = from_profile(page.tags.valueof(_ICC_PROFILE), channels)
    if unit := _UNITS.get(page.tags.valueof("ResolutionUnit", RESUNIT.INCH)):
        metadata |= from_density(*resolution(page), unit)
    geotiff: dict[str, Any] = {}
    for name, (code, kind) in _GEOTIFF.items():
        if code in page.tags and kind == "s":
            geotiff[name] = _text(page, code)
        elif code in page.tags and (values := np.ravel(page.tags.valueof(code))).dtype.kind in "iuf":
            geotiff[name] = np.nan_to_num(values).tolist()
    if geotiff:
        metadata["geotiff"] = geotiff
    if _GDAL_METADATA in page.tags:
        metadata["gdal"] = _text(page, _GDAL_METADATA)
    return metadata | from_nodata(page.tags.valueof(_GDAL_NODATA), sample_type(np.dtype(page.dtype)))


def standard_tags(metadata: Metadata) -> list[Tag]:
    """The tags that hold `metadata`. GDAL takes each page for an image, so all pages get those that it reads."""
    values = {_GEOTIFF[name]: value for name, value in metadata.get("geotiff", {}).items() if name in _GEOTIFF}
    values[_GDAL_METADATA, "s"] = metadata.get("gdal")
    values[_GDAL_NODATA, "s"] = str(metadata.get("nodata", ""))
    tags: list[Tag] = [
        (code, kind, len(value), value.encode(errors="surrogateescape") if kind == "s" else value, False)
        for (code, kind), value in values.items()
        if value
    ]
    if profile := profile_bytes(metadata):
        tags.append((_ICC_PROFILE, DATATYPE.UNDEFINED, len(profile), profile, True))
    return tags


def resolution_options(metadata: Metadata) -> dict[str, Any]:
    """tifffile's options for the pixel size, if TIFF's fractions can hold it."""
    unit = RESUNIT.INCH if metadata.get("pixel_size", {}).get("X", (1, ""))[1] == "inch" else RESUNIT.CENTIMETER
    pixels = density(metadata, _UNITS[unit])
    fits = pixels and all(1 / _LARGEST_RATIONAL < count < _LARGEST_RATIONAL for count in pixels)
    return {"resolution": pixels, "resolutionunit": unit} if fits else {}
