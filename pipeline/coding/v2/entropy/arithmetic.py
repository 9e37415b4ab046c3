"""A binary arithmetic coder on 32-bit bounds. One function serves both directions, so the model is written once."""

import numpy as np

from subband.filters.kernels.simd import inlined

# The coder's state is an int64 array, with these entries.
LOW, HIGH, WINDOW, POSITION, DECODING = range(5)

ONE = 1 << 16
"""Probabilities are whole numbers strictly between 0 and this."""

_TOP = 0xFFFFFFFF


def start_encoding() -> np.ndarray:
    return np.array([0, _TOP, 0, 0, 0], np.int64)


def start_decoding(stream: np.ndarray) -> np.ndarray:
    return np.array([0, _TOP, int.from_bytes(stream[:4].tobytes().ljust(4, b"\0")), 4, 1], np.int64)


def finish(coder: np.ndarray, stream: np.ndarray) -> bytes:
    """The bytes written, and one more that lands between the bounds when zeros follow it."""
    return stream[: coder[POSITION]].tobytes() + bytes([(int(coder[LOW]) >> 24) + 1])


def is_used_up(coder: np.ndarray, stream: np.ndarray) -> bool:
    """Whether the decoder has consumed exactly what an encoder would have written."""
    return bool(coder[POSITION] == len(stream) + 3 and stream[-1] == (coder[LOW] >> 24) + 1)


@inlined
def code_bit(coder: np.ndarray, stream: np.ndarray, bit: int, probability: int) -> int:
    """Write `bit`, or read one, whose chance of being 1 is `probability`. The position may pass the stream's end."""
    low, high, decoding = coder[LOW], coder[HIGH], coder[DECODING]
    middle = low + (((high - low) * probability) >> 16)
    if decoding:
        bit = 1 if coder[WINDOW] <= middle else 0
    if bit:
        high = middle
    else:
        low = middle + 1
    while (low ^ high) >> 24 == 0:
        position = coder[POSITION]
        if decoding:
            coder[WINDOW] = ((coder[WINDOW] << 8) & _TOP) | (stream[position] if position < len(stream) else 0)
        elif position < len(stream):
            stream[position] = low >> 24
        coder[POSITION] = position + 1
        low, high = (low << 8) & _TOP, ((high << 8) & _TOP) | 255
    coder[LOW], coder[HIGH] = low, high
    return bit


@inlined
def code_plain(coder: np.ndarray, stream: np.ndarray, value: int, bits: int) -> int:
    """Write or read `bits` bits that are as likely 0 as 1."""
    result = 0
    for place in range(bits - 1, -1, -1):
        result = 2 * result + code_bit(coder, stream, (value >> place) & 1, ONE // 2)
    return result
