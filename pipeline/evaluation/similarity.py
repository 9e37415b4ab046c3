"""Structural similarity of one plane: scikit-image's default, Wang's Gaussian window, and five scales of the latter.

The kernels work on the sum s = x + y and the difference d = x − y of the two planes. With window means m and
variances v, the two factors of SSIM are 1 − 2·m_d² / (m_s² + m_d² + 2·C₁) and 1 − 2·v_d / (v_s + v_d + 2·C₂).
That takes four filtered planes where the usual form takes five, and loses no digits when the planes nearly agree.
A missing sample is NaN, and so is every window that touches one.

References: Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to structural
similarity"; Wang, Simoncelli and Bovik, "Multiscale structural similarity for image quality assessment".
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from subband.filters.kernels.compilation import kernel
from subband.filters.kernels.simd import LANES, filled, load, spread, store

_C1, _C2 = 0.01**2, 0.03**2
_SCALE_EXPONENTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])


@dataclass(frozen=True)
class _Window:
    """Separable `weights`, on the plane after `scale` halvings. Variances are multiplied by `correction`."""

    weights: np.ndarray
    scale: int = 0
    correction: float = 1.0


_BELL = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
_WINDOWS = (
    _Window(np.full(7, 1 / 7), correction=49 / 48),
    *(_Window(_BELL / _BELL.sum(), scale) for scale in range(len(_SCALE_EXPONENTS))),
)

ALIGNMENT = 2 ** _WINDOWS[-1].scale
"""Tiles start at multiples of this, so that halving a tile is halving the image."""

REACH = ALIGNMENT * (len(_BELL) - 1)
"""How far past a tile's last row and column its windows read."""


