"""Metadata to and from the descriptions of OME-TIFF and ImageJ files."""

import math
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from subband.datasets.metadata import METRES, pixel_sizes
from subband.datasets.pieces import OutputImage
from subband.datasets.source import Metadata
from subband.datasets.tiff.tags import resolution

# Each axis's attribute, and the unit that the OME schema assumes for it.
_OME_SIZES = {"X": ("PhysicalSizeX", "µm"), "Y": ("PhysicalSizeY", "µm"), "Z": ("PhysicalSizeZ", "µm")}
_OME_SIZES["T"] = ("TimeIncrement", "s")
_OME_TYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")
_IMAGEJ_DISPLAY = ("mode", "loop", "fps", "min", "max")
_IMAGEJ_LISTS = ("Ranges", "LUTs", "Labels")
_IMAGEJ_UNITS = {"µm": "um", "Å": "angstrom", "s": "sec"}
# ImageJ reads no tiles, and a plane in strips is written from memory.
_LARGEST_IMAGEJ_PLANE = 2**27


def read_ome(description: str) -> tuple[Metadata, int]:
    """The metadata of the first image in OME-XML, and its significant bits, or 0."""
    try:
        image = ElementTree.fromstring(description).find("{*}Image")
    except ElementTree.ParseError:
        image = None
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return {}, 0
    metadata = pixel_sizes({a: (pixels.get(key), pixels.get(f"{key}Unit", u)) for a, (key, u) in _OME_SIZES.items()})
    channels = [dict(channel.attrib) for channel in pixels.findall("{*}Channel")]
    names = [channel.pop("Name", "") for channel in channels]
    if any(names):
        metadata["channel_names"] = names
    channels = [{k: v for k, v in channel.items() if k not in ("ID", "SamplesPerPixel")} for channel in channels]
    ome = {"Name": image.get("Name"), "Channel": channels if any(channels) else None}
    metadata["ome"] = {key: value for key, value in ome.items() if value}
    bits = pixels.get("SignificantBits", "")
    return metadata, int(bits) if bits.isdecimal() else 0


def read_imagej(fields: dict[str, Any], page: tifffile.TiffPage) -> Metadata:
    """The metadata in what tifffile makes of an ImageJ description."""
    sizes = {"T": (fields.get("finterval"), fields.get("tunit", "s"))}
    unit = fields.get("unit", "")
    sizes["Z"] = fields.get("spacing"), fields.get("zunit", unit)
    across, down = resolution(page)
    if across and down and (unit or (across, down) != (1, 1)):
        sizes |= {"X": (1 / across, unit), "Y": (1 / down, fields.get("yunit", unit))}
    display = {key: fields[key] for key in (*_IMAGEJ_DISPLAY, "Info") if key in fields}
    display = {key: value for key, value in display.items() if not isinstance(value, float) or math.isfinite(value)}
    for key in _IMAGEJ_LISTS:
        if (values := np.array(fields.get(key, ()))).size:
            values = values.reshape(-1, 3, 256) if key == "LUTs" else values.ravel()
            display[key] = (values if key == "Labels" else np.nan_to_num(values)).tolist()
    return {**pixel_sizes(sizes), "imagej": display}


def ome_options(image: OutputImage) -> dict[str, Any] | None:
    """tifffile's options for an OME-TIFF, if that can hold the image."""
    leading = image.axes[: len(image.leading)]
    if image.dtype.name not in _OME_TYPES or not re.fullmatch("[TZC]*YXS?", image.axes):
        return None
    if len(set(leading)) < len(leading):
        return None
    ome = image.metadata.get("ome", {})
    fields: dict[str, Any] = {"Name": ome["Name"]} if "Name" in ome else {}
    for axis, (size, unit) in image.metadata.get("pixel_size", {}).items():
        if axis in _OME_SIZES and unit:
            key = _OME_SIZES[axis][0]
            fields |= {key: size, f"{key}Unit": "in" if unit == "inch" else unit}
    count = image.shape[image.axes.index("C")] if "C" in image.axes else 1
    described = ome.get("Channel", ())
    channels = [dict(channel) for channel in described] if len(described) == count else [{} for _ in range(count)]
    for channel, name in zip(channels, image.channel_names, strict=False):
        channel["Name"] = name
    fields["Channel"] = channels
    shape = image.shape[: len(leading) + 2 + (image.channels > 1)]
    stored = (math.prod(image.leading), 1, 1, image.rows, image.cols, image.channels)
    xml = tifffile.OmeXml(Creator="subband")
    xml.addimage(image.dtype, shape, stored, axes=image.axes[: len(shape)], **fields)
    return {"description": xml.tostring(declaration=True).encode()}


def imagej_options(image: OutputImage, size: int) -> dict[str, Any] | None:
    """tifffile's options for an ImageJ file of `size` bytes, if ImageJ could open that."""
    is_rgb = image.channels == 3 and image.dtype == np.uint8
    fits = size < 2**31 and size // math.prod(image.leading) <= _LARGEST_IMAGEJ_PLANE
    known = is_rgb or (image.channels == 1 and image.dtype.name in ("uint8", "uint16", "int16", "float32"))
    if not (fits and known and re.fullmatch("T?Z?C?YXS?", image.axes)):
        return None
    display, sizes = image.metadata["imagej"], image.metadata.get("pixel_size", {})
    fields = {key: display[key] for key in _IMAGEJ_DISPLAY if key in display}
    options: dict[str, Any] = {"tile": None, "predictor": False, "rowsperstrip": image.chunk[0]}
    if "X" in sizes and "Y" in sizes:
        options |= {"resolution": (1 / sizes["X"][0], 1 / sizes["Y"][0]), "resolutionunit": "none"}
    fields |= {key: sizes[axis][0] for axis, key in (("Z", "spacing"), ("T", "finterval")) if axis in sizes}
    units = {
        axis: _IMAGEJ_UNITS.get(unit, unit) for axis, (_, unit) in sizes.items() if unit in METRES or unit.isascii()
    }
    if unit := units.get("X") or units.get("Z"):
        fields["unit"] = unit
    fields |= {f"{axis.lower()}unit": units[axis] for axis in "YZT" if units.get(axis) not in (None, "", unit)}
    shape = image.shape[: len(image.leading) + 2 + is_rgb]
    options["description"] = tifffile.imagej_description(shape, image.axes[: len(shape)], rgb=is_rgb, **fields)
    binary = {key: display[key] for key in ("Info", *_IMAGEJ_LISTS) if key in display}
    if "Ranges" in binary:
        binary["Ranges"] = tuple(binary["Ranges"])
    if "LUTs" in binary:
        binary["LUTs"] = list(np.array(binary["LUTs"], np.uint8))
    order: Any = "<" if np.little_endian else ">"
    return {**options, "extratags": list(tifffile.imagej_metadata_tag(binary, order))}
