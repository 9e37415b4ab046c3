"""Symmetric biorthogonal wavelets by lifting: the baselines, and the reversible transform of lossless coding."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.coefficients import real_array, round_to_bits
from subband.filters.families.separable.bank import ProgrammedBank
from subband.filters.families.separable.lifting_schedule import LiftingSchedule, Steps


@dataclass(eq=False, repr=False)
class LiftingBank(ProgrammedBank):
    """Each row of `steps` adds Σ c[k]·(x[n − 2k − 1] + x[n + 2k + 1]) to the odd samples, then the even, in turn.

    The lowpass is then scaled to a gain of √2 at DC and the highpass by the inverse factor. A `reversible` bank rounds
    each term and scales nothing, so it maps whole numbers to whole numbers. Edges are mirrored as in JPEG 2000.
    """

    family = "lifting"

    steps: np.ndarray
    reversible: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.steps = real_array("steps", self.steps, (2,), 16)
        if len(self.steps) < 2 or not self.steps.size:
            raise ValueError("steps must have at least two rows")
        gain = self._unscaled_response(0.0)[0].real
        if not (1e-3 < gain < 1e3 and abs(self.steps).max(initial=0) < 1e3):
            raise ValueError(f"these lifting steps give the lowpass a gain of {gain:.3g} at DC")
        self.scale = 1.0 if self.reversible else float(np.sqrt(2) / gain)

    def _unscaled_response(self, w: ArrayLike) -> np.ndarray:
        branches = np.ones((2, *np.shape(w)), complex)
        cosines = 2 * np.cos(np.multiply.outer(w, 2 * np.arange(self.steps.shape[1]) + 1))
        for index, step in enumerate(self.steps):
            branches[1 - index % 2] += cosines @ step * branches[index % 2]
        branches[1] *= np.exp(1j * np.asarray(w))
        return branches

    def response_1d(self, w: ArrayLike) -> np.ndarray:
        lowpass, highpass = self._unscaled_response(w)
        return np.stack([lowpass * self.scale, highpass / self.scale])

    def program(self, length: int) -> LiftingSchedule:
        def mirrored(places: np.ndarray) -> np.ndarray:
            places = places % (2 * length - 2)
            return np.minimum(places, 2 * length - 2 - places)

        # The last step on each branch scales it too, so the very last sees the other branch already scaled.
        count, reach = len(self.steps), 2 * self.steps.shape[1] - 1
        keeps = np.ones(count)
        keeps[-2:] = (self.scale, 1 / self.scale) if count % 2 else (1 / self.scale, self.scale)
        weights = self.steps * keeps[:, None]
        weights[-1] /= keeps[-2]
        steps = []
        for (index, tap), weight in np.ndenumerate(weights):
            places, distance = np.arange(1 - index % 2, length, 2), 2 * tap + 1
            sides = mirrored(places - distance), mirrored(places + distance)
            factors = 1.0 if tap else float(keeps[index]), weight, float(self.reversible), 0
            steps.append(Steps(places + index * reach, places, *sides, factors))
        return LiftingSchedule.of(length, steps)

    def _measure_halo(self, tolerance: float) -> tuple[int, int]:
        # Rounding would hide the tails from a probe, and the support is known anyway.
        reach = -(-len(self.steps) * (2 * self.steps.shape[1] - 1) // 2) * 2
        return reach, reach if self.counts[1] > 1 else 0

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"steps": round_to_bits(self.steps, bits)}