def window_sums(x: np.ndarray, y: np.ndarray, peak: float, owned: tuple[int, int], *, equal: bool) -> np.ndarray:
    """Sums over the windows whose top left corner lies in the first `owned` rows and columns of a tile.

    `x` and `y` are (rows, cols, channels) in float64, and `equal` says that they agree to round-off with nothing
    missing. For each channel and kind of window, the result holds the sum of SSIM, the sum of its contrast and
    structure factor, and the number of windows. The results of tiles add up.
    """
    sums = np.zeros((x.shape[2], len(_WINDOWS), 3))
    sizes = [[-(-side // 2**window.scale) for side in x.shape[:2]] for window in _WINDOWS]
    # A spare row lets the last vector of a row run past its end. Every scale fits in the place of the finest.
    planes = np.zeros((0, 0, 0) if equal else (2, x.shape[0] + LANES // x.shape[1] + 1, x.shape[1]))
    for channel, totals in enumerate(sums):
        centre = 0.0 if equal else _split(x, y, channel, 1 / peak, planes)
        for index, window in enumerate(_WINDOWS):
            rows, cols = (
                min(-(-own // 2**window.scale), side - len(window.weights) + 1)
                for own, side in zip(owned, sizes[index], strict=True)
            )
            if min(rows, cols) < 1:
                break
            if equal:
                totals[index] = rows * cols
                continue
            if window.scale:
                _halve(planes, *sizes[index - 1])
            totals[index] = _similarity(planes, centre, window.weights, window.correction, rows, cols).sum(axis=1)
    return sums


def similarities(sums: np.ndarray | None) -> dict[str, float | None]:
    """`ssim`, `ssim_gaussian` and `ms_ssim` from an image's `window_sums`; None for one that has no window."""
    found: dict[str, float | None] = dict.fromkeys(("ssim", "ssim_gaussian", "ms_ssim"))
    if sums is None:
        return found
    for index, name in enumerate(("ssim", "ssim_gaussian")):
        total, _, windows = sums[:, index].sum(axis=0)
        found[name] = float(total / windows) if windows else None
    scales = sums[(sums[:, 1:, 2] > 0).all(axis=1), 1:]
    if len(scales):
        # Only the coarsest scale counts luminance. A negative mean has no real power, and counts as zero.
        means = np.concatenate([scales[:, :-1, 1], scales[:, -1:, 0]], axis=1) / scales[..., 2]
        found["ms_ssim"] = float(np.prod(means.clip(0) ** _SCALE_EXPONENTS, axis=1).mean())
    return found


def error_sums(x: np.ndarray, y: np.ndarray, size: tuple[int, ...]) -> tuple[float, float, int]:
    """The sum of squared errors, the largest error, and the count of the finite samples in a corner of `x`."""
    lines = np.zeros((3, size[1] * x.shape[2]))
    _add_errors(x.reshape(len(x), -1), y.reshape(len(y), -1), size[0], *lines)
    with np.errstate(over="ignore"):
        return float(lines[0].sum()), float(lines[1].max()), int(lines[2].sum())


@kernel
def _add_errors(
    x: np.ndarray, y: np.ndarray, rows: int, squares: np.ndarray, largest: np.ndarray, counts: np.ndarray
) -> None:
    # A total for each column vectorises, and gives the same sums on every processor.
    for row in range(rows):
        for at in range(len(squares)):
            present = abs(x[row, at]) < np.inf
            error = abs(x[row, at] - y[row, at])
            error = error if present else 0.0
            squares[at] += error * error
            largest[at] = error if error > largest[at] else largest[at]
            counts[at] += 1.0 if present else 0.0


@kernel
def _split(x: np.ndarray, y: np.ndarray, channel: int, scale: float, planes: np.ndarray) -> float:
    """Fill `planes` with one channel's s and d in units of the peak, and return a typical value taken off s.

    Data far from zero, such as a pressure field, would otherwise lose its variance to cancellation.
    """
    rows, cols, _ = x.shape
    centre = np.nan
    for at in range(rows * cols):
        centre = x[at // cols, at % cols, channel]
        if abs(centre) < np.inf:
            break
    for row in range(rows):
        for col in range(cols):
            first, second = x[row, col, channel], y[row, col, channel]
            planes[0, row, col] = (first + second - 2 * centre) * scale
            planes[1, row, col] = (first - second) * scale
    return 2 * centre * scale


@kernel
def _halve(planes: np.ndarray, rows: int, cols: int) -> None:
    """Replace a corner by the means of its 2×2 blocks. An odd last row or column is repeated, as Wang's code does."""
    for part in range(2):
        for row in range((rows + 1) // 2):
            top, bottom = 2 * row, min(2 * row + 1, rows - 1)
            for col in range((cols + 1) // 2):
                left, right = 2 * col, min(2 * col + 1, cols - 1)
                above = planes[part, top, left] + planes[part, top, right]
                planes[part, row, col] = (above + planes[part, bottom, left] + planes[part, bottom, right]) / 4


@kernel
def _similarity(
    planes: np.ndarray, centre: float, weights: np.ndarray, correction: float, rows: int, cols: int
) -> np.ndarray:
    """For each column of windows, the three sums of `window_sums`.

    A row of windows is filtered down the columns into four lines that stay in the cache, and then along those.
    """
    _, height, pitch = planes.shape
    span = cols + len(weights) + LANES
    lines, totals = np.zeros((4, span)), np.zeros((3, cols))
    for row in range(rows):
        for left in range(0, cols + len(weights) - 1, LANES):
            s = d = ss = dd = filled(planes, 0.0)
            for tap in range(len(weights)):
                weight, at = spread(weights, tap), (row + tap) * pitch + left
                first, second = load(planes, at), load(planes, at + height * pitch)
                s, d = s + weight * first, d + weight * second
                ss, dd = ss + weight * first * first, dd + weight * second * second
            store(lines, left, s)
            store(lines, span + left, d)
            store(lines, 2 * span + left, ss)
            store(lines, 3 * span + left, dd)
        for left in range(0, cols, LANES):
            s = d = ss = dd = filled(planes, 0.0)
            for tap in range(len(weights)):
                weight, at = spread(weights, tap), left + tap
                s, d = s + weight * load(lines, at), d + weight * load(lines, span + at)
                ss, dd = ss + weight * load(lines, 2 * span + at), dd + weight * load(lines, 3 * span + at)
            store(lines, left, s)
            store(lines, span + left, d)
            store(lines, 2 * span + left, ss - s * s)
            store(lines, 3 * span + left, dd - d * d)
        for col in range(cols):
            level, offset = lines[0, col] + centre, lines[1, col]
            sum_variance, difference_variance = correction * lines[2, col], correction * lines[3, col]
            luminance = 1 - 2 * offset * offset / (level * level + offset * offset + 2 * _C1)
            contrast = 1 - 2 * difference_variance / (sum_variance + difference_variance + 2 * _C2)
            whole = contrast == contrast
            totals[0, col] += luminance * contrast if whole else 0.0
            totals[1, col] += contrast if whole else 0.0
            totals[2, col] += 1.0 if whole else 0.0
    return totals
