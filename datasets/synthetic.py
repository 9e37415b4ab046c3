"""Images made from a seed, for examples that need a kind of image which scikit-image does not bundle."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def _smooth_noise(generator: np.random.Generator, shape: tuple[int, int], sigma: tuple[float, float]) -> np.ndarray:
    noise = ndimage.gaussian_filter(generator.normal(size=shape), sigma)
    return noise / noise.std()


def seismic_section(shape: tuple[int, int] = (384, 512), seed: int = 0) -> np.ndarray:
    """A synthetic seismic section as uint8: folded and faulted layers, seen through a Ricker wavelet, with noise."""
    generator, (rows, cols) = np.random.default_rng(seed), np.indices(shape)
    depth = rows + 0.08 * cols + 4 * _smooth_noise(generator, shape, (90, 40))
    for _ in range(2):
        place, slope, throw = generator.uniform([0.2, -0.5, 3], [0.8, 0.5, 9])
        depth += throw * (cols > place * shape[1] + slope * rows)
    depth -= depth.min()
    layers = generator.laplace(size=int(depth.max()) + 2)
    reflectivity = ndimage.map_coordinates(layers, [depth], mode="nearest")
    reflectivity *= 1 + 0.3 * _smooth_noise(generator, shape, (4, 25))
    reflectivity += 0.5 * _smooth_noise(generator, shape, (0, 0.8))
    # The Ricker wavelet is the second derivative of a Gaussian.
    section = ndimage.gaussian_filter1d(reflectivity, 1.5, axis=0, order=2)
    return np.round(127.5 + 127.5 * section / np.abs(section).max()).astype(np.uint8)
