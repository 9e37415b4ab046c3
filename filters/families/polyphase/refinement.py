"""Exact synthesis for a prototype that is not separable, from that of its leading term."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from subband.filters.families.polyphase.folding import Axis, Taps
from subband.filters.families.polyphase.passes import Pass

_WORST_ERROR = 256
"""The series ends when no window could be left with more error than this many roundings. Most have far less."""

_QUICK = 0.25
"""A series that shrinks by this at each term is summed. A slower one is left to GMRES."""


def _gains(axis: Axis, taps: list[Taps], size: int) -> list[float]:
    inverse = axis.unfold(taps[0], size)
    return [float(np.linalg.norm(inverse @ axis.fold(each, size), 2)) for each in taps[1:]]


@lru_cache(maxsize=64)
def _contraction(forward: Pass) -> float:
    """About the most that the further terms, seen through the inverse of the first, can keep of a window."""
    down, across = (
        _gains(axis, [term[n] for term in forward.terms], 4 * -(-axis.length // axis.channels) * axis.channels)
        for n, axis in enumerate(forward.axes)
    )
    return float(np.dot(down, across))


def refine(estimate: np.ndarray, forward: Pass, name: str, *, adjoint: bool = False) -> np.ndarray:
    """Solve x + S·E·x = `estimate`, which may be overwritten, or else the adjoint of that system.

    S inverts the first term of `forward`, and E is the rest of it. So if `estimate` is S of some bands, x is their
    exact synthesis.
    """
    if len(forward.terms) == 1:
        return estimate
    rounding, contraction = float(np.finfo(estimate.dtype).eps), _contraction(forward)
    first, second = forward._replace(terms=forward.terms[1:]), forward.leading_inverse
    # A small correction needs few digits.
    second = second._replace(precision=rounding / max(contraction, 1e3 * rounding))
    if adjoint:
        first, second = second.adjoint, first.adjoint

    def leak(window: np.ndarray) -> np.ndarray:
        return second.of_arrays(first.of_arrays([window]))[0]

    if contraction > _QUICK:
        return _by_gmres(leak, estimate, 16 * rounding, name)
    term, left, add = estimate, contraction, False
    while left > _WORST_ERROR * rounding:
        term = leak(term)
        (np.add if add else np.subtract)(estimate, term, out=estimate)
        left, add = left * contraction, not add
    return estimate


def _by_gmres(leak: Callable[[np.ndarray], np.ndarray], estimate: np.ndarray, rtol: float, name: str) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, gmres

    def apply(flat: np.ndarray) -> np.ndarray:
        return flat + leak(np.asarray(flat, float).reshape(estimate.shape)).ravel()

    target = estimate.astype(float).ravel()
    if not np.isfinite(target).all():
        return np.full_like(estimate, np.nan)
    system = LinearOperator((target.size, target.size), apply, dtype=float)
    solution, failed = gmres(system, target, rtol=rtol, restart=20, maxiter=15)
    if failed and abs(apply(solution) - target).max() > 64 * rtol * abs(target).max():
        raise ValueError(f"{name}: the prototype is too far from reconstructing for exact synthesis")
    return solution.reshape(estimate.shape)
