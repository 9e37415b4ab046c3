"""Synthesis filters for given analysis filters: the exact inverse, the usual ones, and how well any of them do.

Band c is y_c[n] = Σ h_c[m]·x[M·n − m], and synthesis gives x[p] = Σ y_c[n]·g_c[p − M·n].
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from subband.filters.families.fir.kernel import Kernel
from subband.filters.lattice import Lattice, Pair

# The polyphase matrix is inverted on a grid of frequencies, which doubles until it holds the whole inverse.
_LONGEST_SIDE, _LONGEST_LINE, _MOST_ENTRIES = 1024, 4096, 1 << 23
_WORST_CONDITION = 1e7
_NEARLY_ORTHOGONAL = 0.1


def stable_inverse(analysis: Sequence[Kernel], lattice: Lattice) -> list[Kernel] | None:
    """The filters that undo the analysis, cut where they fall to round-off. None if they do not decay that far."""
    basis, cosets, count = lattice.shortest_basis(), lattice.cosets(), len(analysis)
    norms = [float(np.linalg.norm(kernel.values)) for kernel in analysis]
    # With x_k[n] = x[B·n + t_k] and m = B·l − t_k, the entry (c, k) of the polyphase matrix has the tap h_c[m] at l.
    places, weights = (np.concatenate(part) for part in zip(*(kernel.taps() for kernel in analysis), strict=True))
    channel = np.repeat(np.arange(count), [np.count_nonzero(kernel.values) for kernel in analysis])
    coset = lattice.coset(-places)
    lags = np.rint((places + cosets[coset]) @ np.linalg.inv(basis).T).astype(np.intp)
    weights = weights / np.take(norms, channel)

    reach = abs(lags).max(axis=0)
    sides = np.where(reach > 0, 2 ** np.ceil(np.log2(3 * reach + 4)).astype(int), 1)
    longest = _LONGEST_SIDE if reach.all() else _LONGEST_LINE
    while True:
        polyphase = np.zeros((*sides, count, count))
        polyphase[*(lags % sides).T, channel, coset] = weights
        if (taps := _inverted(polyphase)) is None:
            return None
        signed = [(np.arange(side) + side // 2) % side - side // 2 for side in sides]
        used = np.nonzero(taps)
        short = np.array([abs(signed[axis][used[axis]]).max() > 0.4 * sides[axis] for axis in (0, 1)])
        if not short.any():
            kernels = []
            for index, norm in enumerate(norms):
                down, across, phase = np.nonzero(taps[..., index])
                at = np.stack([signed[0][down], signed[1][across]], axis=1) @ basis.T + cosets[phase]
                kernels.append(Kernel.from_taps(at, taps[down, across, phase, index] / norm))
            # An inverse with gaps can fold onto a grid and look short. It is then wrong between the grid's points.
            if _error_off_the_grid(analysis, kernels, lattice) < 1e-9:
                return kernels
            short = reach > 0
        sides = np.where(short, 2 * sides, sides)
        if not short.any() or sides.max() > longest or sides.prod() * count**2 > _MOST_ENTRIES:
            return None


def _inverted(polyphase: np.ndarray) -> np.ndarray | None:
    """The circular inverse of a matrix of filters, with round-off set to zero. None if it is singular somewhere."""
    spectrum = np.fft.rfft2(polyphase, axes=(0, 1))
    try:
        inverse = np.linalg.inv(spectrum)
    except np.linalg.LinAlgError:
        return None
    condition = abs(spectrum).max() * abs(inverse).max() * polyphase.shape[-1]
    if not condition < _WORST_CONDITION:
        return None
    taps = np.fft.irfft2(inverse, polyphase.shape[:2], axes=(0, 1))
    taps[abs(taps) < np.finfo(float).eps * abs(taps).max() * max(1, condition / 16)] = 0
    return taps


def _error_off_the_grid(analysis: Sequence[Kernel], synthesis: Sequence[Kernel], lattice: Lattice) -> float:
    w1, w2 = (lattice.aliases() + np.array([0.7549, 0.5698])).T
    terms = sum(g.response(w1[0], w2[0]) * h.response(w1, w2) for h, g in zip(analysis, synthesis, strict=True))
    return float(abs(terms / len(analysis) - np.eye(len(analysis))[0]).max())


def _grid(kernels: Sequence[Kernel], lattice: Lattice) -> Pair:
    """The shape of a DFT that holds the aliases of each of its points, and any product of two filters, with room."""
    reach = np.max([abs(kernel.places()).max(axis=(0, 1)) for kernel in kernels], axis=0)
    rows, cols = (-(-np.where(reach > 0, 4 * reach + 16, 1) // lattice.period) * lattice.period).tolist()
    return rows, cols


def reconstruction_errors(
    analysis: Sequence[Kernel], synthesis: Sequence[Kernel], lattice: Lattice
) -> tuple[float, float]:
    """The largest |T₀(ω) − 1|, and the largest |T_k(ω)| of any alias, where the output is Σ T_k(ω)·X(ω + ω_k)."""
    shape = _grid([*analysis, *synthesis], lattice)
    ahead, back = (np.array([kernel.spectrum(shape) for kernel in each]) for each in (analysis, synthesis))
    errors = []
    for number, shift in enumerate(np.rint(lattice.aliases() / (2 * np.pi) * shape).astype(int)):
        term = np.einsum("cij,cij->ij", back, np.roll(ahead, -shift, (1, 2))) / len(analysis)
        errors.append(float(abs(term - (number == 0)).max()))
    return errors[0], max(errors[1:], default=0.0)


def main_tap(analysis: Sequence[Kernel], synthesis: Sequence[Kernel], lattice: Lattice) -> tuple[Pair, float, float]:
    """The delay and the gain of the largest tap of T₀, and its share of T₀'s energy."""
    shape = _grid([*analysis, *synthesis], lattice)
    product = np.zeros(shape, complex)
    for h, g in zip(analysis, synthesis, strict=True):
        product += h.spectrum(shape) * g.spectrum(shape)
    taps = np.fft.ifft2(product).real / len(analysis)
    # Of taps that differ only by round-off, every machine takes the first.
    peak = np.argwhere(abs(taps) >= abs(taps).max() * (1 - 1e-9))[0]
    rows, cols = ((peak + np.floor_divide(shape, 2)) % shape - np.floor_divide(shape, 2)).tolist()
    return (rows, cols), float(taps[*peak]), float(taps[*peak] ** 2 / (np.sum(taps**2) or 1))


