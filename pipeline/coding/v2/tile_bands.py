"""Between a group's bands and the entropy coder's buffer for one tile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from subband.pipeline.coding.v2 import colour
from subband.pipeline.coding.v2.entropy.hierarchy import BandHierarchy
from subband.pipeline.coding.v2.entropy.layout import TileLayout, lay_out
from subband.pipeline.coding.v2.entropy.tile import TileSettings, decode_tile
from subband.pipeline.coding.v2.header import WEIGHT_UNITS, Header
from subband.pipeline.coding.v2.tiling import has_colour
from subband.pipeline.transform.plan import Key, Plan
from subband.pipeline.transform.readers import Box, Reader
from subband.pipeline.transform.stage import Region, Sliceable, allocate, slices

Layers = Sequence[bytes] | np.ndarray
"""The streams of a tile's first layers; or, in the encoder, the buffer that they decode to."""

Patch = tuple[Region, np.ndarray]
"""A rectangle of a band, and its samples as (rows, cols, planes)."""


class _ByIdentity:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def __hash__(self) -> int:
        return id(self.plan)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.plan is self.plan


@lru_cache(maxsize=8)
def _hierarchy(held: _ByIdentity) -> BandHierarchy:
    return BandHierarchy(held.plan)


def hierarchy_of(header: Header) -> BandHierarchy:
    return _hierarchy(_ByIdentity(header.plan))


def tile_layout(header: Header, tile: int, planes: int) -> TileLayout:
    return lay_out(hierarchy_of(header), header.tiling.tile(tile), planes)


def tile_settings(header: Header) -> TileSettings:
    return TileSettings(header.mode, header.effort, header.step, header.layer_ends)


def _weighted(header: Header, band: np.ndarray, number: int, inverse: bool) -> np.ndarray:
    """A band of (planes, rows, cols) through the colour rotation and its weight, or back."""
    gain = 2 ** ((-1 if inverse else 1) * header.weights[number] / WEIGHT_UNITS)
    if not header.rotation:
        return np.multiply(band, gain, dtype=header.precision)
    matrix = colour.mixing_matrix(header.rotation, len(band))
    matrix = ((matrix.T if inverse else matrix) * gain).astype(header.precision)
    return colour.mix(matrix, band.astype(header.precision, copy=False))


def planes_first(band: Sliceable, crop: Region) -> np.ndarray:
    return np.asarray(band[slices(crop)]).transpose(2, 0, 1)


def gather(header: Header, layout: TileLayout, bands: Mapping[Key, Sliceable]) -> np.ndarray:
    """A tile's coefficients in the coder's layout, after the colour transform and the bands' weights."""
    buffer = np.zeros(layout.size)
    for number, (key, crop) in enumerate(zip(layout.keys, layout.crops, strict=True)):
        if (target := layout.views(buffer, number)).size:
            band = planes_first(bands[key], crop)
            target[...] = band if header.mode == "lossless" else _weighted(header, band, number, False)
            if header.mode == "lossless" and has_colour(header.axes):
                colour.lift_colours(target)
    return buffer


def tile_patches(header: Header, tile: int, planes: int, layers: Layers) -> dict[Key, Patch]:
    """The tile's part of each band that its `layers` hold."""
    layout, settings = tile_layout(header, tile, planes), tile_settings(header)
    if isinstance(layers, np.ndarray):
        buffer, count = layers, len(layout.keys)
    else:
        buffer, count = decode_tile(layout, layers, settings), settings.layer_ends[len(layers) - 1]
    patches = {}
    for number in range(count):
        if (band := layout.views(buffer, number)).size:
            band = band.copy() if header.mode == "lossless" else _weighted(header, band, number, True)
            if header.mode == "lossless" and has_colour(header.axes):
                colour.unlift_colours(band)
            patches[layout.keys[number]] = layout.crops[number], band.transpose(1, 2, 0)
    return patches


class Mosaic(Reader):
    """A band of which only some rectangles have been decoded. The rest reads as zeros."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, patches: Sequence[Patch]) -> None:
        self.shape, self.dtype, self._patches = shape, dtype, patches

    def _read(self, box: Box) -> np.ndarray:
        rows, cols, planes = box
        shape, window = (rows.stop - rows.start, cols.stop - cols.start), None
        for ((top, bottom), (left, right)), patch in self._patches:
            r0, r1, c0, c1 = max(top, rows.start), min(bottom, rows.stop), max(left, cols.start), min(right, cols.stop)
            if r0 < r1 and c0 < c1:
                part = patch[r0 - top : r1 - top, c0 - left : c1 - left, planes]
                if part.shape[:2] == shape:
                    return part
                if window is None:
                    window = allocate(shape, part.shape[2:], self.dtype)
                    window.fill(0)
                window[r0 - rows.start : r1 - rows.start, c0 - cols.start : c1 - cols.start] = part
        return np.zeros((*shape, planes.stop - planes.start), self.dtype) if window is None else window


def bounding(crops: Sequence[Region]) -> Region:
    rows, cols = ((min(crop[axis][0] for crop in crops), max(crop[axis][1] for crop in crops)) for axis in (0, 1))
    return rows, cols
