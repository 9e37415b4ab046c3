"""The butterfly between two cosets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined, routine
from subband.filters.kernels.simd import LANES, load, spread, store
from subband.filters.kernels.strided_copy import Plane, empty, plane
from subband.filters.lattice import Pair

Partners = tuple[int, Pair]
"""(down, across): the partner of `low[i, j]` is `high[i + down, j + across[i % 2]]`."""

_ROOT, _HALF = np.sqrt(2), np.sqrt(0.5)


class _Blend(NamedTuple):
    """result = w[0]·own + w[1]·other, where `result` may be `own`; then the part from `corner` on goes to `target`.

    Where `other` has a sample `down` rows and `across[row % 2]` columns away, it is that one and w is `weights[0]`.
    Elsewhere it is the one at the same index and w is `weights[1]`.
    """

    result: Plane
    own: Plane
    other: Plane
    down: int
    across: Pair
    weights: np.ndarray
    target: Plane
    corner: Pair


@inlined
def _weigh(blend: _Blend, row: int, begin: int, end: int, offset: int, weights: np.ndarray) -> None:
    result, own, other = blend.result.flat, blend.own.flat, blend.other.flat
    to, one, two = row * blend.result.pitch, row * blend.own.pitch, row * blend.other.pitch + offset
    whole, a, b = end - (end - begin) % LANES, spread(weights, 0), spread(weights, 1)
    for col in range(begin, whole, LANES):
        store(result, to + col, a * load(own, one + col) + b * load(other, two + col))
    for col in range(whole, end):
        result[to + col] = weights[0] * own[one + col] + weights[1] * other[two + col]


@routine
def _blend_row(blend: _Blend, row: int) -> None:
    result, target, shift = blend.result, blend.target, blend.across[row & 1]
    begin, end = max(0, -shift), min(result.cols, result.cols - shift)
    if not 0 <= row + blend.down < result.rows or begin >= end:
        begin = end = 0
    _weigh(blend, row, begin, end, blend.down * blend.other.pitch + shift, blend.weights[0])
    _weigh(blend, row, 0, begin, 0, blend.weights[1])
    _weigh(blend, row, end, result.cols, 0, blend.weights[1])
    if 0 <= row - blend.corner[0] < target.rows:
        to, origin = (row - blend.corner[0]) * target.pitch, row * result.pitch + blend.corner[1]
        for col in range(target.cols):
            target.flat[np.uintp(to + col)] = result.flat[np.uintp(origin + col)]


@bare_kernel
def _blend_both(first: _Blend, second: _Blend) -> None:
    """The second follows as few rows behind the first as it can, so that each row is fetched from memory once."""
    rows, lag = first.result.rows, abs(first.down)
    for row in range(rows + lag):
        if row < rows:
            _blend_row(first, row)
        if row >= lag:
            _blend_row(second, row - lag)


def _back(down: int, across: Pair) -> Partners:
    return -down, (-across[down % 2], -across[1 - down % 2])


def empty_cosets(shape: Pair, dtype: np.dtype) -> tuple[Plane, Plane]:
    # As one array they are large enough for NumPy to ask for huge pages.
    both = empty((2 * shape[0], shape[1]), dtype)
    return plane(both[: shape[0]]), plane(both[shape[0] :])


def butterfly(cosets: Sequence[Plane], partners: Partners, corner: Pair, targets: Sequence[Plane]) -> None:
    """Turn two cosets into their sum and difference over √2, in place, and copy those from `corner` on to `targets`.

    At an edge, a lowpass sample with no partner is only scaled, and a highpass sample with none is taken against the
    lowpass sample at its own index.
    """
    low, high = cosets
    weights = np.array([[[_HALF, _HALF], [_ROOT, 0]], [[_ROOT, -1]] * 2], low.flat.dtype)
    _blend_both(
        _Blend(low, low, high, *partners, weights[0], targets[0], corner),
        _Blend(high, high, low, *_back(*partners), weights[1], targets[1], corner),
    )


def inverse_butterfly(bands: Sequence[Plane], partners: Partners) -> tuple[Plane, Plane]:
    """The two cosets again, as new arrays."""
    low, high = bands
    first, second = empty_cosets((low.rows, low.cols), low.flat.dtype)
    weights, nowhere = np.array([[[_HALF] * 2] * 2, [[_ROOT, -1], [_HALF, 0]]], low.flat.dtype), low._replace(rows=0)
    _blend_both(
        _Blend(second, high, low, *_back(*partners), weights[0], nowhere, (0, 0)),
        _Blend(first, low, second, *partners, weights[1], nowhere, (0, 0)),
    )
    return first, second