def usual_synthesis(analysis: Sequence[Kernel], lattice: Lattice, inverse: list[Kernel] | None) -> list[Kernel]:
    """The synthesis filters that papers leave unprinted, with their gain and delay removed.

    For two channels these cancel the aliasing: G₀(z) = H₁(−z) and G₁(z) = −H₀(−z). For more they are the analysis
    filters reversed, unless the bank is far from orthogonal and has an inverse.
    """
    if len(analysis) == 2:
        low, high = (kernel.scaled(np.where(lattice.contains(kernel.places()), 1, -1)) for kernel in analysis)
        return _without_gain_and_delay(analysis, [high, low.scaled(-1)], lattice)
    backwards = [kernel.reversed().scaled(1 / np.sum(kernel.values**2)) for kernel in analysis]
    backwards = _without_gain_and_delay(analysis, backwards, lattice)
    if inverse is None or max(reconstruction_errors(analysis, backwards, lattice)) < _NEARLY_ORTHOGONAL:
        return backwards
    return inverse


def _without_gain_and_delay(analysis: Sequence[Kernel], synthesis: list[Kernel], lattice: Lattice) -> list[Kernel]:
    delay, gain, _ = main_tap(analysis, synthesis, lattice)
    scale = max(np.linalg.norm(h.values) * np.linalg.norm(g.values) for h, g in zip(analysis, synthesis, strict=True))
    if abs(gain) < 1e-9 * scale:
        # Two filters that are the same cancel the signal along with the aliasing.
        return [kernel.reversed() for kernel in analysis]
    return [kernel.shifted(np.negative(delay)).scaled(1 / gain) for kernel in synthesis]
