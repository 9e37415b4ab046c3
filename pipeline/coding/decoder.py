"""From a coded image back to pixels."""

import math
import os
import tempfile
from pathlib import Path

import numpy as np

from subband.filters.bank import SYNTHESES, Synthesis
from subband.pipeline.coding import colour
from subband.pipeline.coding.container import WEIGHT_UNITS, Header, read_container
from subband.pipeline.coding.layout import Family, lay_out, tiles
from subband.pipeline.coding.tile import decode_tile
from subband.pipeline.coding.workspace import Converted, Workspace, is_large
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import Region, slices
from subband.text import check_choice

_MOST_SAMPLES_IN_MEMORY = 2**31
_MOST_SAMPLES_ON_DISK = 2**38


def _tile_bands(header: Header, family: Family, tile: Region, stream: bytes) -> list[tuple[Key, Region, np.ndarray]]:
    """A tile's part of each band, as (rows, cols, planes)."""
    layout = lay_out(family, tile, header.planes, header.mode)
    values = decode_tile(layout, stream, header.mode)
    parts = []
    if header.mode == "lossless":
        for number in range(len(layout.keys)):
            parts.append(layout.views(values, number) // 2)
            colour.unlift_colours(parts[-1])
    else:
        unmix = colour.mixing_matrix(header.rotation, header.planes).T
        for number, weight in enumerate(header.weights):
            matrix = (unmix * header.step / 2 * 2 ** (-weight / WEIGHT_UNITS)).astype(header.precision)
            parts.append(colour.mix(matrix, layout.views(values, number).astype(header.precision)))
    return [
        (key, crop, np.moveaxis(part, 0, -1)) for key, crop, part in zip(layout.keys, layout.crops, parts, strict=True)
    ]


def decode_streams(header: Header, streams: list[bytes], workspace: Workspace, synthesis: Synthesis) -> Converted:
    """The pixels, channels last, as a window reader."""
    check_choice("synthesis", synthesis, SYNTHESES)
    family, bands = Family(header.plan), workspace.empty_bands(header)
    calls = ((header, family, *pair) for pair in zip(tiles(header.plan.nodes[()].shape), streams, strict=True))
    for _, parts in workspace.map(_tile_bands, calls):
        for key, crop, part in parts:
            bands[key][slices(crop)] = part if header.axes.planes else part[..., 0]
    return workspace.reconstruct(bands, header, synthesis)


def _checked(data: bytes, max_pixels: int | None, most_samples: int) -> tuple[Header, list[bytes]]:
    header, streams = read_container(data)
    rows, cols = header.axes.spatial
    if math.prod(header.shape) > most_samples if max_pixels is None else rows * cols > max_pixels:
        raise ValueError(
            f"the coded image claims {cols}×{rows} pixels, which is over the limit; if it is sound, raise the limit "
            f"with --max-pixels {rows * cols} (max_pixels= in Python)"
        )
    return header, streams


def decode(data: bytes, *, synthesis: Synthesis = "exact", max_pixels: int | None = None) -> np.ndarray:
    """The image that `encode` coded, in its own shape and dtype.

    A truncated or altered file raises `ValueError`, and so does one of over 2³¹ samples unless `max_pixels` allows it.
    """
    header, streams = _checked(data, max_pixels, _MOST_SAMPLES_IN_MEMORY)
    if not is_large(header.axes):
        return header.axes.outward(decode_streams(header, streams, Workspace(), synthesis)[:, :])
    pixels = np.empty(header.axes.spatial + header.axes.planes, header.dtype)
    with tempfile.TemporaryDirectory(prefix="subband-") as folder:
        reader = decode_streams(header, streams, Workspace(Path(folder)), synthesis)
        for tile in tiles(header.plan.nodes[()].shape):
            pixels[slices(tile)] = reader[slices(tile)]
    return header.axes.outward(pixels)


def decode_on_disk(
    data: bytes, folder: str | os.PathLike[str], *, synthesis: Synthesis = "exact", max_pixels: int | None = None
) -> Converted:
    """As `decode` in bounded memory: a window reader, channels last, that works for as long as `folder` exists."""
    header, streams = _checked(data, max_pixels, _MOST_SAMPLES_ON_DISK)
    return decode_streams(header, streams, Workspace(Path(folder) if is_large(header.axes) else None), synthesis)
