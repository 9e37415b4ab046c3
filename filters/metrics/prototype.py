"""Lee and Kang's error measures of a polyphase bank's prototype, in closed form, for one axis or two.

With r the prototype's autocorrelation and N the channels on an axis, the sum of the 2N shifted power responses is
2N·Σₖ r(2Nk)·e^(−j2Nkω). So the ripple energy needs r at multiples of 2N only, and the stopband energy is a quadratic
form with a sinc kernel. These equal the paper's (15), (17), (30) and (34).
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import toeplitz


def ripple_series(prototype: np.ndarray, channels: Sequence[int]) -> np.ndarray:
    """The Fourier coefficients of Σ|G|² − N, with lag 0 in the middle."""
    lags = tuple(slice((size - 1) % (2 * n), None, 2 * n) for size, n in zip(prototype.shape, channels, strict=True))
    shape, axes = [2 * size - 1 for size in prototype.shape], range(prototype.ndim)
    autocorrelation = np.fft.irfftn(np.abs(np.fft.rfftn(prototype, shape, axes)) ** 2, shape, axes)
    series = np.prod(np.multiply(2, channels)) * np.fft.fftshift(autocorrelation)[lags]
    series[tuple(size // 2 for size in series.shape)] -= np.prod(channels)
    return series


def ripple_energy(prototype: np.ndarray, channels: Sequence[int]) -> float:
    """E_r, the integral of (Σ|G|² − N)² from 0 to π on each axis."""
    return float(np.pi**prototype.ndim * np.sum(ripple_series(prototype, channels) ** 2))


def stopband_product(prototype: np.ndarray, channels: Sequence[int]) -> np.ndarray:
    """The stopband's kernel applied to the prototype: half the gradient of `stopband_energy`."""
    passed = prototype
    for size, count in zip(prototype.shape, channels, strict=True):
        passed = np.tensordot(passed, toeplitz(np.pi / count * np.sinc(np.arange(size) / count)), (0, 0))
    return np.pi**prototype.ndim * prototype - passed


def stopband_energy(prototype: np.ndarray, channels: Sequence[int]) -> float:
    """E_s, the integral of |G|² from 0 to π on each axis, less the part within π/N on every axis."""
    return float(np.sum(prototype * stopband_product(prototype, channels)))
