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
from subband.filters.halo import measure_halo
from subband.filters.kernels import separable, strided_copy
from subband.filters.kernels.separable import STRIP
from subband.filters.kernels.simd import LANES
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

    def _window_shape(self, bands: Sequence[np.ndarray]) -> Pair:
        return len(bands[0]) + len(bands[-1]), sum(band.shape[1] for band in bands[: self.counts[1]])

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        across = self.response_1d(w2) if self.counts[1] > 1 else [np.ones(np.shape(w2))]
        return np.stack([one * other for one in self.response_1d(w1) for other in across])


@dataclass(eq=False, repr=False)
class ProgrammedBank(SeparableBank):
    """A separable bank that runs as a `LiftingSchedule`."""

    exact_at_edges = True
    any_size = True
    best_window = (2048, 768)
    reads_in_place = True

    @abstractmethod
    def program(self, length: int) -> LiftingSchedule:
        """The steps that leave the lowpass in the even samples and the highpass in the odd."""

    def synthesis_program(self, length: int, synthesis: Synthesis) -> LiftingSchedule:
        return self.program(length).inverse()

    @lru_cache(maxsize=512)  # noqa: B019
    def _pass(self, length: int, synthesis: Synthesis | None, dtype: np.dtype) -> separable.Pass:
        if length == 1:
            program = LiftingSchedule.of(1, [])
        else:
            program = self.synthesis_program(length, synthesis) if synthesis else self.program(length)
        return separable.Pass(program.places, program.weights.astype(dtype), *program.schedule(), program.descending)

    def _prepare(
        self, shape: Pair, synthesis: Synthesis | None, dtype: np.dtype
    ) -> tuple[separable.Pass, separable.Pass, separable.Buffers]:
        down, across = (self._pass(length, synthesis, dtype) for length in shape)
        half = -(-shape[1] // (2 * LANES)) * LANES
        # The spare vector at the end of each row keeps rows from evicting each other from the cache.
        ring = strided_copy.empty((STRIP << down.lag.bit_length(), 2 * half + LANES), dtype)
        turned = strided_copy.empty((shape[1], STRIP), dtype)
        # Lanes past the samples are filtered too, and stray subnormal numbers there would be slow.
        ring[:, shape[1] // 2 : half] = ring[:, half + shape[1] // 2 :] = turned[:, shape[0] :] = 0
        return across, down, separable.Buffers(turned.reshape(-1), strided_copy.plane(ring[:, : 2 * half]), half)

    def _planes(self, bands: Sequence[np.ndarray]) -> tuple[strided_copy.Plane, ...]:
        four = bands if len(bands) == 4 else [bands[0], bands[0][:, :0], bands[1], bands[1][:, :0]]
        return tuple(map(strided_copy.plane, four))

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        prepared = self._prepare(window.shape, None, window.dtype)
        separable.analyse(strided_copy.plane(window), *prepared, self._planes(targets), *corner)

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        prepared = self._prepare(self._window_shape(bands), synthesis, target.dtype)
        separable.synthesise(self._planes(bands), *prepared, strided_copy.plane(target), *corner)

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        bands = [
            np.empty(self.band_shape(channel, window.shape), window.dtype) for channel in range(self.channel_count)
        ]
        self.analyse_into(window, (0, 0), bands)
        return bands

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        window = np.empty(self._window_shape(bands), bands[0].dtype)
        self.synthesise_into(bands, synthesis, (0, 0), window)
        return window
