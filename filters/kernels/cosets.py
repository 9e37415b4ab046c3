"""The butterfly between two cosets."""

import numpy as np

from subband.filters.kernels.moves import Plane, empty, plane
from subband.filters.kernels.simd import LANES, bare_kernel, inlined, load, spread, store

_ROOT, _HALF = np.sqrt(2), np.sqrt(0.5)


@inlined
def _weigh(
    target: Plane, own: Plane, other: Plane, row: int, begin: int, end: int, offset: int, weights: np.ndarray
) -> None:
    to, one, two, a, b = row * target.pitch, row * own.pitch, row * other.pitch + offset, weights[0], weights[1]
    whole = end - (end - begin) % LANES
    for col in range(begin, whole, LANES):
        store(
            target.flat,
            to + col,
            spread(weights, 0) * load(own.flat, one + col) + spread(weights, 1) * load(other.flat, two + col),
        )
    for col in range(whole, end):
        target.flat[to + col] = a * own.flat[one + col] + b * other.flat[two + col]


@bare_kernel
def _blend(target: Plane, own: Plane, other: Plane, down: int, across: tuple[int, int], weights: np.ndarray) -> None:
    """target = w[0]·own + w[1]·other, where `target` may be `own`.

    Where `other` has a sample `down` rows and `across[row % 2]` columns away, it is that one and w is `weights[0]`.
    Elsewhere it is the one at the same index and w is `weights[1]`.
    """
    for row in range(target.rows):
        shift = across[row & 1]
        begin, end = max(0, -shift), min(target.cols, target.cols - shift)
        if not 0 <= row + down < target.rows or begin >= end:
            begin = end = 0
        _weigh(target, own, other, row, begin, end, down * other.pitch + shift, weights[0])
        _weigh(target, own, other, row, 0, begin, 0, weights[1])
        _weigh(target, own, other, row, end, target.cols, 0, weights[1])


def _back(down: int, across: tuple[int, int]) -> tuple[int, tuple[int, int]]:
    return -down, (-across[down % 2], -across[1 - down % 2])


def butterfly(low: Plane, high: Plane, down: int, across: tuple[int, int]) -> None:
    """Turn two cosets into their sum and difference over √2, in place.

    The partner of `low[i, j]` is `high[i + down, j + across[i % 2]]`. At an edge, a lowpass sample with no partner is
    only scaled, and a highpass sample with none is taken against the lowpass sample at its own index.
    """
    _blend(low, low, high, down, across, np.array([[_HALF, _HALF], [_ROOT, 0]], low.flat.dtype))
    _blend(high, high, low, *_back(down, across), np.array([[_ROOT, -1]] * 2, low.flat.dtype))


def inverse_butterfly(low: Plane, high: Plane, down: int, across: tuple[int, int]) -> tuple[Plane, Plane]:
    """The two cosets again, as new arrays."""
    first, second = (plane(empty((low.rows, low.cols), low.flat.dtype)) for _ in (0, 1))
    _blend(second, high, low, *_back(down, across), np.full((2, 2), _HALF, low.flat.dtype))
    _blend(first, low, second, down, across, np.array([[_ROOT, -1], [_HALF, 0]], low.flat.dtype))
    return first, second
