"""Trust-region least squares on phase errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from subband.filters.design.structures import PhaseError, Structure
from subband.filters.metrics.regions import FrequencyRegion, Points

Smooth = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
"""A cost's value, gradient and positive semi-definite stand-in for its Hessian."""

_FALLBACK_RIDGES = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)


def safe_margin(structure: Structure) -> float:
    """How far designers keep from instability. Nearer than 0.02, impulse responses ring for hundreds of samples."""
    return min(0.02, structure.margin(np.zeros(structure.size)) / 2)


@dataclass
class Squares:
    """Σ weights·error² over some points, or Σ weights·sin²(error) if the error stands for a `magnitude`."""

    error: PhaseError
    points: Points
    weights: np.ndarray | float = 1.0
    magnitude: bool = False

    def __post_init__(self) -> None:
        w1, w2, self.weights = (array.ravel() for array in np.broadcast_arrays(*self.points, self.weights))
        self.points = w1, w2

    @staticmethod
    def mean_over(error: PhaseError, region: FrequencyRegion, density: int, weight: float) -> "Squares":
        points, areas = region.quadrature(density)
        return Squares(error, points, weight * areas)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        error = self.error(x, *self.points)
        return np.sqrt(self.weights) * (np.sin(error) if self.magnitude else error)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        slope = np.sqrt(self.weights) * (np.cos(self.error(x, *self.points)) if self.magnitude else 1)
        return slope[:, None] * self.error.jacobian(x, *self.points)


def fit_stable(terms: Sequence[Squares], *, ridge: float = 0.0, tolerance: float = 1e-10) -> np.ndarray:
    """The x that minimises the terms plus ridge·|x|², from a start at zero.

    Nothing holds the phase in a transition band, so the best fit can be unstable. The ridge is then raised until the
    fit is not.
    """
    structure = terms[0].error.structure
    total_weight = min(float(np.sum(term.weights)) for term in terms)
    for penalty in (ridge, *(total_weight * step for step in _FALLBACK_RIDGES if total_weight * step > ridge)):
        x = _fit(terms, structure.size, penalty, tolerance)
        if structure.margin(x) >= safe_margin(structure):
            return x
    raise ValueError("no stable design was found for these orders and bands; try lower orders or wider bands")


def log_norm(terms: Sequence[Squares], ridge: float) -> Smooth:
    """The logarithm of the root of what `fit_stable` minimises, which puts it on the scale of a peak's cost."""

    def cost(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        residuals, jacobian = _residuals(x, terms, ridge), _jacobian(x, terms, ridge)
        total = residuals @ residuals + 1e-30
        return np.log(total) / 2, residuals @ jacobian / total, jacobian.T @ jacobian / total

    return cost


def _residuals(x: np.ndarray, terms: Sequence[Squares], ridge: float) -> np.ndarray:
    return np.concatenate([*(term.residuals(x) for term in terms), np.sqrt(ridge) * x])


def _jacobian(x: np.ndarray, terms: Sequence[Squares], ridge: float) -> np.ndarray:
    return np.concatenate([*(term.jacobian(x) for term in terms), np.sqrt(ridge) * np.eye(len(x))])


def _fit(terms: Sequence[Squares], size: int, ridge: float, tolerance: float) -> np.ndarray:
    if not size:
        return np.zeros(0)
    # The first trust region has radius x_scale. A long first step can jump to a phase on another branch.
    settings = {"x_scale": 0.1, "ftol": tolerance, "gtol": None, "max_nfev": 80}
    return least_squares(_residuals, np.zeros(size), _jacobian, args=(terms, ridge), **settings).x
