"""All the groups of an image under one bank, and the file that their parts make."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from subband.pipeline.coding.v2 import search
from subband.pipeline.coding.v2.caching import cached_property
from subband.pipeline.coding.v2.container import Content, Section, pack
from subband.pipeline.coding.v2.decoder import pack_strengths
from subband.pipeline.coding.v2.error_bound import Bound
from subband.pipeline.coding.v2.finishing import Strengths
from subband.pipeline.coding.v2.group_coder import CodedTile, FinishedTile, GroupCoder
from subband.pipeline.coding.v2.header import WEIGHT_UNITS, Header, write_header
from subband.pipeline.coding.v2.sample_maps import Palette
from subband.pipeline.coding.v2.tile_bands import hierarchy_of
from subband.pipeline.coding.v2.tiling import PlaneGroup, has_colour
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.readers import Box, read
from subband.pipeline.transform.stage import Sliceable
from subband.pipeline.transform.workspace import Workspace, is_large

Result = TypeVar("Result")

_MOST_KEPT_SAMPLES = 1 << 23
_LAYER_BYTES = 5


@dataclass(frozen=True)
class Draft:
    """One pass of the coder over the image. The lists have an entry for each group."""

    header: Header
    tiles: list[list[CodedTile]]
    finished: list[list[FinishedTile]]
    strengths: list[Strengths] | None
    annotations: Mapping[int, bytes]

    @cached_property
    def data(self) -> bytes:
        streams = [tile.streams for group in self.tiles for tile in group]
        sections: dict[int, Content] = {**self.annotations}
        if self.strengths is not None:
            sections[Section.POSTFILTER] = pack_strengths(self.strengths)
        if isinstance(self.header.sample_map, Palette):
            sections[Section.PALETTE] = self.header.sample_map.to_bytes()
        # Coarse layers of all the tiles come first, so that a reduced image is read in one piece.
        sections[Section.LAYERS] = list(zip(*streams, strict=True))
        for section in Section.EXACT_SAMPLES, Section.CORRECTIONS, Section.LOW_BITS:
            if any(parts := [tile.parts.get(section, b"") for group in self.finished for tile in group]):
                sections[section] = [parts]
        return pack(write_header(self.header), sections)

    @property
    def squared_error(self) -> float:
        """In the squared units of the values, if it was measured."""
        return sum(tile.squared_error for group in self.finished for tile in group)

    @property
    def band_bits(self) -> dict[Key, int]:
        bits = np.sum([tile.band_bits for group in self.tiles for tile in group], axis=0)
        return dict(zip(hierarchy_of(self.header).keys, bits.tolist(), strict=True))

    @property
    def restored(self) -> list[np.ndarray] | None:
        """Every tile's decoded coefficients, if they were kept."""
        return [tile.restored for group in self.tiles for tile in group if tile.restored is not None] or None


