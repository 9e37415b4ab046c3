"""One group of planes under one bank: transformed once, and coded at any step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from subband.pipeline.coding.v2 import colour, search
from subband.pipeline.coding.v2.caching import cached_property
from subband.pipeline.coding.v2.container import Section
from subband.pipeline.coding.v2.entropy.tile import encode_tile
from subband.pipeline.coding.v2.error_bound import Bound
from subband.pipeline.coding.v2.exact_samples import encode_exact, is_ordinary
from subband.pipeline.coding.v2.finishing import Strengths, clipped, postfilter_window, postfiltered
from subband.pipeline.coding.v2.header import Header
from subband.pipeline.coding.v2.low_bits import encode_low_bits
from subband.pipeline.coding.v2.sample_maps import HighBits, mapped, to_samples
from subband.pipeline.coding.v2.synthesis import needed_layers, synthesise
from subband.pipeline.coding.v2.tile_bands import (
    Mosaic,
    bounding,
    gather,
    planes_first,
    tile_layout,
    tile_settings,
)
from subband.pipeline.coding.v2.tiling import has_colour
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.eager import InMemory
from subband.pipeline.transform.fill import within
from subband.pipeline.transform.multilevel import analyse
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Region, Sliceable, slices
from subband.pipeline.transform.workspace import Workspace, open_workspace

_ROTATION_TILES, _ROTATION_SAMPLES = 8, 1 << 15
_POSTFILTER_TRIAL = 512
_ROUND_OFF_TRIAL = 64


class CodedTile(NamedTuple):
    streams: list[bytes]
    band_bits: np.ndarray
    restored: np.ndarray | None
    """What the streams decode to, if the image is small enough to keep that."""


class FinishedTile(NamedTuple):
    parts: dict[Section, bytes]
    squared_error: float
    """In the squared units of the values."""


def _buffers(header: Header, planes: int, bands: Mapping[Key, Sliceable], block: list[int]) -> Iterator[np.ndarray]:
    """The coefficients of neighbouring tiles, for which each band is read once."""
    layouts, windows = [tile_layout(header, tile, planes) for tile in block], {}
    for number, key in enumerate(layouts[0].keys):
        band, crop = bands[key], bounding([layout.crops[number] for layout in layouts])
        held = isinstance(band, np.ndarray)
        windows[key] = band if held else Mosaic(band.shape, band.dtype, [(crop, band[slices(crop)])])
    return (gather(header, layout, windows) for layout in layouts)


def _code_tile(header: Header, planes: int, tile: int, buffer: np.ndarray, keep: bool) -> CodedTile:
    coded = encode_tile(tile_layout(header, tile, planes), buffer, tile_settings(header))
    return CodedTile(coded.streams, coded.band_bits, coded.restored if keep else None)


def _code_block(header: Header, planes: int, bands: Mapping[Key, Sliceable], block: list[int]) -> list[CodedTile]:
    pairs = zip(block, _buffers(header, planes, bands, block), strict=True)
    return [_code_tile(header, planes, tile, buffer, False) for tile, buffer in pairs]


def _block_histogram(header: Header, planes: int, bands: Mapping[Key, Sliceable], block: list[int]) -> np.ndarray:
    pairs = zip(block, _buffers(header, planes, bands, block), strict=True)
    return np.sum([search.histogram(tile_layout(header, tile, planes), buffer) for tile, buffer in pairs], axis=0)


def _finish_tile(
    header: Header,
    block: np.ndarray,
    values: np.ndarray | None,
    inner: tuple[slice, slice],
    strengths: Strengths,
    bound: Bound | None,
) -> FinishedTile:
    """The parts beside a tile's layers. `values` are synthesised, and hold the tile at `inner`."""
    samples, ordinary = np.asarray(block), is_ordinary(block, header.value_range)
    exact, parts, error = ~ordinary, {}, 0.0
    if values is not None:
        values = (postfiltered(header, values, strengths) if any(strengths) else values)[inner]
    if bound is not None:
        if values is None:
            with np.errstate(all="ignore"):
                values = np.rint(header.sample_map.values(samples, header.precision))
        elif (corrections := bound.corrections(header, samples, ordinary, values)).any():
            from subband.pipeline.coding.v2.entropy.corrections import encode_corrections

            parts[Section.CORRECTIONS] = encode_corrections(np.ascontiguousarray(corrections.transpose(2, 0, 1)))
            values = values + corrections * header.correction_spacing
        exact |= bound.broken(header, samples, values)
    elif values is not None:
        decoded = to_samples(header.sample_map, values, header.value_range, header.dtype)
        with np.errstate(all="ignore"):
            errors = np.subtract(decoded, samples, dtype=float)[ordinary] / header.sample_map.spacing
        error = float(np.sum(errors * errors))
    if header.lossless and header.dtype.kind == "f":
        exact |= (samples == 0) & np.signbit(samples)
    if isinstance(header.sample_map, HighBits):
        parts[Section.LOW_BITS] = encode_low_bits(samples, exact, header.sample_map)
    parts[Section.EXACT_SAMPLES] = encode_exact(block, exact, keep_hidden=header.lossless)
    return FinishedTile(parts, error)


