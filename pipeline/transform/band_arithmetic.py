"""Arithmetic on a whole set of bands."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

Operation = Callable[[Any, Any], Any]


def _swapped(operation: Operation) -> Operation:
    return lambda left, right: operation(right, left)


class BandArithmetic(ABC):
    """The operators, in terms of one method that applies an operation band by band."""

    # NumPy's scalars and arrays then leave an operation to these methods, and do not iterate over the keys.
    __array_ufunc__ = None

    @abstractmethod
    def _combine(self, operation: Operation, other: Any) -> Self:
        """`operation` of each band and a number, or the same band of `other`. NotImplemented for anything else."""

    def __add__(self, other: Any) -> Self:
        return self._combine(operator.add, other)

    def __radd__(self, other: Any) -> Self:
        return self._combine(_swapped(operator.add), other)

    def __sub__(self, other: Any) -> Self:
        return self._combine(operator.sub, other)

    def __rsub__(self, other: Any) -> Self:
        return self._combine(_swapped(operator.sub), other)

    def __mul__(self, other: Any) -> Self:
        return self._combine(operator.mul, other)

    def __rmul__(self, other: Any) -> Self:
        return self._combine(_swapped(operator.mul), other)

    def __truediv__(self, other: Any) -> Self:
        return self._combine(operator.truediv, other)

    def __rtruediv__(self, other: Any) -> Self:
        return self._combine(_swapped(operator.truediv), other)

    def __pow__(self, other: Any) -> Self:
        return self._combine(operator.pow, other)

    def __neg__(self) -> Self:
        return self * -1

    def __pos__(self) -> Self:
        return self * 1

    def __abs__(self) -> Self:
        return self._combine(lambda band, _: abs(band), 0)
