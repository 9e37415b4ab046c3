"""What the separable and the non-separable undecimated banks share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subband.filters.bank import Bank
from subband.filters.lattice import Pair


@dataclass(eq=False, repr=False)
class UndecimatedBank(Bank):
    """Every band has a sample at every pixel.

    A window is mirrored about its edges, between samples, and synthesis undoes that exactly whatever the filters'
    phase. Each filter's delay is removed, to the nearest pixel, or a band would miss one edge of the window.
    """

    exact_at_edges = True

    taps: np.ndarray
    """(channels, rows, cols), centred. A separable bank has those of one axis, as columns."""
    dilation: Pair
    """The pixels from one tap to the next."""
    tolerance: float

    @property
    def sampling(self) -> np.ndarray:
        return np.eye(2, dtype=int)

    @abstractmethod
    def analysis_adjoint(self, bands: Sequence[np.ndarray]) -> np.ndarray: ...

    @abstractmethod
    def synthesis_adjoint(self, window: np.ndarray) -> list[np.ndarray]: ...

    def offsets(self, dilation: int, axis: int) -> np.ndarray:
        """For each channel, the pixel of each row (`axis` 0) or column of taps."""
        places = (np.arange(self.taps.shape[1 + axis]) - self.taps.shape[1 + axis] // 2) * dilation
        energy = np.sum(abs(self.taps) ** 2, axis=2 - axis)
        # The small bias settles delays of half a pixel, which round-off would otherwise.
        return places - np.floor(energy @ places / energy.sum(axis=1) + 0.501).astype(int)[:, None]


def mirrored(indices: np.ndarray, size: int) -> np.ndarray:
    """The samples that indices beyond both ends of a mirrored array stand for."""
    return np.minimum(indices % (2 * size), 2 * size - 1 - indices % (2 * size))
