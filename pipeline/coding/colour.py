"""The colour transforms. They act on subbands, as (planes, rows, cols), and leave an alpha plane alone."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

_UNITS = 40
"""A rotation is stored as its rotation vector, in fortieths of a radian."""


def fit_rotation(details: Iterable[np.ndarray]) -> tuple[int, ...]:
    """The rotation onto the principal axes of the colours in highpass bands. It keeps squared error as it is."""
    scatter = np.full((3, 3), 1e-9)
    for band in details:
        colours = band[:3].reshape(3, -1).astype(float)
        # Rate grows with the logarithm of size, so the few large coefficients must not decide alone.
        scatter += (colours / np.sqrt(np.sum(colours**2, axis=0) + 64)) @ colours.T
    axes = np.linalg.eigh(scatter)[1].T[::-1]
    axes[2] *= np.sign(np.linalg.det(axes))
    return tuple(np.round(Rotation.from_matrix(axes).as_rotvec() * _UNITS).astype(int).tolist())


def mixing_matrix(rotation: tuple[int, ...], planes: int) -> np.ndarray:
    matrix = np.eye(planes)
    if rotation:
        matrix[:3, :3] = Rotation.from_rotvec(np.array(rotation) / _UNITS).as_matrix()
    return matrix


def mix(matrix: np.ndarray, band: np.ndarray) -> np.ndarray:
    # einsum, because a threaded BLAS takes longer to start than so thin a product takes.
    return np.einsum("ij,jrc->irc", matrix, band)


def lift_colours(band: np.ndarray) -> None:
    """RGB to YCoCg-R (Malvar and Sullivan) in place: whole numbers to whole numbers."""
    if len(band) in (3, 4):
        red, green, blue = band[:3]
        orange = red - blue
        middle = blue + orange // 2
        band[:3] = middle + (green - middle) // 2, orange, green - middle


def unlift_colours(band: np.ndarray) -> None:
    if len(band) in (3, 4):
        luma, orange, green = band[:3]
        middle = luma - green // 2
        blue = middle - orange // 2
        band[:3] = blue + orange, green + middle, blue
