"""The bytes of a coded image, in memory or in a file that is read only where they are needed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

MAGIC = b"\x89SBC"
VERSIONS = (1, 2)

CodedData = bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO

_SHORTEST_FILE = len(MAGIC) + 6


@dataclass(frozen=True)
class ByteSource:
    size: int
    read: Callable[[int, int], bytes]
    """The bytes from an offset on, and how many of them."""

    def version(self) -> int:
        start = self.read(0, min(len(MAGIC) + 1, self.size))
        if not start.startswith(MAGIC) or self.size < _SHORTEST_FILE:
            raise ValueError("not a coded subband image, or cut off within its first bytes")
        if start[-1] not in VERSIONS:
            raise ValueError(f"coded format {start[-1]} is not one that this release reads (1 or 2); upgrade subband")
        return start[-1]


def _from_memory(data: bytes | bytearray | memoryview) -> ByteSource:
    held = bytes(data)
    return ByteSource(len(held), lambda offset, count: held[offset : offset + count])


def _from_file(file: BinaryIO) -> ByteSource:
    if not isinstance(file.read(0), bytes):
        raise ValueError("a coded image must be read from a file opened in binary mode, with 'rb'")
    if not (hasattr(file, "seek") and getattr(file, "seekable", lambda: True)()):
        return _from_memory(file.read())
    start = file.tell()

    def read(offset: int, count: int) -> bytes:
        file.seek(start + offset)
        data = b""
        # An unbuffered file may give less than it is asked for.
        while len(data) < count and (more := file.read(count - len(data))):
            data += more
        return data

    file.seek(0, os.SEEK_END)
    return ByteSource(max(file.tell() - start, 0), read)


@contextmanager
def open_source(data: CodedData) -> Iterator[ByteSource]:
    """An open file holds the image from its position to its end, and is left at that position."""
    if isinstance(data, bytes | bytearray | memoryview):
        yield _from_memory(data)
    elif isinstance(data, str | os.PathLike):
        path = Path(data)
        try:
            if not path.is_file():
                raise OSError(0, "this is not a regular file" if path.exists() else "there is no such file")
            file = path.open("rb", buffering=0)
        except OSError as error:
            raise ValueError(f"{path}: {error.strerror}") from None
        with file:
            yield _from_file(file)
    elif hasattr(data, "read"):
        start = data.tell() if hasattr(data, "seek") and getattr(data, "seekable", lambda: True)() else None
        try:
            yield _from_file(data)
        finally:
            if start is not None:
                data.seek(start)
    else:
        raise ValueError(f"a coded image must be given as bytes, a path or a binary file, not as {type(data).__name__}")