class ImageCoder:
    """`header` lacks what follows from the transform: the bands' weights and the colour rotation."""

    def __init__(
        self,
        pixels: Sliceable,
        header: Header,
        annotations: Mapping[int, bytes],
        workspace: Workspace,
        *,
        all_ordinary: bool,
        postfilter: bool = False,
    ) -> None:
        self._pixels, self._annotations, self._workspace = pixels, annotations, workspace
        self._all_ordinary, self._postfilter, self._base = all_ordinary, postfilter, header
        self._boxes = [box for _, box in header.tiling.groups()]
        # The many small groups of a large stack are transformed again by each task, which is cheaper than storing them.
        by_tasks = workspace.on_disk and not is_large(math.prod(header.axes.spatial))
        self._groups = None if by_tasks else [self._group(box, workspace) for box in self._boxes]

    def _group(self, box: Box, workspace: Workspace) -> GroupCoder:
        samples: Sliceable = PlaneGroup(self._pixels, self._base.tiling, box)
        keep = not self._workspace.on_disk and math.prod(self._base.shape) <= _MOST_KEPT_SAMPLES
        samples = samples if workspace.on_disk else read(samples)
        return GroupCoder(samples, self._base, not self._all_ordinary, workspace, keep)

    def _each(self, method: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
        if self._groups is not None:
            return list(map(method, self._groups, *arguments))
        calls = zip((self._group(box, Workspace()) for box in self._boxes), *arguments, strict=False)
        return [result for _, result in sorted(self._workspace.map(method, calls), key=itemgetter(0))]

    @property
    def _middle(self) -> GroupCoder:
        middle = len(self._boxes) // 2
        return self._group(self._boxes[middle], Workspace()) if self._groups is None else self._groups[middle]

    @cached_property
    def header(self) -> Header:
        header = self._base
        if header.mode == "lossless":
            return header
        gains, keys = synthesis_gains(header.plan), hierarchy_of(header).keys
        weights = tuple(round(WEIGHT_UNITS * min(max(math.log2(gains[key]) / 2, -8), 8)) for key in keys)
        rotation = self._middle.rotation() if has_colour(header.axes) else ()
        return dataclasses.replace(header, weights=weights, rotation=rotation)

    @cached_property
    def estimate(self) -> search.Estimate:
        counts = np.sum(self._each(GroupCoder.histogram, repeat(self.header)), axis=0)
        tiles = self.header.tiling.tile_count * len(self._boxes)
        parts = [] if self.header.correction_spacing else [tile.parts for group in self._fixed_parts for tile in group]
        fixed = sum(map(len, self._annotations.values())) + sum(len(part) for own in parts for part in own.values())
        fixed += len(write_header(self.header)) + _LAYER_BYTES * (2 + tiles * len(self.header.layer_ends))
        return search.Estimate(counts, fixed)

    @cached_property
    def round_off(self) -> float:
        return self._middle.round_off()

    def _finish(self, header: Header, *arguments: Iterable[Any]) -> list[list[FinishedTile]]:
        return self._each(GroupCoder.finish, repeat(header), *arguments)

    @cached_property
    def _fixed_parts(self) -> list[list[FinishedTile]]:
        """What the file holds beside the layers, at any step."""
        if self._all_ordinary and not (self.header.lossless and self.header.dtype.kind == "f"):
            return []
        return self._finish(self.header, repeat(None), repeat(()), repeat(None))

    def code(self, step_code: int = 0) -> Draft:
        """A file of its final size, with the filter after synthesis still off."""
        header = dataclasses.replace(self.header, step_code=step_code)
        tiles = self._each(GroupCoder.code, repeat(header))
        strengths: list[Strengths] | None = [()] * len(tiles) if self._postfilter else None
        return Draft(header, tiles, self._fixed_parts, strengths, self._annotations)

    def filtered(self, draft: Draft) -> Draft:
        """With the filter's strengths chosen, if it has the filter."""
        if draft.strengths is None:
            return draft
        strengths = self._each(GroupCoder.choose_strengths, repeat(draft.header), draft.tiles)
        return dataclasses.replace(draft, strengths=strengths)

    def measured(self, draft: Draft) -> Draft:
        """With the squared error of what a decoder will give."""
        finished = self._finish(draft.header, draft.tiles, draft.strengths or repeat(()), repeat(None))
        return dataclasses.replace(draft, finished=finished)

    def bounded(self, bound: Bound, step_code: int = 0) -> Draft:
        """A file that keeps the bound: by corrections, unless its values are rounded and coded without loss."""
        corrected = self.header.mode != "lossless"
        spacing = bound.correction_spacing if corrected else 0.0
        header = dataclasses.replace(self.header, step_code=step_code, correction_spacing=spacing)
        tiles = self._each(GroupCoder.code, repeat(header))
        finished = self._finish(header, tiles if corrected else repeat(None), repeat(()), repeat(bound))
        return Draft(header, tiles, finished, None, self._annotations)
