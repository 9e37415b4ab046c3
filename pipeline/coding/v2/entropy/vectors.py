"""Whole-number vectors for the coder's kernels. Nothing here checks bounds, and all of it wraps on overflow.

A vector has 16 lanes of 32 bits. Some operations take each lane as a *pair* of 16-bit numbers, the low half first.
LLVM maps them to whatever the processor has, with the same results on all.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from subband.filters.kernels.simd import LANES, broadcast, shuffle

SUMS = 8
"""The outputs of a layer that are summed at once, which is enough to hide the latency of each sum."""

_WORD = ir.IntType(32)
_WORDS, _HALVES = ir.VectorType(_WORD, LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
_FOUR = ir.VectorType(_WORD, 4)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _WORDS)


_VECTOR = _Lanes("WholeLanes")
_SUMS = types.UniTuple(_VECTOR, SUMS)


def _emitted(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    """An intrinsic's signature and code, with every whole number widened to 64 bits."""
    wide = (types.int64 if isinstance(kind, types.Integer | types.Boolean) else kind for kind in arguments)
    return result(*wide), lambda context, builder, signature, values: emit(builder, *values)


def _vector(builder: Any, value: Any) -> Any:
    if value.type == _WORDS:
        return value
    return broadcast(builder, builder.trunc(value, _WORD) if value.type.width > 32 else value)


def _at(builder: Any, pointer: Any, offset: Any, kind: Any = _WORDS) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), kind.as_pointer())


def _pick(builder: Any, comparison: str, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, first, second), first, second)


def _halves(value: int) -> Any:
    return ir.Constant(_HALVES, [value] * 2 * LANES)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Give vectors an operator, whose second operand may also be one number for all lanes."""

    @type_callable(operation)
    def result(_: Any) -> Any:
        return lambda first, second: _VECTOR if first == _VECTOR else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Integer)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], _vector(builder, values[1]))


for _pair in zip(
    (operator.add, operator.sub, operator.mul, operator.lshift, operator.rshift, operator.and_),
    ("add", "sub", "mul", "shl", "ashr", "and_"),
    strict=True,
):
    _define(*_pair)


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    return _emitted(_VECTOR, lambda builder, *place: builder.load(_at(builder, *place), align=1), pointer, offset)


@intrinsic
def store(_: Any, pointer: Any, offset: Any, value: Any) -> Any:
    """Store a vector, or one number in all its lanes."""

    def emit(builder: Any, pointer: Any, offset: Any, value: Any) -> None:
        builder.store(_vector(builder, value), _at(builder, pointer, offset), align=1)

    return _emitted(types.void, emit, pointer, offset, value)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in all the lanes."""
    return _emitted(_VECTOR, _vector, number)


@intrinsic
def load_windows(_: Any, pointer: Any, starts: Any, first: Any, offset: Any) -> Any:
    """Four runs of four elements, from `starts[first : first + 4] + offset` on."""

    def emit(builder: Any, pointer: Any, starts: Any, first: Any, offset: Any) -> Any:
        pointer, starts = builder.gep(pointer, [offset]), builder.gep(starts, [first])
        places = (builder.load(builder.gep(starts, [first.type(index)])) for index in range(4))
        a, b, c, d = (builder.load(_at(builder, pointer, place, _FOUR), align=1) for place in places)
        low, high = shuffle(builder, a, b, list(range(8))), shuffle(builder, c, d, list(range(8)))
        return shuffle(builder, low, high, list(range(LANES)))

    return _emitted(_VECTOR, emit, pointer, starts, first, offset)


@intrinsic
def append(_: Any, pointer: Any, offset: Any, number: Any) -> Any:
    """Store a number together with the three before it, so that `load_windows` can read all four without a stall."""

    def emit(builder: Any, pointer: Any, offset: Any, number: Any) -> None:
        before, after = (_at(builder, pointer, builder.sub(offset, offset.type(back)), _FOUR) for back in (4, 3))
        four = builder.load(before, align=1)
        moved = shuffle(builder, four, four, [1, 2, 3, 3])
        builder.store(builder.insert_element(moved, builder.trunc(number, _WORD), _WORD(3)), after, align=1)

    return _emitted(types.void, emit, pointer, offset, number)


def _extreme(comparison: str) -> Any:
    @intrinsic
    def choose(_: Any, first: Any, second: Any) -> Any:
        def emit(builder: Any, one: Any, two: Any) -> Any:
            return _pick(builder, comparison, one, _vector(builder, two) if first == _VECTOR else two)

        return _emitted(_VECTOR if first == _VECTOR else types.int64, emit, first, second)

    return choose


larger, smaller = _extreme(">"), _extreme("<")


@intrinsic
def clamp(_: Any, value: Any, least: Any, most: Any) -> Any:
    """A number or a vector, kept from `least` to `most`."""

    def emit(builder: Any, kept: Any, *limits: Any) -> Any:
        for comparison, limit in zip("><", limits, strict=True):
            kept = _pick(builder, comparison, kept, _vector(builder, limit) if value == _VECTOR else limit)
        return kept

    return _emitted(_VECTOR if value == _VECTOR else types.int64, emit, value, least, most)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, values: Any) -> Any:
        for width in (8, 4, 2, 1):
            halves = (shuffle(builder, values, values, [*range(at, at + width)]) for at in (0, width))
            values = combine(builder, *halves)
        return builder.sext(builder.extract_element(values, _WORD(0)), ir.IntType(64))

    return intrinsic(lambda _, vector: _emitted(types.int64, emit, vector))


