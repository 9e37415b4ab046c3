"""A cheap estimate of what the coder will make of a decomposition, from the local energy of its coefficients.

A coefficient is taken to be Gaussian, with a variance that is the mean of its own energy and that of its four
neighbours. The constants were fitted to real files of 16 images under 15 banks, at 0.35 and 1.2 bits a pixel.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.fft import dct

from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key

ERROR_PER_BIT = 0.07
"""The squared error, in squared steps, that the coder gives up to save one bit."""

# The cost is _BITS_PER_OCTAVE·log₂(1 + _COST_GAIN·variance), and the rate ½·log₂(_RATE_GAIN·variance) where that is
# positive, both with the variance in squared steps.
_BITS_PER_OCTAVE = 0.4
_COST_GAIN = 38.0
_RATE_GAIN = 27.5
_QUANTISER_NOISE = 0.15

# Dropping these bits of a float32 leaves its exponent and three bits more: eight bins to an octave.
_BIN_SHIFT = 20


def local_mean(energies: np.ndarray) -> np.ndarray:
    """Half of each value and an eighth of each neighbour's along the last two axes. The operator is symmetric."""
    total = 4 * energies
    for into, values in ((total, energies), (total.swapaxes(-1, -2), energies.swapaxes(-1, -2))):
        into[..., 1:, :] += values[..., :-1, :]
        into[..., :-1, :] += values[..., 1:, :]
        into[..., 0, :] += values[..., 0, :]
        into[..., -1, :] += values[..., -1, :]
    total *= 0.125
    return total


def variance_costs(variances: np.ndarray) -> np.ndarray:
    """The cost in bits, error included, of coefficients with these variances in squared steps."""
    return _BITS_PER_OCTAVE * np.log2(1 + _COST_GAIN * variances)


def cost_and_gradient(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
    """The cost in bits of bands (..., rows, cols) that are in units of the step, and its derivative by each sample."""
    variances = local_mean(coefficients * coefficients)
    slopes = (2 * _BITS_PER_OCTAVE * _COST_GAIN / math.log(2)) / (1 + _COST_GAIN * variances)
    return float(variance_costs(variances).sum(dtype=float)), coefficients * local_mean(slopes)


def _variances(
    bands: Bands, unit: float, *, smooth_lowpass: bool = True, noise: float = 0.0
) -> Iterator[tuple[list[Key], np.ndarray]]:
    """Bands of one shape at a time, with their variances in squared `unit`s as (bands, planes, rows, cols).

    A smooth lowpass is predicted from quantised samples, which adds the variance `noise` to that of the error.
    """
    gains, axes = synthesis_gains(bands.plan), bands.axes
    groups: dict[tuple[int, ...], dict[Key, np.ndarray]] = defaultdict(dict)
    for key, band in bands.items():
        groups[(*band.shape, key[1] == 0)][key] = band
    upright = axes.filtered == (0, 1)
    for group in groups.values():
        keys, stack = list(group), np.array([band if upright else axes.inward(band) for band in group.values()])
        if not stack.size:
            continue
        if axes.channel_axis is not None and axes.planes in ((3,), (4,)):
            # The cosine transform is near enough to the principal axes of a photograph's colours.
            stack[..., :3] = dct(stack[..., :3], norm="ortho")
        stack = np.moveaxis(stack.reshape(*stack.shape[:3], -1), -1, 1)
        predicted = keys[0][1] == 0 and smooth_lowpass
        if predicted:
            stack -= stack.mean(axis=(-2, -1), keepdims=True)
        stack *= (np.sqrt([gains[key] for key in keys]) / unit).astype(stack.real.dtype)[:, None, None, None]
        variances = _local_energy(stack)
        yield keys, np.minimum(variances, _local_energy(_prediction_error(stack)) + noise) if predicted else variances


def _local_energy(stack: np.ndarray) -> np.ndarray:
    return local_mean(np.square(np.abs(stack), dtype=np.float32, order="C"))


def _prediction_error(lowpass: np.ndarray) -> np.ndarray:
    """What is left of the lowpass once the coder has predicted each sample from those above and before it."""
    padded = np.pad(lowpass, ((0, 0), (0, 0), (1, 0), (1, 0)))
    return padded[..., 1:, 1:] - (padded[..., :-1, 1:] + padded[..., 1:, :-1]) / 2


def band_costs(bands: Bands, step: float, *, smooth_lowpass: bool = True) -> dict[Key, float]:
    """Each band's part of `estimate_cost`. The lowpass of an image that was itself a highpass is not smooth."""
    costs = dict.fromkeys(bands, 0.0)
    for keys, variances in _variances(bands, step, smooth_lowpass=smooth_lowpass, noise=_QUANTISER_NOISE):
        costs.update(zip(keys, variance_costs(variances).sum(axis=(1, 2, 3)).tolist(), strict=True))
    return costs


def estimate_cost(bands: Bands, step: float) -> float:
    """The bits of the coded bands plus the bits that their error is worth, at a quantiser `step` in sample units.

    Only differences between decompositions of one image at one step mean anything. They come within about 3% of the
    file's size, and tend to flatter banks with many bands.
    """
    return sum(band_costs(bands, step).values())


class RateCurve:
    """The estimates for one decomposition at any step, from a histogram that is made once."""

    def __init__(self, bands: Bands) -> None:
        # Any unit near the samples' own size keeps their squares within the range of float32.
        self._unit = max((float(np.abs(bands[key]).max(initial=0)) for key in bands if key[1] <= 1), default=0) or 1.0
        counts = np.zeros(1 << 32 - _BIN_SHIFT)
        for _, variances in _variances(bands, self._unit):
            counts += np.bincount(variances.view(np.uint32).ravel() >> _BIN_SHIFT, minlength=len(counts))
        bins = np.flatnonzero(counts[1:]) + 1
        centres = (bins << _BIN_SHIFT | 1 << _BIN_SHIFT - 1).astype(np.uint32)
        self._counts, self._variances = counts[bins], centres.view(np.float32).astype(float)

    def cost(self, step: float) -> float:
        """As `estimate_cost`."""
        return float(self._counts @ variance_costs(self._variances * (self._unit / step) ** 2))

    def bits(self, step: float) -> float:
        """The size of the coded bands alone, to within about 10%. It never rises with the step."""
        return float(self._counts @ np.log2(np.maximum(_RATE_GAIN * self._variances * (self._unit / step) ** 2, 1))) / 2
