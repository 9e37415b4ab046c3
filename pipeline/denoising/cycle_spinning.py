"""Denoising one plane, in which the noise has a standard deviation of 1."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from subband.filters.scheme import Scheme
from subband.pipeline.denoising.shrinkage import below_threshold, wiener_noise
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.eager import InMemory
from subband.pipeline.transform.gain import noise_gains
from subband.pipeline.transform.plan import Key, make_plan
from subband.pipeline.transform.walk import ascend, descend

_THRESHOLD = 2.2
"""Of the local root mean square, in standard deviations of a band's noise."""

_OVERSUBTRACTION = 1.15
"""The Wiener filter takes the noise's variance as so much larger, since some noise is left in its pilot."""

_MARGIN = 24
"""Mirrored pixels around a plane. Edge rules that amplify noise do so there, and not in the image."""

_PILOT_SHIFTS, _WIENER_SHIFTS = 12, 8
_LONGEST_SHIFT = 16

Coefficients = dict[Key, np.ndarray]


class CycleSpinner:
    """Hard thresholding gives a pilot, which guides a Wiener filter. Each is averaged over shifts of the plane.

    What is synthesised is the noise, and it is taken from the plane. So a bank's own error, and round-off, are small
    beside the noise and not beside the image.
    """

    def __init__(self, bank: Scheme, levels: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape, self.dtype = shape, dtype
        trial = make_plan(bank, (2**20,) * len(shape), dtype, levels=levels, boundary="periodic")
        self.spans = [np.multiply(stage.grid.step, stage.bank.period)[: len(shape)] for stage in trial.stages.values()]
        # Whole periods of the first stage spare it from padding every shift again.
        sizes = -(-(np.array(shape) + 2 * _MARGIN + _LONGEST_SHIFT) // self.spans[0]) * self.spans[0]
        self.size = tuple(np.maximum(sizes, np.max(self.spans, axis=0)).tolist())
        self.plan = make_plan(bank, self.size, dtype, levels=levels, boundary="symmetric")
        self.backend, self.gains = InMemory(self.plan, Axes(self.size, None)), noise_gains(self.plan)

    @cached_property
    def shifts(self) -> list[np.ndarray]:
        """Each as far as it can be from those before it, among the phases of every stage."""
        candidates = np.indices((_LONGEST_SHIFT,) * len(self.shape)).reshape(len(self.shape), -1).T
        spans = np.unique(np.minimum(self.spans, _LONGEST_SHIFT), axis=0)
        crowding, shifts = np.zeros(len(candidates)), []
        for _ in range(_PILOT_SHIFTS + _WIENER_SHIFTS):
            shifts.append(candidates[np.argmin(crowding)])
            for span in spans:
                apart = (candidates - shifts[-1]) % span
                crowding += (0.02 + np.sum((np.minimum(apart, span - apart) / span) ** 2, axis=1)) ** -2
        return shifts

    def _padded(self, plane: np.ndarray) -> np.ndarray:
        before = _MARGIN + _LONGEST_SHIFT
        return np.pad(
            plane,
            [(before, size - _MARGIN - side) for size, side in zip(self.size, self.shape, strict=True)],
            "symmetric",
        )

    def _analysed(self, padded: np.ndarray, shift: np.ndarray) -> Coefficients:
        window = padded[*map(slice, shift, shift + self.size)]
        return dict(descend(self.plan, self.backend.axes.inward(window), self.backend.analyse))

    def _noise(self, shifts: list[np.ndarray], noise_of: Callable[[np.ndarray], Coefficients]) -> np.ndarray:
        total = np.zeros(self.shape, self.dtype)
        for shift in shifts:
            bands = noise_of(shift)
            bands[self.plan.levels, 0][...] = 0
            noise = ascend(self.plan, bands, partial(self.backend.synthesise, synthesis="exact"))
            corner = _MARGIN + _LONGEST_SHIFT - shift
            total += self.backend.axes.outward(noise)[*map(slice, corner, corner + self.shape)]
        return total / len(shifts)

    def noise(self, plane: np.ndarray) -> np.ndarray:
        """The estimate of the noise in `plane`."""
        noisy = self._padded(plane)

        def thresholded(shift: np.ndarray, threshold: float = _THRESHOLD) -> Coefficients:
            bands = self._analysed(noisy, shift)
            for key, band in bands.items():
                below_threshold(band, threshold * self.gains[key])
            return bands

        def filtered(shift: np.ndarray) -> Coefficients:
            bands = self._analysed(noisy, shift)
            for key, guide in self._analysed(pilot, shift).items():
                wiener_noise(bands[key], guide, np.float32(_OVERSUBTRACTION * self.gains[key] ** 2))
            return bands

        # Mirrored noise adds to itself, and would pass the threshold along the edges. So only the signal is mirrored.
        inside = tuple(slice(_MARGIN + _LONGEST_SHIFT, _MARGIN + _LONGEST_SHIFT + side) for side in self.shape)
        noisy = self._padded(plane - self._noise(self.shifts[-2:], partial(thresholded, threshold=2**0.5 * _THRESHOLD)))
        noisy[inside] = plane
        pilot = self._padded(plane - self._noise(self.shifts[:_PILOT_SHIFTS], thresholded))
        noisy = pilot.copy()
        noisy[inside] = plane
        return self._noise(self.shifts[_PILOT_SHIFTS:], filtered)