lane_sum = _reduction(lambda builder, first, second: builder.add(first, second))
lane_max = _reduction(lambda builder, first, second: _pick(builder, ">", first, second))


@intrinsic
def logarithm(_: Any, number: Any) -> Any:
    """256·log₂ of a positive number: exact at the powers of two, and linear between them."""

    def emit(builder: Any, number: Any) -> Any:
        whole, zeros = number.type, builder.ctlz(number, ir.IntType(1)(0))
        leading = builder.lshr(builder.shl(number, builder.and_(zeros, whole(63))), whole(55))
        return builder.add(builder.shl(builder.sub(whole(62), zeros), whole(8)), leading)

    return _emitted(types.int64, emit, number)


def _on_pairs(emit: Callable[..., Any], *arguments: Any) -> Any:
    def on_halves(builder: Any, *values: Any) -> Any:
        halves = (builder.bitcast(_vector(builder, value), _HALVES) for value in values)
        return builder.bitcast(emit(builder, *halves), _WORDS)

    return _emitted(_VECTOR, on_halves, *arguments)


@intrinsic
def blend(_: Any, first: Any, second: Any) -> Any:
    """For pairs of logarithms, about the logarithm of the mean of their numbers."""

    def emit(builder: Any, first: Any, second: Any) -> Any:
        high = _pick(builder, ">", first, second)
        gap = builder.sub(high, _pick(builder, "<", first, second))
        # Rounding the drop up lets a running blend with zeros reach zero.
        drop = builder.add(builder.ashr(builder.add(gap, _halves(3)), _halves(2)), builder.ashr(gap, _halves(3)))
        return builder.sub(high, _pick(builder, "<", drop, _halves(224)))

    return _on_pairs(emit, first, second)


@intrinsic
def approach(_: Any, start: Any, goal: Any, places: Any) -> Any:
    """For pairs, `start + ((goal − start) >> places)`."""

    def emit(builder: Any, start: Any, goal: Any, places: Any) -> Any:
        return builder.add(start, builder.ashr(builder.sub(goal, start), places))

    return _on_pairs(emit, start, goal, places)


@intrinsic
def relative(_: Any, pairs: Any, levels: Any, least: Any) -> Any:
    """For pairs, the larger of `pairs − levels` and `least`."""

    def emit(builder: Any, pairs: Any, levels: Any, least: Any) -> Any:
        return _pick(builder, ">", builder.sub(pairs, levels), least)

    return _on_pairs(emit, pairs, levels, least)


@intrinsic
def start_sums(_: Any, biases: Any, first: Any) -> Any:
    """SUMS vectors, each with one of `biases[first : first + SUMS]` in all its lanes."""

    def emit(builder: Any, biases: Any, first: Any) -> Any:
        sums = ir.ArrayType(_WORDS, SUMS)(ir.Undefined)
        for index in range(SUMS):
            bias = builder.load(builder.gep(biases, [builder.add(first, first.type(index))]))
            sums = builder.insert_value(sums, broadcast(builder, bias), index)
        return sums

    return _emitted(_SUMS, emit, biases, first)


@intrinsic
def accumulate(_: Any, sums: Any, pairs: Any, weights: Any, first: Any) -> Any:
    """Add to each of the sums the dot products of `pairs` with its own pair of weights. One instruction each on x86."""

    def emit(builder: Any, sums: Any, pairs: Any, weights: Any, first: Any) -> Any:
        wide, weights = ir.VectorType(_WORD, 2 * LANES), builder.gep(weights, [first])
        inputs = builder.sext(builder.bitcast(pairs, _HALVES), wide)
        for index in range(SUMS):
            weight = broadcast(builder, builder.load(builder.gep(weights, [first.type(index)])))
            terms = builder.mul(inputs, builder.sext(builder.bitcast(weight, _HALVES), wide))
            both = builder.add(*(shuffle(builder, terms, terms, list(range(odd, 2 * LANES, 2))) for odd in (0, 1)))
            sums = builder.insert_value(sums, builder.add(builder.extract_value(sums, index), both), index)
        return sums

    return _emitted(_SUMS, emit, sums, pairs, weights, first)


@intrinsic
def store_sums(_: Any, pointer: Any, offset: Any, sums: Any, places: Any) -> Any:
    """Store each of the sums, shifted down, one after another."""

    def emit(builder: Any, pointer: Any, offset: Any, sums: Any, places: Any) -> None:
        for index in range(SUMS):
            place = _at(builder, pointer, builder.add(offset, offset.type(index * LANES)))
            builder.store(builder.ashr(builder.extract_value(sums, index), _vector(builder, places)), place, align=1)

    return _emitted(types.void, emit, pointer, offset, sums, places)


@intrinsic
def pair_up(_: Any, low: Any, high: Any, least: Any) -> Any:
    """Two vectors as one of pairs, each kept from `least` to 32767."""

    def emit(builder: Any, low: Any, high: Any, least: Any) -> Any:
        floor, ceiling = _vector(builder, least), ir.Constant(_WORDS, [32767] * LANES)
        low, high = (_pick(builder, "<", _pick(builder, ">", part, floor), ceiling) for part in (low, high))
        mask, places = (ir.Constant(_WORDS, [number] * LANES) for number in (0xFFFF, 16))
        return builder.or_(builder.and_(low, mask), builder.shl(high, places))

    return _emitted(_VECTOR, emit, low, high, least)
