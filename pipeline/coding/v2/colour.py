"""The colour transforms. They act on subbands, as (planes, rows, cols), and leave an alpha plane alone."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

_UNITS = 40
"""A rotation is stored as its rotation vector, in fortieths of a radian."""


def fit_rotation(details: Iterable[np.ndarray], span: float) -> tuple[int, ...]:
    """The rotation onto the principal axes of the colours in highpass bands. It keeps squared error as it is."""
    scatter = np.zeros((3, 3))
    for band in details:
        colours = band[:3].reshape(3, -1).astype(float)
        # Rate grows with the logarithm of size, so the few large coefficients must not decide alone.
        weighted = colours / np.sqrt(np.sum(colours**2, axis=0) + (span / 32) ** 2 + 1e-9)
        scatter += np.einsum("in,jn->ij", weighted, colours)
    matrix = np.linalg.eigh(scatter + 1e-9)[1].T[::-1]
    matrix[2] *= np.sign(np.linalg.det(matrix))
    # The rotation's quaternion is the leading eigenvector of this matrix (Bar-Itzhack), at any angle.
    skew, trace = (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]], np.trace(matrix)
    symmetric = np.block([[matrix + matrix.T - trace * np.eye(3), skew[:, None]], [skew, trace]])
    quaternion = np.linalg.eigh(symmetric)[1][:, -1]
    quaternion *= 1 if quaternion[3] >= 0 else -1
    vector = 2 * quaternion[:3] / np.sinc(np.arccos(min(quaternion[3], 1)) / np.pi)
    return tuple(np.round(vector * _UNITS).astype(int).tolist())


@lru_cache(maxsize=16)
def mixing_matrix(rotation: tuple[int, ...], planes: int) -> np.ndarray:
    matrix = np.eye(planes)
    if any(rotation):
        angle = np.linalg.norm(rotation) / _UNITS
        cross = np.cross(np.eye(3), np.divide(rotation, _UNITS * angle))
        matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return matrix


def mix(matrix: np.ndarray, band: np.ndarray) -> np.ndarray:
    # einsum, because a threaded BLAS takes longer to start than so thin a product takes.
    return np.einsum("ij,jrc->irc", matrix, band)


def lift_colours(band: np.ndarray) -> None:
    """RGB to YCoCg-R (Malvar and Sullivan) in place: whole numbers to whole numbers."""
    red, green, blue = band[:3]
    orange = red - blue
    middle = blue + np.floor(orange / 2)
    band[:3] = middle + np.floor((green - middle) / 2), orange, green - middle


def unlift_colours(band: np.ndarray) -> None:
    luma, orange, green = band[:3]
    middle = luma - np.floor(green / 2)
    blue = middle - np.floor(orange / 2)
    band[:3] = blue + orange, green + middle, blue
