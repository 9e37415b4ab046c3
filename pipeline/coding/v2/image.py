"""An array that is to be coded, checked, and the headers that describe it."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from subband.filters.coefficients import whole_number
from subband.filters.scheme import Scheme
from subband.pipeline.coding.header import reduction_factors
from subband.pipeline.coding.v2.annotations import dtype_span, write_annotations
from subband.pipeline.coding.v2.caching import cached_property
from subband.pipeline.coding.v2.designs import pack_design, unpack_design
from subband.pipeline.coding.v2.header import MOST_AXES, Header, Margins, Mode, check_dtype
from subband.pipeline.coding.v2.image_coder import ImageCoder
from subband.pipeline.coding.v2.sample_maps import SampleMap, centred
from subband.pipeline.coding.v2.survey import Survey
from subband.pipeline.coding.v2.tiling import Tiling
from subband.pipeline.transform.axes import Axes, take_array
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.readers import Box, Reader, is_lazy, read
from subband.pipeline.transform.stage import Boundary
from subband.pipeline.transform.workspace import Workspace, is_large

# A layer takes about five bytes, so a tile's lowpass is not parted further once it has so few samples.
_SMALLEST_LAYER = 96 * 96
_MOST_SINGLE_TILE_LAYERS = 4


class Transform(NamedTuple):
    design: bytes
    levels: int
    boundary: Boundary
    layer_cuts: int
    margins: Margins


class _Computed(Reader):
    """A dask array's windows. NumPy's own conversion would drop their masks."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, tuple(array.shape), array.dtype

    def _read(self, box: Box) -> np.ndarray:
        return np.asanyarray(self._array[box].compute())


def _checked(pixels: Any, given: Any, channel_axis: int | None) -> tuple[Any, Axes]:
    pixels, axes = take_array(pixels, given, channel_axis)
    check_dtype(pixels.dtype)
    if len(axes.filtered) != 2 or len(axes.shape) > MOST_AXES:
        raise ValueError(f"only an image or a stack of up to {MOST_AXES} axes can be coded, not the shape {axes.shape}")
    last = len(axes.shape) - 1
    if axes.channel_axis is None and axes.filtered == (last - 2, last - 1) and axes.shape[last] in (3, 4):
        axes = Axes(axes.shape, last, axes.filtered)
    pixels = _Computed(pixels) if is_lazy(pixels) else pixels
    return pixels if is_large(axes) else read(pixels), axes


def _layer_cuts(plan: Plan, tiling: Tiling) -> int:
    """After every level of a tiled image. In a single tile, where bytes count for more, only after whole octaves."""
    cuts, area, last = 0, math.prod(tiling.side), 1
    for level in range(1, plan.levels + 1):
        reduction = math.prod(reduction_factors(plan, level))
        if area < _SMALLEST_LAYER * last:
            break
        if tiling.tile_count > 1 or (reduction >= 4 * last and cuts.bit_count() + 1 < _MOST_SINGLE_TILE_LAYERS):
            cuts, last = cuts | 1 << level - 1, reduction
    return cuts


@lru_cache(maxsize=64)
def _transform(design: bytes, usual: int | None, tiling: Tiling, levels: int | None, boundary: Boundary) -> Transform:
    bank = unpack_design(design).variant(default_levels=usual)
    for each in bank.banks():
        each.check_inverse()
    plan = make_plan(bank, tiling.axes.spatial, np.dtype(float), levels=levels, boundary=boundary)
    margins = tuple(stage.margin for stage in plan.stages.values())
    return Transform(design, plan.levels, boundary, _layer_cuts(plan, tiling), margins * any(map(any, margins)))


class Image:
    def __init__(self, pixels: Any, axes: Any, channel_axis: int | None, peak: float | None, metadata: Any) -> None:
        self.pixels, self.axes = _checked(pixels, axes, channel_axis)
        self.dtype, self.tiling, self._peak = np.dtype(self.pixels.dtype.name), Tiling.choose(self.axes), peak
        corner = read(self.pixels, (slice(0, 1),) * len(self.axes.shape))
        self.masked, fill_value = isinstance(corner, np.ma.MaskedArray), None
        if isinstance(corner, np.ma.MaskedArray):
            own, usual = np.asarray(corner.fill_value), np.ma.masked_array(np.zeros(1, self.dtype)).fill_value
            # NumPy's default may not fit the type, and comes back wrapped from a slice.
            fill_value = None if own.astype(self.dtype) == np.asarray(usual).astype(self.dtype) else own.item()
        self.annotations = write_annotations(self.dtype, peak, fill_value, metadata)

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.pixels, self.tiling)

    @property
    def peak(self) -> float:
        if peak := self._peak or dtype_span(self.dtype):
            return float(peak)
        from subband.datasets.peaks import find_peak

        (peak, _), _ = find_peak(np.array([self.survey.full_range]), "YX", None, None)
        return float(peak)

    def transform(self, bank: Scheme, levels: int | None, boundary: Boundary) -> Transform:
        """It raises `ValueError` if the bank cannot be stored, or the image is too small for it."""
        if levels is not None:
            whole_number("levels", levels, 0, 10**6)
        return _transform(pack_design(bank), bank.default_levels, self.tiling, levels, boundary)

    def header(self, transform: Transform, mode: Mode, effort: int, sample_map: SampleMap | None = None) -> Header:
        (design, levels, boundary, cuts, margins), value_range = transform, self.survey.value_range
        described = self.tiling, self.dtype, value_range, sample_map or centred(value_range, self.dtype)
        return Header(*described, design, levels, boundary, mode, effort, self.masked, cuts, margins)

    def coder(self, header: Header, workspace: Workspace, postfilter: bool = False) -> ImageCoder:
        ordinary = self.survey.all_ordinary
        return ImageCoder(
            self.pixels, header, self.annotations, workspace, all_ordinary=ordinary, postfilter=postfilter
        )
