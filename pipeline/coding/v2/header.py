"""The header's fixed fields: all that says how the parts of a file are to be decoded. See docs/bitstream.md."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import Any, Literal

import numpy as np

from subband.filters.families.separable.lifting import LiftingBank
from subband.filters.lattice import Pair
from subband.filters.scheme import Scheme
from subband.pipeline.coding.header import ImageHeader
from subband.pipeline.coding.v2.designs import take_design, unpack_design
from subband.pipeline.coding.v2.fields import FieldReader, number, real, signed
from subband.pipeline.coding.v2.sample_maps import Affine, HighBits, Palette, SampleMap, ValueRange, centred
from subband.pipeline.coding.v2.tiling import (
    LONGEST_SIDE,
    MOST_PLANES,
    MOST_TILE_SAMPLES,
    TILE_UNIT,
    Tiling,
    has_colour,
)
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.stage import Boundary, Stage

Mode = Literal["trellis", "scalar", "lossless"]

Margins = tuple[Pair, ...]
"""The margin of each stage, in the plan's order; or nothing if no stage has one.

They decide the bands' shapes. A bank finds them by a measurement that another release or processor might not repeat.
"""

# A file holds positions in these lists, so they may only grow at their ends.
DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")
_MODES: tuple[Mode, ...] = ("trellis", "scalar", "lossless")
_BOUNDARIES: tuple[Boundary, ...] = ("symmetric", "periodic")
_CENTRED, _ROUNDED, _HIGH_BITS, _PALETTE = range(4)
_ROWS_COLS, _CHANNELS_LAST, _ANY_AXES = range(3)
_EFFORTS = 2

MOST_AXES = 32
MOST_BANDS = 1 << 14
STEP_UNITS, FINEST_OCTAVE = 512, -48
"""Steps are powers of two with exponents in these fractions, from that one up."""
WEIGHT_UNITS = 8

_LIFTING_PLACES = 12
_MOST_REDUNDANCY, _SPARE_COEFFICIENTS = 16, 1 << 22


@dataclass(frozen=True)
class Header(ImageHeader):
    version = 2

    tiling: Tiling
    dtype: np.dtype
    value_range: ValueRange
    """Of the samples that go through the transform. The decoder clips to it."""
    sample_map: SampleMap
    design: bytes
    levels: int
    boundary: Boundary
    mode: Mode
    """How the values that `sample_map` gives are quantised. A lossy file may round them and code them without loss."""
    effort: int
    masked: bool
    layer_cuts: int = 0
    """Bit n − 1 is set if a layer ends before the bands of level n."""
    margins: Margins = ()
    step_code: int = 0
    correction_spacing: float = 0.0
    rotation: tuple[int, ...] = ()
    weights: tuple[int, ...] = ()
    """Each band's step is the image's times 2^(−weight / WEIGHT_UNITS), in coding order."""
    peak: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)

    @property
    def axes(self) -> Axes:
        return self.tiling.axes

    @property
    def bank(self) -> Scheme:
        return unpack_design(self.design)

    @property
    def lossless(self) -> bool:
        return self.mode == "lossless" and _map_kind(self) != _ROUNDED

    @property
    def step(self) -> float:
        return 1.0 if self.mode == "lossless" else step_of(self.step_code)

    @property
    def precision(self) -> np.dtype:
        coarse = self.dtype.itemsize == 1 and self.mode != "lossless" and not self.correction_spacing
        return np.dtype(np.float32 if coarse else np.float64)

    @property
    def plan(self) -> Plan:
        stages = self.levels, self.boundary, self.margins
        return _plan(self.design, self.mode == "lossless", self.axes.spatial, self.precision, *stages)

    @property
    def layer_ends(self) -> list[int]:
        """For each layer, how many bands it and those before it hold."""
        levels = [level for level, channel in self.plan.bands if channel]
        cuts = [cut for cut in range(self.levels, 0, -1) if self.layer_cuts >> cut - 1 & 1]
        return [1 + sum(level > cut for level in levels) for cut in (*cuts, 0)]


def check_dtype(dtype: np.dtype) -> None:
    if dtype.name not in DTYPES:
        raise ValueError(f"only float32, float64 and integers of up to 32 bits can be coded, not {dtype}; convert it")


def step_of(code: float) -> float:
    return float(2 ** (code / STEP_UNITS + FINEST_OCTAVE))


def code_of(step: float) -> int:
    return round((math.log2(step) - FINEST_OCTAVE) * STEP_UNITS)


def reversible_form(bank: Scheme) -> Scheme:
    if not isinstance(bank, LiftingBank):
        raise ValueError(f"lossless coding needs a lifting bank such as cdf53, and {bank.name} is not one")
    # With so few places every product is exact, so processors that fuse it with the sum round it the same way.
    steps = np.rint(bank.steps * 2**_LIFTING_PLACES) / 2**_LIFTING_PLACES
    return dataclasses.replace(bank, steps=steps, reversible=True)


def _margin_suits(stage: Stage) -> bool:
    """Whether the stage has a margin if, and only if, it needs one."""
    if stage.boundary == "periodic" or stage.bank.exact_at_edges:
        return not any(stage.margin)
    return any(stage.margin) or not any(stage.halo())


@lru_cache(maxsize=32)
def _plan(
    design: bytes,
    reversible: bool,
    shape: tuple[int, ...],
    precision: np.dtype,
    levels: int,
    boundary: Boundary,
    margins: Margins,
) -> Plan:
    bank = reversible_form(unpack_design(design)) if reversible else unpack_design(design)
    plan = make_plan(bank, shape, precision, levels=levels, boundary=boundary, margins={})
    if margins:
        by_path = dict(zip(plan.stages, margins, strict=False))
        plan = make_plan(bank, shape, precision, levels=levels, boundary=boundary, margins=by_path)
    if len(margins) not in (0, len(plan.stages)) or not all(map(_margin_suits, plan.stages.values())):
        raise ValueError(f"its margins do not suit the way in which {bank.name} treats edges")
    if any(node.dtype.kind == "c" for node in plan.nodes.values()):
        raise ValueError(f"{bank.name} has complex bands, which cannot be coded; use its real form")
    if len(plan.bands) > MOST_BANDS:
        raise ValueError(f"{len(plan.bands)} bands are more than the {MOST_BANDS} that a coded image may have")
    coefficients = sum(math.prod(plan.nodes[path].shape) for path in plan.bands.values())
    if coefficients > _MOST_REDUNDANCY * math.prod(shape) + _SPARE_COEFFICIENTS:
        raise ValueError(f"{bank.name} makes over {_MOST_REDUNDANCY} coefficients of each pixel; use fewer levels")
    return plan


def _map_kind(header: Header) -> int:
    if not isinstance(header.sample_map, Affine):
        return _HIGH_BITS if isinstance(header.sample_map, HighBits) else _PALETTE
    exact = header.dtype.kind != "f" and header.sample_map == centred(header.value_range, header.dtype)
    return _CENTRED if exact or header.mode != "lossless" else _ROUNDED


def high_bits(value_range: ValueRange, spacing: float) -> HighBits:
    return HighBits(float(np.trunc(value_range[0] / spacing)), spacing)


def write_header(header: Header) -> bytes:
    axes, tiling, kind = header.axes, header.tiling, _map_kind(header)
    usual: dict[tuple[Any, ...], int] = {((0, 1), None, 2): _ROWS_COLS, ((0, 1), 2, 3): _CHANNELS_LAST}
    order = usual.get((axes.filtered, axes.channel_axis, len(axes.shape)), _ANY_AXES)
    numbers = [
        DTYPES.index(header.dtype.name) | _MODES.index(header.mode) << 4 | _BOUNDARIES.index(header.boundary) << 6,
        header.effort | header.masked << 2 | order << 3 | kind << 5 | bool(header.margins) << 7,
    ]
    if order == _ANY_AXES:
        numbers += [len(axes.shape), *axes.filtered, 0 if axes.channel_axis is None else 1 + axes.channel_axis]
    numbers += [*axes.shape, *[tiling.group_size] * (order != _ROWS_COLS)]
    numbers += [0 if side >= size else side // TILE_UNIT for side, size in zip(tiling.side, axes.spatial, strict=True)]
    parts = [*map(number, [*numbers, header.levels, header.layer_cuts]), header.design]
    lowest, highest = header.value_range
    if header.dtype.kind == "f":
        parts.append(np.array(header.value_range, header.dtype.newbyteorder("<")).tobytes())
    else:
        parts += [signed(int(lowest)), number(int(highest - lowest))]
    if kind in (_ROUNDED, _HIGH_BITS):
        parts.append(real(header.sample_map.spacing))
    if header.margins:
        parts.append(number(len(header.margins)))
    for margin, margins in groupby(header.margins):
        parts += map(number, (len(list(margins)), *margin))
    if header.mode != "lossless":
        parts += [
            header.step_code.to_bytes(2, "little"),
            real(header.correction_spacing),
            *map(signed, header.rotation),
        ]
        for weight, run in groupby(header.weights):
            count = len(list(run))
            parts += [signed(2 * weight + (count > 1)), number(count) if count > 1 else b""]
    return b"".join(parts)


def _read_tiling(fields: FieldReader, order: int) -> Tiling:
    rank, filtered, channel_axis = 2 + order, (0, 1), 2 if order else None
    if order == _ANY_AXES:
        rank = fields.number("count of axes", 2, MOST_AXES)
        filtered = fields.number("row axis", 0, rank - 1), fields.number("column axis", 0, rank - 1)
        channel_axis = given - 1 if (given := fields.number("channel axis", 0, rank)) else None
        if len({*filtered, channel_axis}) < 3:
            raise ValueError("it gives one axis two roles")
    axes = Axes(tuple(fields.number("size", 1, 2**31) for _ in range(rank)), channel_axis, filtered)
    least, most = (axes.shape[channel_axis or 0],) * 2 if has_colour(axes) else (1, MOST_PLANES)
    group_size = 1 if order == _ROWS_COLS else fields.number("group size", least, most)
    rows, cols = (
        min(TILE_UNIT * fields.number("tile side", 0, LONGEST_SIDE // TILE_UNIT) or size, size) for size in axes.spatial
    )
    if max(rows, cols) > LONGEST_SIDE or rows * cols * group_size > MOST_TILE_SAMPLES:
        raise ValueError(f"its tiles of {cols}×{rows} pixels are too large")
    return Tiling(axes, (rows, cols), group_size)


def _read_range(fields: FieldReader, dtype: np.dtype) -> ValueRange:
    if dtype.kind == "f":
        lowest, highest = np.frombuffer(fields.take(2 * dtype.itemsize), dtype.newbyteorder("<")).tolist()
        limits = np.finfo(dtype).min, np.finfo(dtype).max
    else:
        lowest = fields.signed("lowest sample", 2**32)
        highest, limits = lowest + fields.number("span", 0, 2**32), (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if not float(limits[0]) <= lowest <= highest <= float(limits[1]):
        raise ValueError(f"its samples are said to run from {lowest} to {highest}")
    return lowest, highest


def _read_map(fields: FieldReader, kind: int, value_range: ValueRange, dtype: np.dtype) -> SampleMap:
    if kind in (_CENTRED, _PALETTE):
        # The palette is in a section, and the decoder puts it here.
        return centred(value_range, dtype) if kind == _CENTRED else Palette(np.zeros(1, dtype))
    if not (spacing := fields.real("spacing")) > 0 or (kind == _HIGH_BITS and dtype.kind != "f"):
        raise ValueError(f"{dtype} samples cannot have the spacing {spacing}")
    return Affine(value_range[0], spacing) if kind == _ROUNDED else high_bits(value_range, spacing)


def _read_margins(fields: FieldReader) -> Margins:
    margins, count = list[Pair](), fields.number("count of stages", 1, MOST_BANDS)
    while len(margins) < count:
        run = fields.number("run of margins", 1, count - len(margins))
        margins += [(fields.number("margin", 0, LONGEST_SIDE), fields.number("margin", 0, LONGEST_SIDE))] * run
    return tuple(margins)


def read_header(fields: FieldReader) -> Header:
    """Check the fixed fields. Nothing the size of the image is allocated."""
    first, second = fields.number("flags", 0, 2**32), fields.number("flags", 0, 2**32)
    sample_type, mode, effort, order, kind = first & 15, first >> 4 & 3, second & 3, second >> 3 & 3, second >> 5 & 3
    known = sample_type < len(DTYPES) and mode < len(_MODES) and effort < _EFFORTS and order <= _ANY_AXES
    if not known or first >> 7 or second >> 8 or (kind != _CENTRED and _MODES[mode] != "lossless"):
        raise ValueError(f"its flags ({first:#x}, {second:#x}) mean nothing to this release")
    dtype, tiling, levels = np.dtype(DTYPES[sample_type]), _read_tiling(fields, order), fields.number("depth", 0, 64)
    layer_cuts, design = fields.number("layers' mask", 0, 2**levels - 1), take_design(fields)
    value_range = _read_range(fields, dtype)
    described = tiling, dtype, value_range, _read_map(fields, kind, value_range, dtype), design, levels
    header = Header(*described, _BOUNDARIES[first >> 6], _MODES[mode], effort, bool(second & 4), layer_cuts)
    if tiling.tile_count * tiling.group_count > fields.remaining:
        raise ValueError(f"its index is too short for the {'×'.join(map(str, header.shape))} samples that it claims")
    if second >> 7:
        header = dataclasses.replace(header, margins=_read_margins(fields))
    if header.mode == "lossless":
        return header
    step_code, spacing = int.from_bytes(fields.take(2), "little"), fields.real("corrections' spacing")
    header = dataclasses.replace(header, step_code=step_code, correction_spacing=spacing)
    rotation = tuple(fields.signed("colour rotation", 127) for _ in range(3 * has_colour(header.axes)))
    weights, count = list[int](), len(header.plan.bands)
    while len(weights) < count:
        weight, is_run = divmod(fields.signed("band weight", 64 * WEIGHT_UNITS + 1), 2)
        weights += [weight] * (fields.number("run of weights", 2, count - len(weights)) if is_run else 1)
    return dataclasses.replace(header, rotation=rotation, weights=tuple(weights))
