"""Designs as plain data, and the JSON files that hold them."""

import dataclasses
import hashlib
import json
import os
import re
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.bank import Scheme, Split
from subband.filters.families.allpass import complementary  # noqa: F401
from subband.filters.families.allpass import qmf as allpass_qmf  # noqa: F401
from subband.filters.families.polyphase import bank as polyphase  # noqa: F401
from subband.filters.families.separable import (
    lifting,  # noqa: F401
    wavelet,  # noqa: F401
)

# Importing a family is what enters it in `Scheme.families`.
from subband.filters.trees import directional  # noqa: F401
from subband.text import check_choice, read_text

FORMAT = "subband-design"
VERSION = 1
_LABELS = ("name", "recipe")


def _fields(item: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(item) if field.init and field.name not in _LABELS]


def to_data(value: Any, *, labels: bool = True) -> Any:
    """A bank or tree as JSON data that is complete in itself; without `labels`, only what affects its bands."""
    if dataclasses.is_dataclass(value):
        fields = {field.name: to_data(getattr(value, field.name), labels=labels) for field in _fields(value)}
        if not isinstance(value, Scheme):
            return fields
        named = {"name": value.name, "recipe": to_data(value.recipe)} if labels else {}
        return {"family": value.family, **named, "coefficients": fields}
    if isinstance(value, Split):
        return to_data({"bank": value.bank, "splits": dict(sorted(value.splits.items()))}, labels=labels)
    if isinstance(value, Mapping):
        return {str(key): to_data(item, labels=labels) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_data(item, labels=labels) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def from_data(data: Any) -> Scheme:
    """The inverse of `to_data`. Everything is checked, stability included, and no other file or name is looked up."""
    if not (isinstance(data, Mapping) and isinstance(data.get("coefficients"), Mapping)):
        raise ValueError("a design needs the keys 'family' and 'coefficients'")
    for key in data:
        check_choice("key", key, ("format", "version", "family", *_LABELS, "coefficients"))
    check_choice("family", data.get("family"), Scheme.families)
    if not (isinstance(data.get("name", ""), str) and isinstance(data.get("recipe", {}), dict)):
        raise ValueError("a design's name must be text and its recipe a table")
    fields = {key: _revive(value) for key, value in data["coefficients"].items()}
    return construct(data["family"], {**fields, **{key: data[key] for key in _LABELS if key in data}})


def _revive(value: Any) -> Any:
    if isinstance(value, Mapping):
        return from_data(value) if "family" in value else {key: _revive(item) for key, item in value.items()}
    if isinstance(value, str):
        raise ValueError(f"coefficients must be numbers, and {value!r} is text")
    return [_revive(item) for item in value] if isinstance(value, list) else value


def construct(family: str, fields: Mapping[str, Any]) -> Scheme:
    """Call a family's class with keys that a user typed."""
    kind = Scheme.families[family]
    for key in fields:
        check_choice(f"{family} key", key, [*(field.name for field in _fields(kind)), *_LABELS])
    for field in _fields(kind):
        if field.name not in fields and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f"a {family} design needs {field.name!r}")
        if isinstance(field.default, bool) and not isinstance(fields.get(field.name, False), bool):
            raise ValueError(f"{field.name} must be true or false")
    return kind(**fields)


def fingerprint(scheme: Scheme) -> str:
    """A SHA-256 of the family and coefficients. Names and recipes do not enter it."""
    return hashlib.sha256(json.dumps(to_data(scheme, labels=False), sort_keys=True).encode()).hexdigest()


def read_design(path: Path) -> Scheme:
    text = read_text(path)
    try:
        data = json.loads(text)
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise ValueError(f'not a design file: it lacks "format": "{FORMAT}"')
        if data.get("version") != VERSION:
            raise ValueError(f"design format {data.get('version')!r} is not one that this release reads ({VERSION})")
        return from_data({"name": path.stem, **data})
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}: not valid JSON at line {error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def write_design(scheme: Scheme, path: str | os.PathLike[str]) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **to_data(scheme)}, indent=2, allow_nan=False)
    # One line for each row of numbers reads as the matrix that it is.
    text = re.sub(r"\[\n\s+([-+\d.e,\s]+?)\n\s*\]", lambda row: f"[{' '.join(row[1].split())}]", text)
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.json")
    try:
        partial.write_text(text + "\n", encoding="utf-8")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
