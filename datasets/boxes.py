"""The boxes in which JPEG 2000 and JPEG XL files wrap their codestreams."""

import struct
from collections.abc import Iterator
from typing import BinaryIO


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The name of each box between two positions, and where its content starts and ends."""
    while start + 8 <= end:
        file.seek(start)
        length, name = struct.unpack(">I4s", file.read(8))
        if length == 1:
            (length,) = struct.unpack(">Q", file.read(8))
        # A length of 0 stands for the rest of the file.
        stop = max(start + length, file.tell()) if length else end
        yield name, file.tell(), stop
        start = stop
