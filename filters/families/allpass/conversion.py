"""Conversion between the lattice and the direct form of a symmetric half-plane all-pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.families.allpass.stability import direct_margin

_MAX_LATTICE_ORDER = 256
_NEGLIGIBLE = 1e-12


def lattice_to_direct(reflection_coefficients: ArrayLike) -> np.ndarray:
    """The exact denominator, [n, M′ + m] = d(m, n), of a lattice with coefficients [p − 1, m] = r_p(m).

    Each section multiplies by a polynomial of degree M in z₁, so M′ can reach M·N.
    """
    coefficients = np.asarray(reflection_coefficients, dtype=float)
    sections, order = len(coefficients), coefficients.shape[1] - 1
    centre = order * sections
    taps = np.zeros((sections + 1, 2 * centre + 1))
    taps[0, centre] = 1
    for p, row in enumerate(coefficients, start=1):
        function = np.concatenate([row[:0:-1], row])
        taps[1 : p + 1] += [np.convolve(line, function, mode="same") for line in taps[p - 1 :: -1]]
    reach = np.abs(np.flatnonzero(taps.any(axis=0)) - centre).max()
    return taps[:, centre - reach : centre + reach + 1]


def direct_to_lattice(denominator: ArrayLike, order: int | None = None) -> tuple[np.ndarray, float]:
    """Reflection coefficients of a direct form, and the peak error in radians of the lattice's all-pass phase.

    The step-down recursion is exact at each ω₁, but its reflection functions are rational in z₁ unless the filter
    came from a lattice. They are cut to polynomials of degree `order`: by default the lowest, up to 256, that drops
    no coefficient above 1e-12. The error is taken on a grid of at least 2048×256 frequencies.
    """
    taps = np.asarray(denominator, dtype=float)
    reach = taps.shape[1] // 2
    if not np.allclose(taps, taps[:, ::-1], rtol=0, atol=_NEGLIGIBLE):
        raise ValueError("only a denominator with d(−m, n) = d(m, n) has a lattice form; keep this one in direct form")
    if order is not None and not 0 <= order <= _MAX_LATTICE_ORDER:
        raise ValueError(f"order is {order}; use 0 to {_MAX_LATTICE_ORDER}")
    if direct_margin(taps) <= 0:
        raise ValueError("the denominator is not stable, so it has no lattice form")

    size = max(2048, 8 * reach)
    cosines = np.cos(np.outer(np.arange(-reach, reach + 1), 2 * np.pi * np.fft.rfftfreq(size)))
    rows = taps @ cosines / taps[0, reach]
    coefficients = np.fft.irfft(_step_down(rows), size)[:, : _MAX_LATTICE_ORDER + 1]
    # The transform leaves round-off where a half-band filter has exact zeros, which keep it on its sampling lattice.
    coefficients[np.abs(coefficients) < _NEGLIGIBLE] = 0
    if order is None:
        order = int(np.flatnonzero(coefficients.any(axis=0)).max(initial=0))
    coefficients = coefficients[:, : order + 1]

    rebuilt = _step_up(2 * np.fft.rfft(coefficients, size).real - coefficients[:, :1])
    mismatch = np.fft.rfft(rebuilt, 256, axis=0) * np.fft.rfft(rows, 256, axis=0).conj()
    return coefficients, float(2 * np.abs(np.angle(mismatch)).max())


def _step_down(rows: np.ndarray) -> np.ndarray:
    functions = np.empty_like(rows[1:])
    for p in reversed(range(len(functions))):
        functions[p] = rows[-1]
        rows = (rows - functions[p] * rows[::-1])[:-1] / (1 - functions[p] ** 2)
    return functions


def _step_up(functions: np.ndarray) -> np.ndarray:
    rows = np.zeros((len(functions) + 1, functions.shape[1]))
    rows[0] = 1
    for p, function in enumerate(functions, start=1):
        rows[1 : p + 1] += function * rows[p - 1 :: -1]
    return rows
