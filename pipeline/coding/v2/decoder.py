"""From a coded image back to samples, reading only the parts that are needed."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from subband.pipeline.coding.header import Selection
from subband.pipeline.coding.source import ByteSource
from subband.pipeline.coding.v2.annotations import read_fill_value, read_metadata, read_peak
from subband.pipeline.coding.v2.container import Container, Section, validating
from subband.pipeline.coding.v2.header import Header, read_header
from subband.pipeline.coding.v2.output import Output
from subband.pipeline.coding.v2.sample_maps import Palette
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.readers import Box
from subband.pipeline.transform.workspace import Workspace, is_large

if TYPE_CHECKING:
    from subband.pipeline.coding.v2.finishing import Finished, GroupDecoder, Strengths

_STRENGTH_BYTES = 2


def pack_strengths(groups: Iterable[Strengths]) -> bytes:
    packed = (sum(strength << 4 * place for place, strength in enumerate(strengths)) for strengths in groups)
    return b"".join(value.to_bytes(_STRENGTH_BYTES, "little") for value in packed)


class Decoder:
    """A file whose header has been checked."""

    def __init__(self, source: ByteSource) -> None:
        with validating():
            self._container = container = Container(source)
            header = read_header(container.fields)
            container.read_index(header.tiling.tile_count * header.tiling.group_count)
            if container.series_count(Section.LAYERS) != len(header.layer_ends):
                raise ValueError("its index does not have the layers that its header names")
            self._strengths = container.read(Section.POSTFILTER)
            filtered = header.mode != "lossless" and not header.correction_spacing
            if len(self._strengths) not in (0, filtered * _STRENGTH_BYTES * header.tiling.group_count):
                raise ValueError("its filter strengths do not match its planes")
            self.header = dataclasses.replace(header, peak=read_peak(container, header.dtype))

    def full_header(self) -> Header:
        with validating():
            return dataclasses.replace(self.header, metadata=read_metadata(self._container))

    def working_axes(self, selection: Selection) -> Axes:
        """The shape of what has to be worked out for a selection."""
        whole = selection.reduce > self.header.levels
        return selection.result.resized(self.header.axes.spatial) if whole else selection.result

    def _group(
        self, header: Header, index: int, group: Box, selection: Selection, known: Sequence[np.ndarray] | None
    ) -> GroupDecoder:
        from subband.pipeline.coding.v2.finishing import GroupDecoder

        read, first = self._container.read, index * header.tiling.tile_count
        packed = int.from_bytes(self._strengths[_STRENGTH_BYTES * index :][:_STRENGTH_BYTES], "little")
        return GroupDecoder.read(
            header,
            header.tiling.plane_count(group),
            selection,
            (packed & 15, packed >> 4 & 15, packed >> 8 & 15),
            lambda tile, count: (
                known[first + tile] if known else [read(Section.LAYERS, first + tile, layer) for layer in range(count)]
            ),
            lambda section, tile: read(section, first + tile),
        )

    def _tiles(
        self, selection: Selection, workspace: Workspace, known: Sequence[np.ndarray] | None
    ) -> Iterator[tuple[Box, Finished]]:
        from subband.pipeline.coding.v2.finishing import GroupDecoder

        header = self.header
        if isinstance(header.sample_map, Palette):
            palette = Palette.from_bytes(self._container.read(Section.PALETTE), header.dtype)
            header = dataclasses.replace(header, sample_map=palette)
        groups = list(header.tiling.groups(selection.box))
        decoders = (self._group(header, index, group, selection, known) for index, group in groups)
        results: Iterable[tuple[int, Iterable[Finished]]]
        if not is_large(math.prod(self.working_axes(selection).spatial)):
            results = workspace.map(GroupDecoder.all_tiles, zip(decoders))
        else:
            results = enumerate(decoder.tiles(workspace.folder) for decoder in decoders)
        return ((groups[place][1], tile) for place, tiles in results for tile in tiles)

    def decode(
        self, selection: Selection, workspace: Workspace, in_memory: bool, known: Sequence[np.ndarray] | None = None
    ) -> Any:
        """An array, or unless `in_memory` a reader. An encoder may pass every tile's buffer as `known`."""
        with validating():
            fill_value = read_fill_value(self._container, self.header.dtype)
            output = Output(self.header, selection, None if in_memory else workspace.folder, fill_value)
            for group, tile in self._tiles(selection, workspace, known):
                output.put(group, tile.region, tile.samples, tile.mask)
        return output.result()
