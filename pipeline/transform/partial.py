"""Synthesis of part of an image: without its finest levels, or in a region, from no more of the bands than it needs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from subband.filters.bank import SYNTHESES, Synthesis
from subband.filters.coefficients import whole_number
from subband.filters.lattice import Pair
from subband.pipeline.transform import eager
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.missing import restore_missing
from subband.pipeline.transform.plan import Key, Path, Plan
from subband.pipeline.transform.readers import Box, Reader, read, to_samples
from subband.pipeline.transform.stage import Region, Stage, runs, slices
from subband.pipeline.transform.walk import ascend, descend
from subband.pipeline.transform.window_cache import WindowCache
from subband.text import check_choice

Window = tuple[slice, slice]
_Indices = Sequence[np.ndarray]
"""The rows and the columns of an array that are needed."""


def _lowpass(plan: Plan, reduce: int) -> Path:
    """The node that is left of the image without its `reduce` finest levels."""
    return plan.lowpass(whole_number("reduce", reduce, 0, plan.levels))


def reduced_shape(plan: Plan, reduce: int) -> Pair:
    """The rows and columns of the image without its `reduce` finest levels."""
    node = plan.nodes[_lowpass(plan, reduce)]
    rows, cols = (
        min(-(-size // step), held)
        for size, step, held in zip(plan.nodes[()].shape, node.grid.step, node.shape, strict=True)
    )
    return rows, cols


def _checked(plan: Plan, reduce: int, region: Window | None) -> Region:
    shape = reduced_shape(plan, reduce)
    spans = (slice(None), slice(None)) if region is None else region
    if not (isinstance(spans, tuple | list) and len(spans) == 2 and all(isinstance(span, slice) for span in spans)):
        raise ValueError(f"region must be a slice of rows and a slice of columns, not {region!r}")
    try:
        rows, cols = (range(size)[span] for size, span in zip(shape, spans, strict=True))
    except TypeError:
        raise ValueError(f"the slices of a region must hold whole numbers, not {region!r}") from None
    if not (rows and cols and rows.step == cols.step == 1):
        raise ValueError(f"region must hold some of the {shape[0]}×{shape[1]} pixels, with no step; got {region!r}")
    return (rows.start, rows.stop), (cols.start, cols.stop)


def _in_node(plan: Plan, top: Path, region: Region) -> Region:
    """A region of the reduced image in the lowpass's array, which may begin with a margin."""
    grid = plan.nodes[top].grid
    rows, cols = (
        (start + (step // 2 - origin) // step, stop + (step // 2 - origin) // step)
        for (start, stop), origin, step in zip(region, grid.origin, grid.step, strict=True)
    )
    return rows, cols


def _covering(stage: Stage, indices: _Indices) -> list[Region]:
    """Regions of whole periods that give these samples of a stage's input."""
    spans = []
    for index, margin, period, extent in zip(indices, stage.margin, stage.bank.period, stage.extent, strict=True):
        # A last part of a period is never a region by itself.
        last = max(extent // period - 1, 0)
        units = runs(np.minimum((index + margin) // period, last))
        spans.append([(start * period, extent if stop > last else stop * period) for start, stop in units])
    return list(product(spans[0], spans[1]))


def _needs(
    plan: Plan, top: Path, region: Region, synthesis: Synthesis
) -> tuple[dict[Key, _Indices], dict[Path, list[Region]]]:
    """For a region of the node `top`: the samples of each band that it needs, and where each stage has to run."""
    covers: dict[Path, list[Region]] = {}

    def split(path: Path, stage: Stage, indices: _Indices) -> list[_Indices]:
        covers[path] = _covering(stage, indices)
        by_shape: dict[Pair, _Indices] = {}
        for channel, shape in enumerate(stage.band_shapes):
            if shape not in by_shape:
                parts = [stage.band_indices(cover, channel, synthesis) for cover in covers[path]]
                by_shape[shape] = [np.unique(np.concatenate(axis)) for axis in zip(*parts, strict=True)]
        return [by_shape[shape] for shape in stage.band_shapes]

    root: _Indices = [np.arange(*span) for span in region]
    return dict(descend(plan, root, split, top=top)), covers


def needed_regions(
    plan: Plan, reduce: int = 0, region: Window | None = None, synthesis: Synthesis = "exact"
) -> dict[Key, list[Region]]:
    """The rectangles of each band that a region of the reduced image depends on. Other bands are left out."""
    top = _lowpass(plan, reduce)
    needs, _ = _needs(plan, top, _in_node(plan, top, _checked(plan, reduce, region)), synthesis)
    return {key: list(product(runs(rows), runs(cols))) for key, (rows, cols) in needs.items()}


class PartialImage(Reader):
    """A region of an image without its `reduce` finest levels, as (rows, cols, *planes) in the image's own units."""

    def __init__(
        self, bands: Bands, synthesis: Synthesis, reduce: int, region: Window | None, dtype: np.dtype | None = None
    ) -> None:
        check_choice("synthesis", synthesis, SYNTHESES)
        plan = bands.plan
        self._bands, self._synthesis, self._top = bands, synthesis, _lowpass(plan, reduce)
        self._region = _checked(plan, reduce, region)
        self.shape = (*(stop - start for start, stop in self._region), *bands.axes.planes)
        self.dtype = plan.nodes[()].dtype if dtype is None else dtype
        if plan.nodes[self._top].dtype != plan.nodes[()].dtype:
            raise ValueError(f"the lowpass of {plan.scheme.name} is complex, and is no reduced image")
        stages = [plan.stages[self._top[:depth]] for depth in range(len(self._top))]
        self._gain = float(np.prod([np.real(stage.bank.response(0.0, 0.0)[0]) for stage in stages]))

    def _read(self, box: Box) -> np.ndarray:
        bands, plan, planes = self._bands, self._bands.plan, box[2:]
        rows, cols = ((first + s.start, first + s.stop) for (first, _), s in zip(self._region, box, strict=False))
        place = _in_node(plan, self._top, (rows, cols))
        needs, covers = _needs(plan, self._top, place, self._synthesis)
        sizes = tuple(span.stop - span.start for span in planes)

        def merge(path: Path, stage: Stage, channels: Sequence[WindowCache]) -> WindowCache:
            patches = [eager.synthesise(stage, channels, cover, sizes, self._synthesis) for cover in covers[path]]
            return WindowCache([stage.input_region(cover) for cover in covers[path]], patches)

        windows = {key: WindowCache.read(bands.filled(key), indices, planes) for key, indices in needs.items()}
        samples = to_samples(ascend(plan, windows, merge, self._top)[slices(place)] / self._gain, self.dtype)
        if (missing := bands.missing) is None:
            return samples
        steps = zip((rows, cols), plan.nodes[self._top].grid.step, strict=True)
        flags = read(missing.flags, (*(slice(a * step, b * step, step) for (a, b), step in steps), *planes))
        return restore_missing(samples, flags, missing.masked or self.dtype.kind in "iu", missing.fill_value)
