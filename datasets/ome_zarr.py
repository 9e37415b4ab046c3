"""The attributes that make a zarr group an OME-Zarr image, in versions 0.1 to 0.5 of the specification."""

import json
import re
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from subband.datasets.errors import Refusal
from subband.datasets.metadata import pixel_sizes, unit_name
from subband.datasets.source import Metadata, first_of

if TYPE_CHECKING:
    from subband.datasets.pieces import OutputImage

FULL_RESOLUTION = "0"

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def _attributes(group: Path) -> dict[str, Any]:
    """Version 0.5 keeps them under "ome" in a group of format 3, and earlier ones at the top of one of format 2."""
    try:
        if (group / "zarr.json").is_file():
            attributes = json.loads((group / "zarr.json").read_bytes())["attributes"]
        else:
            attributes = json.loads((group / ".zattrs").read_bytes())
        return dict(attributes.get("ome", attributes))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def image_groups(group: Path) -> list[Path]:
    """The group itself if it is an image, or the numbered images that bioformats2raw puts in one."""
    attributes = _attributes(group)
    if "bioformats2raw.layout" in attributes and "multiscales" not in attributes:
        members = sorted((path for path in group.iterdir() if path.name.isdigit()), key=lambda path: int(path.name))
        return [member for member in members if "multiscales" in _attributes(member)]
    return [group] if "multiscales" in attributes else []


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis.get("name", "")).upper()
    return name if name in _TYPES else {"time": "T", "channel": "C"}.get(axis.get("type", ""), "Q")


def find_image(store: Path) -> tuple[str, str, Metadata, tuple[str, ...]]:
    """The path of the full resolution's array within `store`, its axes, its metadata, and any notice."""
    groups = image_groups(store)
    if not groups:
        raise Refusal("this is a zarr group, not an image; name the folder of one of its arrays or images")
    attributes = _attributes(groups[0])
    image = attributes["multiscales"][0]
    # The specification orders the resolutions from the finest. Before version 0.3 the axes were always these five.
    finest = image["datasets"][0]
    member = PurePosixPath(groups[0].relative_to(store).as_posix(), finest["path"])
    if member.is_absolute() or ".." in member.parts:
        raise Refusal(f"the image's array, {finest['path']}, lies outside its group")
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in image.get("axes", "tczyx")]
    letters = "".join(map(_letter, axes))
    if not ("Y" in letters and "X" in letters):
        letters = letters[:-2] + "YX"
    scale, shift = [1.0] * len(axes), [0.0] * len(axes)
    for step in (*finest.get("coordinateTransformations", ()), *image.get("coordinateTransformations", ())):
        for axis, factor in enumerate(step.get("scale", ())):
            scale[axis], shift[axis] = scale[axis] * factor, shift[axis] * factor
        for axis, distance in enumerate(step.get("translation", ())):
            shift[axis] += distance
    sizes = zip(letters, scale, (axis.get("unit") or "" for axis in axes), strict=True)
    metadata = pixel_sizes({letter: (size, unit) for letter, size, unit in sizes if unit or size != 1})
    if any(shift):
        metadata["origin"] = {letter: distance for letter, distance in zip(letters, shift, strict=True) if distance}
    names = [channel.get("label") for channel in attributes.get("omero", {}).get("channels", ())]
    if names and all(names):
        metadata["channel_names"] = list(map(str, names))
    metadata["ome"] = {"Name": str(image["name"])} if image.get("name") else {}
    return str(member), letters, metadata, first_of(len(groups), "images")


def is_wanted(image: "OutputImage") -> bool:
    """Whether an output's name asks for OME-Zarr, and it has named axes in the order that OME-Zarr prescribes."""
    described = len(image.axes) > 2 or "ome" in image.metadata or "pixel_size" in image.metadata
    return described and image.name.lower().endswith(".ome.zarr") and bool(re.fullmatch("T?C?Z?YX", image.axes))


def attributes(image: "OutputImage") -> dict[str, Any]:
    """The attributes of a group that holds `image` at one resolution."""
    sizes = [image.metadata.get("pixel_size", {}).get(letter, (1.0, "")) for letter in image.axes]
    axes = [
        {"name": letter.lower(), "type": _TYPES[letter], **({"unit": unit_name(unit) or unit} if unit else {})}
        for letter, (_, unit) in zip(image.axes, sizes, strict=True)
    ]
    steps: list[dict[str, Any]] = [{"type": "scale", "scale": [size for size, _ in sizes]}]
    if origin := image.metadata.get("origin"):
        steps.append({"type": "translation", "translation": [origin.get(letter, 0.0) for letter in image.axes]})
    multiscale: dict[str, Any] = {
        "axes": axes,
        "datasets": [{"path": FULL_RESOLUTION, "coordinateTransformations": steps}],
    }
    if name := image.metadata.get("ome", {}).get("Name"):
        multiscale["name"] = name
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [multiscale]}
    if names := image.channel_names:
        top = image.peak or 2.0 ** (8 * image.dtype.itemsize) - 1
        window = {"min": 0.0, "max": top, "start": 0.0, "end": top}
        ome["omero"] = {"channels": [{"label": name, "color": "FFFFFF", "window": window} for name in names]}
    return {"ome": ome}
