"""Designs as plain data, and the check that what is read back is the bank that ran."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from subband.filters.limits import MOST_DISTINCT_BANKS, check_design_size, check_limit
from subband.filters.registry import FAMILIES
from subband.filters.values import LABELS, Value, content, is_own, state
from subband.text import check_choice

SINCE_VERSION_2 = {"version": 2}
"""The metadata of a field that version 1 lacked. It is left out while it is None, so that older designs keep their
version and their fingerprint."""

_COMMON = (*LABELS, "default_levels")
_MOST_REMEMBERED = 1024

_storable: set[str] = set()


def _fields(item: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(item) if field.init and field.name not in _COMMON]


def _is_scheme(item: Any) -> bool:
    return isinstance(item, Value) and hasattr(type(item), "families")


def _plain(item: Any, labels: bool) -> Any:
    if dataclasses.is_dataclass(item):
        values = [(field, getattr(item, field.name)) for field in _fields(item)]
        kept = [(field, value) for field, value in values if value is not None or field.metadata != SINCE_VERSION_2]
        fields = {field.name: _plain(value, labels) for field, value in kept}
        if not _is_scheme(item):
            return fields
        scheme: Any = item
        named = {"name": scheme.name, "recipe": _plain(getattr(scheme, "recipe", {}), True)} if labels else {}
        depth = {} if scheme.default_levels is None else {"default_levels": scheme.default_levels}
        return {"family": scheme.family, **named, **depth, "coefficients": fields}
    if isinstance(item, Mapping):
        return {str(key): _plain(part, labels) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(part, labels) for part in item]
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else item


def schemes_in(item: Any) -> Iterator[Any]:
    """Every bank and tree that is stored within `item`, the innermost first."""
    if dataclasses.is_dataclass(item):
        yield from schemes_in([getattr(item, field.name) for field in _fields(item)])
        if _is_scheme(item):
            yield item
    elif isinstance(item, Mapping | list | tuple):
        for part in item.values() if isinstance(item, Mapping) else item:
            yield from schemes_in(part)


def to_data(value: Any, *, labels: bool = True) -> Any:
    """A bank or tree as JSON data that is complete in itself; without `labels`, only what affects its bands.

    Raises ValueError if the data would not give the same bands when it is read back.
    """
    for scheme in schemes_in(value):
        if obstacle := _obstacle(scheme):
            raise ValueError(f"{scheme.name} cannot be stored: {obstacle}")
    return _plain(value, labels)


def oldest_version(scheme: Any) -> int:
    """The first version of the design format that can hold a bank or tree."""
    versions = [1]
    for each in schemes_in(scheme):
        used = [field for field in dataclasses.fields(each) if getattr(each, field.name, None) is not None]
        versions += [field.metadata["version"] for field in used if field.metadata == SINCE_VERSION_2]
    return max(versions)


def fingerprint(scheme: Any) -> str:
    """A SHA-256 of the family, coefficients and default depth. Names and recipes do not enter it.

    A bank that cannot be stored gets one from all of its state, so that it never passes for the bank it came from.
    """
    if any(map(_obstacle, schemes_in(scheme))):
        return content(scheme)
    return hashlib.sha256(json.dumps(_plain(scheme, False), sort_keys=True).encode()).hexdigest()


def _obstacle(scheme: Any) -> str | None:
    """Why a bank or tree would not come back as it is, given that those within it do. None if it would."""
    if (digest := content(scheme)) in _storable:
        return None
    kind = type(scheme)
    if not hasattr(kind, "family"):
        return f"{kind.__name__} has no `family`; give the class a name to be stored under"
    stored_as = FAMILIES.get(scheme.family)
    if stored_as is None or not _stands_for(stored_as, kind):
        other = f"would be read back as {stored_as.__name__}" if stored_as else "has no family to be read back as"
        return f"{kind.__name__} {other}; give the class a `family` of its own"
    try:
        again = from_data(json.loads(json.dumps(_plain(scheme, False), allow_nan=False)))
        same = _alike(scheme, again)
    except Exception as error:
        return f"its fields do not build it again ({error})"
    if not same:
        ours, theirs = state(scheme), state(again)
        names = [name for name in ours if content(ours[name]) != content(theirs.get(name))]
        return (
            f"its fields do not say all that it does, and it would lose its {', '.join(names) or 'settings'}; "
            "store the bank or tree that it was taken from, or make the setting a field of a family"
        )
    _remember(digest)
    return None


def _remember(digest: str) -> None:
    if len(_storable) > _MOST_REMEMBERED:
        _storable.clear()
    _storable.add(digest)


def _stands_for(stored_as: type, kind: type) -> bool:
    """Whether `stored_as` is `kind`, a later definition of it, or a parent to which it only adds new methods."""
    if (stored_as.__module__, stored_as.__qualname__) == (kind.__module__, kind.__qualname__):
        return True
    added = [name for base in kind.__mro__ if base not in stored_as.__mro__ for name in vars(base)]
    overridden = [name for name in added if hasattr(stored_as, name) and not name.startswith(("__", "_abc_"))]
    return issubclass(kind, stored_as) and not overridden


def _alike(scheme: Any, again: Any) -> bool:
    if type(scheme) is type(again) and content(scheme) == content(again):
        return True
    # A user's class may hold caches and counters beside its fields, so only running it can tell.
    if all(is_own(type(each)) for each in schemes_in(scheme)):
        return False
    pairs = zip(scheme._behaviour(), again._behaviour(), strict=True)
    return all(np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-9, atol=1e-9) for a, b in pairs)


def from_data(data: Any) -> Any:
    """The inverse of `to_data`. Everything is checked, stability included, and no other file or name is looked up."""
    if isinstance(data, Mapping):
        check_design_size(data)
    return _scheme(data, {})


def _scheme(data: Any, built: dict[str, Any]) -> Any:
    if not (isinstance(data, Mapping) and isinstance(data.get("coefficients"), Mapping)):
        raise ValueError("a design needs the keys 'family' and 'coefficients'")
    for key in data:
        check_choice("key", key, ("format", "version", "family", *_COMMON, "coefficients"))
    FAMILIES.require(data.get("family"))
    if not (isinstance(data.get("name", ""), str) and isinstance(data.get("recipe", {}), dict)):
        raise ValueError("a design's name must be text and its recipe a table")
    fields = {key: _revive(value, built) for key, value in data["coefficients"].items()}
    scheme = construct(data["family"], {**fields, **{key: data[key] for key in _COMMON if key in data}})
    if is_own(type(scheme)):
        _remember(content(scheme))
    return scheme


def _revive(value: Any, built: dict[str, Any]) -> Any:
    if isinstance(value, Mapping) and "family" in value:
        # A packet tree holds one bank thousands of times, and proving a bank stable takes milliseconds.
        if (key := repr(value)) not in built:
            check_limit("the design", len(built) + 1, "different banks or more", MOST_DISTINCT_BANKS)
            built[key] = _scheme(value, built)
        return built[key]
    if isinstance(value, Mapping):
        return {key: _revive(item, built) for key, item in value.items()}
    if isinstance(value, str):
        raise ValueError(f"coefficients must be numbers, and {value!r} is text")
    if isinstance(value, list):
        return [item if type(item) is float else _revive(item, built) for item in value]
    return value


def construct(family: str, fields: Mapping[str, Any]) -> Any:
    """Call a family's class with keys that a user typed."""
    kind, arguments = FAMILIES.require(family), dict(fields)
    for key in fields:
        check_choice(f"{family} key", key, [*(field.name for field in _fields(kind)), *_COMMON])
    for field in _fields(kind):
        if field.name not in fields and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f"a {family} design needs {field.name!r}")
        if isinstance(field.default, bool) and not isinstance(fields.get(field.name, False), bool):
            raise ValueError(f"{field.name} must be true or false")
        # The library's classes convert and check their own fields. A user's expects what its annotation says.
        if not is_own(kind) and isinstance(fields.get(field.name), list) and _names_an_array(field.type):
            arguments[field.name] = np.array(fields[field.name])
    return kind(**arguments)


def _names_an_array(annotation: Any) -> bool:
    text = str(annotation).lower()
    return "ndarray" in text and not text.startswith(("list", "tuple", "sequence", "typing.", "collections."))
