"""PBM, PGM, PPM and PFM, plain and raw. Pillow would rescale the samples, and keep 8 bits of colour."""

import re
from pathlib import Path

import numpy as np

from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.pieces import OutputImage
from subband.datasets.raw import RawSamples
from subband.datasets.source import StoredImage, whole

_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|" + _COMMENT + rb")++(\d++)"
_END = rb"(?:" + _COMMENT + rb")?\s"
HEADER = re.compile(rb"P[14]" + 2 * _FIELD + _END + rb"|P[2356]" + 3 * _FIELD + _END)
_FLOAT_HEADER = re.compile(rb"P([Ff])\s+(\d+)\s+(\d+)\s+([-+.\deE]+)(?:\r\n|\s)")
_LONGEST_HEADER = 1 << 16
_BOTTOM_UP = 4


def open_pnm(path: Path) -> StoredImage:
    """Describe the first image of a PBM, PGM or PPM file."""
    with path.open("rb") as file:
        header = HEADER.match(file.read(_LONGEST_HEADER))
    if header is None:
        raise Refusal("the PNM header is truncated or damaged")
    kind, start = int(header[0][1:2]), header.end()
    cols, rows, maxval = [*(int(field) for field in header.groups() if field), 255][:3]
    if not 0 < maxval < 1 << 16:
        raise Refusal(f"the header gives {maxval} as the largest sample, and PNM allows 1 to 65535")
    channels = 3 if kind in (3, 6) else 1
    stored = np.dtype(">u2" if maxval > 255 else "u1")
    dtype = stored.newbyteorder("=")
    raw = RawSamples(path.absolute(), start, (1, rows, -(-cols // 8) if kind == 4 else cols, channels), stored)

    def plain_samples() -> np.ndarray:
        text = re.sub(_COMMENT, b"", path.read_bytes()[start:])
        words = re.findall(rb"\S", text) if kind == 1 else text.split()
        if len(words) < rows * cols * channels:
            raise Refusal(TRUNCATED)
        return np.array([int(word) for word in words[: rows * cols * channels]], dtype).reshape(rows, cols, channels)

    def decode() -> np.ndarray:
        if kind == 4:
            samples = np.unpackbits(raw.read(slice(0, rows), slice(0, raw.shape[2])), axis=1, count=cols)
        else:
            samples = plain_samples()
        return np.where(samples, np.uint8(0), np.uint8(255)) if kind in (1, 4) else samples

    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=dtype,
        read=raw.read if kind > 4 else whole(decode),
        piece=1 if kind > 4 else None,
        peak=maxval if maxval < np.iinfo(dtype).max else None,
        notices=("the first of several images was read",) if kind > 3 and _continues(raw) else (),
        truncated=kind > 3 and raw.truncated,
    )


def open_pfm(path: Path) -> StoredImage:
    """Describe a PFM file. Of its scale only the sign is used, which gives the byte order."""
    with path.open("rb") as file:
        header = _FLOAT_HEADER.match(file.read(_LONGEST_HEADER))
    if header is None:
        raise Refusal("the PFM header is truncated or damaged")
    rows, cols, channels = int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1
    stored = np.dtype("<f4" if float(header[4]) < 0 else ">f4")
    raw = RawSamples(path.absolute(), header.end(), (1, rows, cols, channels), stored)
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=stored,
        read=raw.read,
        piece=1,
        orientation=_BOTTOM_UP,
        truncated=raw.truncated,
    )


def _continues(raw: RawSamples) -> bool:
    """Whether another image follows this one."""
    if raw.truncated:
        return False
    with raw.path.open("rb") as file:
        file.seek(raw.offset + int(np.prod(raw.shape)) * raw.dtype.itemsize)
        return HEADER.match(file.read(_LONGEST_HEADER).lstrip()) is not None


def write_pnm(path: Path, image: OutputImage) -> None:
    """Write raw PGM or PPM. The peak is the header's largest sample, where that keeps the depth and the values."""
    pixels, peak = image.whole(), image.peak
    maxval = np.iinfo(pixels.dtype).max
    if peak is not None and peak == int(peak) and max(int(pixels.max()), (maxval >> 8) + 1) <= peak < maxval:
        maxval = int(peak)
    with path.open("wb") as file:
        file.write(f"P{5 if pixels.ndim == 2 else 6}\n{pixels.shape[1]} {pixels.shape[0]}\n{maxval}\n".encode())
        file.write(pixels.astype(pixels.dtype.newbyteorder(">"), copy=False).data)
