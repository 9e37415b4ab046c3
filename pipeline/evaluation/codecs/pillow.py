"""JPEG, WebP and AVIF through Pillow, each at the highest quality that fits."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from PIL import Image, ImageFile, features

from subband.pipeline.evaluation.codecs.baseline import Baseline, best_that_fits, squared_error

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_FEATURES = {"JPEG2000": "jpg_2000", "JPEG": "jpg", "WEBP": "webp", "AVIF": "avif"}


def save(samples: np.ndarray, kind: str, **options: Any) -> bytes:
    """An array of (rows, cols, channels) as a file in one of Pillow's formats."""
    if not features.check(_FEATURES[kind]):
        raise ValueError(f"this build of Pillow lacks {kind}; install Pillow from its wheel")
    if options.get("optimize"):
        # An optimised JPEG must fit in Pillow's buffer, whose own size allows only 8 bits a pixel.
        ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, 6 * samples.shape[0] * samples.shape[1])
    file = io.BytesIO()
    try:
        Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples).save(file, kind, **options)
    except ValueError as error:
        raise ValueError(f"{kind} cannot code this image: {error}") from error
    return file.getvalue()


@dataclass(frozen=True, kw_only=True)
class PillowCodec(Baseline):
    """A codec for 8-bit samples with a quality from 0 to 100.

    Attributes
    ----------
    channels : tuple of int
        The channel counts that it holds.
    lossy : tuple of mapping
        Settings to try. The one with the least error within the rate is used.
    grey : mapping
        What changes in the first of those for a grey image.
    reversible : mapping
        The settings of its lossless mode.
    wrapping : callable
        Gives `container_bytes`.
    """

    channels: tuple[int, ...]
    lossy: tuple[Mapping[str, Any], ...]
    grey: Mapping[str, Any] = field(default_factory=dict)
    reversible: Mapping[str, Any] = field(default_factory=dict)
    wrapping: Callable[[bytes], int]

    def container_bytes(self, data: bytes) -> int:
        return self.wrapping(data)

    def _encode(self, samples: np.ndarray, limit: float | None) -> bytes:
        if samples.dtype != np.uint8 or samples.shape[2] not in self.channels:
            raise self._refusal(samples)
        if limit is None:
            return save(samples, self.format, **self.reversible)

        def code(options: Mapping[str, Any], quality: int) -> bytes:
            return save(samples, self.format, quality=quality, **options)

        settings = self.lossy if samples.shape[2] > 2 else ({**self.lossy[0], **self.grey},)
        files = [best_that_fits(partial(code, options), range(101), limit) for options in settings]
        fitting = [data for data in files if len(data) <= limit]
        if len(fitting) < 2:
            return min(files, key=len)
        return min(fitting, key=lambda data: squared_error(samples, self.decode(data, like=samples)))

    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        with Image.open(io.BytesIO(data), formats=[self.format]) as image:
            # WebP has no grey mode, and it and AVIF drop an alpha channel that is all opaque.
            return np.asarray(image.convert(_MODES[shape[2]]))


def jfif_bytes(data: bytes) -> int:
    """The JFIF segment that follows a JPEG's first marker."""
    return 2 + int.from_bytes(data[4:6])


def riff_bytes(data: bytes) -> int:
    """A WebP's RIFF header and chunk headers. With alpha there is also a chunk that announces it."""
    return 46 if data[12:16] == b"VP8X" else 20


def box_bytes(data: bytes) -> int:
    """All of a file of ISO boxes, as AVIF and JPEG XL use, but for the contents of the boxes with coded data."""
    at, coded = 0, 0
    while at < len(data):
        size = int.from_bytes(data[at : at + 4]) or len(data) - at
        coded += size - 8 if data[at + 4 : at + 8] in (b"mdat", b"jxlc", b"jxlp") else 0
        at += size
    return len(data) - coded
