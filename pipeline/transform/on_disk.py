"""The back end for disk: a stage and a tile at a time, in memory that depends on the tile alone."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.bank import Synthesis
from subband.pipeline.transform import eager
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.fill import Filled
from subband.pipeline.transform.missing import Flags, Missing, Restored, SampleLimit, any_flags, may_be_missing
from subband.pipeline.transform.plan import Key, Plan
from subband.pipeline.transform.plan import Path as TreePath
from subband.pipeline.transform.readers import Box, read, to_samples
from subband.pipeline.transform.stage import Region, Sliceable, Stage, slices
from subband.pipeline.transform.zarr_arrays import (
    Advance,
    Tiling,
    copy_to_zarr,
    create_array,
    fetch,
    portable,
    run_tiles,
)

FLAGS_NAME = "missing"
"""The name of the array that tells which samples were missing."""


def band_name(key: Key) -> str:
    return f"level{key[0]}_channel{key[1]}"


def _sizes(planes: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in planes)


def _analyse_tile(stage: Stage, source: Sliceable, region: Region, planes: Box, targets: Sequence[Any]) -> None:
    window = fetch(source, stage.input_indices(region), planes, "pixels")
    bands = eager.analyse(stage, window, region, _sizes(planes))
    del window
    for channel, (band, target) in enumerate(zip(bands, targets, strict=True)):
        target[*slices(stage.band_region(region, channel)), *planes] = band


def _synthesise_tile(
    stage: Stage, sources: Sequence[Sliceable], region: Region, planes: Box, synthesis: Synthesis, target: Any
) -> None:
    indices = (stage.band_indices(region, channel, synthesis) for channel in range(len(sources)))
    windows = [fetch(band, each, planes, "subbands") for band, each in zip(sources, indices, strict=True)]
    samples = eager.synthesise(stage, windows, region, _sizes(planes), synthesis)
    del windows
    target[*slices(stage.input_region(region)), *planes] = to_samples(samples, target.dtype)


def has_flags(flags: Sliceable, axes: Axes, tile: int | None = None) -> bool:
    """Whether any sample of a reader of flags is missing. It is read until one is."""
    size = flags.shape[0], flags.shape[1]
    tiles = Tiling.of(size, tile).tiles(size, axes)
    return any(any_flags(read(flags, (*slices(region), *planes))) for region, planes, _ in tiles)


def store_flags(
    image: Sliceable, axes: Axes, folder: Path, tile: int | None, limit: SampleLimit | None = None
) -> Missing | None:
    """Which samples of a reader are missing, as an array in `folder`; None if none is, and it is not masked."""
    if not may_be_missing(image):
        return None
    flags = Flags(image, limit)
    if not (Missing.of(image, flags).masked or has_flags(flags, axes, tile)):
        return None
    return Missing.of(image, copy_to_zarr(flags, axes, flags.dtype, folder / FLAGS_NAME, tile))


@dataclass(frozen=True)
class OnDisk:
    """The back end for any readers, which leaves its results as zarr arrays in `folder`, the bands by `band_name`.

    `tile` is a tile's longest side, and `dtype` is that of a reconstructed image.
    """

    plan: Plan
    axes: Axes
    folder: Path
    tile: int | None = None
    advance: Advance | None = None
    dtype: np.dtype | None = None

    def _place(self, path: TreePath) -> Path:
        key = next((key for key, band in self.plan.bands.items() if band == path), None)
        return self.folder / (band_name(key) if key else "-".join(["between", *map(str, path)]) if path else "pixels")

    def _share(self, stage: Stage) -> float:
        return math.prod(stage.extent) / sum(math.prod(other.extent) for other in self.plan.stages.values())

    def fill(self, image: Sliceable) -> tuple[Sliceable, Missing | None]:
        limit = SampleLimit.of(self.plan)
        missing = store_flags(image, self.axes, self.folder, self.tile, limit)
        return Filled(image, limit) if missing else image, missing

    def copy(self, image: Sliceable) -> Any:
        dtype = self.plan.nodes[()].dtype if self.dtype is None else self.dtype
        return copy_to_zarr(image, self.axes, dtype, self._place(()), self.tile, self.advance, "samples")

    def analyse(self, path: TreePath, stage: Stage, source: Sliceable) -> list[Any]:
        (down, across), period, share = stage.bank.decimation, stage.bank.period, self._share(stage)
        tiling = Tiling.of(stage.extent, self.tile, period, (down, across))
        chunks = tiling.block[0] // down, tiling.block[1] // across
        targets = [
            create_array(self._place(child), shape, self.axes, chunks, stage.band_dtype)
            for child, shape in zip(self.plan.children(path), stage.band_shapes, strict=True)
        ]

        def call(region: Region, planes: Box) -> tuple[Any, ...]:
            return stage, portable(source, partial(stage.input_indices, region), planes), region, planes, targets

        # Measured here, the halo travels with the bank to every worker.
        stage.halo()
        tiles = tiling.tiles(stage.extent, self.axes, period)
        run_tiles(_analyse_tile, ((share * part, call(region, planes)) for region, planes, part in tiles), self.advance)
        if path:
            shutil.rmtree(self._place(path))
        return targets

    def synthesise(self, path: TreePath, stage: Stage, bands: Sequence[Sliceable], synthesis: Synthesis) -> Any:
        tiling, share = Tiling.of(stage.shape, self.tile, stage.bank.period), self._share(stage)
        dtype = stage.dtype if path or self.dtype is None else self.dtype
        target = create_array(self._place(path), stage.shape, self.axes, tiling.block, dtype)

        def call(region: Region, planes: Box) -> tuple[Any, ...]:
            parts = [
                portable(band, partial(stage.band_indices, region, channel, synthesis), planes)
                for channel, band in enumerate(bands)
            ]
            return stage, parts, region, planes, synthesis, target

        stage.halo()
        tiles = tiling.tiles(stage.extent, self.axes, stage.bank.period, stage.margin)
        calls = ((share * part, call(region, planes)) for region, planes, part in tiles)
        run_tiles(_synthesise_tile, calls, self.advance)
        for child in self.plan.stages.keys() & self.plan.children(path):
            shutil.rmtree(self._place(child))
        return target

    def restore(self, image: Sliceable, missing: Missing | None) -> Sliceable:
        return image if missing is None else Restored(image, missing)
