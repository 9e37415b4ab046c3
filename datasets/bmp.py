"""Uncompressed BMP. Pillow misreads an 8-bit file whose palette is black and white, and refuses uncommon masks."""

import struct
from pathlib import Path

import numpy as np

from subband.datasets.colour import is_grey
from subband.datasets.errors import Refusal
from subband.datasets.pillow import open_compressed_bmp
from subband.datasets.raw import RawSamples
from subband.datasets.source import StoredImage, whole

_FILE_HEADER, _OS2_HEADER, _HEADER_WITH_ALPHA = 14, 12, 56
_LONGEST_HEAD = _FILE_HEADER + 124 + 4 * 256
_PLAIN, _BIT_FIELDS = 0, 3


def _masks(head: bytes, header_size: int, bits: int, compression: int) -> list[int]:
    """The bits of a pixel that hold red, green, blue and, if there is any, alpha."""
    if compression == _PLAIN:
        return [0x7C00, 0x3E0, 0x1F] if bits == 16 else [0xFF0000, 0xFF00, 0xFF]
    *colours, alpha = struct.unpack_from("<4I", head.ljust(_LONGEST_HEAD, b"\0"), _FILE_HEADER + 40)
    return [*colours, alpha] if alpha and header_size >= _HEADER_WITH_ALPHA else colours


def _field(words: np.ndarray, mask: int, dtype: np.dtype) -> np.ndarray:
    """One channel, stretched to the whole range of `dtype`."""
    return np.rint((words & mask) * (np.iinfo(dtype).max / max(mask, 1))).astype(dtype)


def _words(lines: np.ndarray, cols: int, bits: int) -> np.ndarray:
    """Rows of bytes as one integer for each pixel."""
    if bits <= 8:
        shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
        return ((lines[..., np.newaxis] >> shifts) & (2**bits - 1)).reshape(len(lines), -1)[:, :cols]
    padded = np.zeros((len(lines), cols, 4), np.uint8)
    padded[..., : bits // 8] = lines[:, : cols * bits // 8].reshape(len(lines), cols, -1)
    return padded.view("<u4")[..., 0]


def open_bmp(path: Path) -> StoredImage:
    """Describe a BMP file."""
    with path.open("rb") as file:
        head = file.read(_LONGEST_HEAD)
    start, header_size = struct.unpack_from("<II", head, 10)
    if header_size == _OS2_HEADER:
        cols, height, bits, compression, entries = *struct.unpack_from("<HH2xH", head, 18), _PLAIN, 0
    else:
        cols, height, bits, compression, entries = struct.unpack_from("<ii2xHI12xI", head, 18)
    if compression not in (_PLAIN, _BIT_FIELDS):
        return open_compressed_bmp(path)
    if bits not in (1, 2, 4, 8, 16, 24, 32):
        raise Refusal(f"BMP pixels of {bits} bits are not supported")
    rows, stride = abs(height), -(-cols * bits // 32) * 4
    raw = RawSamples(path, start, (1, rows, stride, 1), np.dtype(np.uint8))
    palette, masks = None, []
    if bits <= 8:
        width, entries = 3 if header_size == _OS2_HEADER else 4, min(entries or 2**bits, 2**bits)
        table = head[_FILE_HEADER + header_size : start][: entries * width].ljust(width << bits, b"\0")
        palette = np.frombuffer(table, np.uint8).reshape(-1, width)[:, 2::-1]
        palette = palette[:, :1] if is_grey(palette) else palette
    else:
        masks = _masks(head, header_size, bits, compression)
    dtype = np.dtype(np.uint16 if any(mask.bit_count() > 8 for mask in masks) else np.uint8)

    def decode() -> np.ndarray:
        lines = raw.read(slice(0, rows), slice(0, stride))[:: -1 if height > 0 else 1, :, 0]
        words = _words(lines, cols, bits)
        return palette[words] if palette is not None else np.dstack([_field(words, mask, dtype) for mask in masks])

    return StoredImage(
        rows=rows,
        cols=cols,
        channels=palette.shape[1] if palette is not None else len(masks),
        dtype=dtype,
        read=whole(decode),
        has_alpha=len(masks) == 4,
        truncated=raw.truncated,
    )
