"""What the header of any version tells about its image, and the part of that image that a caller asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from subband.filters.bank import SYNTHESES, Synthesis
from subband.filters.coefficients import whole_number
from subband.filters.design_data import from_data
from subband.filters.lattice import Pair
from subband.filters.scheme import Scheme
from subband.pipeline.coding.named_banks import named_banks
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.partial import reduced_shape
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.readers import Box
from subband.pipeline.transform.stage import Region, Stage
from subband.text import check_choice

_MOST_SAMPLES_IN_MEMORY = 2**31
_MOST_SAMPLES_ON_DISK = 2**38


class ImageHeader:
    """The facts that every version's header has."""

    version: ClassVar[int]
    dtype: np.dtype
    levels: int
    peak: float | None
    masked: bool
    metadata: dict[str, Any]

    if TYPE_CHECKING:

        @property
        def axes(self) -> Axes: ...

    @property
    def plan(self) -> Plan:
        raise NotImplementedError

    @property
    def lossless(self) -> bool:
        raise NotImplementedError

    @property
    def bank(self) -> Scheme:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        return self.axes.filtered

    @property
    def channel_axis(self) -> int | None:
        return self.axes.channel_axis

    def reducing_plan(self, reduce: int) -> Plan:
        """The plan whose lowpass is the reduced image. A file with no levels is decoded whole and then split."""
        whole_number("reduce", reduce, 0, 10**6)
        if reduce <= self.levels:
            return self.plan
        if self.levels:
            raise ValueError(f"reduce is {reduce}, and the image was coded with {self.levels} levels; ask for no more")
        most = min(self.axes.spatial).bit_length() - 1
        if reduce > most:
            raise ValueError(f"reduce is {reduce}, and the image is too small for more than {most}")
        bank = from_data(next(design for design in named_banks() if design["name"] == "cdf97"))
        return make_plan(bank, self.axes.spatial, np.dtype(float), levels=reduce, boundary="symmetric")

    def reduction(self, reduce: int) -> tuple[Pair, tuple[float, float]]:
        """Factors and offsets along the filtered axes: reduced sample i is centred on sample offset + i·factor."""
        plan = self.reducing_plan(reduce)
        path = plan.lowpass(reduce)
        grid, delays = plan.nodes[path].grid, [_lowpass_delay(plan.stages[path[:depth]]) for depth in range(len(path))]
        # The reduced image leaves out the samples of the lowpass that lie in a margin.
        first = [(step // 2 - origin) // step for origin, step in zip(grid.origin, grid.step, strict=True)]
        top, left = np.round(np.sum([grid.position(*first), *delays], axis=0), 3).tolist()
        return grid.step, (top, left)


def _lowpass_delay(stage: Stage) -> list[float]:
    """How far from its place on the lattice a lowpass sample is centred: the lowpass of a ramp tells."""
    bank = stage.bank
    middle = np.add(bank.halo(1e-9), bank.period)
    rows, cols = np.indices((2 * middle).tolist()) - np.reshape(stage.margin, (2, 1, 1))
    sample = tuple(middle // bank.decimation)
    gain, *centres = (bank.analyse(ramp * 1.0)[0][sample].real for ramp in (rows**0, *stage.grid.position(rows, cols)))
    return [centre / gain - place for centre, place in zip(centres, stage.band_grid(0).position(*sample), strict=True)]


def reduction_factors(plan: Plan, reduce: int) -> Pair:
    """The pixels from one row, and from one column, of a reduced image to the next."""
    return plan.nodes[plan.lowpass(reduce)].grid.step


@dataclass(frozen=True)
class Selection:
    """The samples `box` of the image without its `reduce` finest levels, whose axes are `axes`."""

    axes: Axes
    box: Box
    reduce: int = 0
    synthesis: Synthesis = "exact"

    @staticmethod
    def of(header: ImageHeader, reduce: int = 0, region: Any = None, synthesis: Synthesis = "exact") -> Selection:
        check_choice("synthesis", synthesis, SYNTHESES)
        axes = header.axes.resized(reduced_shape(header.reducing_plan(reduce), reduce))
        return Selection(axes, _box(axes, region), reduce, synthesis)

    @property
    def region(self) -> Region:
        rows, cols = ((self.box[axis].start, self.box[axis].stop) for axis in self.axes.filtered)
        return rows, cols

    @property
    def result(self) -> Axes:
        return Axes(tuple(span.stop - span.start for span in self.box), self.axes.channel_axis, self.axes.filtered)


def _box(axes: Axes, region: Any) -> Box:
    spans = [slice(None)] * len(axes.shape)
    if region is not None:
        sound = isinstance(region, Sequence) and all(isinstance(span, slice) for span in region)
        if not sound or len(region) not in (2, len(spans)):
            raise ValueError(f"region must be slices, for the two filtered axes or for every axis, not {region!r}")
        for axis, span in zip(sorted(axes.filtered) if len(region) == 2 else range(len(spans)), region, strict=True):
            spans[axis] = span
    try:
        ranges = [range(size)[span] for size, span in zip(axes.shape, spans, strict=True)]
    except TypeError:
        raise ValueError(f"the slices of a region must hold whole numbers, not {region!r}") from None
    if not all(each and each.step == 1 for each in ranges):
        raise ValueError(f"region must hold some samples of the shape {axes.shape}, with no step; got {region!r}")
    return tuple(slice(each.start, each.stop) for each in ranges)


def check_size(axes: Axes, max_pixels: int | None, on_disk: bool) -> None:
    """Refuse to decode an array with these axes if it is over the limit."""
    most_samples = _MOST_SAMPLES_ON_DISK if on_disk else _MOST_SAMPLES_IN_MEMORY
    if math.prod(axes.shape) > most_samples if max_pixels is None else axes.pixel_count > max_pixels:
        (rows, cols), planes = axes.spatial, axes.pixel_count // math.prod(axes.spatial)
        raise ValueError(
            f"the coded image claims {f'{planes} planes of ' * (planes > 1)}{cols}×{rows} pixels, which is over the "
            f"limit; if it is sound, raise the limit with --max-pixels {axes.pixel_count} (max_pixels= in Python)"
        )
