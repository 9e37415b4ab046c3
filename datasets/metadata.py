"""The facts that go with an image's samples, as a dict that JSON can hold. docs/images.md lists its keys."""

import base64
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from subband.datasets.source import Metadata

PLAIN_AXES = ("YX", "YXS")
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "inch": 0.0254}

_UNIT_NAMES = {
    **dict.fromkeys(("um", "micron", "microns", "micrometer", "μm", "\\u00B5m"), "µm"),
    **{"meter": "m", "centimeter": "cm", "millimeter": "mm", "nanometer": "nm", "angstrom": "Å", "picometer": "pm"},
    **{
        "in": "inch",
        "inch": "inch",
        "second": "s",
        "sec": "s",
        "millisecond": "ms",
        "msec": "ms",
        "minute": "min",
        "hour": "h",
    },
}
# Programs write these when they know nothing of the pixels' size.
_SCREEN_DPI = (72, 96)
_DESCRIPTIONS = {
    "geotiff": "the georeferencing",
    "nodata": "the nodata value",
    "pixel_size": "the pixel size",
    "icc_profile": "the colour profile",
    "channel_names": "the channels' names",
    "min_is_white": "the mark that low values are white",
    "origin": "the origin",
    "ome": "the OME metadata",
    "imagej": "the ImageJ metadata",
    "gdal": "the GDAL metadata",
    "fits_header": "the FITS header",
    "dicom": "the DICOM attributes",
    "affine": "the affine",
    "rgb": "whether the bands are red, green and blue",
    "alpha": "whether the last channel is alpha",
}


def describe_key(key: str) -> str:
    """What an entry of the metadata is, in a few words."""
    return _DESCRIPTIONS.get(key, f"the metadata {key!r}")


def unit_symbol(name: str) -> str:
    """One spelling for the units that formats spell in several ways."""
    return _UNIT_NAMES.get(name, name)


def unit_name(symbol: str) -> str | None:
    """A unit spelled out, as OME-Zarr has it."""
    return max((name for name, known in _UNIT_NAMES.items() if known == symbol), key=len, default=None)


def pixel_sizes(sizes: Mapping[str, tuple[Any, str]]) -> Metadata:
    """The entry for the sizes and units of some axes, without those that are no positive number."""
    kept = {}
    for axis, (size, unit) in sizes.items():
        try:
            if 0 < float(size) < math.inf:
                kept[axis] = [float(size), unit_symbol(str(unit))]
        except (TypeError, ValueError):
            continue
    return {"pixel_size": kept} if kept else {}


def from_density(across: float, down: float, unit: str) -> Metadata:
    """The entry for a number of pixels to the unit, unless that is only a program's default."""
    if not (across > 0 and down > 0):
        return {}
    if across == down and (across == 1 or (unit in METRES and round(across * 0.0254 / METRES[unit]) in _SCREEN_DPI)):
        return {}
    return pixel_sizes({"X": (1 / across, unit), "Y": (1 / down, unit)})


def density(metadata: Metadata, unit: str) -> tuple[float, float] | None:
    """Pixels to the `unit`, across and down, if the metadata gives both sizes as lengths."""
    sizes = [metadata.get("pixel_size", {}).get(axis, (1, "")) for axis in "XY"]
    if any(own not in METRES for _, own in sizes):
        return None
    across, down = (METRES[unit] / METRES[own] / size for size, own in sizes)
    return across, down


def png_density(metadata: Metadata) -> tuple[int, int] | None:
    """Pixels to the metre, if the whole numbers of a PNG file hold them to one part in a thousand."""
    per_metre = density(metadata, "m")
    if per_metre and all(0 < count < 2**31 and abs(round(count) - count) < count / 1000 for count in per_metre):
        return round(per_metre[0]), round(per_metre[1])
    return None


def from_profile(profile: Any, channels: int) -> Metadata:
    """The entry for an ICC profile, if it describes the samples as they are handed over: a CMYK one does not."""
    space = b"RGB " if channels >= 3 else b"GRAY"
    usable = isinstance(profile, bytes) and profile[16:20] == space
    return {"icc_profile": base64.b64encode(profile).decode()} if usable else {}


