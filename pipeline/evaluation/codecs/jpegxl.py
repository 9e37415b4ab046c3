"""JPEG XL by libjxl, through imagecodecs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np

from subband.pipeline.evaluation.codecs.baseline import (
    MAPPING_BYTES,
    Baseline,
    best_that_fits,
    from_16_bits,
    to_16_bits,
)
from subband.pipeline.evaluation.codecs.pillow import box_bytes

# libjxl's whole range, in steps of about one per cent of the size.
_DISTANCES = np.geomspace(25, 0.05, 511)
_EXACT_TYPES = (np.uint8, np.uint16, np.float32)
_BARE = b"\xff\x0a"
_EXACT, _LINEAR = b"16", b"LN"
_PREFIX_BYTES = len(_EXACT) + MAPPING_BYTES

_SHARES = np.linspace(0, 1, 65536)
_LIGHT = 65535 * np.where(_SHARES > 0.04045, ((_SHARES + 0.055) / 1.055) ** 2.4, _SHARES / 12.92)


@dataclass(frozen=True, kw_only=True)
class JpegXl(Baseline):
    """Its lossy mode takes samples for light, so deep data, which is often dim or signed, is spread over 16 bits.

    imagecodecs labels 8 bits as sRGB and 16 as linear light, which libjxl would code more coarsely where it is bright.
    Passing such data through the sRGB curve has it coded as an 8-bit picture is. The mapping stands before the file,
    after two bytes that name it.
    """

    def container_bytes(self, data: bytes) -> int:
        file = data[_PREFIX_BYTES:] if data.startswith((_EXACT, _LINEAR)) else data
        return 0 if file.startswith(_BARE) else box_bytes(file)

    def _encode(self, samples: np.ndarray, limit: float | None) -> bytes:
        if samples.shape[2] > 4:
            raise self._refusal(samples)
        prefix = b""
        if samples.dtype not in (_EXACT_TYPES if limit is None else (np.uint8,)):
            if not (mapped := to_16_bits(samples, exact=limit is None)):
                raise self._refusal(samples, " without loss")
            samples, prefix = mapped[0], (_EXACT if limit is None else _LINEAR) + mapped[1]
            if limit is not None:
                _colour(samples)[...] = np.rint(_LIGHT[_colour(samples)])

        def code(**options: Any) -> bytes:
            return prefix + bytes(imagecodecs.jpegxl_encode(samples, planar=False, numthreads=1, **options))

        if limit is None:
            return code(lossless=True, effort=9)
        return best_that_fits(lambda at: code(distance=_DISTANCES[at], effort=7), range(len(_DISTANCES)), limit)

    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        if not data.startswith((_EXACT, _LINEAR)):
            return imagecodecs.jpegxl_decode(data, numthreads=1)
        levels = imagecodecs.jpegxl_decode(data[_PREFIX_BYTES:], numthreads=1).reshape(shape).astype(float)
        if data.startswith(_LINEAR):
            _colour(levels)[...] = np.interp(_colour(levels), _LIGHT, 65535 * _SHARES)
        return from_16_bits(levels, data[len(_EXACT) : _PREFIX_BYTES], dtype)


def _colour(samples: np.ndarray) -> np.ndarray:
    return samples[..., : 3 if samples.shape[2] > 2 else 1]
