"""Fixed-width vectors for Numba kernels.

The recursions run over short lines at unaligned offsets of one buffer. The auto-vectoriser answers that with alias
checks and long scalar remainders, so the kernels spell their vectors out. LLVM maps them to whatever the CPU has.
Loads and stores take an offset from the first element of an array, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from subband.filters.kernels.compilation import bare_kernel as bare_kernel
from subband.filters.kernels.compilation import inlined as inlined
from subband.filters.kernels.compilation import kernel as kernel
from subband.filters.kernels.compilation import routine as routine

LANES = 16


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(Vector(array_type.dtype)).as_pointer())


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), empty, [0] * LANES)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, array, args[0], args[1]), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), build


@intrinsic
def store_quarters(_: Any, array: Any, places: Any, offset: Any, vector: Any) -> Any:
    """Store quarter k of a vector at `places[k] + offset`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for k in range(4):
            quarter = shuffle(builder, args[3], args[3], list(range(k * LANES // 4, (k + 1) * LANES // 4)))
            start = address(context, builder, array, args[0], builder.add(builder.extract_value(args[1], k), args[2]))
            builder.store(quarter, builder.bitcast(start, quarter.type.as_pointer()), align=1)

    return types.void(array, types.UniTuple(types.intp, 4), types.intp, Vector(array.dtype)), build


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for an element to be brought into the second-level cache. Any offset is harmless."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(address(context, builder, array, *args), ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, number, number, number])
        call = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        # To read, kept in all but the nearest cache, as data.
        builder.call(call, [pointer, number(0), number(2), number(1)])

    return types.void(array, types.intp), build


@intrinsic
def spread(_: Any, array: Any, offset: Any) -> Any:
    """The element at `offset` in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return broadcast(builder, builder.load(builder.gep(data, [args[1]])))

    return Vector(array.dtype)(array, types.intp), build


@intrinsic
def filled(_: Any, like: Any, value: Any) -> Any:
    """`value`, cast to the element type of the array `like`, in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, context.cast(builder, args[1], value, like.dtype))

    return Vector(like.dtype)(like, value), build


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """LANES vectors transposed, by swapping ever larger blocks."""
    distance = 1
    while distance < LANES:
        low = [lane + LANES - distance if lane & distance else lane for lane in range(LANES)]
        high = [lane + LANES if lane & distance else lane + distance for lane in range(LANES)]
        for upper in (index for index in range(LANES) if not index & distance):
            pair = vectors[upper], vectors[upper + distance]
            vectors[upper], vectors[upper + distance] = (shuffle(builder, *pair, lanes) for lanes in (low, high))
        distance *= 2
    return vectors


def _spaced(builder: Any, first: Any, step: Any) -> list[Any]:
    return [builder.add(first, builder.mul(step, step.type(index))) for index in range(LANES)]


@intrinsic
def transpose_block(_: Any, target: Any, start: Any, stride: Any, source: Any, origin: Any, pitch: Any) -> Any:
    """Read LANES vectors `pitch` apart from `origin`; write their transpose `stride` apart from `start`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rows = [address(context, builder, source, args[3], at) for at in _spaced(builder, *args[4:])]
        columns = _transposed(builder, [builder.load(row, align=1) for row in rows])
        for at, column in zip(_spaced(builder, *args[1:3]), columns, strict=True):
            builder.store(column, address(context, builder, target, args[0], at), align=1)

    return types.void(target, types.intp, types.intp, source, types.intp, types.intp), build


@intrinsic(prefer_literal=True)
def exchange_block(
    _: Any, inward: Any, spacing: Any, lines: Any, starts: Any, offset: Any, array: Any, origin: Any, pitch: Any
) -> Any:
    """Transpose between vectors of `lines` at `starts[k] + offset`, and runs of `array` `pitch` apart from `origin`.

    `inward` says whether into the lines, and `spacing` whether a run takes every element or every other. Both are
    constants.
    """
    spread_out = spacing.literal_value == 2
    # Two vectors that overlap by one element cover every other element of a run and nothing past its end.
    evens = [2 * lane + (2 * lane >= LANES) for lane in range(LANES)]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        table = context.make_array(starts)(context, builder, args[3]).data
        places = [builder.add(builder.load(builder.gep(table, [args[4].type(k)])), args[4]) for k in range(LANES)]
        vectors = [address(context, builder, lines, args[2], place) for place in places]
        runs = [
            [address(context, builder, array, args[5], builder.add(at, at.type(n))) for n in (0, LANES - 1)]
            for at in _spaced(builder, *args[6:])
        ]
        if inward.literal_value:
            loaded = [[builder.load(half, align=1) for half in run[: 1 + spread_out]] for run in runs]
            rows = [shuffle(builder, halves[0], halves[1], evens) if spread_out else halves[0] for halves in loaded]
            for place, column in zip(vectors, _transposed(builder, rows), strict=True):
                builder.store(column, place, align=1)
            return
        rows = _transposed(builder, [builder.load(place, align=1) for place in vectors])
        for run, row in zip(runs, rows, strict=True):
            if not spread_out:
                builder.store(row, run[0], align=1)
                continue
            for first, half, old in [(n * LANES, run[n], builder.load(run[n], align=1)) for n in (0, 1)]:
                lanes = [LANES + evens.index(first + k) if first + k in evens else k for k in range(LANES)]
                builder.store(shuffle(builder, old, row, lanes), half, align=1)

    return types.void(inward, spacing, lines, starts, types.intp, array, types.intp, types.intp), build


@intrinsic(prefer_literal=True)
def deal_block(_: Any, inward: Any, step: Any, phases: Any, start: Any, pitch: Any, array: Any, origin: Any) -> Any:
    """Deal 4·LANES elements of `array`, from `origin` on, into four vectors of `phases`, `pitch` apart from `start`.

    `inward` says whether to do that or the reverse, and `step` is 1 or −1. Both are constants.
    """
    order = list(range(4 * LANES))[:: step.literal_value]
    dealt = [place for phase in range(4) for place in order[phase::4]]
    picks = dealt if inward.literal_value else [dealt.index(place) for place in range(4 * LANES)]

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        number, both = args[6].type, list(range(2 * LANES))
        lowest = builder.sub(args[6], number(order[0]))
        runs = [address(context, builder, array, args[5], at) for at in _spaced(builder, lowest, number(LANES))[:4]]
        vectors = [address(context, builder, phases, args[2], at) for at in _spaced(builder, *args[3:5])[:4]]
        sources, targets = (runs, vectors) if inward.literal_value else (vectors, runs)
        a, b, c, d = (builder.load(source, align=1) for source in sources)
        halves = shuffle(builder, a, b, both), shuffle(builder, c, d, both)
        for k, target in enumerate(targets):
            builder.store(shuffle(builder, *halves, picks[k * LANES : (k + 1) * LANES]), target, align=1)

    return types.void(inward, step, phases, types.intp, types.intp, array, types.intp), build


def _define(operation: Callable[..., Any], for_floats: str, for_integers: str) -> None:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(first.dtype, types.Float):
                return getattr(builder, for_floats)(*args, flags=("contract",))
            return getattr(builder, for_integers)(*args)

        return first(first, second), build

    @overload(operation)
    def choose(first, second):  # type: ignore[no-untyped-def]
        # Numba wants the same signature here and in the lambda, which cannot be annotated.
        if isinstance(first, Vector) and first == second:
            return lambda first, second: apply(first, second)
        return None


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
