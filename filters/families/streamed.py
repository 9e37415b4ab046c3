"""What banks share whose kernels read a window where it lies and write only the part of their result that is wanted."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from subband.filters.bank import Bank, Synthesis
from subband.filters.kernels.blocks import BlockArray
from subband.filters.lattice import Pair


def _kernel_dtype(arrays: Sequence[np.ndarray]) -> np.dtype:
    return np.result_type(np.float32, *{array.dtype for array in arrays})


@dataclass(eq=False, repr=False)
class StreamedBank(Bank):
    """A bank that takes windows in blocks. Blocks and targets have contiguous rows and the right type."""

    @abstractmethod
    def analyse_blocks(self, window: BlockArray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        """As `analyse_into`."""

    @abstractmethod
    def synthesise_blocks(
        self, bands: Sequence[BlockArray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        """As `synthesise_into`."""

    def _overrides(self, name: str) -> bool:
        return getattr(type(self), name) is not getattr(StreamedBank, name)

    @property
    def streams(self) -> bool:
        """Whether the two methods above stand for the bank. A user's subclass may override any of the four below."""
        return not any(map(self._overrides, ("analyse", "synthesise", "analyse_into", "synthesise_into")))

    def _window_shape(self, shapes: Sequence[Pair]) -> Pair:
        return shapes[0][0] * self.decimation[0], shapes[0][1] * self.decimation[1]

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        dtype = self.band_dtype(_kernel_dtype([window]))
        bands = [np.empty(self.band_shape(channel, window.shape), dtype) for channel in range(self.channel_count)]
        (self.analyse_into if self._overrides("analyse_into") else self._analyse_window)(window, (0, 0), bands)
        return bands

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        window = np.empty(self._window_shape([band.shape for band in bands]), np.finfo(_kernel_dtype(bands)).dtype)
        merge = self.synthesise_into if self._overrides("synthesise_into") else self._synthesise_window
        merge(bands, synthesis, (0, 0), window)
        return window

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        theirs = self._overrides("analyse") and not self._overrides("analyse_into")
        (super().analyse_into if theirs else self._analyse_window)(window, corner, targets)

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        theirs = self._overrides("synthesise") and not self._overrides("synthesise_into")
        (super().synthesise_into if theirs else self._synthesise_window)(bands, synthesis, corner, target)

    def _analyse_window(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        self.analyse_blocks(BlockArray.of(window).plane((), np.finfo(targets[0].dtype).dtype), corner, targets)

    def _synthesise_window(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        shapes = [band.shape for band in bands]
        shape, dtype = self._window_shape(shapes), self.band_dtype(target.dtype)
        if shapes != [self.band_shape(channel, shape) for channel in range(self.channel_count)]:
            raise ValueError(f"{self.name} cannot merge bands of {shapes}")
        self.synthesise_blocks([BlockArray.of(band).plane((), dtype) for band in bands], synthesis, corner, target)
