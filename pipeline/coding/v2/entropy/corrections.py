"""Coding the arrays that go beside a tile's coefficients: corrections, which are nearly all zero, and masks.

Both are (planes, rows, cols), and are coded in raster order as binary decisions whose chances are learnt from the start
of the array. Their contexts never use the synthesised image, whose round-off differs between processors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined, routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy import range_coder
from subband.pipeline.coding.v2.entropy.pointers import Pointer, Pointers
from subband.pipeline.coding.v2.entropy.range_coder import (
    DECODING,
    LENGTH,
    POSITION,
    PRECISION,
    TOTAL,
    code_bit,
    code_golomb,
    code_plain,
)
from subband.pipeline.coding.v2.entropy.vectors import clamp, load, logarithm, store

_CERTAIN = 1 << 32
_LONGEST_MEMORY = 1 << 13
"""A chance is the mean of about this many of the latest decisions in its context, at most."""

# A correction adds a bump to the density around its column, which then fades by a sixteenth with each row.
_BUMP = np.array([4096 // (4 + abs(offset)) for offset in range(-LANES, LANES)], np.int32)
_MARGIN = 2 * LANES
_DENSITIES, _DENSEST_RUN = 12, 10

# Where each kind of decision about a correction has its contexts.
_RUN, _ZERO, _SIGN, _SIZE, _CONTEXTS = np.cumsum([0, _DENSITIES, 4 * _DENSITIES, 4, 6]).tolist()
_MASK_CONTEXTS = 1 << 11


class _Arrays(NamedTuple):
    coder: Pointer
    stream: Pointer
    values: Pointer
    chances: Pointer
    """For each context, the chance of a 1 out of _CERTAIN, and the number of decisions that it rests on."""
    rows: Pointer


@inlined
def _code_decision(arrays: _Arrays, context: int, bit: bool) -> int:
    chance, seen = arrays.chances[2 * context], arrays.chances[2 * context + 1]
    zeros = clamp(_CERTAIN - chance >> 32 - PRECISION, 1, TOTAL - 1)
    coded = code_bit(arrays.coder, arrays.stream, 1 if bit else 0, zeros)
    arrays.chances[2 * context] = chance + (coded * _CERTAIN - chance >> (logarithm(seen) + 128 >> 8))
    arrays.chances[2 * context + 1] = seen + (seen < _LONGEST_MEMORY)
    return coded


@routine
def _code_correction(arrays: _Arrays, value: int, lean: int) -> int:
    """A number that is not zero. `lean` is positive where its neighbours are."""
    flipped = _code_decision(arrays, _SIGN + clamp(abs(lean), 0, 3), (value < 0) != (lean < 0))
    size = 1
    while size <= _CONTEXTS - _SIZE and _code_decision(arrays, _SIZE + size - 1, abs(value) > size):
        size += 1
    if size > _CONTEXTS - _SIZE:
        size += code_golomb(arrays.coder, arrays.stream, abs(value) - size)
    return -size if flipped != (lean < 0) else size


@bare_kernel
def _code_corrections(arrays: _Arrays, rows: int, cols: int) -> None:
    """`rows` holds _BUMP, then three rows with margins: the density, and the signs of two rows that take turns."""
    pitch = cols + 2 * _MARGIN
    lines, density = arrays.rows, 2 * LANES + _MARGIN
    for row in range(rows):
        if arrays.coder[POSITION] > arrays.coder[LENGTH]:
            return
        own, above, start = density + (1 + (row & 1)) * pitch, density + (2 - (row & 1)) * pitch, row * cols
        for at in range(0, cols, LANES):
            store(lines, density + at, load(lines, density + at) * 15 >> 4)
            store(lines, own + at, 0)
        col = 0
        while col < cols:
            level = clamp((logarithm(lines[density + col + 4] + 48) - 1400) // 192, 0, _DENSITIES - 1)
            # One decision stands for the next 16 samples, and if they are not all zero, the first other is named.
            if level <= _DENSEST_RUN and col + LANES <= cols:
                zeros = 0
                while not arrays.coder[DECODING] and zeros < LANES and arrays.values[start + col + zeros] == 0:
                    zeros += 1
                found = _code_decision(arrays, _RUN + level, zeros < LANES)
                col += code_plain(arrays.coder, arrays.stream, zeros, np.int64(4)) if found else LANES - 1
            else:
                near = 2 * abs(lines[own + col - 1]) + abs(lines[above + col])
                found = _code_decision(arrays, _ZERO + 4 * level + near, arrays.values[start + col] != 0)
            if found:
                lean = 2 * (lines[own + col - 1] + lines[above + col]) + lines[above + col - 1] + lines[above + col + 1]
                value = _code_correction(arrays, arrays.values[start + col], lean)
                arrays.values[start + col], lines[own + col] = value, clamp(value, -1, 1)
                for half in range(2):
                    at = density + col + (half - 1) * LANES
                    store(lines, at, load(lines, at) + load(lines, half * LANES))
            col += 1


@bare_kernel
def _code_mask(arrays: _Arrays, planes: int, rows: int, cols: int) -> None:
    """The context of a sample is ten of its neighbours, as in JBIG, and the same place in the plane before."""
    values = arrays.values
    for row in range(planes * rows):
        if arrays.coder[POSITION] > arrays.coder[LENGTH]:
            return
        own = above = higher = 0
        for col in range(-2, cols):
            here = row * cols + col
            above = (above << 1 & 31) + (values[here - cols + 2] if row % rows > 0 and col + 2 < cols else 0)
            higher = (higher << 1 & 7) + (values[here - 2 * cols + 1] if row % rows > 1 and 0 < col + 1 < cols else 0)
            if col >= 0:
                before = values[here - rows * cols] if row >= rows else 0
                bit = _code_decision(arrays, own + (above << 2) + (higher << 7) + (before << 10), values[here] != 0)
                values[here], own = bit, (own << 1 & 3) + bit


def _first_chances() -> np.ndarray:
    """What a density stands for, trusted as much as two corrections are, so that a small tile learns little."""
    shares = [(1 << 19) * (8, 13, 23, 38)[level % 4] << 3 * (level // 4) >> 1 for level in range(_DENSITIES)]
    runs = [min(LANES * share, _CERTAIN // 2) for share in shares]
    singles = [min(share << (near > 0), _CERTAIN // 2) for share in shares for near in range(4)]
    chances = [*runs, *singles, *[_CERTAIN // 2] * (_SIZE - _SIGN), *[_CERTAIN // 8] * (_CONTEXTS - _SIZE)]
    return np.array([(chance, min(2 * _CERTAIN // chance, 256)) for chance in chances], np.int64)


def _corrections(coder: np.ndarray, stream: np.ndarray, values: np.ndarray) -> None:
    planes, rows, cols = values.shape
    lines = np.concatenate([_BUMP, np.zeros(3 * (cols + 2 * _MARGIN), np.int32)])
    _code_corrections(
        Pointers(_Arrays(coder, stream, values.ravel(), _first_chances().ravel(), lines)), planes * rows, cols
    )


def _mask(coder: np.ndarray, stream: np.ndarray, values: np.ndarray) -> None:
    chances = np.tile(np.array([_CERTAIN // 2, 2], np.int64), _MASK_CONTEXTS)
    _code_mask(Pointers(_Arrays(coder, stream, values.ravel(), chances, np.zeros(0, np.int32))), *values.shape)


def _encode(code: Callable[..., None], values: np.ndarray, most_bytes: int) -> bytes:
    stream = np.empty(most_bytes + range_coder.WINDOW, np.uint8)
    coder = range_coder.start(stream, False)
    code(coder, stream, values)
    return range_coder.finish(coder, stream)


def _decode(code: Callable[..., None], data: bytes, values: np.ndarray) -> np.ndarray:
    stream = np.frombuffer(data, np.uint8).copy()
    coder = range_coder.start(stream, True)
    code(coder, stream, values)
    range_coder.check_used_up(coder, stream)
    return values


def encode_corrections(values: np.ndarray) -> bytes:
    """Whole numbers under 2⁵³ in size."""
    return _encode(
        _corrections, np.array(values, np.int64, order="C"), 3 * values.size + 40 * int(np.count_nonzero(values))
    )


def decode_corrections(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Raises ValueError if `data` is not what `encode_corrections` gives for some array of this shape."""
    return _decode(_corrections, data, np.zeros(shape, np.int64))


def encode_mask(mask: np.ndarray) -> bytes:
    return _encode(_mask, np.array(mask, bool, order="C").view(np.uint8), 3 * mask.size)


def decode_mask(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """Raises ValueError if `data` is not what `encode_mask` gives for some mask of this shape."""
    return _decode(_mask, data, np.zeros(shape, np.uint8)).view(bool)
