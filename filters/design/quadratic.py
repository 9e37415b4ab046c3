"""A dense convex quadratic programme, by Mehrotra's interior-point method.

SciPy has no solver for these, and its general ones take seconds over the thousands of dense rows of a minimax step.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve


def solve_quadratic(
    hessian: np.ndarray, gradient: np.ndarray, rows: np.ndarray, bounds: np.ndarray, *, tolerance: float = 1e-6
) -> np.ndarray:
    """The z that minimises ½·zᵀ·hessian·z + gradient·z subject to rows·z ≤ bounds, which should be of order 1."""
    z = np.zeros(len(gradient))
    slack, multiplier = np.maximum(bounds, 0) + 1, np.full(len(bounds), 1 / len(bounds))
    unsolved = 1.0
    for _ in range(60):
        gap = slack @ multiplier
        if max(gap, unsolved) < tolerance:
            break
        scaled = rows * np.sqrt(multiplier / slack)[:, None]
        try:
            factor = cho_factor(hessian + scaled.T @ scaled, check_finite=False)
        except LinAlgError:
            break  # The weights have outrun double precision, which happens only next to the solution.
        dual, primal = hessian @ z + gradient + multiplier @ rows, rows @ z + slack - bounds
        complementarity = slack * multiplier
        for correcting in (False, True):
            dz = cho_solve(factor, (complementarity - multiplier * primal) / slack @ rows - dual, check_finite=False)
            d_slack = -primal - rows @ dz
            d_multiplier = -(complementarity + multiplier * d_slack) / slack
            length = 1 / max(1.0, (-d_slack / slack).max() / 0.99, (-d_multiplier / multiplier).max() / 0.99)
            if not correcting:
                shrinkage = (slack + length * d_slack) @ (multiplier + length * d_multiplier) / gap
                complementarity = complementarity + d_slack * d_multiplier - shrinkage**3 * gap / len(bounds)
        z, slack, multiplier = z + length * dz, slack + length * d_slack, multiplier + length * d_multiplier
        unsolved *= 1 - length
    return z
