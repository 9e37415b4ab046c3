"""The filter's view of an image: 2×2 blocks of three opponent colours, described by differences alone."""

import numpy as np

INPUTS, OUTPUTS = 16, 12

_OPPONENTS = (np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]]) / np.sqrt([[3], [2], [6]])).tolist()


def _mix(matrix: list[list[float]], planes: np.ndarray) -> np.ndarray:
    # Not a matrix product, whose round-off may depend on where in the array a pixel lies.
    return np.stack([a * planes[0] + b * planes[1] + c * planes[2] for a, b, c in matrix])


def to_opponents(pixels: np.ndarray) -> np.ndarray:
    """Brightness and two colour differences, as (planes, rows, cols), of a grey or RGB image with its planes last."""
    planes = np.moveaxis(pixels, 2, 0)
    return _mix(_OPPONENTS, np.ascontiguousarray(planes)) if len(planes) == 3 else planes


def from_opponents(planes: np.ndarray) -> np.ndarray:
    """The inverse of `to_opponents`."""
    return np.moveaxis(_mix(np.transpose(_OPPONENTS).tolist(), planes) if len(planes) == 3 else planes, 0, 2)


def block_features(planes: np.ndarray) -> np.ndarray:
    """The network's inputs, as (INPUTS, rows / 2, cols / 2), for one or three planes whose sides are even.

    Each plane gives the three differences within a block, and how the block differs from those above and to the left.
    """
    features = np.zeros((INPUTS, planes.shape[1] // 2, planes.shape[2] // 2), np.float32)
    for first, plane in zip(range(0, INPUTS, 5), planes, strict=False):
        sums, differences = plane[::2] + plane[1::2], plane[::2] - plane[1::2]
        totals = sums[:, ::2] + sums[:, 1::2]
        features[first] = sums[:, ::2] - sums[:, 1::2]
        features[first + 1] = differences[:, ::2] + differences[:, 1::2]
        features[first + 2] = differences[:, ::2] - differences[:, 1::2]
        features[first + 3, 1:] = (totals[1:] - totals[:-1]) / 4
        features[first + 4, :, 1:] = (totals[:, 1:] - totals[:, :-1]) / 4
    return features
