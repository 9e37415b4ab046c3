"""Moving a bank's coefficients down the gradient of the estimated size of some images."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

from subband.filters.bank import Bank
from subband.filters.design.lattice_prototypes import LatticePrototype
from subband.filters.design.least_squares import safe_margin
from subband.filters.design.moments import FlatPair
from subband.filters.design.structures import Branches, Direct, Lattice, Structure, bank_phase_error, split_error
from subband.filters.families.allpass.qmf import AllpassBank
from subband.filters.families.allpass.structures import LatticeAllpass
from subband.filters.families.allpass.two_channel import ParallelogramBank, QuincunxBank, TwoChannelBank
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.pipeline.fitting import allpass_cost
from subband.pipeline.fitting.allpass_cost import AllpassCost, Octave, periodic_patches
from subband.pipeline.fitting.polyphase_cost import PolyphaseCost

PROTOTYPE_BITS = 16
"""Fewer would leak enough DC into the other channels to cost more than the bytes that they save."""

ALLPASS_BITS = 13
# The optimiser's first step has length 1, and these scales make it a small change of phase or angle.
_FIRST_STEP = 0.05
# Large coefficients amplify noise at an image's edges, which periodic patches cannot show.
_RIDGE = 1e-3
# The phase error is held on a grid, and can rise between its points.
_CAP_ONSET, _CAP_LIMIT = 0.8, 0.95

_Cost = Callable[[np.ndarray], tuple[float, np.ndarray, bool]]
"""A value, its gradient, and whether the point may be kept."""


@dataclass(frozen=True)
class Problem:
    """Grey `images` in units of their steps, how hard to work on them, and what an all-pass design must keep to.

    `keep_going` is asked before each of up to `evaluations` gradients. `split_highpass` says that a parallelogram
    bank's tree splits both of its channels again.
    """

    images: Sequence[np.ndarray]
    evaluations: int
    patches: int = 16
    keep_going: Callable[[], bool] = lambda: True
    phase_error_cap: float | None = None
    vanishing_moments: int = 1
    split_highpass: bool = False


def _descend(cost: _Cost, size: int, problem: Problem) -> np.ndarray:
    """The best point that a quasi-Newton search from zero finds."""
    least, best, count = np.inf, np.zeros(size), 0

    def watched(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal least, best, count
        count += 1
        if count > problem.evaluations or not problem.keep_going():
            raise StopIteration
        value, gradient, allowed = cost(x)
        if allowed and value < least:
            least, best = value, x.copy()
        return value, gradient

    if size:
        with suppress(StopIteration):
            minimize(watched, best, jac=True, method="L-BFGS-B", options={"maxcor": 30, "ftol": 1e-6, "gtol": 0})
    return best


@singledispatch
def refine(bank: Bank, problem: Problem) -> Bank:
    """A bank of the same structure whose coefficients suit the images better, or `bank` if it has none to move."""
    return bank


@refine.register
def _(bank: PolyphaseBank, problem: Problem) -> Bank:
    prototypes = [bank.prototype] if bank.row_prototype is None else [bank.prototype, bank.row_prototype]
    if bank.prototype.ndim == 2:
        # The outer product of two perfect prototypes, each of which has an energy of ½.
        prototypes = [sums / np.sqrt(2 * sums @ sums) for sums in (bank.prototype.sum(axis) for axis in (1, 0))]
    cost = PolyphaseCost([*map(LatticePrototype.of, prototypes, bank.channels)], problem.images)
    start = []

    def relative(x: np.ndarray) -> tuple[float, np.ndarray, bool]:
        value, gradient = cost(_FIRST_STEP * x)
        start.append(value or 1.0)
        return value / start[0], _FIRST_STEP * gradient / start[0], True

    x = _descend(relative, cost.size, problem)
    if not x.any():
        return bank
    down, *across = cost.prototypes(_FIRST_STEP * x)
    return shortened(PolyphaseBank(down, bank.channels, row_prototype=across[0] if across else None), PROTOTYPE_BITS)


@refine.register
def _(bank: AllpassBank, problem: Problem) -> Bank:
    orders = len(bank.second) - 1, len(bank.first) - 1
    branches = Branches(*(Direct.even_rows((0, 2 * order)) for order in orders))
    flat = FlatPair(branches, problem.vanishing_moments) if problem.vanishing_moments > 1 else None
    start = flat.position(bank.first, bank.second) if flat else np.concatenate([bank.second[1:], bank.first[1:]])
    x = _refine_phases(flat or branches, start, allpass_cost.SEPARABLE, problem)
    if x is None:
        return bank
    second, first = np.split(flat.coefficients(x) if flat else x, [orders[0]])
    moved = dataclasses.replace(bank, first=np.append(1, first), second=np.append(1, second))
    # Rounding would undo the vanishing moments.
    return moved if flat else shortened(moved, ALLPASS_BITS)


@refine.register
def _(bank: QuincunxBank, problem: Problem) -> Bank:
    tables = [_table(allpass) for allpass in (bank.first, bank.second)]
    if isinstance(bank.first, LatticeAllpass):
        branches = Branches(*(Lattice.of_orders((t.shape[1] - 1, len(t)), half_band=True) for t in tables))
    else:
        branches = Branches(*(Direct.symmetric((t.shape[1] // 2, len(t) - 1), half_band=True) for t in tables))
    return _refine_two_channels(bank, branches, allpass_cost.QUINCUNX, problem)


@refine.register
def _(bank: ParallelogramBank, problem: Problem) -> Bank:
    tables = [_table(allpass) for allpass in (bank.first, bank.second)]
    branches = Branches(*(Direct.even_rows((table.shape[1] // 2, len(table) - 1)) for table in tables))
    octave = allpass_cost.FOUR_PARALLELOGRAMS if problem.split_highpass else allpass_cost.PARALLELOGRAM
    return _refine_two_channels(bank, branches, octave, problem)


def _table(allpass: object) -> np.ndarray:
    return allpass.reflection_coefficients if isinstance(allpass, LatticeAllpass) else vars(allpass)["denominator"]


def _refine_two_channels(bank: TwoChannelBank, branches: Branches, octave: Octave, problem: Problem) -> Bank:
    start = np.concatenate([_table(bank.first)[branches.first.free], _table(bank.second)[branches.second.free]])
    x = _refine_phases(branches, start, octave, problem)
    if x is None:
        return bank
    first, second = (branch.allpass(part) for branch, part in branches.parts(x))
    return shortened(
        dataclasses.replace(bank, first=first, second=second), ALLPASS_BITS + 3 * bool(problem.phase_error_cap)
    )


def _refine_phases(structure: Structure, start: np.ndarray, octave: Octave, problem: Problem) -> np.ndarray | None:
    """Better coefficients for two all-passes, or None if none were found."""
    if not len(start):
        return None
    cost = AllpassCost(structure, octave, periodic_patches(problem.images, problem.patches))
    phase, cap = bank_phase_error(structure), problem.phase_error_cap
    # In these coordinates every direction changes the phases alike, and a tight cap is no narrow valley.
    slopes = np.concatenate(
        [
            split_error(structure).jacobian(start, *cost.points) / _FIRST_STEP,
            phase.jacobian(start, *cost.points) / min(2 * _FIRST_STEP, (cap or np.inf) / 2),
        ]
    )
    axes = solve_triangular(cholesky(slopes.T @ slopes / len(cost.points[0]) + np.eye(len(start))), np.eye(len(start)))
    least_margin, first = min(safe_margin(structure), structure.margin(start)), cost(start)[0] or 1.0

    def penalised(step: np.ndarray) -> tuple[float, np.ndarray, bool]:
        x = start + axes @ step
        if structure.margin(x) < least_margin:
            return 2 + step @ step, 2 * step, False
        value, gradient = cost(x)
        value, gradient, allowed = value / first + _RIDGE * x @ x, gradient / first + 2 * _RIDGE * x, True
        if cap is not None:
            errors = phase(x, *cost.points) / cap
            excess = errors - np.clip(errors, -_CAP_ONSET, _CAP_ONSET)
            over = np.flatnonzero(excess)
            weight = 30 / len(errors)
            value += weight * excess @ excess
            gradient += 2 * weight / cap * excess[over] @ phase.jacobian(x, *(w[over] for w in cost.points))
            allowed = bool(np.abs(errors).max() <= _CAP_LIMIT)
        return value, gradient @ axes, allowed

    step = _descend(penalised, len(start), problem)
    return start + axes @ step if step.any() else None


def shortened(bank: Bank, bits: int) -> Bank:
    """The bank with short coefficients, since every coded file holds them, and no name or recipe."""
    return dataclasses.replace(bank, name="", recipe={}, **bank.rounded_fields(bits))
