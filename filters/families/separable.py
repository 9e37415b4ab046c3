"""What banks share that run one 1-D bank down the columns and then along the rows."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis
from subband.filters.grid import Pair
from subband.filters.halo import measure_halo
from subband.filters.kernels.cosets import transposed


def deinterleave(samples: np.ndarray, counts: Pair) -> list[np.ndarray]:
    """The bands of a *transposed* array in which each block of `counts` samples holds one of every channel."""
    columns = [transposed(np.ascontiguousarray(samples[channel :: counts[1]])) for channel in range(counts[1])]
    return [column[channel :: counts[0]] for channel in range(counts[0]) for column in columns]


def interleave(bands: Sequence[np.ndarray], counts: Pair) -> np.ndarray:
    """The inverse of `deinterleave`."""
    rows = sum(band.shape[0] for band in bands[:: counts[1]])
    samples = np.empty((sum(band.shape[1] for band in bands[: counts[1]]), rows), bands[0].dtype)
    for across in range(counts[1]):
        column = np.empty((rows, bands[across].shape[1]), samples.dtype)
        for down in range(counts[0]):
            column[down :: counts[0]] = bands[down * counts[1] + across]
        samples[across :: counts[1]] = transposed(column)
    return samples


@dataclass(eq=False)
class SeparableBank(Bank):
    """A two-channel 1-D bank on both axes. Channel 1 is highpass along the rows, 2 down the columns, 3 along both."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.counts: Pair = (2, 2)

    @abstractmethod
    def response_1d(self, w: ArrayLike) -> np.ndarray:
        """The lowpass and highpass responses, (2, ...)."""

    @abstractmethod
    def split_columns(self, samples: np.ndarray) -> None:
        """Replace the even rows by the lowpass of each column, and the odd rows by its highpass."""

    @abstractmethod
    def merge_columns(self, samples: np.ndarray, synthesis: Synthesis) -> None:
        """The inverse of `split_columns`."""

    @property
    def sampling(self) -> np.ndarray:
        return np.diag(self.counts)

    @property
    def decimation(self) -> Pair:
        return self.counts

    def for_signals(self) -> Bank:
        return self.variant(counts=(2, 1))

    def _measure_halo(self, tolerance: float) -> Pair:
        reach, _ = measure_halo(self.for_signals(), tolerance / 2, signal=True)
        return reach, reach if self.counts[1] > 1 else 0

    def band_shape(self, channel: int, shape: Pair) -> Pair:
        down, across = divmod(channel, self.counts[1])
        return len(range(down, shape[0], 2)), len(range(across, shape[1], self.counts[1]))

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        across = self.response_1d(w2) if self.counts[1] > 1 else [np.ones(np.shape(w2))]
        return np.stack([one * other for one in self.response_1d(w1) for other in across])

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        samples = window.copy()
        self.split_columns(samples)
        samples = transposed(samples)
        if self.counts[1] > 1:
            self.split_columns(samples)
        return deinterleave(samples, self.counts)

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        samples = interleave(bands, self.counts)
        if self.counts[1] > 1:
            self.merge_columns(samples, synthesis)
        samples = transposed(samples)
        self.merge_columns(samples, synthesis)
        return samples
