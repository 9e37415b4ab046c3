"""Stability of recursive all-pass filters.

Every margin is 1 − max |k| over the filter's reflection coefficients k (for a 2-D filter, over all ω₁), so a lattice
and its direct form agree. A positive margin is a proof of stability that holds between grid points too.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

# The search for zeros gives up, and the filter counts as unstable, past these limits.
_MAX_HALVINGS = 24
_MAX_CELLS = 100_000


def polynomial_margin(denominator: ArrayLike) -> float:
    """Margin of the 1-D filter 1 / (a₀ + a₁z⁻¹ + …)."""
    return _step_down_margin(np.asarray(denominator, dtype=float)[:, None])


def lattice_margin(reflection_coefficients: ArrayLike) -> float:
    """A lower bound, tight to 5e-6, on the margin of a lattice with coefficients [p − 1, m] = r_p(m)."""
    coefficients = np.asarray(reflection_coefficients, dtype=float)
    if not np.isfinite(coefficients).all():
        return -np.inf
    degree = coefficients.shape[1] - 1
    size = 1024 * max(degree, 1)
    functions = 2 * np.fft.rfft(coefficients, size).real - coefficients[:, :1]
    # Within δ of its peak, a trigonometric polynomial of degree M stays above cos(Mδ) times the peak (M. Riesz).
    return float(1 - np.abs(functions).max(initial=0.0) / np.cos(degree * np.pi / size))


def direct_margin(denominator: ArrayLike) -> float:
    """Margin of a half-plane filter with taps [n, M + m] = d(m, n), of symmetric or non-symmetric support.

    The value comes from a grid of ω₁. It is positive only if D is also shown to have no zero anywhere on the unit
    torus, since then no root in z₂ can leave the unit disc between two grid points.
    """
    taps = np.asarray(denominator, dtype=float)
    order = taps.shape[1] // 2
    if taps[0, :order].any():
        raise ValueError("the denominator has taps at n = 0, m < 0, so it is not recursive; set them to zero")
    margin = polynomial_margin(taps[0, order:])
    if margin > 0:
        margin = min(margin, _step_down_margin(np.fft.rfft(taps, max(1024, 32 * order))))
    return margin if margin <= 0 or _is_zero_free(taps) else 0.0


def _step_down_margin(polynomials: np.ndarray) -> float:
    """The Schur–Cohn test on each column of `polynomials`."""
    if not (np.isfinite(polynomials).all() and polynomials[0].all()):
        return -np.inf
    remainder = polynomials / polynomials[0]
    peak = 0.0
    while len(remainder) > 1:
        reflection = remainder[-1]
        peak = max(peak, float(np.abs(reflection).max()))
        if peak >= 1:
            break
        remainder = (remainder - reflection * remainder[::-1].conj())[:-1] / (1 - np.abs(reflection) ** 2)
    return 1 - peak


def _is_zero_free(taps: np.ndarray) -> bool:
    """Cover the torus with cells, and halve each cell in which Taylor's bound still allows a zero."""
    n = np.arange(taps.shape[0])[:, None] - (taps.shape[0] - 1) / 2
    m = np.arange(taps.shape[1]) - taps.shape[1] // 2
    curvature = np.sum(np.abs(taps) * (np.abs(m) + np.abs(n)) ** 2) / 2
    round_off = 1e-12 * np.abs(taps).sum()
    series = np.stack([taps, taps * m, taps * n])

    size = max(64, 2 * max(taps.shape))
    radius = np.pi / size
    values = np.abs(np.fft.rfft2(series, (size, size))).reshape(3, -1)
    w2, w1 = 2 * radius * np.indices((size, size // 2 + 1)).reshape(2, -1)
    for _ in range(_MAX_HALVINGS):
        doubtful = values[0] <= (values[1] + values[2]) * radius + curvature * radius**2 + round_off
        if not doubtful.any():
            return True
        if 4 * doubtful.sum() > _MAX_CELLS:
            break
        radius /= 2
        w1 = (w1[doubtful, None] + radius * np.array([-1, -1, 1, 1])).ravel()
        w2 = (w2[doubtful, None] + radius * np.array([-1, 1, -1, 1])).ravel()
        values = np.abs(np.sum(series @ np.exp(-1j * m[:, None] * w1) * np.exp(-1j * n * w2), axis=1))
    return False
