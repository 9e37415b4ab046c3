"""Minimax design on the continuous bands, by sequential quadratic programming with an exchange of points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from subband.filters.design.least_squares import Smooth, safe_margin
from subband.filters.design.quadratic import solve_quadratic
from subband.filters.design.structures import PhaseError
from subband.filters.metrics.regions import Points
from subband.filters.metrics.sampling import highest_summits

_MAX_STEPS = 80
_CONVERGED = 2e-5
# A cap is held this much tighter on the mesh, since the error can rise a little between mesh points.
_CAP_SLACK = 0.994


@dataclass(frozen=True)
class Peak:
    """A cost of weight·log max(|error|, floor), with the maximum taken over a mesh."""

    error: PhaseError
    mesh: Points
    weight: float = 1.0
    floor: float = 1e-8
    cap: float = np.inf

    @staticmethod
    def capped(error: PhaseError, mesh: Points, cap: float | None) -> "Peak":
        """A penalty that stands for the constraint |error| ≤ cap."""
        return Peak(error, mesh, weight=4.0, floor=_CAP_SLACK * (cap or 4 * np.pi), cap=cap or np.inf)

    def level(self, errors: np.ndarray) -> float:
        return max(float(np.abs(errors).max()), self.floor)


def squared_norm(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The ridge penalty. Small coefficients mean a wide stability margin and a short impulse response."""
    return float(x @ x), 2 * x, 2 * np.eye(len(x))


def weighted_sum(terms: Sequence[tuple[float, Smooth]]) -> Smooth:
    def cost(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, gradient, hessian = 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))
        for weight, term in terms:
            part = term(x)
            value, gradient, hessian = value + weight * part[0], gradient + weight * part[1], hessian + weight * part[2]
        return value, gradient, hessian

    return cost


@dataclass(frozen=True)
class _Point:
    x: np.ndarray
    errors: list[np.ndarray]
    smooth: tuple[float, np.ndarray, np.ndarray]
    cost: float


def minimise_peaks(start: np.ndarray, peaks: Sequence[Peak], smooth: Smooth) -> np.ndarray:
    """The stable x near `start` that minimises the sum of `peaks` and `smooth`, within the caps if it can be."""
    # A steep penalty slows the descent, so it is made steeper only when a cap has been broken.
    for _ in range(3):
        start = _descend(start, peaks, smooth)
        broken = [peak.level(peak.error(start, *peak.mesh)) > (2 * peak.floor + peak.cap) / 3 for peak in peaks]
        if not any(broken):
            break
        peaks = [
            replace(peak, weight=peak.weight * 20) if bad else peak for peak, bad in zip(peaks, broken, strict=True)
        ]
    return start


def _descend(start: np.ndarray, peaks: Sequence[Peak], smooth: Smooth) -> np.ndarray:
    structure = peaks[0].error.structure
    least_margin = safe_margin(structure)

    def visit(x: np.ndarray) -> _Point:
        errors, rest = [peak.error(x, *peak.mesh) for peak in peaks], smooth(x)
        cost = rest[0] + sum(peak.weight * np.log(peak.level(e)) for peak, e in zip(peaks, errors, strict=True))
        return _Point(x, errors, rest, cost if structure.margin(x) >= least_margin else np.inf)

    here = visit(start)
    watched = [np.zeros(errors.shape, bool) for errors in here.errors]
    damping = 100.0
    for _ in range(_MAX_STEPS if len(start) else 0):
        for mask, errors, peak in zip(watched, here.errors, peaks, strict=True):
            mask &= np.abs(errors) > 0.9 * peak.level(errors)
        trial = here
        # Later attempts allow for the curvature and the moved peaks that the attempt before them ran into.
        for attempt in range(3):
            for mask, errors in zip(watched, trial.errors, strict=True):
                mask.flat[highest_summits(errors, 2 * len(start) + 20)] = True
            step, saving = _step(peaks, watched, here, trial, damping)
            if attempt == 0:
                promised = saving
            trial = visit(here.x + step)
            if here.cost - trial.cost > 0.5 * promised or np.isinf(trial.cost):
                break
        achieved = here.cost - trial.cost
        if achieved > 0:
            here = trial
        if promised < _CONVERGED:
            break
        damping *= 0.25 if achieved > 0.5 * promised else 1.0 if achieved > 0.1 * promised else 6.0
    return here.x


def _step(
    peaks: Sequence[Peak], watched: Sequence[np.ndarray], here: _Point, trial: _Point, damping: float
) -> tuple[np.ndarray, float]:
    """The best step from `here` if the errors were linear and agreed with `trial`, and the saving that it promises.

    The programme's unknowns are the step and each peak's new level as a fraction of its present one.
    """
    size, count = len(here.x), len(peaks)
    rows: list[np.ndarray] = []
    bounds: list[np.ndarray] = []
    for index, (peak, mask) in enumerate(zip(peaks, watched, strict=True)):
        level, fraction = peak.level(here.errors[index]), -np.eye(count)[index]
        jacobian = peak.error.jacobian(here.x, *(axis[mask] for axis in np.broadcast_arrays(*peak.mesh))) / level
        errors = trial.errors[index][mask] / level - jacobian @ (trial.x - here.x)
        fractions = np.tile(fraction, (len(errors), 1))
        rows += [np.hstack([jacobian, fractions]), np.hstack([-jacobian, fractions]), np.pad(fraction, (size, 0))]
        bounds += [-errors, errors, np.array([-peak.floor / level])]
    _, gradient, hessian = here.smooth
    weights = np.array([peak.weight for peak in peaks])
    solution = solve_quadratic(
        block_diag(hessian + damping * np.eye(size), np.zeros((count, count))),
        np.concatenate([gradient, weights]),
        np.vstack(rows),
        np.concatenate(bounds),
    )
    step = solution[:size]
    return step, float(weights @ (1 - solution[size:]) - gradient @ step - step @ hessian @ step / 2)


def require_cap(errors: np.ndarray, cap: float | None) -> None:
    if cap is not None and np.abs(errors).max() > cap:
        raise ValueError(
            f"phase_error_cap of {cap:g} rad cannot be met: the best design found has {np.abs(errors).max():.4g} rad; "
            "raise the cap, the orders or the grid, or ask for less of the bands"
        )
