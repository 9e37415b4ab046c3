"""Objects that are compared, hashed and cached by what they hold."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import inspect
from abc import ABCMeta
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

LABELS = ("name", "recipe")
"""The attributes that describe a bank without changing what it does."""

_BUILT, _DIGEST = "_subband_built", "_subband_digest"

T = TypeVar("T")


class _MarksBuilt(ABCMeta):
    """Only the call of a class sees the end of every `__post_init__`, a subclass's included."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        value = super().__call__(*arguments, **keywords)
        vars(value)[_BUILT] = True
        return value

    @property
    def __signature__(cls) -> inspect.Signature:
        """That of the class's own `__init__`, which `help` would otherwise take from `__call__` here."""
        _, *parameters = inspect.signature(cls.__init__).parameters.values()  # type: ignore[misc]
        return inspect.Signature(parameters)


class Value(metaclass=_MarksBuilt):
    """The base of banks, trees and their parts.

    What the library's own classes hold cannot be assigned once it is built. They are not frozen dataclasses, since a
    user's subclass would then have to be frozen too. A user's class may change, so it is digested afresh each time.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        self._refuse_change(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse_change(name)
        super().__delattr__(name)

    def _refuse_change(self, name: str) -> None:
        kind = type(self)
        if _BUILT in vars(self) and name not in LABELS and (is_own(kind) or name in _inherited_fields(kind)):
            raise dataclasses.FrozenInstanceError(
                f"a {kind.__name__} cannot be changed; make another with dataclasses.replace(..., {name}=...)"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value):
            return NotImplemented
        same_kind = type(self) is type(other) and getattr(self, "name", "") == getattr(other, "name", "")
        return same_kind and content(self) == content(other)

    def __hash__(self) -> int:
        if is_own(type(self)):
            return hash(content(self))
        # A user's class may fill caches of its own as it runs, and must stay findable in a dictionary.
        fields: tuple[Any, ...] = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        return hash(content([getattr(self, each.name, None) for each in fields if each.name not in LABELS]))

    def __getstate__(self) -> dict[str, Any]:
        return _attributes(self)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Pickling and deep copying make arrays writable again.
        _fill(self, _read_only(attributes) if is_own(type(self)) else attributes)

    def __copy__(self) -> Any:
        return _fill(object.__new__(type(self)), _attributes(self))

    def _holds_containers(self) -> bool:
        """Whether it has lists or dictionaries that can be changed in place, so that no digest of it may be kept."""
        return False


def is_own(kind: type) -> bool:
    """Whether a class is the library's, and not a user's."""
    return kind.__module__.startswith("subband.filters.")


@cache
def _inherited_fields(kind: type) -> frozenset[str]:
    base = next(parent for parent in kind.__mro__ if is_own(parent))
    return frozenset(getattr(base, "__dataclass_fields__", ()))


@cache
def _not_state(kind: type) -> frozenset[str]:
    derived = (name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property))
    return frozenset((*LABELS, _BUILT, _DIGEST, *derived))


def _attributes(value: Value) -> dict[str, Any]:
    slots = getattr(value, "__slots__", ())
    return {**vars(value), **{name: getattr(value, name) for name in slots if hasattr(value, name)}}


def _fill(value: T, attributes: Mapping[str, Any]) -> T:
    vars(value).update(attributes)
    for name in attributes.keys() & getattr(value, "__slots__", ()):
        object.__setattr__(value, name, vars(value).pop(name))
    return value


def _read_only(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        item.flags.writeable = False
    elif isinstance(item, dict | tuple):
        for part in item.values() if isinstance(item, dict) else item:
            _read_only(part)
    return item


def _is_fixed(value: Value) -> bool:
    return is_own(type(value)) and _BUILT in vars(value) and not value._holds_containers()


def state(value: Value) -> dict[str, Any]:
    """The attributes that decide what a value does: all but its labels and its cached properties."""
    skipped = _not_state(type(value))
    return {name: item for name, item in _attributes(value).items() if name not in skipped}


def content(item: Any) -> str:
    """A digest of a value's class and of all its state. Equal digests mean equal behaviour."""
    if not isinstance(item, Value):
        return hashlib.sha256(_spelled(item).encode()).hexdigest()
    if _DIGEST in vars(item):
        return str(vars(item)[_DIGEST])
    kind = type(item)
    # A notebook can define a class again under the same name.
    digest = content([kind.__module__, kind.__qualname__, is_own(kind) or id(kind), state(item)])
    if _is_fixed(item):
        vars(item)[_DIGEST] = digest
    return digest


def _spelled(item: Any, depth: int = 0) -> str:
    if isinstance(item, Value):
        return content(item)
    if isinstance(item, np.ndarray) and item.dtype != object:
        return f"{item.dtype.str}{item.shape}{hashlib.sha256(item.tobytes()).hexdigest()}"
    if isinstance(item, np.generic):
        return repr(item.item())
    if item is None or isinstance(item, bool | int | float | complex | str | bytes):
        return repr(item)
    if depth < 16:
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            item = {each.name: getattr(item, each.name, None) for each in dataclasses.fields(item)}
        if isinstance(item, Mapping):
            return f"{{{','.join(sorted(f'{key!r}:{_spelled(part, depth + 1)}' for key, part in item.items()))}}}"
        if isinstance(item, list | tuple):
            return f"[{','.join(_spelled(part, depth + 1) for part in item)}]"
    return f"<{id(item)}>"


def changed(value: T, attributes: Mapping[str, Any]) -> T:
    """A copy of a value with other attributes, which are not checked. Its cached properties start afresh."""
    assert isinstance(value, Value)
    labels = {name: item for name, item in _attributes(value).items() if name in (*LABELS, _BUILT)}
    return _fill(object.__new__(type(value)), {**state(value), **labels, **attributes})


def snapshot(item: T, _copies: dict[int, Any] | None = None) -> T:
    """A copy that no later change to the original can reach. What cannot change is shared."""
    copies = {} if _copies is None else _copies
    if id(item) in copies:
        return copies[id(item)]
    other: Any = item
    if isinstance(item, Value):
        # The cached properties of what can change may be out of date.
        other = copies[id(item)] = copy.copy(item) if _is_fixed(item) else changed(item, {})
        parts, fixed = _attributes(other).items(), _is_fixed(item)
        _fill(other, {name: snapshot(part, copies) for name, part in parts if name in LABELS or not fixed})
    elif isinstance(item, np.ndarray) and item.flags.writeable:
        other = copies[id(item)] = item.copy()
    elif isinstance(item, dict) and type(item) is dict:
        other = copies[id(item)] = {}
        other.update({key: snapshot(part, copies) for key, part in item.items()})
    elif isinstance(item, list | tuple) and type(item) in (list, tuple):
        other = type(item)(snapshot(part, copies) for part in item)
    return other
