"""The attributes of stored subbands. See docs/stored-subbands.md."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import DTypeLike
from pydantic import BaseModel, Field, ValidationError

from subband.datasets.source import check_peak
from subband.filters.design_data import to_data
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.missing import Missing
from subband.pipeline.transform.plan import Plan
from subband.pipeline.transform.stage import Boundary

FORMAT = "subband-bands"
VERSION = 2

StrPath = str | os.PathLike[str]
_MOST_AXES = 32
_Axis = Annotated[int, Field(ge=0, lt=_MOST_AXES)]
_SINCE_VERSION_2 = ("axes", "axis_names", "missing", "fill_value", "metadata", "undecimated")


class StoreError(ValueError):
    """Stored subbands cannot be read. The message names the store and the cause."""


class Record(BaseModel, frozen=True, strict=True):
    """What a store says of itself: the attributes of its group."""

    format: str = FORMAT
    version: int = VERSION
    source: str | None
    shape: Annotated[list[Annotated[int, Field(gt=0, lt=2**40)]], Field(min_length=1, max_length=_MOST_AXES)]
    channel_axis: _Axis | None
    dtype: Annotated[str, Field(pattern="^(u?int(8|16|32|64)|float(16|32|64)|complex(64|128))$")]
    peak: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None
    levels: int
    boundary: Boundary
    precision: Literal["float32", "float64", "complex64", "complex128"]
    tolerance: float
    bank: dict[str, Any]
    axes: Annotated[list[_Axis], Field(min_length=1, max_length=2)] | None = None
    axis_names: str | None = None
    missing: Literal["nan", "masked"] | None = None
    fill_value: float | None = None
    metadata: dict[str, Any] = {}
    undecimated: bool = False

    @property
    def layout(self) -> Axes:
        """The axes of the image."""
        layout = Axes(tuple(self.shape), self.channel_axis, tuple(self.axes or ()))
        named = [*layout.filtered, *[self.channel_axis] * (self.channel_axis is not None)]
        if len(layout.filtered) not in (1, 2) or len(set(named) & set(range(len(self.shape)))) < len(named):
            axes = f" and the axes {self.axes}" if self.axes else ""
            raise ValueError(f"the shape {self.shape} does not go with the channel axis {self.channel_axis}{axes}")
        return layout

    def attributes(self, missing: Missing | None) -> dict[str, Any]:
        """The attributes to write. They are of version 1 if that holds them, so that older releases read the store."""
        values = self.model_dump()
        if missing:
            finite = missing.fill_value is not None and math.isfinite(missing.fill_value)
            values.update(
                missing="masked" if missing.masked else "nan", fill_value=missing.fill_value if finite else None
            )
        if any(values[name] for name in _SINCE_VERSION_2) or "complex" in self.precision:
            return values
        return {name: value for name, value in values.items() if name not in _SINCE_VERSION_2} | {"version": 1}


def make_record(
    plan: Plan,
    axes: Axes,
    *,
    dtype: DTypeLike | None,
    peak: float | None,
    source: str | None,
    metadata: dict[str, Any] | None,
    axis_names: str | None = None,
) -> Record:
    """The record of a store that is about to be written. Whatever cannot be stored is refused here, before the work."""
    precision = plan.nodes[()].dtype
    kind = np.dtype(precision if dtype is None else dtype)
    if precision.kind == "c" and not (kind.kind == "c" and kind.itemsize <= 16):
        raise ValueError(f"dtype must be complex64 or complex128 for a complex image, not {kind}")
    if precision.kind != "c" and not (kind.kind in "uif" and kind.itemsize <= 8):
        raise ValueError(f"dtype must be that of an image, integers or real floats, not {kind}")
    check_peak(peak)
    if not isinstance(source, str | None):
        raise ValueError(f"source must be text, not {source!r}")
    try:
        facts = json.loads(json.dumps({} if metadata is None else {**metadata}, allow_nan=False))
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"metadata must be a dict that JSON can hold: {error}") from None
    return Record(
        source=source,
        shape=list(axes.shape),
        channel_axis=axes.channel_axis,
        dtype=kind.name,
        peak=None if peak is None else float(peak),
        levels=plan.levels,
        boundary=plan.boundary,
        precision=precision.name,  # type: ignore[arg-type]
        tolerance=plan.tolerance,
        bank=to_data(plan.scheme),
        axes=None if axes == Axes(axes.shape, axes.channel_axis) else list(axes.filtered),
        axis_names=None if axis_names in ("YX", "YXS") else axis_names,
        metadata=facts,
        undecimated=plan.undecimated,
    )


@contextmanager
def reading_store(path: StrPath) -> Iterator[None]:
    """Turn a failure to read in the block into a `StoreError` about `path`."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        raise StoreError(f"{path}: the store's {fault['loc'][0]!r} is not valid: {fault['msg'].lower()}") from None
    except (StoreError, OSError):
        raise
    except (ValueError, RecursionError) as error:
        cause = "a chunk is damaged: its checksum does not match" if "checksum" in str(error) else error
        raise StoreError(f"{path}: {cause}") from error


def read_record(path: StrPath) -> Record:
    """A store's attributes, without a look at its bands."""
    with reading_store(path):
        if not Path(path).exists():
            raise ValueError("no such file or folder")
        try:
            attributes = json.loads(Path(path, "zarr.json").read_bytes())["attributes"]
            known, version = attributes["format"] == FORMAT, attributes["version"]
        except (OSError, ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise ValueError("these are not stored subbands, or they are incomplete; `subband decompose` writes them")
        if version not in range(1, VERSION + 1):
            raise ValueError(f"store format {version!r} is not one that this release reads (1 to {VERSION})")
        return Record.model_validate(attributes)
