"""What to take away from each coefficient of a band. Both rules change `band` to that, in place."""

import numpy as np

from subband.filters.kernels.compilation import bare_kernel


@bare_kernel
def below_threshold(band: np.ndarray, threshold: float) -> None:
    for row in range(band.shape[0]):
        for col in range(band.shape[1]):
            band[row, col] = band[row, col] if abs(band[row, col]) <= threshold else 0


@bare_kernel
def wiener_noise(band: np.ndarray, pilot: np.ndarray, variance: np.float32) -> None:
    """The share that is noise, if the signal has the power of `pilot`."""
    for row in range(band.shape[0]):
        for col in range(band.shape[1]):
            size = abs(pilot[row, col])
            band[row, col] *= variance / (variance + size * size)
