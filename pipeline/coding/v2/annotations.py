"""The optional sections that carry a caller's facts along: the peak, a masked array's fill value, and metadata."""

from __future__ import annotations

import json
import math
import numbers
from typing import Any

import numpy as np

from subband.pipeline.coding.v2.container import Container, Section
from subband.pipeline.coding.v2.fields import FieldReader, deflate, inflate, real

MOST_METADATA = 1 << 26


def dtype_span(dtype: np.dtype) -> int | None:
    """The peak of integers that were given none."""
    return None if dtype.kind == "f" else 2 ** (8 * dtype.itemsize) - 1


def _check_peak(peak: Any, dtype: np.dtype) -> None:
    if (span := dtype_span(dtype)) is None:
        if not (isinstance(peak, numbers.Real) and 0 < float(peak) < math.inf):
            raise ValueError(f"peak must be a finite number above 0, not {peak!r}")
    elif not (isinstance(peak, numbers.Real) and 1 <= float(peak) <= span and peak % 1 == 0):
        raise ValueError(f"peak must be a whole number from 1 to {span} for {dtype} samples, not {peak!r}")


def _metadata_text(metadata: Any) -> bytes:
    def plain(value: Any) -> Any:
        if not isinstance(value, np.generic | np.ndarray):
            raise TypeError(f"it holds a {type(value).__name__}")
        return value.tolist()

    try:
        if not isinstance(metadata, dict):
            raise TypeError(f"it is a {type(metadata).__name__}")
        text = json.dumps(metadata, separators=(",", ":"), default=plain).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise ValueError(f"metadata must be a dict that JSON can hold: {error}") from None
    if len(text) > MOST_METADATA:
        raise ValueError(f"metadata may take {MOST_METADATA} bytes as JSON, and this takes {len(text)}")
    return text


def write_annotations(dtype: np.dtype, peak: Any, fill_value: float | None, metadata: Any) -> dict[int, bytes]:
    """The sections for what differs from the default."""
    sections: dict[int, bytes] = {}
    if peak is not None:
        _check_peak(peak, dtype)
        if peak != dtype_span(dtype):
            sections[Section.PEAK] = real(peak)
    if fill_value is not None:
        sections[Section.FILL_VALUE] = np.array(fill_value, dtype.newbyteorder("<")).tobytes()
    if metadata is not None and (text := _metadata_text(metadata)) != b"{}":
        sections[Section.METADATA] = deflate(text)
    return sections


def read_peak(container: Container, dtype: np.dtype) -> float | None:
    if Section.PEAK not in container:
        return dtype_span(dtype)
    _check_peak(peak := FieldReader(container.read(Section.PEAK)).real("peak"), dtype)
    return peak if dtype.kind == "f" else int(peak)


def read_fill_value(container: Container, dtype: np.dtype) -> Any:
    if Section.FILL_VALUE not in container:
        return None
    stored = FieldReader(container.read(Section.FILL_VALUE)).take(dtype.itemsize)
    return np.frombuffer(stored, dtype.newbyteorder("<"))[0]


def read_metadata(container: Container) -> dict[str, Any]:
    if Section.METADATA not in container:
        return {}
    try:
        metadata = json.loads(inflate(container.read(Section.METADATA), MOST_METADATA))
    except RecursionError:
        metadata = None
    if not isinstance(metadata, dict):
        raise ValueError("its metadata is not a table")
    return metadata
