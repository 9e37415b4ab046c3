"""The samples of a tile that bypass the transform: missing ones, infinities, far outliers and negative zeros.

They are kept bit for bit. Arrays here are (rows, cols, planes).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subband.pipeline.coding.v2.fields import FieldReader, deflate, inflate, number, sized

_ALL_MASKED, _SOME_MASKED, _ONE_VALUE = 1, 2, 4


class ExactSamples(NamedTuple):
    places: np.ndarray
    masked: np.ndarray | None
    """Those of the `places` that are masked."""
    values: np.ndarray
    """The samples at the `places`, and zero elsewhere."""


def is_ordinary(block: np.ndarray, value_range: tuple[float, float]) -> np.ndarray:
    """Which samples go through the transform."""
    samples = np.asarray(block)
    with np.errstate(invalid="ignore"):
        ordinary = (samples >= value_range[0]) & (samples <= value_range[1])
    return ordinary & ~np.ma.getmaskarray(block) if np.ma.is_masked(block) else ordinary


def _planes_first(array: np.ndarray) -> np.ndarray:
    return np.moveaxis(array, -1, 0)


def encode_exact(block: np.ndarray, places: np.ndarray, *, keep_hidden: bool) -> bytes:
    """The part for the samples at `places`, which include all masked ones.

    Without `keep_hidden`, all that lies under a plane's mask takes one of its values, as a nodata value does already.
    """
    if not places.any():
        return b""
    from subband.pipeline.coding.v2.entropy.corrections import encode_mask

    size, places, masked = block.dtype.itemsize, _planes_first(places), _planes_first(np.ma.getmaskarray(block))
    patterns = _planes_first(np.asarray(block)).view(f"u{size}").astype(f"<u{size}")
    if not keep_hidden:
        for plane, mask in zip(patterns, masked, strict=True):
            plane[mask] = plane[mask][:1]
    values = patterns[places]
    flags = _ALL_MASKED if np.array_equal(masked, places) else _SOME_MASKED * bool(masked.any())
    flags |= _ONE_VALUE * bool((values == values[0]).all())
    masks = [places, masked] if flags & _SOME_MASKED else [places]
    stored = values[:1].tobytes() if flags & _ONE_VALUE else deflate(values.view("u1").reshape(-1, size).T.tobytes())
    return b"".join([number(flags), *(sized(encode_mask(np.ascontiguousarray(mask))) for mask in masks), stored])


def decode_exact(part: bytes, shape: tuple[int, ...], dtype: np.dtype) -> ExactSamples:
    from subband.pipeline.coding.v2.entropy.corrections import decode_mask

    fields, size, stacked = FieldReader(part), dtype.itemsize, (shape[2], shape[0], shape[1])
    flags = fields.number("exact samples' flags", 0, 7)
    places = decode_mask(fields.sized("mask"), stacked)
    masked = decode_mask(fields.sized("mask"), stacked) if flags & _SOME_MASKED else places
    count = 1 if flags & _ONE_VALUE else int(np.count_nonzero(places))
    stored = fields.take(fields.remaining)
    planes = np.frombuffer(stored if flags & _ONE_VALUE else inflate(stored, count * size), np.uint8)
    if len(planes) != count * size:
        raise ValueError("its exact samples do not match their mask")
    patterns = np.zeros(stacked, f"u{size}")
    patterns[places] = planes.reshape(size, count).T.copy().view(f"<u{size}").ravel()
    return ExactSamples(
        np.moveaxis(places, 0, -1),
        np.moveaxis(masked, 0, -1) if flags & (_ALL_MASKED | _SOME_MASKED) else None,
        np.moveaxis(patterns.view(dtype), 0, -1),
    )
