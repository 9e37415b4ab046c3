"""From a group's synthesised values to its samples, a tile at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from subband.filters.lattice import Pair
from subband.pipeline.coding.header import Selection, reduction_factors
from subband.pipeline.coding.v2 import low_bits
from subband.pipeline.coding.v2.container import Section
from subband.pipeline.coding.v2.exact_samples import decode_exact
from subband.pipeline.coding.v2.header import Header
from subband.pipeline.coding.v2.sample_maps import HighBits, to_samples
from subband.pipeline.coding.v2.synthesis import needed_layers, synthesise
from subband.pipeline.coding.v2.tile_bands import Layers
from subband.pipeline.coding.v2.tiling import has_colour
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.fill import within
from subband.pipeline.transform.stage import Region
from subband.pipeline.transform.workspace import open_workspace

Strengths = tuple[int, ...]
"""Of the filter after synthesis. It is off if all are 0."""

TileParts = Mapping[Section, bytes]
"""A tile's parts other than its layers."""

# The features and each of the ten layers reach one block of pixels further.
_POSTFILTER_BLOCK, _POSTFILTER_REACH = 2, 22


class Finished(NamedTuple):
    region: Region
    samples: np.ndarray
    mask: np.ndarray | None


def _widened(region: Region, reach: int, unit: int, bounds: Region) -> Region:
    """`region` with `reach` more on each side, out to multiples of `unit` from the start of `bounds`, and in them."""
    rows, cols = (
        (
            max(first + (start - reach - first) // unit * unit, first),
            min(first - (first - stop - reach) // unit * unit, end),
        )
        for (start, stop), (first, end) in zip(region, bounds, strict=True)
    )
    return rows, cols


def postfilter_window(region: Region, whole: Region) -> Region:
    """The values that the filter needs for a region of the image."""
    return _widened(region, _POSTFILTER_REACH, _POSTFILTER_BLOCK, whole)


def clipped(header: Header, values: np.ndarray) -> np.ndarray:
    """A copy without the ringing beyond the image's range, which the filter could not tell from detail."""
    return np.clip(values, *header.sample_map.values(np.array(header.value_range), header.precision))


def postfiltered(header: Header, values: np.ndarray, strengths: Strengths) -> np.ndarray:
    from subband.pipeline.coding.v2.postfilter.filtering import apply_postfilter

    spans = [slice(0, 3)] if has_colour(header.axes) else [slice(plane, plane + 1) for plane in range(values.shape[2])]
    with np.errstate(all="ignore"):
        values = clipped(header, values)
        for span in spans:
            values[..., span] = apply_postfilter(values[..., span], header.step, strengths)
    return values


@dataclass(frozen=True)
class _TileWindow:
    """What is wanted of a tile, in the reduced image: the samples `wanted`, which need the values `needed`."""

    index: int
    wanted: Region
    needed: Region


def _finish_tile(
    header: Header, window: _TileWindow, factors: Pair, values: np.ndarray, parts: TileParts, strengths: Strengths
) -> Finished:
    tile, sample_map, dtype = header.tiling.tile(window.index), header.sample_map, header.dtype
    shape, inner = (*(stop - start for start, stop in tile), values.shape[2]), within(window.wanted, window.needed)
    # Of a reduced image, each sample is as missing as the first pixel of its cell.
    place = tuple(
        slice(start * factor - first, stop * factor - first, factor)
        for (start, stop), (first, _), factor in zip(window.wanted, tile, factors, strict=True)
    )
    exact = decode_exact(part, shape, dtype) if (part := parts[Section.EXACT_SAMPLES]) else None
    if isinstance(sample_map, HighBits) and factors == (1, 1):
        blocks = within(window.needed, tile)
        skipped = None if exact is None else exact.places[blocks]
        with np.errstate(all="ignore"):
            stored = parts[Section.LOW_BITS]
            samples = low_bits.restore_floats(stored, shape, blocks, values, skipped, sample_map, dtype)[inner]
    else:
        values = (postfiltered(header, values, strengths) if any(strengths) else values)[inner]
        if part := parts.get(Section.CORRECTIONS, b""):
            from subband.pipeline.coding.v2.entropy.corrections import decode_corrections

            corrections = decode_corrections(part, (shape[2], shape[0], shape[1])).transpose(1, 2, 0)
            with np.errstate(all="ignore"):
                corrected = corrections[place] * header.correction_spacing
                values = np.add(values, corrected, out=corrected)
        samples = to_samples(sample_map, values, header.value_range, dtype)
    if exact is None:
        return Finished(window.wanted, samples, None)
    np.copyto(samples, exact.values[place], where=exact.places[place])
    return Finished(window.wanted, samples, None if exact.masked is None else exact.masked[place])


@dataclass(frozen=True)
class GroupDecoder:
    """All that was read of one group for a selection. It can be sent to a worker."""

    header: Header
    planes: int
    selection: Selection
    factors: Pair
    strengths: Strengths
    windows: list[_TileWindow]
    region: Region
    layers: Mapping[int, Layers]
    parts: Mapping[int, TileParts]

    @staticmethod
    def read(
        header: Header,
        planes: int,
        selection: Selection,
        strengths: Strengths,
        read_layers: Callable[[int, int], Layers],
        read_part: Callable[[Section, int], bytes],
    ) -> GroupDecoder:
        """`read_layers(tile, count)` and `read_part(section, tile)` are asked for only what is needed."""
        reduce, tiling = selection.reduce, header.tiling
        factors, strengths = reduction_factors(header.reducing_plan(reduce), reduce), () if reduce else strengths
        whole = (0, selection.axes.spatial[0]), (0, selection.axes.spatial[1])
        spans = (
            range(start * factor // side, (stop - 1) * factor // side + 1)
            for (start, stop), factor, side in zip(selection.region, factors, tiling.side, strict=True)
        )
        windows = []
        for row, col in product(*spans):
            tile = tiling.tile(index := row * tiling.counts[1] + col)
            rows, cols = (
                (max(start, -(-first // factor)), min(stop, -(-end // factor)))
                for (start, stop), (first, end), factor in zip(selection.region, tile, factors, strict=True)
            )
            wanted = needed = rows, cols
            if any(strengths):
                needed = postfilter_window(wanted, whole)
            elif isinstance(header.sample_map, HighBits) and not reduce:
                needed = _widened(wanted, 0, low_bits.BLOCK, tile)
            if rows[0] < rows[1] and cols[0] < cols[1]:
                windows.append(_TileWindow(index, wanted, needed))
        (top, _), (left, _), (_, bottom), (_, right) = *windows[0].needed, *windows[-1].needed
        region = (top, bottom), (left, right)
        counts = needed_layers(header, reduce, region, selection.synthesis)
        sections = [Section.EXACT_SAMPLES, *[Section.CORRECTIONS, Section.LOW_BITS] * (not reduce)]
        layers = {tile: read_layers(tile, count) for tile, count in counts.items()}
        parts = {each.index: {section: read_part(section, each.index) for section in sections} for each in windows}
        return GroupDecoder(header, planes, selection, factors, strengths, windows, region, layers, parts)

    def tiles(self, scratch: Path | None = None) -> Iterator[Finished]:
        """The samples, as (rows, cols, planes), in any order. A large group is worked on inside `scratch`."""
        header, reduce, synthesis = self.header, self.selection.reduce, self.selection.synthesis
        size = header.axes.spatial if reduce > header.levels else self.selection.result.spatial
        with open_workspace(Axes(size, None), scratch) as workspace:
            values = synthesise(header, self.planes, self.layers, workspace, reduce, self.region, synthesis)

            def call(window: _TileWindow) -> tuple[object, ...]:
                needed = values[within(window.needed, self.region)]
                return header, window, self.factors, needed, self.parts[window.index], self.strengths

            yield from (finished for _, finished in workspace.map(_finish_tile, map(call, self.windows)))

    def all_tiles(self) -> list[Finished]:
        return list(self.tiles())
