"""Estimating the standard deviation of white noise from an image's highest frequencies."""

import numpy as np

_NORMAL_QUARTILE = 0.6744897501960817
_ORDER = 3


def estimate_sigma(plane: np.ndarray) -> float:
    """The median magnitude of the third difference along every axis, scaled. NaN, and flat areas, are left out.

    This is the estimator of Donoho and Johnstone with a filter that passes less of the image than a wavelet's.
    """
    detail, gain = plane, 1.0
    for axis, size in enumerate(plane.shape):
        order = min(_ORDER, size - 1)
        detail = np.diff(detail, order, axis)
        gain *= np.linalg.norm(np.diff(np.eye(order + 1), order))
    sizes = abs(detail[abs(detail) > 0])
    return float(np.median(sizes) / gain / _NORMAL_QUARTILE) if sizes.size and detail.size < plane.size else 0.0
