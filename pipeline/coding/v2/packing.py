"""A design's whole numbers in few bits: at a fixed width, or as Exp-Golomb codes of their differences."""

from __future__ import annotations

import numpy as np

from subband.pipeline.coding.v2.fields import FieldReader, number, sized

LARGEST = 2**52

_FORMS = 64
"""A form below this is a fixed width. Any other is this times 1 + the order of differences, plus the code's order."""
_MOST_DIFFERENCES = 3
_LONGEST_PREFIX = 58


def _folded(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, -2 * values - 1, 2 * values)


def _to_bytes(bits: str) -> bytes:
    return np.packbits(np.frombuffer(bits.encode(), np.uint8) & 1).tobytes()


def _to_bits(data: bytes) -> str:
    return (np.unpackbits(np.frombuffer(data, np.uint8)) + ord("0")).tobytes().decode()


def _golomb(value: int, order: int) -> str:
    """Zero has a bit to itself, because half of an all-pass table is zero by its structure."""
    digits = f"{value - 1 + (1 << order):b}"
    return "1" + "0" * (len(digits) - 1 - order) + digits if value else "0"


def pack_numbers(values: np.ndarray) -> bytes:
    """The shortest form of a flat array of whole numbers of magnitude under `LARGEST`."""
    folded = _folded(values)
    width = max(int(folded.max()).bit_length(), 1)
    fixed = number(width) + _to_bytes("".join(f"{value:0{width}b}" for value in folded.tolist()))
    series = [
        _folded(np.diff(values, count, prepend=[0] * count) if count else values)
        for count in range(_MOST_DIFFERENCES + 1)
    ]

    def length(choice: tuple[int, int]) -> int:
        others, order = series[choice[0]][series[choice[0]] > 0], choice[1]
        return int(np.sum(2 * np.frexp(others - 1 + (1 << order))[1] - 1 - order))

    count, order = min(((count, order) for count in range(_MOST_DIFFERENCES + 1) for order in range(width)), key=length)
    codes = _to_bytes("".join(_golomb(value, order) for value in series[count].tolist()))
    return min(fixed, number(_FORMS * (1 + count) + order) + sized(codes), key=len)


def _read_golomb(bits: str, count: int, order: int) -> list[int]:
    values, place = [], 0
    for _ in range(count):
        if bits[place : place + 1] == "0":
            values.append(0)
            place += 1
            continue
        first = bits.find("1", place + 1, place + 2 + _LONGEST_PREFIX - order)
        place += 2 * (first - place) + order
        if first < 0 or place > len(bits):
            raise ValueError("an array of its design is cut off, or holds too large a number")
        values.append(int(bits[first:place], 2) + 1 - (1 << order))
    return values


def read_numbers(fields: FieldReader, count: int) -> np.ndarray:
    kind, order = divmod(fields.number("array's form", 1, _FORMS * (2 + _MOST_DIFFERENCES) - 1), _FORMS)
    if order > LARGEST.bit_length():
        raise ValueError(f"an array of its design has numbers of {order} bits")
    if kind:
        folded = np.array(_read_golomb(_to_bits(fields.sized("array")), count, order), np.int64)
    else:
        bits = _to_bits(fields.take(-(-count * order // 8)))
        folded = np.array([int(bits[start : start + order], 2) for start in range(0, count * order, order)], np.int64)
    values = np.where(folded & 1, ~(folded >> 1), folded >> 1)
    for _ in range(kind - 1):
        values = np.cumsum(values)
    return values
