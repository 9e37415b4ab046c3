"""Windows that lie in memory as several rectangles, as one does that wraps round an image or spans chunks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Block = tuple[int, int, np.ndarray]
"""The row and column of a rectangle's first sample, and its samples."""


class BlockArray(NamedTuple):
    """An array of (rows, cols) in `shape` that is made of `blocks`. Those may have further axes."""

    shape: tuple[int, int]
    blocks: Sequence[Block]

    @staticmethod
    def of(array: np.ndarray, top: int = 0, left: int = 0) -> BlockArray:
        """A single block, which need not start at the origin."""
        return BlockArray((top + array.shape[0], left + array.shape[1]), [(top, left, array)])

    @property
    def dtype(self) -> np.dtype:
        return self.blocks[0][2].dtype

    def plane(self, index: tuple[int, ...], dtype: np.dtype) -> BlockArray:
        """One 2-D plane as kernels read it: of `dtype`, and with contiguous rows. Other blocks are copied."""
        blocks = []
        for top, left, samples in self.blocks:
            part = samples[np.s_[:, :] + index] if index else samples
            if part.dtype != dtype or part.strides[1] != part.itemsize or not part.flags.aligned:
                part = np.array(part, dtype, order="C")
            blocks.append((top, left, part))
        return BlockArray(self.shape, blocks)

    def assembled(self) -> np.ndarray:
        """The samples of a plane as one array, which is a copy only if there are several blocks."""
        if len(self.blocks) == 1:
            return self.blocks[0][2]
        array = np.empty(self.shape, self.dtype)
        for top, left, samples in self.blocks:
            array[top : top + samples.shape[0], left : left + samples.shape[1]] = samples
        return array

    def holding(self, rows: np.ndarray, cols: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, tuple]]:
        """For each block: its samples, which of the given places lie in it, and their indices there."""
        found = []
        for top, left, samples in self.blocks:
            down, across = rows - top, cols - left
            # As unsigned numbers, those before the block are past its end.
            inside = (down.view(np.uint64) < samples.shape[0]) & (across.view(np.uint64) < samples.shape[1])
            found.append((samples, inside, (down[inside], across[inside])))
        return found


class Addresses(NamedTuple):
    """Several planes for a kernel. Plane p is made of the rows of `blocks` from `bounds[p]` to `bounds[p + 1]`.

    A row is (top, bottom, left, right, address, pitch): the bounds of a block, the address of its first sample, and the
    bytes from one of its rows to the next.
    """

    bounds: np.ndarray
    blocks: np.ndarray


def addresses(planes: Sequence[BlockArray], dtype: np.dtype) -> Addresses:
    """Where planes lie. The caller keeps them alive for as long as a kernel uses this."""
    bounds = [0]
    table: list[int] = []
    for plane in planes:
        for top, left, samples in plane.blocks:
            rows, cols = samples.shape
            if samples.dtype != dtype or (cols > 1 and rows > 0 and samples.strides[1] != dtype.itemsize):
                raise ValueError(f"a bank writes only into arrays of {dtype} whose rows are contiguous")
            table += top, top + rows, left, left + cols, samples.ctypes.data, samples.strides[0]
        bounds.append(bounds[-1] + len(plane.blocks))
    return Addresses(np.array(bounds, np.int64), np.array(table, np.int64))
