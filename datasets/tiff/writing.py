"""Write a Deflate-compressed TIFF a tile at a time."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, FILETYPE

from subband.datasets.metadata import PLAIN_AXES
from subband.datasets.pieces import OutputImage, computed
from subband.datasets.source import peak_note
from subband.datasets.tiff import microscopy, tags

SOFTWARE = "subband"

# Classic TIFF addresses 4 GiB. The rest is room for data that grows when compressed.
_BIGTIFF_BYTES = 2**32 - 2**28


def _colour_options(image: OutputImage) -> dict[str, Any]:
    metadata, channels = image.metadata, image.channels
    is_colour = image.axes.endswith("S")
    rgb = channels >= 3 and metadata.get("rgb", is_colour and channels in (3, 4))
    extras = [EXTRASAMPLE.UNSPECIFIED] * (channels - (3 if rgb else 1))
    if extras and metadata.get("alpha", is_colour and channels in (2, 4)):
        extras[-1] = EXTRASAMPLE.UNASSALPHA
    # Integers that are so marked would be inverted when they are read back.
    inverse = metadata.get("min_is_white") and image.dtype.kind == "f"
    return {
        "photometric": "rgb" if rgb else "miniswhite" if inverse else "minisblack",
        "planarconfig": "contig" if channels > 1 else None,
        "extrasamples": extras or None,
    }


def _convention_options(image: OutputImage, size: int) -> dict[str, Any]:
    """The description: ImageJ's or OME's if the image came with one, is named for one or is a stack that OME holds."""
    named = image.name.lower().endswith((".ome.tif", ".ome.tiff"))
    options = microscopy.imagej_options(image, size) if "imagej" in image.metadata and not named else None
    if not options and (named or image.leading or "ome" in image.metadata):
        options = microscopy.ome_options(image)
    if not options and image.axes not in PLAIN_AXES:
        options = {"description": json.dumps({"shape": image.shape, "axes": image.axes})}
    return options or {"description": None if image.peak is None else peak_note(image.peak)}


def _extra_tags(image: OutputImage, peak_is_described: bool) -> list[tags.Tag]:
    extra, peak = tags.standard_tags(image.metadata), image.peak
    if image.dtype == np.uint16 and peak is not None and peak == int(peak) and peak < 2**16:
        extra.append((tags.MAX_SAMPLE_VALUE, "H", image.channels, (int(peak),) * image.channels, True))
    rest = {key: value for key, value in image.metadata.items() if key not in tags.IN_STANDARD_TAGS}
    if rest or image.axes not in PLAIN_AXES or not peak_is_described:
        note = {"shape": image.shape, "axes": image.axes, "peak": peak and float(peak), "metadata": rest}
        extra.append((tags.NOTE, "s", 0, json.dumps(note), True))
    return extra


def _tiles(blocks: Iterable[Any], width: int) -> Iterator[np.ndarray]:
    return (block[:, left : left + width] for block in blocks for left in range(0, block.shape[1], width))


def _write_masks(tiff: tifffile.TiffWriter, image: OutputImage, options: dict[str, Any]) -> None:
    """GDAL's internal mask of the valid pixels and then, where the channels differ, one for each of them."""
    for channels in [slice(None), *(slice(c, c + 1) for c in range(image.channels * image.mask_differs))]:
        valid = (~mask[..., channels].any(axis=-1) for _, mask in image.masks())
        tiff.write(
            _tiles(valid, options["tile"][1]),
            shape=(math.prod(image.leading), image.rows, image.cols),
            dtype=bool,
            photometric="mask",
            subfiletype=FILETYPE.MASK,
            **options,
        )


def write_tiff(path: Path, image: OutputImage) -> None:
    """Write the planes as pages, with masks after them if no nodata value says which samples are missing."""
    tile = [-(-length // 16) * 16 for length in image.chunk]
    padded = math.prod(-(-length // side) * side for length, side in zip((image.rows, image.cols), tile, strict=True))
    size = math.prod(image.leading) * padded * image.channels * image.dtype.itemsize
    shared = {"tile": tile, "compression": "zlib", "compressionargs": {"level": 1}, "buffersize": image.window_bytes}
    options: dict[str, Any] = {**shared, "predictor": image.dtype.kind != "f" and image.dtype.itemsize <= 4}
    options |= _colour_options(image) | tags.resolution_options(image.metadata) | _convention_options(image, size)
    peak_is_described = image.peak is None or options["description"] == peak_note(image.peak)
    options["extratags"] = options.get("extratags", []) + _extra_tags(image, peak_is_described)
    shape = (math.prod(image.leading), image.rows, image.cols, image.channels)[: 3 + (image.channels > 1)]
    with computed(image, path.parent), tifffile.TiffWriter(path, bigtiff=size > _BIGTIFF_BYTES, ome=False) as tiff:
        blocks = (block for _, block in image.blocks(whole_planes=not options["tile"]))
        pieces = _tiles(blocks, tile[1]) if options["tile"] else blocks
        tiff.write(pieces, shape=shape, dtype=image.dtype, metadata=None, software=SOFTWARE, **options)
        if image.needs_mask:
            # tifffile reads a file that has its own kind of description only if every series has one.
            is_shaped = str(options["description"]).startswith("{")
            _write_masks(tiff, image, {**shared, "metadata": {} if is_shaped else None})
