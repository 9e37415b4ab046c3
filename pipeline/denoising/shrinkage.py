"""What to take away from each coefficient of a band, judged by the energy around it."""

import numpy as np

from subband.filters.kernels.compilation import bare_kernel


@bare_kernel
def _average_energy(band: np.ndarray, energy: np.ndarray) -> None:
    rows, cols = band.shape
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        for col in range(cols):
            down = abs(band[above, col]) ** 2 + abs(band[below, col]) ** 2
            across = abs(band[row, max(col - 1, 0)]) ** 2 + abs(band[row, min(col + 1, cols - 1)]) ** 2
            # The band of a signal has neighbours along one axis only.
            around = (down if rows > 1 else across) + (across if cols > 1 else down)
            energy[row, col] = abs(band[row, col]) ** 2 / 2 + around / 8


def _local_energy(band: np.ndarray) -> np.ndarray:
    """Half of each coefficient's energy, and an eighth of each of its four neighbours'."""
    _average_energy(band, energy := np.empty(band.shape, band.real.dtype))
    return energy


def below_threshold(band: np.ndarray, threshold: float) -> None:
    """Leave in `band` the coefficients whose local root mean square is at most `threshold`."""
    band *= _local_energy(band) <= threshold**2


def wiener_noise(band: np.ndarray, pilot: np.ndarray, variance: np.float32) -> None:
    """Leave in `band` the share that is noise, if the signal has the local energy of `pilot`."""
    band *= variance / (variance + _local_energy(pilot))
