"""JPEG 2000 through OpenJPEG, at its own depth. Pillow would keep 8 bits of colour, and rescale 12-bit grey."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from subband.datasets.boxes import boxes
from subband.datasets.colour import cmyk_to_rgb, stretch_to_bytes
from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.metadata import from_profile
from subband.datasets.source import StoredImage, peak_of_depth, whole

_START = b"\xff\x4f\xff\x51"
_SIZ = struct.Struct(">8x4I16xHB")
_SIGNED = 0x80
_OPACITY = (1, 2)
_CMYK = (12).to_bytes(4)


def _header(path: Path) -> tuple[bytes, dict[bytes, bytes]]:
    """The start of the codestream, and the boxes that describe the image."""
    described: dict[bytes, bytes] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if (head := file.read(_SIZ.size)).startswith(_START):
            return head, described
        for name, start, end in boxes(file, 0, size):
            if name == b"jp2h":
                for inner, first, last in boxes(file, start, min(end, size)):
                    described.setdefault(inner, file.read(min(last, size) - first))
            elif name == b"jp2c" and end <= size:
                return file.read(_SIZ.size), described
    raise Refusal(TRUNCATED)


def open_jpeg2000(path: Path) -> StoredImage:
    """Describe a JP2 file or a bare codestream."""
    head, described = _header(path)
    right, bottom, left, top, channels, depth = _SIZ.unpack(head)
    if palette := described.get(b"pclr"):
        channels, depth = palette[2:4]
    bits, signed = depth % _SIGNED + 1, depth >= _SIGNED
    dtype = np.dtype(f"{'i' if signed else 'u'}{1 if bits <= 8 else 2 if bits <= 16 else 4}")
    colour_space = described.get(b"colr", b"")[3:]
    is_cmyk = colour_space == _CMYK and channels >= 4
    channels -= is_cmyk
    stretched = bits < 8 and not signed
    kinds = [kind for _, kind, _ in struct.iter_unpack(">3H", described.get(b"cdef", b"")[2:])]

    def decode() -> np.ndarray:
        pixels = imagecodecs.jpeg2k_decode(path.read_bytes(), planar=False)
        pixels = cmyk_to_rgb(pixels, 2**bits - 1) if is_cmyk else pixels
        return stretch_to_bytes(pixels, bits) if stretched else pixels

    return StoredImage(
        rows=bottom - top,
        cols=right - left,
        channels=channels,
        dtype=dtype,
        read=whole(decode),
        peak=None if stretched else peak_of_depth(bits, dtype),
        has_alpha=any(kind in _OPACITY for kind in kinds) if kinds else channels in (2, 4),
        metadata=from_profile(colour_space, channels),
    )
