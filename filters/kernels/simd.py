"""Fixed-width vectors for Numba kernels.

The kernels run over short lines at unaligned offsets of one buffer. The auto-vectoriser answers that with alias
checks and long scalar remainders, so they spell their vectors out. LLVM maps them to whatever the CPU has.
Loads and stores take an offset from the first element of an array, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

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
