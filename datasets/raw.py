"""Windows of uncompressed samples in a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from subband.datasets.errors import TRUNCATED, Refusal


@dataclass(frozen=True)
class RawSamples:
    """An array of `shape` (planes, rows, cols, samples) that starts `offset` bytes into a file.

    Plain reads and writes are used because the pages of a memory map count against the process until it is closed.
    """

    path: Path
    offset: int
    shape: tuple[int, int, int, int]
    dtype: np.dtype

    @property
    def truncated(self) -> bool:
        """Whether the file ends before the array does."""
        planes, rows, cols, samples = self.shape
        return self.path.stat().st_size < self.offset + planes * rows * cols * samples * self.dtype.itemsize

    def image(self, number: int) -> "RawSamples":
        """One of the arrays of the same shape that follow each other in the file, of which this is number 0."""
        return replace(self, offset=self.offset + number * math.prod(self.shape) * self.dtype.itemsize)

    def read_image(self, number: int, rows: slice, cols: slice) -> np.ndarray:
        """A window of `image(number)`."""
        return self.image(number).read(rows, cols)

    def _runs(self, block: np.ndarray, top: int, left: int) -> Iterator[tuple[int, memoryview]]:
        """Each stretch of `block` that is contiguous in the file, with its position there."""
        _, rows, cols, samples = self.shape
        for plane, window in enumerate(block):
            runs = window.reshape(1 if window.shape[1] == cols else len(window), -1).view(np.uint8)
            for row, run in enumerate(runs, top):
                yield self.offset + ((plane * rows + row) * cols + left) * samples * self.dtype.itemsize, run.data

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        """A window as (rows, cols, channels), in native byte order."""
        planes, _, _, samples = self.shape
        block = np.empty((planes, rows.stop - rows.start, cols.stop - cols.start, samples), self.dtype)
        with self.path.open("rb") as file:
            for position, run in self._runs(block, rows.start, cols.start):
                file.seek(position)
                if file.readinto(run) != len(run):
                    raise Refusal(TRUNCATED)
        if not self.dtype.isnative:
            block = block.byteswap(inplace=True).view(self.dtype.newbyteorder("="))
        return interleave(block)

    def __setitem__(self, window: tuple[slice, ...], pixels: np.ndarray) -> None:
        """Write a window, with all its channels, into an array of one plane."""
        if pixels.size == 0:
            return
        block = np.ascontiguousarray(np.atleast_3d(pixels), self.dtype)[np.newaxis]
        with self.path.open("r+b") as file:
            for position, run in self._runs(block, window[0].start, window[1].start):
                file.seek(position)
                file.write(run)


def interleave(block: np.ndarray) -> np.ndarray:
    """(planes, rows, cols, samples), of which the first or the last is 1, as (rows, cols, channels)."""
    return block[0] if len(block) == 1 else np.moveaxis(block[..., 0], 0, -1)
