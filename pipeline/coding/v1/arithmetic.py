"""A binary arithmetic decoder on 32-bit bounds."""

import numpy as np

from subband.filters.kernels.compilation import inlined

# The decoder's state is an int64 array, with these entries.
LOW, HIGH, WINDOW, POSITION = range(4)

ONE = 1 << 16
"""Probabilities are whole numbers strictly between 0 and this."""

_TOP = 0xFFFFFFFF


def start_decoding(stream: np.ndarray) -> np.ndarray:
    return np.array([0, _TOP, int.from_bytes(stream[:4].tobytes().ljust(4, b"\0")), 4], np.int64)


def is_used_up(coder: np.ndarray, stream: np.ndarray) -> bool:
    """Whether the decoder has consumed exactly what an encoder would have written."""
    return bool(coder[POSITION] == len(stream) + 3 and stream[-1] == (coder[LOW] >> 24) + 1)


@inlined
def read_bit(coder: np.ndarray, stream: np.ndarray, probability: int) -> int:
    """A bit whose chance of being 1 is `probability`. The position may pass the stream's end."""
    low, high = coder[LOW], coder[HIGH]
    middle = low + (((high - low) * probability) >> 16)
    bit = 1 if coder[WINDOW] <= middle else 0
    if bit:
        high = middle
    else:
        low = middle + 1
    while (low ^ high) >> 24 == 0:
        position = coder[POSITION]
        coder[WINDOW] = ((coder[WINDOW] << 8) & _TOP) | (stream[position] if position < len(stream) else 0)
        coder[POSITION] = position + 1
        low, high = (low << 8) & _TOP, ((high << 8) & _TOP) | 255
    coder[LOW], coder[HIGH] = low, high
    return bit


@inlined
def read_plain(coder: np.ndarray, stream: np.ndarray, bits: int) -> int:
    """A number of `bits` bits that are as likely 0 as 1."""
    result = 0
    for _ in range(bits):
        result = 2 * result + read_bit(coder, stream, ONE // 2)
    return result
