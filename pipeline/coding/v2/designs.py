"""A bank or tree in few bytes: the data of its design file in binary, with named banks by their numbers."""

from __future__ import annotations

import json
import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from subband.filters.design_data import from_data, to_data
from subband.filters.limits import DEEPEST_NESTING, MOST_BANKS, MOST_NUMBERS
from subband.filters.scheme import Scheme
from subband.pipeline.coding.named_banks import named_banks
from subband.pipeline.coding.v2.fields import FieldReader, dyadic, number, real, signed, sized
from subband.pipeline.coding.v2.packing import LARGEST, pack_numbers, read_numbers
from subband.pipeline.transform.multilevel import decompose, reconstruct

PRESET_BYTES = 1
"""What it takes to name a preset."""

_CONSTANTS = (None, False, True)
_INTEGER, _REAL, _LIST, _TABLE, _DESIGN, _REPEAT, _INTEGERS, _FIXED_POINT, _DOUBLES, _MIRRORED = range(3, 13)
_NAMED = 16

# Files refer to these by position, so the list may only grow at its end.
_WORDS = (
    *("allpass", "complementary", "directional", "fir", "lifting", "pfb", "pqmf", "qqmf", "tree", "pywt"),
    *("family", "coefficients", "levels", "bank", "splits", "first", "second", "passband_edge", "stopband_edge"),
    *("steps", "reversible", "prototype", "channels", "complex_form", "reflection_coefficients", "denominator"),
    *("fan", "directions", "filters", "analysis", "synthesis", "sampling", "cosets", "row_prototype", "0", "1", "2"),
    *("3", "band_edges", "orientation", "radial", "passband_edges", "stopband_edges"),
)

_KEPT_BITS = 23


def _canonical(design: dict[str, Any]) -> str:
    return json.dumps([design["family"], design["coefficients"]], sort_keys=True)


@cache
def _named_numbers() -> dict[str, int]:
    return {_canonical(design): index for index, design in enumerate(named_banks())}


def _word(text: str) -> bytes:
    return number(1 + _WORDS.index(text)) if text in _WORDS else number(0) + sized(text.encode())


def _as_array(items: list[Any]) -> np.ndarray | None:
    """Nested lists as an array, if they are all whole numbers or all floats."""
    try:
        array = np.array(items, object)
    except ValueError:
        return None
    kinds = set(map(type, array.flat))
    if kinds == {float} or (kinds == {int} and abs(array).max() < LARGEST):
        return array.astype(kinds.pop())
    return None


