"""Lee and Shieh's minimax method: linearise, reweight least squares until the ripples are level, search the line."""

import numpy as np
from scipy.linalg import solve
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize_scalar

from subband.filters.design.least_squares import Squares, safe_margin
from subband.filters.design.structures import PhaseError, Structure, split_error
from subband.filters.metrics.regions import QUADRANT, FrequencyRegion, dft_grid, quadrant_grid

# The paper's ε and η.
_OUTER_TOLERANCE = 1e-3
_INNER_TOLERANCE = 1e-4
_MAX_STEPS = 30
_MAX_REWEIGHTINGS = 40


def reweighted_minimax(structure: Structure, passband: FrequencyRegion, *, weight: float, grid: int) -> np.ndarray:
    """The x that minimises max|φ₁ + φ₂| + weight·max|H₀| over the stopband, both on a `grid`×`grid` DFT grid.

    The stopband of H₀ is the passband of H₁, so the passband's points stand for it.
    """
    plane = quadrant_grid(grid)[0], dft_grid(grid)[1]
    masks = [QUADRANT.contains(*plane), passband.contains(*plane)]
    phase = Squares(PhaseError(structure, (1, 1)), QUADRANT.select(*plane))
    leakage = Squares(split_error(structure), passband.select(*plane), magnitude=True)

    def cost(x: np.ndarray) -> float:
        return float(np.abs(phase.residuals(x)).max() + weight * np.abs(leakage.residuals(x)).max())

    x, least_margin = np.zeros(structure.size), safe_margin(structure)
    for _ in range(_MAX_STEPS):
        step = _levelled_step([phase, leakage], masks, x, weight)
        longest = 2.0
        while structure.margin(x + longest * step) < least_margin:
            longest *= 0.7
        best = minimize_scalar(lambda length, x=x, step=step: cost(x + length * step), bounds=(0, longest))
        before = cost(x)
        if best.fun >= before or structure.margin(x + best.x * step) < least_margin:
            break
        x = x + best.x * step
        if before - best.fun <= _OUTER_TOLERANCE * before:
            break
    return x


def _levelled_step(terms: list[Squares], masks: list[np.ndarray], x: np.ndarray, weight: float) -> np.ndarray:
    """The step that makes the linearised errors nearly equiripple, by the rule of Lim, Lee, Chen and Yang."""
    residuals, jacobians = [term.residuals(x) for term in terms], [term.jacobian(x) for term in terms]
    weights = [np.full(len(residual), 1 / len(residual)) for residual in residuals]
    rows, targets = np.concatenate(jacobians), -np.concatenate(residuals)
    previous = np.zeros(2)
    for _ in range(_MAX_REWEIGHTINGS):
        roots = np.sqrt(np.concatenate([weights[0], weight * weights[1]]))
        scaled = rows * roots[:, None]
        normal = scaled.T @ scaled
        # A coarse grid or a narrow band can leave the equations singular.
        normal += 1e-10 * np.trace(normal) * np.eye(len(x))
        step = solve(normal, roots * targets @ scaled, assume_a="pos")
        errors = [np.abs(residual + jacobian @ step) for residual, jacobian in zip(residuals, jacobians, strict=True)]
        peaks = np.array([error.max() for error in errors])
        if (np.abs(peaks - previous) <= _INNER_TOLERANCE * previous).all() or not peaks.all():
            break
        previous = peaks
        for point_weights, error, mask in zip(weights, errors, masks, strict=True):
            table = np.zeros(mask.shape)
            table[mask] = error
            point_weights *= maximum_filter(table, 3)[mask]
            point_weights /= point_weights.sum()
    return step
