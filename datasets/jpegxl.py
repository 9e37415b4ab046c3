"""JPEG XL through libjxl. Its header is read here, since the library offers no way to stop before the pixels."""

from pathlib import Path

import imagecodecs
import numpy as np

from subband.datasets.boxes import boxes
from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.limits import ALWAYS_ALLOWED
from subband.datasets.source import Planes, StoredImage, peak_of_depth, whole, whole_planes

_START = b"\xff\x0a"
_HEAD_BYTES = 1 << 16
# The four ways to code each number, as a base and a count of further bits.
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM = ((0, 0), (1, 0), (2, 4), (18, 6))
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _GREY = 0, 1


class _Fields:
    """The header's fields, which are packed from the lowest bit."""

    def __init__(self, head: bytes) -> None:
        self._rest = int.from_bytes(head, "little")

    def bits(self, count: int) -> int:
        value, self._rest = self._rest & ((1 << count) - 1), self._rest >> count
        return value

    def number(self, *ways: tuple[int, int]) -> int:
        base, count = ways[self.bits(2)]
        return base + self.bits(count)

    def size(self) -> tuple[int, int]:
        small = self.bits(1)
        rows = 8 * (self.bits(5) + 1) if small else self.number(*_SIDE)
        if ratio := self.bits(3):
            return rows, rows * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1]
        return rows, 8 * (self.bits(5) + 1) if small else self.number(*_SIDE)

    def depth(self) -> tuple[int, np.dtype]:
        if self.bits(1):
            bits, _exponent = self.number((32, 0), (16, 0), (24, 0), (1, 6)), self.bits(4)
            return bits, np.dtype(np.float16 if bits <= 16 else np.float32)
        bits = self.number((8, 0), (10, 0), (12, 0), (1, 6))
        return bits, np.dtype(np.uint8 if bits <= 8 else np.uint16)

    def skip_preview(self) -> None:
        ways = ((16, 0), (32, 0), (1, 5), (33, 9)) if self.bits(1) else ((1, 6), (65, 8), (321, 10), (1345, 12))
        self.number(*ways)
        if not self.bits(3):
            self.number(*ways)

    def skip_animation(self) -> None:
        self.number((100, 0), (1000, 0), (1, 10), (1, 30))
        self.number((1, 0), (1001, 0), (1, 8), (1, 10))
        self.number((0, 0), (0, 3), (0, 16), (0, 32))
        self.bits(1)

    def is_alpha(self) -> bool:
        """Read the description of an extra channel, as far as it is one of opacity."""
        if self.bits(1):
            return True
        kind = self.number(*_ENUM)
        self.depth()
        self.number((0, 0), (3, 0), (4, 0), (1, 3))
        self.bits(8 * self.number((0, 0), (0, 4), (16, 5), (48, 10)) + 1)
        return kind == _ALPHA

    def is_grey(self) -> bool:
        _xyb, is_default = self.bits(1), self.bits(1)
        return not is_default and (self.bits(1), self.number(*_ENUM))[1] == _GREY


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        if (head := file.read(_HEAD_BYTES)).startswith(_START):
            return head
        head = b""
        for name, start, end in boxes(file, 0, path.stat().st_size):
            if name in (b"jxlc", b"jxlp") and len(head) < _HEAD_BYTES:
                # Each part of a codestream that comes in parts starts with its number.
                head += file.read(min(end - start, _HEAD_BYTES))[4 * (name == b"jxlp") :]
    if not head.startswith(_START):
        raise Refusal(TRUNCATED)
    return head


def open_jpegxl(path: Path) -> StoredImage:
    """Describe a JPEG XL image or animation."""
    fields = _Fields(_head(path)[len(_START) :])
    rows, cols = fields.size()
    orientation, animated, bits, dtype, extras, colours = 1, False, 8, np.dtype(np.uint8), 0, 3
    if not fields.bits(1):
        if fields.bits(1):
            orientation = 1 + fields.bits(3)
            if fields.bits(1):
                fields.size()
            if fields.bits(1):
                fields.skip_preview()
            if animated := bool(fields.bits(1)):
                fields.skip_animation()
        bits, dtype = fields.depth()
        fields.bits(1)
        extras = fields.number((0, 0), (1, 0), (2, 4), (1, 12))
        if extras > 1 or (extras and not fields.is_alpha()):
            raise Refusal("JPEG XL with extra channels other than one alpha is not supported; save it as TIFF")
        colours = 1 if fields.is_grey() else 3

    def decode(index: int | None = 0) -> np.ndarray:
        pixels = imagecodecs.jpegxl_decode(path.read_bytes(), index=index, keeporientation=True)
        return np.reshape(pixels, (-1, rows, cols, colours + extras))

    planes = None
    # Nothing in the header counts the frames, so only an animation of a believable size is decoded to find out.
    if animated and rows * cols <= ALWAYS_ALLOWED and len(frames := decode(None)) > 1:
        planes = Planes(shape=frames.shape[:1], axes="T", read=whole_planes(lambda: frames), called="frames")
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=colours + extras,
        dtype=dtype,
        read=whole(lambda: decode()[0]),
        orientation=orientation,
        peak=peak_of_depth(bits, dtype),
        has_alpha=bool(extras),
        planes=planes,
    )
