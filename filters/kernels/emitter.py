"""Kernels written as Python that runs once, while Numba compiles, and emits their instructions.

Such a function gets a `Number` for each number, a `Pointer` for each array, and tuples of those. Arithmetic on them
emits instructions. `loop` and `when` are the kernel's own loops and branches, and Python's `for` and `if` unroll and
specialise it. Numba has no types to infer and no helpers to link, which is most of its time on an ordinary kernel.

Vectors are as wide as the processor's registers. Nothing checks bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partialmethod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# Processors with registers of 16 bytes mostly have 32 of them, and use them in pairs.
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
# Numba compiles under a lock, so there is one kernel in the making at most.
_builders: list[Any] = []


def lanes_of(dtype: np.dtype) -> int:
    """How many samples a vector holds."""
    return REGISTER_BYTES // dtype.itemsize


def rounded_up(number: int, unit: int) -> int:
    """The least multiple of `unit`, such as a vector's lanes, that holds `number`."""
    return -(-int(number) // unit) * unit


def _raw(item: Any, kind: Any = _INDEX) -> Any:
    return item.value if isinstance(item, Number | Pointer) else ir.Constant(kind, item)


class Number:
    """An integer, a truth value, a float or a vector of floats. Both sides of an operator are of one kind."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def _arithmetic(self, name: str, other: Any) -> Number:
        operands = self.value, _raw(other, self.value.type)
        if isinstance(self.value.type, ir.IntType):
            return Number(getattr(_builders[-1], name)(*operands))
        return Number(getattr(_builders[-1], f"f{name}")(*operands, flags=("contract",)))

    def _compare(self, operator: str, other: Any) -> Number:
        compare = _builders[-1].icmp_signed if self.value.type == _INDEX else _builders[-1].fcmp_ordered
        return Number(compare(operator, self.value, _raw(other, self.value.type)))

    __add__ = __radd__ = partialmethod(_arithmetic, "add")
    __mul__ = __rmul__ = partialmethod(_arithmetic, "mul")
    __sub__ = partialmethod(_arithmetic, "sub")
    __and__ = partialmethod(_arithmetic, "and_")
    __rshift__ = partialmethod(_arithmetic, "ashr")
    __floordiv__ = partialmethod(_arithmetic, "udiv")
    __mod__ = partialmethod(_arithmetic, "urem")
    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    equals = partialmethod(_compare, "==")

    def __bool__(self) -> bool:
        raise TypeError("a kernel's number is not known while it is compiled; use `when` or `choose`")

    def nearest(self) -> Number:
        """⌊x + ½⌋ of a vector. Lossless files rely on the sum being in float64, and never fused with a product."""
        builder, kind = _builders[-1], self.value.type
        wide = ir.VectorType(ir.DoubleType(), kind.count)
        name = f"llvm.floor.v{kind.count}f64"
        floor = cgutils.get_or_insert_function(builder.module, ir.FunctionType(wide, [wide]), name)
        total = builder.fadd(builder.fpext(self.value, wide), ir.Constant(wide, [0.5] * kind.count))
        return Number(builder.fptrunc(builder.call(floor, [total]), kind))


class Pointer:
    """The place of an element of an array. `count` is the length of the array's first axis."""

    def __init__(self, value: Any, element: Any, count: Any = None) -> None:
        self.value, self.element, self.count = value, element, count
        self.lanes = REGISTER_BYTES // (4 if element == ir.FloatType() else 8)

    def __add__(self, offset: Any) -> Pointer:
        return Pointer(_builders[-1].gep(self.value, [_raw(offset)]), self.element)

    def __getitem__(self, offset: Any) -> Number:
        value = _builders[-1].load((self + offset).value)
        narrow = isinstance(self.element, ir.IntType) and self.element != _INDEX
        return Number(_builders[-1].sext(value, _INDEX) if narrow else value)

    def __setitem__(self, offset: Any, number: Number) -> None:
        _builders[-1].store(number.value, (self + offset).value)

    def row(self, index: Any, width: int) -> list[Number]:
        """A row of a table that has `width` columns."""
        start = self + index * width
        return [start[column] for column in range(width)]

    def at_address(self, address: Number) -> Pointer:
        """A pointer to elements of the same type, anywhere in memory."""
        return Pointer(_builders[-1].inttoptr(address.value, self.value.type), self.element)

    def load(self, offset: Any = 0, lanes: int | None = None) -> Number:
        kind = ir.VectorType(self.element, lanes or self.lanes)
        return Number(_builders[-1].load(_builders[-1].bitcast((self + offset).value, kind.as_pointer()), align=1))

    def store(self, offset: Any, vector: Number) -> None:
        place = _builders[-1].bitcast((self + offset).value, vector.value.type.as_pointer())
        _builders[-1].store(vector.value, place, align=1)

    def spread(self, offset: Any = 0, lanes: int | None = None) -> Number:
        """The element at `offset` in every lane."""
        single = self.load(offset, 1)
        return shuffled(single, single, [0] * (lanes or self.lanes))

    def filled(self, constant: float, lanes: int | None = None) -> Number:
        """A vector of such elements with a constant in every lane."""
        count = lanes or self.lanes
        return Number(ir.Constant(ir.VectorType(self.element, count), [constant] * count))

    def prefetch(self, offset: Any) -> None:
        """Ask for an element to be brought into the cache. Any offset is harmless."""
        place = _builders[-1].bitcast((self + offset).value, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [place.type, _LANE, _LANE, _LANE])
        function = _builders[-1].module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        # To read, kept in all but the nearest cache, as data.
        _builders[-1].call(function, [place, _LANE(0), _LANE(2), _LANE(1)])


class Variables:
    """Numbers that a loop or a branch changes."""

    def __init__(self, numbers: Sequence[Number]) -> None:
        self._places = [cgutils.alloca_once(_builders[-1], number.value.type) for number in numbers]
        self.set(numbers)

    def get(self) -> list[Number]:
        return [Number(_builders[-1].load(place)) for place in self._places]

    def set(self, numbers: Sequence[Number]) -> None:
        for place, number in zip(self._places, numbers, strict=True):
            _builders[-1].store(number.value, place)


def loop(start: Any, stop: Any, step: Any = 1) -> Iterator[Number]:
    """The kernel's `range`, for a positive step. Python runs the body once."""
    builder = _builders[-1]
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", _raw(start), _raw(stop)), body, after)
    builder.position_at_end(body)
    index = builder.phi(_INDEX)
    index.add_incoming(_raw(start), before)
    yield Number(index)
    index.add_incoming(following := builder.add(index, _raw(step)), builder.block)
    branch = builder.cbranch(builder.icmp_signed("<", following, _raw(stop)), body, after)
    # The loops are already vectorised and unrolled as far as pays, and more of either only takes time to compile.
    module = builder.module
    hints = [module.add_metadata([name, _LANE(1)]) for name in ("llvm.loop.isvectorized", "llvm.loop.unroll.count")]
    label = ir.MDValue(module, [], name=str(len(module.metadata)))
    label.operands = (label, *hints)
    branch.set_metadata("llvm.loop", label)
    builder.position_at_end(after)


def when(condition: Number) -> Any:
    """The kernel's `if`, for a `with` statement."""
    return _builders[-1].if_then(condition.value)


def either(condition: Number) -> Any:
    """The kernel's `if` and `else`: `with either(...) as (then, otherwise)`, and a `with` for each."""
    return _builders[-1].if_else(condition.value)


def choose(condition: Number | bool, first: Any, second: Any) -> Any:
    """`first if condition else second`, for numbers, pointers and named tuples of them."""
    if isinstance(condition, bool):
        return first if condition else second
    if isinstance(first, tuple):
        return type(first)(*(choose(condition, *pair) for pair in zip(first, second, strict=True)))
    value = _builders[-1].select(condition.value, _raw(first), _raw(second))
    if isinstance(first, Pointer):
        count = None if first.count is None else choose(condition, first.count, second.count)
        return Pointer(value, first.element, count)
    return Number(value)


def least(first: Number, second: Any) -> Number:
    return choose(first < second, first, second)


def greatest(first: Number, second: Any) -> Number:
    return choose(first > second, first, second)


def shuffled(first: Number, second: Number, picks: Sequence[int]) -> Number:
    """The lanes `picks` of two vectors laid end to end."""
    mask = ir.Constant(ir.VectorType(_LANE, len(picks)), list(picks))
    return Number(_builders[-1].shuffle_vector(first.value, second.value, mask))


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        return Pointer(array.data, context.get_data_type(kind.dtype), Number(builder.extract_value(array.shape, 0)))
    if isinstance(kind, types.BaseTuple):
        parts = [_argument(context, builder, each, builder.extract_value(value, n)) for n, each in enumerate(kind)]
        return kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else tuple(parts)
    return Number(value)


def emitted(function: Callable[..., None]) -> Any:
    """Make a function that emits instructions into one that a kernel calls, with the arguments as one tuple."""

    def call(_: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            _builders.append(builder)
            try:
                function(*_argument(context, builder, arguments, values[0]))
            finally:
                _builders.pop()

        return types.void(arguments), build

    return intrinsic(call)
