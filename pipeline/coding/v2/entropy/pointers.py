"""Many arrays as one argument of a kernel, which sees each as a bare pointer under its name.

Numba would pass a tuple of arrays field by field to every function, which takes it far longer to compile.
"""

import zlib
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Pointer = Any
"""An array in Python, and the address of its first element in a kernel. Nothing checks an index into it."""

_TABLE = ir.IntType(8).as_pointer().as_pointer()


class Pointers:
    """The addresses of the contiguous arrays in a named tuple, which it keeps alive."""

    def __init__(self, arrays: Any) -> None:
        self.arrays = arrays
        self._table = np.array([array.ctypes.data for array in arrays], np.uintp)
        self.address = self._table.ctypes.data


class _PointersType(types.Type):
    def __init__(self, names: tuple[str, ...], dtypes: tuple[np.dtype, ...]) -> None:
        self.fields = {name: types.CPointer(from_dtype(dtype)) for name, dtype in zip(names, dtypes, strict=True)}
        super().__init__(f"Pointers({', '.join(f'{name}: {kind}' for name, kind in self.fields.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Pointers{zlib.crc32(self.name.encode())}", ()


_type_of_fields = cache(_PointersType)


@typeof_impl.register(Pointers)
def _type_of(pointers: Pointers, _: Any) -> _PointersType:
    return _type_of_fields(pointers.arrays._fields, tuple(array.dtype for array in pointers.arrays))


@register_model(_PointersType)
class _PointersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PointersType) -> None:
        super().__init__(manager, kind, _TABLE)


@unbox(_PointersType)
def _unbox(_: Any, pointers: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(pointers, "address")
    table = unboxer.builder.bitcast(unboxer.pyapi.long_as_voidptr(address), _TABLE)
    unboxer.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _PointersType

    def generic_resolve(self, kind: _PointersType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_PointersType)
def _field(context: Any, builder: Any, kind: _PointersType, table: Any, name: str) -> Any:
    pointer = builder.load(builder.gep(table, [ir.IntType(32)(list(kind.fields).index(name))]))
    pointer.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.bitcast(pointer, context.get_value_type(kind.fields[name]))
