"""A `cached_property` that threads can compute side by side.

Python 3.11's holds one lock for all instances, so threads that code different images would transform them in turn.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    def __init__(self, method: Callable[[Any], Value]) -> None:
        self._method = method

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            raise AttributeError(self._method.__name__)
        value = vars(instance)[self._method.__name__] = self._method(instance)
        return value
