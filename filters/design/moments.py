"""The 1-D all-pass pairs that have a given number of vanishing moments."""

import numpy as np
from scipy.linalg import convolution_matrix, null_space

from subband.filters.design.structures import Branches
from subband.filters.families.allpass.stability import polynomial_margin


class FlatPair:
    """All pairs of the given orders with `moments` vanishing moments or more; x = 0 is the maximally flat one.

    The split depends only on P(z) = D₀(z)·D₁(1/z), and each two moments after the first are one linear condition on
    P: Σ pₙ·(2n − ½)^(2k + 1) = 0. So x moves P among the solutions, and D₀ and D₁ are P's factors with roots inside
    and outside the unit circle. Phases come in the order of `branches`: D₁, then D₀.
    """

    def __init__(self, branches: Branches, moments: int) -> None:
        self.branches = branches
        delays = 2 * np.arange(-branches.first.size, branches.second.size + 1) - 0.5
        # The weights of a divided difference in t² annul every lower power of t².
        gaps = np.subtract.outer(delays**2, delays**2) + np.eye(len(delays))
        flat = 1 / (delays * gaps.prod(axis=1))
        self.flat = flat / flat.sum()
        conditions = np.polynomial.chebyshev.chebvander(delays / np.abs(delays).max(), 2 * (moments // 2)).T[1::2]
        # P's taps span many decades, so each direction is scaled to suit them.
        scale = np.sqrt(np.abs(self.flat))
        self.directions = scale[:, None] * null_space(np.vstack([np.ones(len(delays)), conditions]) * scale)

    @property
    def size(self) -> int:
        return self.directions.shape[1]

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        """a₁(1), …, then a₀(1), …."""
        return np.concatenate([factor[1:].real for factor in self._factors(x)])

    def position(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The x of the pair whose denominators are D₀ = `first` and D₁ = `second`."""
        product = np.convolve(first, second[::-1])
        return np.linalg.lstsq(self.directions, product / product.sum() - self.flat)[0]

    def margin(self, x: np.ndarray) -> float:
        factors = self._factors(x)
        # Complex factors mean that a conjugate pair of roots was parted, so the wrong number lie inside the circle.
        return -1.0 if any(map(np.iscomplexobj, factors)) else min(map(polynomial_margin, factors))

    def phases(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return self.branches.phases(self.coefficients(x), w1, w2)

    def jacobians(self, x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
        return self.branches.jacobians(self.coefficients(x), w1, w2) @ self._derivatives(x)

    def squared_norm(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The sum of the squared coefficients, its gradient, and the Gauss–Newton part of its Hessian."""
        coefficients, derivatives = self.coefficients(x), self._derivatives(x)
        return float(coefficients @ coefficients), 2 * coefficients @ derivatives, 2 * derivatives.T @ derivatives

    def _derivatives(self, x: np.ndarray) -> np.ndarray:
        """How `coefficients` depend on x: the inverse of how P depends on its factors and their gain."""
        one, zero = (factor.real for factor in self._factors(x))
        gain = 1 / (zero.sum() * one.sum())
        by_one, by_zero = convolution_matrix(zero, len(one))[:, -2::-1], convolution_matrix(one[::-1], len(zero))[:, 1:]
        product = np.column_stack([gain * by_one, gain * by_zero, np.convolve(zero, one[::-1])])
        return np.linalg.solve(product, self.directions)[:-1]

    def _factors(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        roots = np.roots(self.flat + self.directions @ x)
        inside, outside = np.split(roots[np.argsort(np.abs(roots))], [self.branches.second.size])
        return np.atleast_1d(np.real_if_close(np.poly(1 / outside))), np.atleast_1d(np.real_if_close(np.poly(inside)))
