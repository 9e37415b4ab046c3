"""Corrections and masks."""

import math
import zlib

import numpy as np


def _inflate(data: bytes, size: int) -> bytes:
    try:
        raw = zlib.decompressobj(-15).decompress(data, size + 1)
    except zlib.error:
        raw = b""
    if len(raw) != size:
        raise ValueError("the coded image is not valid: its data does not match the sizes in its header")
    return raw


def encode_corrections(values: np.ndarray) -> bytes:
    return zlib.compress(values.astype("<i8").reshape(-1, 1).view(np.uint8).T.tobytes(), wbits=-15)


def decode_corrections(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    raw = np.frombuffer(_inflate(data, 8 * math.prod(shape)), np.uint8)
    return raw.reshape(8, -1).T.copy().view("<i8").reshape(shape)


def encode_mask(mask: np.ndarray) -> bytes:
    return zlib.compress(mask.astype(bool).tobytes(), wbits=-15)


def decode_mask(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
    return np.frombuffer(_inflate(data, math.prod(shape)), np.uint8).reshape(shape) != 0
