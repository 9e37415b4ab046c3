"""Going over an array in pieces, so that an image in a file is measured like one in memory."""

from collections.abc import Callable, Iterator

import numpy as np

from subband.datasets.windows import Windowed

TILE = 1024

Window = tuple[slice, slice]


def windows(shape: tuple[int, ...], size: tuple[int, int] = (TILE, TILE)) -> Iterator[Window]:
    """The tiles of `size` rows and columns that cover `shape`, row by row."""
    for top in range(0, shape[0], size[0]):
        for left in range(0, shape[1], size[1]):
            yield slice(top, min(top + size[0], shape[0])), slice(left, min(left + size[1], shape[1]))


def as_floats(block: np.ndarray) -> np.ndarray:
    """`block` in double precision, with NaN where it is masked."""
    return np.ma.filled(block.astype(float), np.nan) if np.ma.is_masked(block) else np.asarray(block, float)


def known_samples(block: np.ndarray) -> np.ndarray:
    """The samples of `block` that are neither masked nor NaN, in any shape."""
    samples = np.ma.compressed(block) if np.ma.isMaskedArray(block) else np.asarray(block)
    return samples[~np.isnan(samples)] if samples.dtype.kind == "f" else samples


class Derived:
    """A function of the same window of several arrays, worked out when a window is asked for."""

    def __init__(self, function: Callable[..., np.ndarray], *sources: Windowed) -> None:
        self._function, self._sources = function, sources
        corner = self[:1, :1]
        self.shape, self.dtype = (*sources[0].shape[:2], *corner.shape[2:]), corner.dtype
        self.ndim = len(self.shape)

    def __getitem__(self, window: Window) -> np.ndarray:
        return self._function(*(np.asanyarray(source[window[:2]]) for source in self._sources))


def reduced(source: Windowed, factors: tuple[int, int]) -> np.ndarray:
    """The means of blocks of `factors` rows and columns. The last block of a row or column may be smaller.

    A block with a missing sample is NaN.
    """
    rows, cols = factors
    means = np.empty((-(-source.shape[0] // rows), -(-source.shape[1] // cols), *source.shape[2:]))
    for window in windows(source.shape, (rows * max(TILE // rows, 1), cols * max(TILE // cols, 1))):
        block = as_floats(source[window])
        for axis, factor in enumerate(factors):
            if factor > 1:
                starts = np.arange(0, block.shape[axis], factor)
                counts = np.diff(starts, append=block.shape[axis])
                block = np.add.reduceat(block, starts, axis) / counts.reshape(-1, *[1] * (block.ndim - axis - 1))
        top, left = window[0].start // rows, window[1].start // cols
        means[top : top + block.shape[0], left : left + block.shape[1]] = block
    return means
