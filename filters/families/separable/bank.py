"""What banks share that run one 1-D bank along the rows and then down the columns."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Synthesis
from subband.filters.families.separable.lifting_schedule import LiftingSchedule
from subband.filters.families.separable.streaming import merging, splitting
from subband.filters.families.streamed import StreamedBank
from subband.filters.halo import measure_halo
from subband.filters.kernels.blocks import BlockArray
from subband.filters.kernels.strips import Program
from subband.filters.lattice import Pair


@dataclass(eq=False, repr=False)
class SeparableBank(Bank):
    """A two-channel 1-D bank on both axes. Channel 1 is highpass along the rows, 2 down the columns, 3 along both."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.counts: Pair = (2, 2)

    @abstractmethod
    def response_1d(self, w: ArrayLike) -> np.ndarray:
        """The lowpass and highpass responses, (2, ...)."""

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


@dataclass(eq=False, repr=False)
class ProgrammedBank(SeparableBank, StreamedBank):
    """A separable bank that runs as a `LiftingSchedule`."""

    exact_at_edges = True
    any_size = True
    best_window = (2048, 2048)

    @abstractmethod
    def program(self, length: int) -> LiftingSchedule:
        """The steps that leave the lowpass in the even samples and the highpass in the odd."""

    def synthesis_program(self, length: int, synthesis: Synthesis) -> LiftingSchedule:
        return self.program(length).inverse()

    def _window_shape(self, shapes: Sequence[Pair]) -> Pair:
        return shapes[0][0] + shapes[-1][0], sum(shape[1] for shape in shapes[: self.counts[1]])

    @lru_cache(maxsize=512)  # noqa: B019
    def _schedule(self, length: int, synthesis: Synthesis | None) -> LiftingSchedule:
        if length == 1:
            return LiftingSchedule.of(1, [])
        return self.synthesis_program(length, synthesis) if synthesis else self.program(length)

    @lru_cache(maxsize=256)  # noqa: B019
    def _operations(self, shape: Pair, synthesis: Synthesis | None, dtype: np.dtype) -> Program:
        down, across = (self._schedule(length, synthesis) for length in shape)
        return (merging if synthesis else splitting)(down, across, self.counts[1], dtype)

    def analyse_blocks(self, window: BlockArray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        bands = [BlockArray.of(target, *corner) for target in targets]
        self._operations(window.shape, None, window.dtype).run([window], bands)

    def synthesise_blocks(
        self, bands: Sequence[BlockArray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        shape = self._window_shape([band.shape for band in bands])
        self._operations(shape, synthesis, target.dtype).run(bands, [BlockArray.of(target, *corner)])