class _Writer:
    def __init__(self, rounding: bool) -> None:
        self.rounding, self.earlier = rounding, dict[str, int]()

    def value(self, value: Any) -> bytes:
        if value is None or isinstance(value, bool):
            return number(_CONSTANTS.index(value))
        if isinstance(value, int):
            return number(_INTEGER) + signed(value)
        if isinstance(value, float):
            return number(_REAL) + real(value)
        if isinstance(value, dict):
            return self._design(value) if "family" in value else number(_TABLE) + self._table(value)
        if not isinstance(value, list):
            raise ValueError(f"a design that holds {value!r} cannot be stored in a coded image")
        if (array := _as_array(value)) is not None:
            return self._array(array)
        return number(_LIST) + number(len(value)) + b"".join(map(self.value, value))

    def _table(self, table: dict[str, Any]) -> bytes:
        return number(len(table)) + b"".join(_word(key) + self.value(item) for key, item in table.items())

    def _design(self, design: dict[str, Any]) -> bytes:
        """Only the family and the coefficients are kept: the header has the depth."""
        text = _canonical(design)
        if text in _named_numbers():
            return number(_NAMED + _named_numbers()[text])
        if text in self.earlier:
            return number(_REPEAT) + number(self.earlier[text])
        data = number(_DESIGN) + _word(design["family"]) + self._table(design["coefficients"])
        self.earlier[text] = len(self.earlier)
        return data

    def _array(self, array: np.ndarray) -> bytes:
        shape = number(array.ndim) + b"".join(map(number, array.shape))
        if array.dtype.kind == "i":
            return number(_INTEGERS) + shape + pack_numbers(array.ravel())
        if self.rounding:
            unit = 2.0 ** max(math.frexp(abs(array).max())[1] - _KEPT_BITS, -1000)
            array = np.rint(array / unit) * unit
        if array.size > 3 and np.array_equal(flat := array.ravel(), flat[::-1]):
            return number(_MIRRORED) + shape + self._floats(flat[: (len(flat) + 1) // 2], b"")
        return self._floats(array, shape)

    @staticmethod
    def _floats(array: np.ndarray, shape: bytes) -> bytes:
        exponent = min((dyadic(value)[1] for value in array.ravel().tolist() if value), default=0)
        if math.frexp(abs(array).max())[1] - exponent >= LARGEST.bit_length():
            return number(_DOUBLES) + shape + array.astype("<f8").tobytes()
        whole = np.ldexp(array.ravel(), -exponent).astype(np.int64)
        return number(_FIXED_POINT) + shape + signed(exponent) + pack_numbers(whole)


class _Reader:
    def __init__(self, fields: FieldReader) -> None:
        self.fields, self.designs, self.numbers = fields, 0, 0
        self.earlier: list[tuple[dict[str, Any], int, int]] = []

    def _count(self, designs: int, numbers: int) -> None:
        self.designs, self.numbers = self.designs + designs, self.numbers + numbers
        if self.designs > MOST_BANKS or self.numbers > MOST_NUMBERS:
            raise ValueError(f"its design has over {MOST_BANKS} banks or {MOST_NUMBERS} numbers")

    def value(self, depth: int = 0) -> Any:
        fields = self.fields
        tag = fields.number("design's tag", 0, 2**32)
        self._count(0, 1)
        if depth > DEEPEST_NESTING:
            raise ValueError(f"its design is nested over {DEEPEST_NESTING} deep")
        if tag < len(_CONSTANTS):
            return _CONSTANTS[tag]
        if tag in (_INTEGER, _REAL):
            return fields.signed("coefficient", 2**62) if tag == _INTEGER else fields.real("coefficient")
        if tag == _LIST:
            return [self.value(depth + 1) for _ in range(fields.number("list's length", 0, fields.remaining))]
        if tag == _TABLE:
            return self._table(depth)
        if _INTEGERS <= tag <= _MIRRORED:
            return self._array(tag).tolist()
        return self._design(tag, depth)

    def _word(self) -> str:
        index = self.fields.number("design's word", 0, len(_WORDS))
        return _WORDS[index - 1] if index else self.fields.sized("word").decode()

    def _table(self, depth: int) -> dict[str, Any]:
        count = self.fields.number("table's length", 0, self.fields.remaining)
        return {self._word(): self.value(depth + 1) for _ in range(count)}

    def _design(self, tag: int, depth: int) -> dict[str, Any]:
        if tag == _REPEAT:
            design, *counts = self.earlier[self.fields.number("repeated bank", 0, len(self.earlier) - 1)]
            self._count(*counts)
            return design
        before = self.designs, self.numbers
        self._count(1, 0)
        if tag == _DESIGN:
            design = {"family": self._word(), "coefficients": self._table(depth)}
            self.earlier.append((design, self.designs - before[0], self.numbers - before[1]))
            return design
        if not 0 <= tag - _NAMED < len(named_banks()):
            raise ValueError(f"it names a bank ({tag - _NAMED}) that this release does not have; upgrade subband")
        return named_banks()[tag - _NAMED]

    def _array(self, tag: int) -> np.ndarray:
        fields = self.fields
        shape = [fields.number("array's size", 1, MOST_NUMBERS) for _ in range(fields.number("array's rank", 1, 8))]
        self._count(0, size := math.prod(shape))
        if tag != _MIRRORED:
            return self._numbers(tag, size).reshape(shape)
        half = self._numbers(fields.number("array's form", _FIXED_POINT, _DOUBLES), (size + 1) // 2)
        return np.concatenate([half, half[: size // 2][::-1]]).reshape(shape)

    def _numbers(self, tag: int, count: int) -> np.ndarray:
        fields = self.fields
        if tag == _DOUBLES:
            return np.frombuffer(fields.take(8 * count), "<f8")
        exponent = fields.signed("array's exponent", 1074) if tag == _FIXED_POINT else 0
        values = read_numbers(fields, count)
        with np.errstate(over="ignore"):
            return np.ldexp(values, exponent) if tag == _FIXED_POINT else values


def take_design(fields: FieldReader) -> bytes:
    """The bytes of the design that comes next."""
    start = fields.position
    _Reader(fields).value()
    return fields.data[start : fields.position]


@lru_cache(maxsize=64)
def unpack_design(data: bytes) -> Scheme:
    with np.errstate(all="ignore"):
        return from_data(_Reader(FieldReader(data)).value())


def _behaves_alike(rounded: Scheme, scheme: Scheme) -> bool:
    """Whether every bank gives nearly the same bands after rounding, and still reconstructs."""
    pairs = list(zip(rounded.banks(), scheme.banks(), strict=True))
    for new, old in pairs:
        probe = np.random.default_rng(0).normal(size=[period * -(-32 // period) for period in old.period])
        bands, expected = decompose(probe, new, 1), old.analyse(probe)
        change = max(abs(one - other).max() for one, other in zip(new.analyse(probe), expected, strict=True))
        if not (change < 1e-4 and abs(reconstruct(bands) - probe).max() < 1e-9):
            return False
    return True


@lru_cache(maxsize=64)
def _pack(text: str) -> bytes:
    design = json.loads(text)
    exact, rounded = (_Writer(rounding).value(design) for rounding in (False, True))
    try:
        if len(rounded) < len(exact) and _behaves_alike(unpack_design(rounded), from_data(design)):
            return rounded
    except ValueError:
        pass
    return exact


def pack_design(scheme: Scheme) -> bytes:
    """The stored form of a bank or tree. The coder runs what `unpack_design` makes of it, which may be rounded."""
    return _pack(json.dumps(to_data(scheme, labels=False)))


def design_bytes(scheme: Scheme) -> int:
    """The bytes that a bank or tree takes in a coded image."""
    return len(pack_design(scheme))
