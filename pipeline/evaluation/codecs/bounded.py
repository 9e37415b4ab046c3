"""The compressors of scientific data that take a bound on every sample's error, through imagecodecs."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from subband.pipeline.evaluation.codecs.baseline import Baseline, cast

_LENGTH_BYTES = 4
# The libraries keep their bound in exact arithmetic, and rounding to float32 can carry a sample past it.
_TIGHTENINGS = (1, 0.999, 0.99, 0.9, 0.75, 0.5, 0.25)


@dataclass(frozen=True, kw_only=True)
class BoundedCodec(Baseline):
    """Codes each channel as a plane of floats. Every file is decoded, and coded again if it breaks the bound.

    Attributes
    ----------
    pack : callable
        From a plane and a bound to bytes.
    unpack : callable
        From those bytes, the plane's shape and its type to the plane.
    """

    pack: Callable[[np.ndarray, float], Any]
    unpack: Callable[[bytes, tuple[int, ...], np.dtype], np.ndarray]

    def _encode(self, samples: np.ndarray, limit: float | None) -> bytes:
        assert limit
        if samples.dtype.kind not in "uif":
            raise self._refusal(samples)
        *firsts, last = (self._plane(samples[..., channel], limit) for channel in range(samples.shape[2]))
        return b"".join(len(part).to_bytes(_LENGTH_BYTES) + part for part in firsts) + last

    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        file = io.BytesIO(data)
        parts = [file.read(int.from_bytes(file.read(_LENGTH_BYTES))) for _ in range(shape[2] - 1)] + [file.read()]
        return np.dstack([self._unpacked(part, shape[:2], dtype) for part in parts])

    def _plane(self, plane: np.ndarray, bound: float) -> bytes:
        floats = np.ascontiguousarray(plane, _float_type(plane.dtype))
        # Rounding the result to integers takes away an error of up to a half, so the codec is allowed it.
        tolerance = bound if plane.dtype.kind == "f" else np.floor(bound) + 0.499
        for share in _TIGHTENINGS:
            data = bytes(self.pack(floats, share * tolerance))
            error = np.abs(np.subtract(self._unpacked(data, plane.shape, plane.dtype), plane, dtype=float)).max()
            if error <= bound:
                return data
        raise ValueError(
            f"{self.format} cannot keep within {bound:g} on this image, and leaves an error of {error:.3g}; "
            "use a larger bound"
        )

    def _unpacked(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return cast(self.unpack(data, shape, _float_type(dtype)).reshape(shape), dtype)


def _float_type(dtype: np.dtype) -> np.dtype:
    return np.result_type(dtype, np.float32)
