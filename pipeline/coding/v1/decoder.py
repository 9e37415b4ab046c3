"""From a coded image back to pixels."""

from typing import Any

import numpy as np

from subband.pipeline.coding.header import Selection
from subband.pipeline.coding.source import ByteSource
from subband.pipeline.coding.v1 import colour
from subband.pipeline.coding.v1.container import WEIGHT_UNITS, Header, read_container
from subband.pipeline.coding.v1.layout import BandHierarchy, lay_out, tiles
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Region, Sliceable, slices
from subband.pipeline.transform.workspace import Workspace


def _tile_bands(
    header: Header, hierarchy: BandHierarchy, tile: Region, stream: bytes
) -> list[tuple[Key, Region, np.ndarray]]:
    """A tile's part of each band, as (rows, cols, planes)."""
    from subband.pipeline.coding.v1.tile import decode_tile

    layout = lay_out(hierarchy, tile, header.planes, header.mode)
    values = decode_tile(layout, stream, header.mode)
    parts = []
    if header.mode == "lossless":
        for number in range(len(layout.keys)):
            parts.append(layout.views(values, number) // 2)
            colour.unlift_colours(parts[-1])
    else:
        unmix = colour.unmixing_matrix(header.rotation, header.planes)
        for number, weight in enumerate(header.weights):
            matrix = (unmix * header.step / 2 * 2 ** (-weight / WEIGHT_UNITS)).astype(header.precision)
            parts.append(np.einsum("ij,jrc->irc", matrix, layout.views(values, number).astype(header.precision)))
    return [
        (key, crop, np.moveaxis(part, 0, -1)) for key, crop, part in zip(layout.keys, layout.crops, parts, strict=True)
    ]


class _Samples(Reader):
    """Synthesised values with the header's offset added, clipped and rounded."""

    def __init__(self, values: Sliceable, header: Header) -> None:
        self._values, self._offset, self._range = values, header.offset, header.value_range
        self.shape, self.dtype = tuple(values.shape), header.dtype

    def _read(self, box: Box) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.rint(np.clip(read(self._values, box) + self._offset, *self._range)).astype(self.dtype, order="C")


class Decoder:
    """Format 1 has one checksum and one stream for each tile, so any part of an image costs as much as all of it."""

    def __init__(self, source: ByteSource) -> None:
        self.header, self._streams = read_container(source.read(0, source.size))

    def full_header(self) -> Header:
        return self.header

    def working_axes(self, selection: Selection) -> Axes:
        return self.header.axes

    def decode(self, selection: Selection, workspace: Workspace, in_memory: bool) -> Any:
        header = self.header
        plan, planes = header.plan, header.axes.planes
        axes = Axes(header.axes.spatial + planes, 2 if planes else None)
        hierarchy, bands = BandHierarchy(plan), workspace.empty_bands(plan, axes)
        calls = ((header, hierarchy, *pair) for pair in zip(tiles(plan.nodes[()].shape), self._streams, strict=True))
        for _, parts in workspace.map(_tile_bands, calls):
            for key, crop, part in parts:
                bands[key][slices(crop)] = part if planes else part[..., 0]
        if selection.reduce > header.levels:
            shrinking = header.reducing_plan(selection.reduce)
            bands = workspace.decompose(bands[0, 0], shrinking.scheme, selection.reduce, axes=axes)
        whole = selection.result.spatial == selection.axes.spatial
        region = None if whole else slices(selection.region)
        values = workspace.reconstruct(bands, selection.synthesis, reduce=selection.reduce, region=region)
        channels = [selection.box[axis] for axis in header.axes.plane_axes]
        samples = _Samples(values, header)
        if not in_memory and selection.result.planes == planes:
            return header.axes.outward(samples)
        pixels = np.empty(selection.result.spatial + selection.result.planes, header.dtype)
        for tile in tiles((pixels.shape[0], pixels.shape[1])):
            pixels[slices(tile)] = samples[*slices(tile), *channels]
        return header.axes.outward(pixels)
