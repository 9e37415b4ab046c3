"""JPEG 2000 by OpenJPEG, with its colour transform wherever there are three or four channels.

Pillow gives OpenJPEG's own rate control, but only for 8 bits or one 16-bit channel. imagecodecs takes the other
images, and is steered to the rate through its PSNR. Both apply the colour transform to exactly three channels, so
colour and a fourth channel are coded apart and then joined into one codestream. Markers are those of ITU-T T.800.
"""

from __future__ import annotations

import io
from dataclasses import dataclass
from functools import cache
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image

from subband.pipeline.evaluation.codecs.baseline import (
    MAPPING_BYTES,
    Baseline,
    best_that_fits,
    from_16_bits,
    squared_error,
    to_16_bits,
)
from subband.pipeline.evaluation.codecs.pillow import save

_COMMENT, _TILE_PART, _END = b"\xff\x64", b"\xff\x90", b"\xff\xd9"
_TILE_HEADER = 14
_STEPS_PER_DB = 32
_FOURTH_SHARES = (1 / 256, 1 / 64, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 5 / 6)


@dataclass(frozen=True, kw_only=True)
class Jpeg2000(Baseline):
    """A bare codestream. Samples other than uint8 and uint16 are mapped to 16 bits, and the mapping follows it."""

    def container_bytes(self, data: bytes) -> int:
        return sum(len(segment) for segment in _split(data)[0] if segment.startswith(_COMMENT))

    def _encode(self, samples: np.ndarray, limit: float | None) -> bytes:
        if samples.shape[2] == 4 and samples.dtype != np.uint8:
            raise self._refusal(samples, " with its colour transform")
        if _is_native(samples.dtype):
            return _codestream(samples, limit)
        if not (mapped := to_16_bits(samples, exact=limit is None)):
            raise self._refusal(samples, " without loss")
        return _codestream(mapped[0], limit and max(limit - MAPPING_BYTES, 1)) + mapped[1]

    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        if _is_native(dtype):
            return _decoded(data, shape, dtype)
        levels = _decoded(data[:-MAPPING_BYTES], shape, np.dtype(np.uint16))
        return from_16_bits(levels, data[-MAPPING_BYTES:], dtype)


def _is_native(dtype: np.dtype) -> bool:
    return dtype in (np.uint8, np.uint16)


def _suits_pillow(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    return shape[2] <= (4 if dtype == np.uint8 else 1)


def _codestream(samples: np.ndarray, budget: float | None) -> bytes:
    if _suits_pillow(samples.shape, samples.dtype):
        return _four_channels(samples, budget) if samples.shape[2] == 4 else _by_pillow(samples, budget)

    def code(quality: int) -> bytes:
        options = {"codecformat": "j2k", "planar": False, "reversible": not quality, "numthreads": 1}
        return bytes(imagecodecs.jpeg2k_encode(samples, quality / _STEPS_PER_DB, **options))

    if budget is None:
        return code(0)
    return best_that_fits(code, range(2 * _STEPS_PER_DB, 130 * _STEPS_PER_DB), budget)


def _decoded(data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if not _suits_pillow(shape, dtype):
        return imagecodecs.jpeg2k_decode(data, planar=False, numthreads=1)
    with Image.open(io.BytesIO(data), formats=["JPEG2000"]) as image:
        return np.asarray(image)


def _by_pillow(samples: np.ndarray, budget: float | None, **options: Any) -> bytes:
    if budget is not None:
        options |= {"quality_mode": "rates", "quality_layers": [samples.nbytes / budget]}
    return save(samples, "JPEG2000", irreversible=budget is not None, mct=1, no_jp2=True, **options)


def _four_channels(samples: np.ndarray, budget: float | None) -> bytes:
    """The fourth channel gets the share of the budget that leaves the least error in all four."""

    def joined(share: float) -> bytes:
        fourth = _by_pillow(samples[..., 3:], budget and share * budget + headers, progression="CPRL")
        packets = _split(fourth)[1][_TILE_HEADER:]
        colour = _by_pillow(samples[..., :3], budget and max(budget - len(packets) - 3, 1), progression="CPRL")
        return _with_component(colour, packets)

    if budget is None:
        return joined(0)
    headers = len(_by_pillow(samples[..., 3:], 1))

    @cache
    def tried(index: int) -> tuple[float, bytes]:
        data = joined(_FOURTH_SHARES[index])
        return squared_error(samples, _decoded(data, samples.shape, samples.dtype)), data

    # The error falls and then rises with the share, so its slope can be bisected.
    low, high = 0, len(_FOURTH_SHARES) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tried(middle + 1)[0] < tried(middle)[0] else (low, middle)
    return tried(low)[1]


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """The segments of a codestream's main header, and its one tile-part."""
    segments, at = [], 2
    while data[at : at + 2] != _TILE_PART:
        segments.append(data[at : at + 2 + int.from_bytes(data[at + 2 : at + 4])])
        at += len(segments[-1])
    return segments, data[at : at + int.from_bytes(data[at + 6 : at + 10])]


def _with_component(data: bytes, packets: bytes) -> bytes:
    """A codestream with one more component like its last.

    In the progression by component, the packets of each follow those of the one before. So only the list of
    components and the length of the tile-part change.
    """
    (size, *others), tile = _split(data)
    count = int.from_bytes(size[38:40]) + 1
    size = size[:2] + (len(size) + 1).to_bytes(2) + size[4:38] + count.to_bytes(2) + size[40:] + size[-3:]
    tile = tile[:6] + (len(tile) + len(packets)).to_bytes(4) + tile[10:] + packets
    return b"".join([data[:2], size, *others, tile, _END])
