"""A range coder with a window of seven bytes. The same functions serve both directions, so a model is written once."""

import numpy as np

from subband.filters.kernels.compilation import inlined, routine
from subband.pipeline.coding.v2.entropy.pointers import Pointer
from subband.pipeline.coding.v2.entropy.vectors import smaller

# The coder's state is an int64 array. When decoding, LOW holds the stream's value less the interval's lower end.
LOW, RANGE, POSITION, LENGTH, DECODING = range(5)

PRECISION = 22
TOTAL = 1 << PRECISION
"""Probabilities are whole numbers out of this."""

WINDOW = 7
_TOP = 1 << 8 * WINDOW


def start(stream: np.ndarray, decoding: bool) -> np.ndarray:
    """The state for reading `stream`, or for writing into it."""
    value = int.from_bytes(stream[:WINDOW].tobytes().ljust(WINDOW, b"\0")) if decoding else 0
    return np.array([value, _TOP, 0, len(stream), decoding], np.int64)


def _ending(low: int, width: int) -> int:
    """The number in an interval that ends in the most zero bytes. A decoder reads zeros past the end of a stream."""
    roundings = (-(-low >> bits) << bits for bits in range(8 * WINDOW, -1, -8))
    return next(value for value in roundings if value < low + width)


def finish(coder: np.ndarray, stream: np.ndarray) -> bytes:
    """The bytes written, and the fewest more that land within the interval."""
    low, width, position = coder[:LENGTH].tolist()
    whole = (int.from_bytes(stream[:position].tobytes()) * _TOP + _ending(low, width)).to_bytes(position + WINDOW)
    return whole[:position] + whole[position:].rstrip(b"\0")


def check_used_up(coder: np.ndarray, stream: np.ndarray) -> None:
    """Raise ValueError unless `stream` ends exactly as an encoder of the decoded symbols would have ended it."""
    offset, width, position = coder[:LENGTH].tolist()
    tail = stream[position:].tobytes()
    value = int.from_bytes(tail[:WINDOW].ljust(WINDOW, b"\0"))
    if not 0 <= len(stream) - position <= WINDOW or tail.endswith(b"\0") or _ending(value - offset, width) != value:
        raise ValueError("the coded image is not valid: its data does not match the sizes in its header")


@routine
def _move_bytes(coder: Pointer, stream: Pointer) -> None:
    """Move the window on by three bytes. The position may pass the stream's end, and nothing there is touched."""
    low, position, length = coder[LOW], coder[POSITION], coder[LENGTH]
    coder[POSITION] = position + 3
    if coder[DECODING]:
        for place in range(position + WINDOW, position + WINDOW + 3):
            low = (low << 8) + (stream[place] if place < length else 0)
        coder[LOW] = low
    else:
        coder[LOW] = (low & 0xFFFFFFFF) << 24
        carry, place = low >> 32, position + 2
        while 0 <= place < length and (carry or place >= position):
            if place < position:
                carry += stream[place]
            stream[place] = carry & 255
            carry, place = carry >> 8, place - 1
    coder[RANGE] <<= 24


@inlined
def target(coder: Pointer) -> int:
    """Where, out of TOTAL, the decoder's next symbol lies."""
    return smaller(np.uint64(coder[LOW]) // np.uint64(coder[RANGE] >> PRECISION), TOTAL - 1)


@inlined
def narrow(coder: Pointer, stream: Pointer, low: int, high: int) -> None:
    """Write, or pass over, the symbol that spans `low` to `high` out of TOTAL."""
    unit = coder[RANGE] >> PRECISION
    width = coder[RANGE] = unit * (high - low)
    # Only a damaged stream's value can lie beyond the interval.
    coder[LOW] = smaller(coder[LOW] - unit * low, width - 1) if coder[DECODING] else coder[LOW] + unit * low
    if width < 1 << 32:
        _move_bytes(coder, stream)


@routine
def code_bit(coder: Pointer, stream: Pointer, bit: int, zeros: int) -> int:
    """Write `bit`, or read one, whose chance of being 0 is `zeros` out of TOTAL."""
    if coder[DECODING]:
        bit = 1 if coder[LOW] >= (coder[RANGE] >> PRECISION) * zeros else 0
    narrow(coder, stream, zeros * bit, TOTAL if bit else zeros)
    return bit


@routine
def code_plain(coder: Pointer, stream: Pointer, value: int, bits: int) -> int:
    """Write or read the low `bits` bits of `value`, which are as likely 0 as 1."""
    result = 0
    while bits > 0:
        count = smaller(bits, 16)
        bits -= count
        spare = PRECISION - count
        part = target(coder) >> spare if coder[DECODING] else (value >> bits) & ((1 << count) - 1)
        narrow(coder, stream, part << spare, part + 1 << spare)
        result = (result << count) + part
    return result


@routine
def code_golomb(coder: Pointer, stream: Pointer, value: int) -> int:
    """Write or read a number from 0 to 2⁵⁶ in an Exp-Golomb code."""
    start, bits = 0, 4
    while bits < 56 and code_plain(coder, stream, 1 if value >= start + (1 << bits) else 0, np.int64(1)):
        start += 1 << bits
        bits += 1
    return start + code_plain(coder, stream, value - start, bits)
