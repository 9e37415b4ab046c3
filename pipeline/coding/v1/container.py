"""The bytes of a coded image: a header, a stream for each tile, and a checksum. See docs/bitstream.md."""

import dataclasses
import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from subband.filters.families.separable.lifting import LiftingBank
from subband.filters.scheme import Scheme
from subband.pipeline.coding.header import ImageHeader
from subband.pipeline.coding.source import MAGIC
from subband.pipeline.coding.v1.bank_names import find_bank
from subband.pipeline.coding.v1.layout import TILE, Mode
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.stage import Boundary

BOUNDARIES: tuple[Boundary, ...] = ("symmetric", "periodic")
MODES: tuple[Mode, ...] = ("trellis", "scalar", "lossless")
DTYPES = ("uint8", "uint16", "int8", "int16")
MOST_PLANES = 256
MOST_BANDS = 1 << 14

STEP_UNITS = 1024
"""Steps are powers of two with exponents in these fractions, from 2⁻¹⁶ up."""
WEIGHT_UNITS = 8

# The model never spends less than 2⁻¹⁶ bits on a coefficient, which bounds the image that a stream can stand for.
_MOST_SAMPLES_PER_BYTE = 1 << 19


@dataclass(frozen=True)
class Header(ImageHeader):
    version = 1
    masked = False

    axes: Axes
    dtype: np.dtype
    peak: int
    value_range: tuple[int, int]
    design: Scheme
    levels: int
    boundary: Boundary
    mode: Mode
    step_code: int = 0
    rotation: tuple[int, ...] = ()
    weights: tuple[int, ...] = ()
    """Each band's step is the image's times 2^(−weight / WEIGHT_UNITS), in coding order."""

    metadata: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def bank(self) -> Scheme:
        return self.design

    @property
    def lossless(self) -> bool:
        return self.mode == "lossless"

    @property
    def planes(self) -> int:
        return math.prod(self.axes.planes)

    @property
    def offset(self) -> int:
        """What is taken from every sample before the transform."""
        return sum(self.value_range) // 2

    @property
    def step(self) -> float:
        return 2 ** (self.step_code / STEP_UNITS - 16)

    @property
    def precision(self) -> np.dtype:
        return np.dtype(np.float32 if self.dtype.itemsize == 1 and self.mode != "lossless" else np.float64)

    @property
    def scheme(self) -> Scheme:
        """The bank as it is run."""
        if self.mode != "lossless":
            return self.bank
        if not isinstance(self.bank, LiftingBank):
            raise ValueError(f"lossless coding needs a lifting bank such as cdf53, and {self.bank.name} is not one")
        return dataclasses.replace(self.bank, reversible=True)

    @cached_property
    def plan(self) -> Plan:
        plan = make_plan(self.scheme, self.axes.spatial, self.precision, levels=self.levels, boundary=self.boundary)
        if any(node.dtype.kind == "c" for node in plan.nodes.values()):
            raise ValueError(f"{self.bank.name} has complex bands, which cannot be coded; use its real form")
        if len(plan.bands) > MOST_BANDS:
            raise ValueError(f"{len(plan.bands)} bands are more than the {MOST_BANDS} that a coded image may have")
        return plan


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def take(self, count: int) -> bytes:
        if self.position + count > len(self.data):
            raise ValueError("it ends before its header says it should")
        self.position += count
        return self.data[self.position - count : self.position]

    def number(self, what: str, lowest: int, highest: int) -> int:
        value = 0
        for shift in range(0, 63, 7):
            (group,) = self.take(1)
            value |= (group & 127) << shift
            if group < 128:
                break
        if not lowest <= value <= highest:
            raise ValueError(f"its {what} is {value}, outside {lowest} to {highest}")
        return value

    def signed(self, what: str, largest: int) -> int:
        value = self.number(what, 0, 2 * largest)
        return -(value + 1) // 2 if value % 2 else value // 2


def read_container(data: bytes) -> tuple[Header, list[bytes]]:
    """Check a coded image and take it apart. Nothing the size of the image is allocated."""
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise ValueError("the coded image is truncated or altered: its checksum does not match")
    try:
        reader = _Reader(data[len(MAGIC) + 1 : -4])
        header = _read_header(reader)
        count = math.prod(-(-size // TILE) for size in header.axes.spatial)
        lengths = [reader.number("tile length", 1, len(data)) for _ in range(count - 1)]
        streams = [reader.take(length) for length in lengths]
        return header, [*streams, reader.take(max(len(reader.data) - reader.position, 1))]
    except ValueError as error:
        raise ValueError(f"the coded image is not valid: {error}") from None


def _read_header(reader: _Reader) -> Header:
    (flags,) = reader.take(1)
    if flags >> 7 or flags >> 2 & 3 >= len(MODES):
        raise ValueError(f"its flags ({flags:#x}) mean nothing")
    dtype, channel_axis = np.dtype(DTYPES[flags & 3]), (flags >> 5) - 1 if flags >> 5 else None
    limits = np.iinfo(dtype)
    span, most = limits.max - limits.min, _MOST_SAMPLES_PER_BYTE * len(reader.data)
    shape = [
        reader.number("size", 1, MOST_PLANES if axis == channel_axis else 2**31) for axis in range(2 + (flags > 31))
    ]
    if math.prod(shape) > most:
        raise ValueError(f"{len(reader.data)} bytes cannot hold the {'×'.join(map(str, shape))} samples that it claims")
    peak = span - reader.number("peak", 0, span - 1)
    lowest = limits.min + reader.number("lowest sample", 0, span)
    highest = limits.max - reader.number("highest sample", 0, limits.max - lowest)
    levels = reader.number("depth", 0, 64)
    bank = find_bank(reader.take(reader.number("bank's length", 1, len(reader.data))))
    axes, boundary = Axes(tuple(shape), channel_axis), BOUNDARIES[flags >> 4 & 1]
    header = Header(axes, dtype, peak, (lowest, highest), bank, levels, boundary, MODES[flags >> 2 & 3])
    bands = [header.plan.nodes[path] for path in header.plan.bands.values()]
    if sum(math.prod(node.shape) for node in bands) * header.planes > most:
        raise ValueError("its bands are larger than its data can fill")
    if header.mode == "lossless":
        return header
    step_code = int.from_bytes(reader.take(2), "little")
    rotation = tuple(reader.signed("colour rotation", 127) for _ in range(3 * (header.planes in (3, 4))))
    weights: list[int] = []
    while len(weights) < len(bands):
        weight, is_run = divmod(reader.signed("band weight", 64 * WEIGHT_UNITS + 1), 2)
        weights += [weight] * (reader.number("run of weights", 2, len(bands) - len(weights)) if is_run else 1)
    return dataclasses.replace(header, step_code=step_code, rotation=rotation, weights=tuple(weights))
