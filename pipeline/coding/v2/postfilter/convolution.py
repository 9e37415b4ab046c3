"""The filter's two kernels. They work in whole numbers, so a block's result is the same anywhere and on any processor.

Activations are int16 arrays of (rows, cols, channels) with a border of zeros. Sums are int32, and wrap on overflow.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from subband.filters.kernels.compilation import bare_kernel

FEATURES = 32
WEIGHT_BITS, ACTIVATION_BITS = 12, 8
RUN = 6
"""The blocks that are summed at once. They share each load of weights, and their sums still fit in registers."""

_LANES = 16
_SHORT, _WORD = ir.IntType(16), ir.IntType(32)
_SUMS, _PAIRS = ir.VectorType(_WORD, _LANES), ir.VectorType(_SHORT, 2 * _LANES)


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_SUMS, list(lanes)))


def _spread(builder: Any, word: Any) -> Any:
    return _pick(builder, builder.insert_element(ir.Constant(_SUMS, ir.Undefined), word, _WORD(0)), [0] * _LANES)


def _pair_products(builder: Any, first: Any, second: Any) -> Any:
    """The products of two vectors of int16, summed in twos. This form becomes one instruction on x86."""
    wide = ir.VectorType(_WORD, 2 * _LANES)
    terms = builder.mul(builder.sext(first, wide), builder.sext(second, wide))
    return builder.add(*(_pick(builder, terms, range(odd, 2 * _LANES, 2)) for odd in (0, 1)))


@intrinsic
def _convolve_run(_: Any, source: Any, target: Any, weights: Any, biases: Any, place: Any, least: Any, add: Any) -> Any:
    """`convolve` for the RUN blocks whose first has the corner of its 3×3 window at `place`, counted in blocks."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [context.make_array(kind)(context, builder, values[n]) for n, kind in enumerate(signature.args[:4])]
        (source, target, weights, biases), (place, least, add) = arrays, values[4:]
        (_, pitch, channels), number = cgutils.unpack_tuple(builder, source.shape), place.type

        def at(array: Any, kind: Any, *offsets: Any) -> Any:
            pointer = array.data
            for offset in offsets:
                pointer = builder.gep(pointer, [number(offset) if isinstance(offset, int) else offset])
            return builder.bitcast(pointer, kind.as_pointer())

        halves = range(0, FEATURES, _LANES)
        starts = [builder.load(at(biases, _SUMS, half), align=1) for half in halves]
        sums = [[cgutils.alloca_once_value(builder, start) for start in starts] for _ in range(RUN)]
        # The three blocks of one row of a window are adjacent in memory.
        span = builder.mul(channels, number(3))
        with (
            cgutils.for_range(builder, number(3)) as down,
            cgutils.for_range_slice(builder, number(0), span, number(2)) as (across, _),
        ):
            corner = builder.mul(builder.add(place, builder.mul(down.index, pitch)), channels)
            tap = builder.mul(builder.add(builder.mul(down.index, span), across), number(FEATURES))
            taps = [builder.load(at(weights, _PAIRS, tap, 2 * half), align=1) for half in halves]
            for block, own in enumerate(sums):
                pair = builder.load(at(source, _WORD, corner, across, builder.mul(channels, number(block))), align=1)
                pairs = builder.bitcast(_spread(builder, pair), _PAIRS)
                for total, row in zip(own, taps, strict=True):
                    builder.store(builder.add(builder.load(total), _pair_products(builder, row, pairs)), total)

        centre, narrow = builder.mul(builder.add(place, pitch), number(FEATURES)), ir.VectorType(_SHORT, _LANES)
        for block, own in enumerate(sums):
            for total, half in zip(own, halves, strict=True):
                pointer = at(target, narrow, centre, (block + 1) * FEATURES + half)
                old = builder.select(add, builder.sext(builder.load(pointer, align=1), _SUMS), _SUMS(None))
                new = builder.add(old, builder.ashr(builder.load(total), _spread(builder, _WORD(WEIGHT_BITS))))
                for comparison, limit in ("<", _spread(builder, least)), (">", _spread(builder, _WORD(32767))):
                    new = builder.select(builder.icmp_signed(comparison, new, limit), limit, new)
                builder.store(builder.trunc(new, narrow), pointer, align=1)

    return types.void(source, target, weights, biases, types.intp, types.int32, types.boolean), emit


@bare_kernel
def convolve(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray, biases: np.ndarray, cols: int, least: int, add: bool
) -> None:
    """Put a 3×3 layer's outputs in `target`, or `add` them to it, and clip the result to `least` and 32767.

    `weights` are (9·channels / 2, FEATURES, 2). Inside its border, a row has room for `cols` in whole RUNs.
    """
    for row in range(source.shape[0] - 2):
        for col in range(0, cols, RUN):
            _convolve_run(source, target, weights, biases, row * source.shape[1] + col, least, add)
        for feature in range(FEATURES):
            target[row + 1, cols + 1, feature] = 0


@bare_kernel
def normalise(blocks: np.ndarray) -> None:
    """Divide the features of each of (blocks, FEATURES) by √(¼ + their mean square), rounding towards zero."""
    for block in range(len(blocks)):
        energy = np.int64(FEATURES << 2 * ACTIVATION_BITS - 2)
        for feature in range(FEATURES):
            energy += np.int32(blocks[block, feature]) ** 2
        # IEEE arithmetic defines each of these operations to the last bit.
        scale = np.float32((1 << ACTIVATION_BITS) / np.sqrt(energy / FEATURES))
        for feature in range(FEATURES):
            blocks[block, feature] = np.int32(np.float32(blocks[block, feature]) * scale)
