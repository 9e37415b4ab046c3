"""The back end for memory: running a stage in the calling thread, in pieces that stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from subband.filters.bank import Synthesis
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.fill import fill_missing, within
from subband.pipeline.transform.missing import (
    Missing,
    SampleLimit,
    missing_flags,
    no_flags,
    require_finite,
    restore_missing,
)
from subband.pipeline.transform.plan import Path, Plan
from subband.pipeline.transform.readers import read, to_samples
from subband.pipeline.transform.stage import Region, Sliceable, Stage, allocate, cuts, regions

# Faulting in fresh pages for each piece would cost more than filtering it. glibc recycles blocks only up to the size of
# the largest that it has seen freed, so free a large one. It is never touched, and other allocators ignore this.
np.empty(30 << 20, np.uint8)


def whole(stage: Stage) -> Region:
    return (0, stage.extent[0]), (0, stage.extent[1])


def _pieces(stage: Stage, region: Region) -> Iterator[Region]:
    bank = stage.bank
    if stage.is_whole(region) and all(size <= best for size, best in zip(stage.extent, bank.best_window, strict=True)):
        return iter([region])
    rows, cols = (
        [start + cut for cut in cuts(stop - start, max(best, 8 * halo), period)]
        for (start, stop), best, halo, period in zip(region, bank.best_window, stage.halo(), bank.period, strict=True)
    )
    return regions(rows, cols)


def _empty(region: Region, planes: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return allocate((region[0][1] - region[0][0], region[1][1] - region[1][0]), planes, dtype)


def analyse(stage: Stage, source: Sliceable, region: Region, planes: tuple[int, ...]) -> list[np.ndarray]:
    """The bands of a region of `source`."""
    places = [stage.band_region(region, channel) for channel in range(stage.bank.channel_count)]
    bands = [_empty(place, planes, stage.band_dtype) for place in places]
    for piece in _pieces(stage, region):
        stage.analyse(source, piece, bands, (region[0][0], region[1][0]))
    return bands


def synthesise(
    stage: Stage, sources: Sequence[Sliceable], region: Region, planes: tuple[int, ...], synthesis: Synthesis
) -> np.ndarray:
    """The samples that a region covers, from the bands in `sources`."""
    place = stage.input_region(region)
    samples = _empty(place, planes, stage.dtype)
    for piece in _pieces(stage, region):
        stage.synthesise(sources, piece, synthesis, samples[within(stage.input_region(piece), place)])
    return samples


def read_band(band: Sliceable) -> np.ndarray:
    """A whole band. One that is read from a store is checked, since a lost chunk reads as NaN."""
    return band if isinstance(band, np.ndarray) else require_finite(read(band), "subbands")


@dataclass(frozen=True)
class InMemory:
    """The back end for NumPy arrays. It reads a reader whole. `dtype` is that of a reconstructed image."""

    plan: Plan
    axes: Axes
    dtype: np.dtype | None = None

    def fill(self, image: Any) -> tuple[np.ndarray, Missing | None]:
        block, limit = read(image), SampleLimit.of(self.plan)
        if (flags := missing_flags(block, limit)) is not None:
            return fill_missing(block, limit), Missing.of(block, flags)
        return np.asarray(block), Missing.of(block, no_flags(block.shape)) if np.ma.isMaskedArray(block) else None

    def copy(self, image: Any) -> np.ndarray:
        return np.array(read_band(image), self.plan.nodes[()].dtype)

    def analyse(self, path: Path, stage: Stage, source: Any) -> list[np.ndarray]:
        return analyse(stage, source, whole(stage), self.axes.planes)

    def synthesise(self, path: Path, stage: Stage, bands: Sequence[Any], synthesis: Synthesis) -> np.ndarray:
        return synthesise(stage, [read_band(band) for band in bands], whole(stage), self.axes.planes, synthesis)

    def restore(self, image: Any, missing: Missing | None) -> np.ndarray:
        samples = image if self.dtype is None else to_samples(image, self.dtype)
        if missing is None:
            return samples
        return restore_missing(samples, read(missing.flags), missing.masked, missing.fill_value)