def profile_bytes(metadata: Metadata) -> bytes | None:
    """The ICC profile, if there is one."""
    return base64.b64decode(metadata["icc_profile"]) if "icc_profile" in metadata else None


def from_nodata(value: Any, dtype: np.dtype) -> Metadata:
    """The entry for a nodata value, if a sample of `dtype` can have it. JSON has no NaN, so that is kept as text."""
    try:
        text = str(value).strip().replace(",", ".")
        number = int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return {}
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        if not math.isfinite(number):
            return {"nodata": str(number)}
        # The largest float is often printed with too few digits, and so lies just beyond the range.
        return {"nodata": float(min(max(number, -largest), largest))} if abs(number) <= 1.00001 * largest else {}
    fits = dtype.kind in "iu" and np.iinfo(dtype).min <= number <= np.iinfo(dtype).max and number == int(number)
    return {"nodata": int(number)} if fits else {}


def is_nodata(samples: np.ndarray, nodata: float | str) -> np.ndarray:
    """Where `samples` have the nodata value."""
    value = samples.dtype.type(nodata)
    if samples.dtype.kind != "f":
        return np.asarray(samples == value)
    largest = np.finfo(samples.dtype).max
    if 0.99999 * largest < abs(value) <= largest:
        return np.asarray(samples * np.sign(value) > 0.99999 * largest)
    return np.isnan(samples) if np.isnan(value) else samples == value


def check_metadata(metadata: Any) -> Metadata:
    """A copy of the metadata in JSON's own types. Raises ValueError if an entry is not of the documented form."""
    try:
        copy: Metadata = json.loads(json.dumps(dict(metadata), allow_nan=False, default=_plain))
    except (TypeError, ValueError) as error:
        raise ValueError(f"the metadata must be a dict that JSON can hold ({error})") from None
    for key, value in copy.items():
        try:
            valid = _FORMS[key](value) if key in _FORMS else True
        except (TypeError, ValueError, AttributeError):
            valid = False
        if not valid:
            raise ValueError(f"the metadata's {key!r} is not in the form that read_image gives: {str(value)[:60]}")
    return copy


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it has a {type(value).__name__}")


def _are_numbers(values: Any) -> bool:
    return isinstance(values, list) and all(isinstance(value, int | float) for value in values)


_FORMS: dict[str, Any] = {
    "axes": lambda value: isinstance(value, str),
    "pixel_size": lambda value: all(size > 0 and isinstance(unit, str) for size, unit in value.values()),
    "origin": lambda value: _are_numbers(list(value.values())),
    "geotiff": lambda value: all(isinstance(tag, str) or _are_numbers(tag) for tag in value.values()),
    "icc_profile": lambda value: base64.b64decode(value, validate=True),
    "channel_names": lambda value: isinstance(value, list) and all(isinstance(name, str) for name in value),
    "affine": lambda value: np.array(value, float).shape == (4, 4),
    **dict.fromkeys(("ome", "imagej", "dicom"), lambda value: isinstance(value, dict)),
    **dict.fromkeys(("gdal", "fits_header"), lambda value: isinstance(value, str)),
}


def recorded_metadata(recorded: Any) -> Metadata:
    """The metadata that `write_image` left in a file, or none if it has been damaged since."""
    try:
        return check_metadata(recorded)
    except ValueError:
        return {}


def check_axes(axes: Any, ndim: int) -> str:
    """`axes` in capitals. Raises ValueError unless it has a letter for each axis, Y and X among them."""
    letters = axes.upper() if isinstance(axes, str) and axes.isascii() and axes.isalpha() else ""
    if len(letters) != ndim or letters.count("Y") != 1 or letters.count("X") != 1 or letters.count("S") > 1:
        raise ValueError(f"axes must have a letter for each of the {ndim} axes, with one Y and one X, not {axes!r}")
    return letters


def has_channel_axis(axes: str) -> bool:
    """Whether the last axis is stored as the channels of a pixel."""
    return len(axes) > 2 and (axes[-1] == "S" or axes[-3:-1] == "YX")
