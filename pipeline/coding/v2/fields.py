"""The forms that numbers take in a file, and a reader that checks each one."""

from __future__ import annotations

import math
import zlib


def number(value: int) -> bytes:
    """Unsigned LEB128."""
    groups = [value >> shift & 127 for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([*(group | 128 for group in groups[:-1]), groups[-1]])


def signed(value: int) -> bytes:
    return number(2 * value if value >= 0 else -2 * value - 1)


def dyadic(value: float) -> tuple[int, int]:
    """A finite float as an odd whole number (or 0), and the exponent of the power of two that multiplies it."""
    numerator, denominator = value.as_integer_ratio()
    zeros = max((numerator & -numerator).bit_length() - 1, 0)
    return numerator >> zeros, zeros + 1 - denominator.bit_length()


def real(value: float) -> bytes:
    """A finite float exactly, in fewer bytes the fewer digits it has."""
    return b"".join(map(signed, dyadic(float(value))))


def sized(data: bytes) -> bytes:
    return number(len(data)) + data


def deflate(data: bytes) -> bytes:
    """With no checksum of its own, since every part of a file has one."""
    return zlib.compress(data, wbits=-15)


def inflate(data: bytes, most: int) -> bytes:
    inflater = zlib.decompressobj(-15)
    try:
        result = inflater.decompress(data, most + 1)
    except zlib.error as error:
        raise ValueError(f"a deflated part is damaged: {error}") from None
    if len(result) > most or not inflater.eof:
        raise ValueError(f"a deflated part is cut off, or holds over {most} bytes")
    return result


class FieldReader:
    """Every method raises `ValueError` if the data ends early or the field is out of its range."""

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, count: int) -> bytes:
        if count > self.remaining:
            raise ValueError("it ends in the middle of a field")
        self.position += count
        return self.data[self.position - count : self.position]

    def number(self, what: str, lowest: int, highest: int) -> int:
        value = 0
        for shift in range(0, 70, 7):
            (group,) = self.take(1)
            value |= (group & 127) << shift
            if group < 128:
                break
        if group >= 128 or not lowest <= value <= highest:
            raise ValueError(f"its {what} is {value}, outside {lowest} to {highest}")
        return value

    def signed(self, what: str, largest: int) -> int:
        value = self.number(what, 0, 2 * largest)
        return -(value + 1) // 2 if value % 2 else value // 2

    def real(self, what: str) -> float:
        try:
            return math.ldexp(self.signed(what, 2**53), self.signed(f"{what}'s exponent", 1074))
        except OverflowError:
            raise ValueError(f"its {what} is not finite") from None

    def sized(self, what: str) -> bytes:
        return self.take(self.number(f"{what}'s length", 0, self.remaining))
