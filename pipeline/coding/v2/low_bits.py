"""What a lossless file keeps of a float beside its high bits. Arrays here are (rows, cols, planes).

The high bits place a magnitude between two multiples of the spacing. The floats there have consecutive bit patterns, so
the distance down from the upper one fits in a width that the decoder knows. Those bits are nearly always noise. They
are deflated a bit plane at a time, which removes the planes that are all zero.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from subband.pipeline.coding.v2.fields import FieldReader, deflate, inflate, sized
from subband.pipeline.coding.v2.sample_maps import HighBits

BLOCK = 128
"""The side of the squares that are stored apart, so that a region needs the high bits of only those it touches."""


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[slice, slice]]:
    rows, cols = ([slice(start, start + BLOCK) for start in range(0, size, BLOCK)] for size in shape[:2])
    return product(rows, cols)


def _intervals(multiples: np.ndarray, spacing: float, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The bit pattern of each upper end, and the width of a distance from it."""
    sizes = abs(multiples)
    with np.errstate(all="ignore"):
        ends = ((end * spacing).astype(dtype) for end in (sizes, np.maximum(sizes - 1, 0)))
        upper, lower = (end.view(f"i{dtype.itemsize}").astype(np.int64) for end in ends)
    return upper, np.frexp(np.maximum(upper - lower - 1, 0))[1]


def encode_low_bits(samples: np.ndarray, exact: np.ndarray, sample_map: HighBits) -> bytes:
    """The part of a tile. Samples that are `exact` take no bits."""
    samples, blocks = np.where(exact, samples.dtype.type(0), samples), []
    multiples = sample_map.values(samples, np.dtype(float)) + sample_map.origin
    upper, widths = _intervals(multiples, sample_map.spacing, samples.dtype)
    distances = upper - abs(samples).view(f"i{samples.itemsize}")
    for block in _blocks(samples.shape):
        distance, width = distances[block].ravel(), widths[block].ravel()
        planes = (distance[width > bit] >> bit & 1 for bit in range(width.max()))
        bits = b"".join(np.packbits(plane.astype(np.uint8)).tobytes() for plane in planes)
        blocks.append(deflate(bits) if distance.any() else b"")
    return b"".join(map(sized, blocks)) if any(blocks) else b""


def restore_floats(
    part: bytes,
    tile_shape: tuple[int, ...],
    window: tuple[slice, slice],
    values: np.ndarray,
    exact: np.ndarray | None,
    sample_map: HighBits,
    dtype: np.dtype,
) -> np.ndarray:
    """The floats in a `window` of whole blocks within a tile, from their `values` and the tile's part."""
    multiples = values + sample_map.origin if exact is None else np.where(exact, 0, values + sample_map.origin)
    patterns, widths = _intervals(multiples, sample_map.spacing, dtype)
    fields = FieldReader(part)
    for block in _blocks(tile_shape) if part else ():
        stored = fields.sized("block of low bits")
        if stored and all(span.start <= own.start < span.stop for own, span in zip(block, window, strict=True)):
            top, left = (own.start - span.start for own, span in zip(block, window, strict=True))
            place = np.s_[top : top + BLOCK, left : left + BLOCK]
            width = widths[place]
            bits, distance = FieldReader(inflate(stored, 8 * width.size + 64)), np.zeros(width.shape, np.int64)
            for bit in range(width.max()):
                count = int(np.count_nonzero(present := width > bit))
                plane = np.unpackbits(np.frombuffer(bits.take(-(-count // 8)), np.uint8), count=count)
                distance[present] |= plane.astype(np.int64) << bit
            patterns[place] -= distance
    magnitudes = patterns.astype(f"i{dtype.itemsize}").view(dtype)
    return np.where(multiples < 0, -magnitudes, magnitudes)
