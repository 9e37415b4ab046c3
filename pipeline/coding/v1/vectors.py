"""The whole-number vector operations that the coder adds to `subband.filters.kernels.simd`. They wrap on overflow."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from subband.filters.kernels.simd import LANES, Vector, broadcast, shuffle


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, target: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), target.as_pointer())


@intrinsic
def pair_products(_: Any, weights: Any, offset: Any, inputs: Any, index: Any) -> Any:
    """For each lane, two adjacent int16 weights times `inputs[index : index + 2]`, summed. One instruction on x86."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
        row = builder.load(_pointer(context, builder, weights, args[0], args[1], short), align=1)
        pair = builder.load(_pointer(context, builder, inputs, args[2], args[3], ir.IntType(32)), align=1)
        pairs = builder.bitcast(broadcast(builder, pair), short)
        terms = builder.mul(builder.sext(row, wide), builder.sext(pairs, wide))
        return builder.add(*(shuffle(builder, terms, terms, list(range(odd, 2 * LANES, 2))) for odd in (0, 1)))

    return Vector(types.int32)(weights, types.intp, inputs, types.intp), build


@intrinsic
def shift_and_clip(_: Any, vector: Any, places: Any, least: Any, most: Any) -> Any:
    """`vector >> places`, kept from `least` to `most`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shift, low, high = (broadcast(builder, value) for value in args[1:])
        values = builder.ashr(args[0], shift)
        values = builder.select(builder.icmp_signed("<", values, low), low, values)
        return builder.select(builder.icmp_signed(">", values, high), high, values)

    return vector(vector, types.int32, types.int32, types.int32), build


@intrinsic
def store_short(_: Any, target: Any, offset: Any, vector: Any) -> Any:
    """Store int32 lanes as int16."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        short = ir.VectorType(ir.IntType(16), LANES)
        builder.store(
            builder.trunc(args[2], short), _pointer(context, builder, target, args[0], args[1], short), align=1
        )

    return types.void(target, types.intp, vector), build


@intrinsic
def store_four(_: Any, target: Any, offset: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four int16 in one store, from which a wider load can be forwarded without a stall."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        four = ir.Constant(ir.VectorType(ir.IntType(16), 4), ir.Undefined)
        for lane, value in enumerate(args[2:]):
            four = builder.insert_element(four, value, ir.IntType(32)(lane))
        builder.store(four, _pointer(context, builder, target, args[0], args[1], four.type), align=1)

    return types.void(target, types.intp, *[types.int16] * 4), build


@intrinsic
def copy_four(_: Any, target: Any, offset: Any, source: Any, index: Any) -> Any:
    """Copy four int16."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = builder.load(_pointer(context, builder, source, args[2], args[3], ir.IntType(64)), align=1)
        builder.store(word, _pointer(context, builder, target, args[0], args[1], word.type), align=1)

    return types.void(target, types.intp, source, types.intp), build


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, width = args[0], LANES
        while width > 1:
            width //= 2
            halves = (shuffle(builder, values, values, list(range(start, start + width))) for start in (0, width))
            values = builder.add(*halves)
        return builder.extract_element(values, ir.IntType(32)(0))

    return types.int32(vector), build
