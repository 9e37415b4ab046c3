"""The frame of a file: a header that lists its sections, then their parts, each with a checksum.

Nothing here knows what a section means. See docs/bitstream.md.
"""

from __future__ import annotations

import binascii
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum

import numpy as np

from subband.pipeline.coding.source import MAGIC, ByteSource
from subband.pipeline.coding.v2.fields import FieldReader, number, sized

VERSION = 2

# A section's tag is its kind times 8, plus these.
_INLINE, _ONE_PART, _TILED = range(3)
_REQUIRED = 4


class Section(IntEnum):
    """The tags that this release knows."""

    LAYERS = 1 << 3 | _REQUIRED | _TILED
    CORRECTIONS = 2 << 3 | _REQUIRED | _TILED
    EXACT_SAMPLES = 3 << 3 | _REQUIRED | _TILED
    LOW_BITS = 4 << 3 | _REQUIRED | _TILED
    PALETTE = 5 << 3 | _REQUIRED | _ONE_PART
    POSTFILTER = 6 << 3 | _INLINE
    PEAK = 7 << 3 | _INLINE
    FILL_VALUE = 8 << 3 | _INLINE
    METADATA = 9 << 3 | _ONE_PART


Content = bytes | Sequence[Sequence[bytes]]
"""A section's bytes; or, if it is tiled, one or more series of a part for each tile."""

_KNOWN = frozenset(Section)
_MOST_SERIES = 128
_LONGEST_HEADER = 1 << 28
# Up to this length CRC-16 is sure to detect any three flipped bits, which is as many as CRC-32 is on a long part.
_SHORT_PART = 4093


def _checksum_length(length: int) -> int:
    return 0 if not length else 2 if length <= _SHORT_PART else 4


def _checksum(data: bytes, place: int) -> bytes:
    """Starting from the part's place in the file, it also notices parts that have changed places."""
    length = _checksum_length(len(data))
    value = binascii.crc32(data, place & 0xFFFFFFFF) if length == 4 else binascii.crc_hqx(data, ~place & 0xFFFF)
    return value.to_bytes(4, "little")[:length]


def pack(fields: bytes, sections: Mapping[int, Content]) -> bytes:
    """A whole file, from the header's fixed fields and the sections by their tags."""
    index, parts = [fields], []
    for tag, content in sections.items():
        index.append(number(tag))
        if not isinstance(content, bytes):
            own = [part for series in content for part in series]
            index += [number(len(content)), *(number(len(part)) for part in own)]
            parts += own
        elif tag & 3 == _INLINE:
            index.append(sized(content))
        else:
            index.append(number(len(content)))
            parts.append(content)
    header = MAGIC + bytes([VERSION]) + sized(b"".join(index))
    return b"".join(piece for place, part in enumerate([header, *parts]) for piece in (part, _checksum(part, place)))


class DamagedFile(ValueError):
    """A failure whose message already says that it is the coded image's."""


@contextmanager
def validating() -> Iterator[None]:
    """Within this, a `ValueError` tells what is wrong with a coded image. Forged numbers may overflow quietly."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (DamagedFile, OSError):
        raise
    except ValueError as error:
        cause = str(error).removeprefix("the coded image is not valid: ")
        raise DamagedFile(f"the coded image is not valid: {cause}") from None


class Container:
    """A file being read. Take the fixed fields from `fields`, then call `read_index`."""

    def __init__(self, source: ByteSource) -> None:
        self._source = source
        start = FieldReader(source.read(0, min(len(MAGIC) + 5, source.size)))
        start.take(len(MAGIC) + 1)
        length = start.number("header's length", 1, _LONGEST_HEADER) + start.position
        self.fields = FieldReader(self._checked(0, length, 0)[start.position :])
        self._lengths = [length]
        self._inline: dict[int, bytes] = {}
        self._places: dict[int, range] = {}

    def _checked(self, offset: int, length: int, place: int) -> bytes:
        stored = length + _checksum_length(length)
        data = self._source.read(offset, stored) if 0 < stored <= self._source.size - offset else b""
        part = data[:length]
        if len(data) < stored or _checksum(part, place) != data[length:]:
            where = f"part {place}" if place else "its header"
            raise DamagedFile(f"the coded image is truncated or altered: the checksum of {where} does not match")
        return part

    def read_index(self, tile_count: int) -> None:
        fields, self._tile_count = self.fields, tile_count
        while fields.remaining:
            tag = fields.number("section's tag", 0, 2**32)
            if tag & 3 > _TILED or tag in self:
                raise ValueError(f"its section {tag >> 3} is repeated or has no known form")
            if tag & _REQUIRED and tag not in _KNOWN:
                raise ValueError(f"it needs a section ({tag >> 3}) that this release does not know; upgrade subband")
            if tag & 3 == _INLINE:
                self._inline[tag] = fields.sized("section")
                continue
            count = tile_count * fields.number("count of series", 1, _MOST_SERIES) if tag & 3 == _TILED else 1
            if count > fields.remaining:
                raise ValueError(f"its index is too short for the {tile_count} tiles that it claims")
            self._places[tag] = range(len(self._lengths), len(self._lengths) + count)
            self._lengths += [fields.number("part's length", 0, 2**32) for _ in range(count)]
        self._offsets = np.cumsum([0, *(length + _checksum_length(length) for length in self._lengths)])
        if self._offsets[-1] != self._source.size:
            raise DamagedFile(
                f"the coded image is truncated or altered: it has {self._source.size} bytes, and its header says "
                f"{self._offsets[-1]}"
            )

    def __contains__(self, tag: int) -> bool:
        return tag in self._inline or tag in self._places

    def series_count(self, tag: int) -> int:
        return len(self._places.get(tag, ())) // self._tile_count

    def read(self, tag: int, tile: int = 0, series: int = 0) -> bytes:
        """A section, or one part of a tiled one. What is absent is empty."""
        if tag not in self._places:
            return self._inline.get(tag, b"")
        place = self._places[tag][series * self._tile_count + tile]
        return self._checked(int(self._offsets[place]), self._lengths[place], place)
