"""The layouts between the two axes of a polyphase bank.

Both axes are filtered down the columns of an array, the first time of a transposed one. Between the two, each channel
of the rows gets a block of columns to itself, so that no copy ever has to step along a row.
"""

from collections.abc import Sequence

import numpy as np

from subband.filters.kernels import strided_copy
from subband.filters.lattice import Pair


def turn(across: np.ndarray, count: int) -> np.ndarray:
    """Transpose an array whose rows take `count` channels in turn, giving each channel a block of columns."""
    samples = strided_copy.empty((across.shape[1], across.shape[0]), across.dtype)
    for channel, block in enumerate(np.hsplit(samples, count)):
        strided_copy.copy(block, across[channel::count].T)
    return samples


def turn_back(samples: np.ndarray, count: int) -> np.ndarray:
    across = strided_copy.empty((samples.shape[1], samples.shape[0]), samples.dtype)
    for channel, block in enumerate(np.hsplit(samples, count)):
        strided_copy.copy(across[channel::count], block.T)
    return across


def parts(samples: np.ndarray, counts: Pair) -> list[np.ndarray]:
    """The bands within a turned array, as views."""
    blocks = np.hsplit(samples, counts[1])
    return [block[channel :: counts[0]] for channel in range(counts[0]) for block in blocks]


def joined(bands: Sequence[np.ndarray], counts: Pair) -> np.ndarray:
    """The inverse of `parts`."""
    shape = bands[0].shape[0] * counts[0], bands[0].shape[1] * counts[1]
    samples = strided_copy.empty(shape, bands[0].dtype)
    for part, band in zip(parts(samples, counts), bands, strict=True):
        part[...] = band
    return samples
