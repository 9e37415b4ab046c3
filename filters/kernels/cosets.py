"""The butterfly between two cosets."""

import numpy as np

from subband.filters.kernels.simd import kernel


@kernel
def _blend(
    target: np.ndarray, source: np.ndarray, down: int, across: np.ndarray, paired: np.ndarray, single: np.ndarray
) -> None:
    """target = w[0]·target + w[1]·source.

    Where the source has a sample `down` rows and `across[row % 2]` columns away, it is that one and w is `paired`.
    Elsewhere it is the one at the same index and w is `single`.
    """
    rows, cols = target.shape
    own, other = paired[0], paired[1]
    for row in range(rows):
        shift = across[row & 1]
        begin, end = min(max(0, -shift), cols), max(min(cols, cols - shift), 0)
        if not 0 <= row + down < rows or begin >= end:
            begin = end = 0
        for col in range(begin, end):
            at = np.uintp(col)
            target[row, at] = own * target[row, at] + other * source[row + down, np.uintp(col + shift)]
        for col in range(begin):
            target[row, col] = single[0] * target[row, col] + single[1] * source[row, col]
        for col in range(end, cols):
            target[row, col] = single[0] * target[row, col] + single[1] * source[row, col]


def butterfly(low: np.ndarray, high: np.ndarray, down: int, across: tuple[int, int], *, inverse: bool) -> None:
    """Turn two cosets into their sum and difference over √2, in place, or back.

    The partner of `low[i, j]` is `high[i + down, j + across[i % 2]]`. At an edge, a lowpass sample with no partner is
    only scaled, and a highpass sample with none is taken against the lowpass sample at its own index.
    """
    root, half = np.sqrt(2), np.sqrt(0.5)
    forth = np.array(across)
    back = -np.roll(forth, down)

    def blend_low(paired: list[float], single: list[float]) -> None:
        _blend(low, high, down, forth, np.array(paired, low.dtype), np.array(single, low.dtype))

    def blend_high(weights: list[float]) -> None:
        _blend(high, low, -down, back, np.array(weights, low.dtype), np.array(weights, low.dtype))

    if inverse:
        blend_high([half, half])
        blend_low([root, -1], [half, 0])
    else:
        blend_low([half, half], [root, 0])
        blend_high([root, -1])
