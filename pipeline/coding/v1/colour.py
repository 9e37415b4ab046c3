"""The inverse colour transforms. They act on subbands, as (planes, rows, cols), and leave an alpha plane alone."""

import numpy as np

_UNITS = 40
"""A rotation is stored as its rotation vector, in fortieths of a radian."""


def unmixing_matrix(rotation: tuple[int, ...], planes: int) -> np.ndarray:
    matrix = np.eye(planes)
    if any(rotation):
        # Rodrigues' formula.
        angle = np.linalg.norm(rotation) / _UNITS
        cross = np.cross(np.eye(3), np.divide(rotation, _UNITS * angle))
        matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return matrix.T


def unlift_colours(band: np.ndarray) -> None:
    """YCoCg-R (Malvar and Sullivan) to RGB in place: whole numbers to whole numbers."""
    if len(band) in (3, 4):
        luma, orange, green = band[:3]
        middle = luma - green // 2
        blue = middle - orange // 2
        band[:3] = blue + orange, green + middle, blue