class GroupCoder:
    """`samples` are (rows, cols, planes). Every header that it is given must share the transform of the first."""

    def __init__(self, samples: Sliceable, header: Header, fill: bool, workspace: Workspace, keep: bool) -> None:
        self.samples, self.workspace, self._keep = samples, workspace, keep and not workspace.on_disk
        self._header, self._fill, self._planes = header, fill, samples.shape[2]
        self._axes, self._tiles = Axes(tuple(samples.shape), 2), range(header.tiling.tile_count)
        self._gathered: list[np.ndarray] = []

    @property
    def _values(self) -> Sliceable:
        header = self._header
        described = header.sample_map, header.value_range, header.precision
        return mapped(self.samples, *described, fill=self._fill, whole=header.mode == "lossless")

    @cached_property
    def bands(self) -> Bands:
        plan = self._header.plan
        if not self.workspace.on_disk:
            return analyse(read(self._values), InMemory(plan, self._axes))
        return self.workspace.decompose(self._values, plan.scheme, plan.levels, plan.boundary, axes=self._axes)

    def _in_memory(self, header: Header) -> Iterator[np.ndarray]:
        """Each tile's coefficients. Those of a small image are gathered only once."""
        if self._gathered:
            return iter(self._gathered)
        buffers = (gather(header, tile_layout(header, tile, self._planes), self.bands) for tile in self._tiles)
        if self._keep:
            self._gathered = list(buffers)
        return iter(self._gathered) if self._keep else buffers

    def rotation(self) -> tuple[int, ...]:
        header, details = self._header, []
        for tile in self._tiles[:: -(-len(self._tiles) // _ROTATION_TILES)]:
            layout = tile_layout(header, tile, self._planes)
            stride = max(layout.size // _ROTATION_SAMPLES // self._planes // 2, 1)
            crops = zip(layout.keys, layout.crops, strict=True)
            details += [planes_first(self.bands[key], crop)[:, ::stride] for key, crop in crops if key[1] or not key[0]]
        lowest, highest = (end / header.sample_map.spacing for end in header.value_range)
        return colour.fit_rotation(
            [np.concatenate([band.reshape(len(band), -1) for band in details], 1)], highest - lowest
        )

    def round_off(self) -> float:
        """How much the synthesis of a corner changes when every coefficient is tripled, which alters only roundings."""
        bands, corner = self.bands, (slice(0, _ROUND_OFF_TRIAL),) * 2
        tripled = bands.replace({key: _Tripled(band) for key, band in bands.items()})
        one, other = (Workspace().reconstruct(each, region=corner) for each in (bands, tripled))
        return float(abs(one - other / 3).max())

    def histogram(self, header: Header) -> np.ndarray:
        if self.workspace.on_disk:
            calls = ((header, self._planes, self.bands, block) for block in header.tiling.blocks(self._tiles))
            return np.sum([counts for _, counts in self.workspace.map(_block_histogram, calls)], axis=0)
        pairs = enumerate(self._in_memory(header))
        return np.sum([search.histogram(tile_layout(header, tile, self._planes), each) for tile, each in pairs], axis=0)

    def code(self, header: Header) -> list[CodedTile]:
        if not self.workspace.on_disk:
            return [_code_tile(header, self._planes, *pair, self._keep) for pair in enumerate(self._in_memory(header))]
        blocks, tiles = header.tiling.blocks(self._tiles), dict[int, CodedTile]()
        for index, coded in self.workspace.map(_code_block, ((header, self._planes, self.bands, b) for b in blocks)):
            tiles.update(zip(blocks[index], coded, strict=True))
        return [tiles[tile] for tile in self._tiles]

    def _synthesise(self, header: Header, tiles: list[CodedTile], workspace: Workspace, region: Region) -> Sliceable:
        layers = {
            index: tiles[index].streams[:count] if (restored := tiles[index].restored) is None else restored
            for index, count in needed_layers(header, 0, region).items()
        }
        return synthesise(header, self._planes, layers, workspace, 0, region)

    def choose_strengths(self, header: Header, tiles: list[CodedTile]) -> Strengths:
        """On the middle of the image, and of its planes unless they are colours."""
        from subband.pipeline.coding.v2.postfilter.filtering import choose_strengths

        starts = (max(size - _POSTFILTER_TRIAL, 0) // 8 * 4 for size in header.axes.spatial)
        rows, cols = (
            (a, min(a + _POSTFILTER_TRIAL, size)) for a, size in zip(starts, header.axes.spatial, strict=True)
        )
        planes = slice(0, 3) if has_colour(header.axes) else slice(self._planes // 2, self._planes // 2 + 1)
        synthesised = clipped(header, self._synthesise(header, tiles, Workspace(), (rows, cols))[..., planes])
        return choose_strengths(self._values[*slices((rows, cols)), planes], synthesised, header.step)

    def finish(
        self, header: Header, tiles: list[CodedTile] | None, strengths: Strengths, bound: Bound | None
    ) -> list[FinishedTile]:
        """With `tiles`, the image is synthesised: to correct it if there is a `bound`, and else to measure it."""
        whole = (0, self._axes.shape[0]), (0, self._axes.shape[1])
        with open_workspace(self._axes, self.workspace.folder) as scratch:
            values = None if tiles is None else self._synthesise(header, tiles, scratch, whole)

            def call(tile: Region) -> tuple[object, ...]:
                needed = postfilter_window(tile, whole) if any(strengths) else tile
                window = None if values is None else values[slices(needed)]
                return header, self.samples[slices(tile)], window, within(tile, needed), strengths, bound

            results = self.workspace.map(_finish_tile, map(call, map(header.tiling.tile, self._tiles)))
            return [finished for _, finished in sorted(results, key=itemgetter(0))]


class _Tripled(Reader):
    def __init__(self, band: Sliceable) -> None:
        self._band, self.shape, self.dtype = band, tuple(band.shape), band.dtype

    def _read(self, box: Box) -> np.ndarray:
        return 3 * read(self._band, box)
