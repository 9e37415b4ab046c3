"""Running a stage in the calling thread, in pieces that stay in the processor's cache."""

from collections.abc import Iterator, Sequence

import numpy as np

from subband.filters.bank import Synthesis
from subband.pipeline.transform.stage import Region, Sliceable, Stage, allocate, cuts, regions, slices

# Faulting in fresh pages for each piece would cost more than filtering it. glibc recycles blocks only up to the size of
# the largest that it has seen freed, so free a large one. It is never touched, and other allocators ignore this.
np.empty(30 << 20, np.uint8)


def whole(stage: Stage) -> Region:
    return (0, stage.extent[0]), (0, stage.extent[1])


def _pieces(stage: Stage, region: Region) -> Iterator[Region]:
    bank, bounds = stage.bank, []
    for axis, ((start, stop), halo, period) in enumerate(zip(region, stage.halo(), bank.period, strict=True)):
        # Thin borders take the seams of a periodic image or of a tile, so that all other windows are plain views.
        seams = stage.boundary == "periodic" or stop - start < stage.extent[axis]
        border = halo if bank.reads_in_place and seams and stop - start > 24 * halo + 256 else 0
        first, last = start + border, (stop - border) // period * period if border else stop
        inner = [first + cut for cut in cuts(last - first, max(bank.best_window[axis], 8 * halo), period)]
        bounds.append([start, *inner, stop] if border else inner)
    return regions(*bounds)


def _within(inner: Region, outer: Region) -> tuple[slice, slice]:
    (top, _), (left, _) = outer
    return slices(((inner[0][0] - top, inner[0][1] - top), (inner[1][0] - left, inner[1][1] - left)))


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
        stage.synthesise(sources, piece, synthesis, samples[_within(stage.input_region(piece), place)])
    return samples
