"""The adjoint of the polyphase bank, whose prototype may be a sum of separable terms and whose bands may be complex."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from subband.filters.adjoints.probing import Arrays, LinearMap, WindowMap, interleaved, separated
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.families.polyphase.folding import Operator
from subband.filters.kernels.strided_copy import transposed
from subband.filters.lattice import Pair


def _on_both_axes(operators: list[Operator], samples: np.ndarray) -> np.ndarray:
    return transposed(operators[1](transposed(operators[0](np.ascontiguousarray(samples)))))


def _carrier(shape: Pair, counts: Pair) -> np.ndarray:
    down, across = (np.arange(size) % (4 * count) / count for size, count in zip(shape, counts, strict=True))
    return np.exp(0.5j * np.pi * np.add.outer(down, across))


def polyphase_adjoint(bank: PolyphaseBank, window: WindowMap) -> LinearMap:
    axes, shape = list(zip(bank.axes, window.shape, strict=True)), window.shape
    form = "inverse" if window.inverse else "forward"
    modulation = [Operator(axis.modulation(size, form).matrix.T) for axis, size in axes]
    folds = [
        [Operator(axis.fold(taps, size).matrix.T) for (axis, size), taps in zip(axes, term, strict=True)]
        for term in bank.terms
    ]

    def fold_adjoint(folded: np.ndarray) -> np.ndarray:
        return np.sum([_on_both_axes(term, folded) for term in folds], axis=0)

    if window.inverse:
        leading = zip(axes, bank.terms[0], strict=True)
        unfold = [Operator(axis.unfold(taps, size).matrix.T) for (axis, size), taps in leading]

    def real_adjoint(samples: np.ndarray) -> np.ndarray:
        if not window.inverse:
            return fold_adjoint(_on_both_axes(modulation, samples))
        if len(folds) > 1:
            system = LinearOperator(
                (samples.size, samples.size),
                lambda flat: fold_adjoint(_on_both_axes(unfold, flat.reshape(shape))).ravel(),
                dtype=float,
            )
            samples = gmres(system, samples.ravel(), rtol=1e-14, restart=20, maxiter=15)[0].reshape(shape)
        return _on_both_axes(modulation, _on_both_axes(unfold, samples))

    def complex_adjoint(samples: np.ndarray) -> np.ndarray:
        return real_adjoint(samples.real) + 1j * real_adjoint(samples.imag)

    def adjoint(arrays: Arrays) -> Arrays:
        if not bank.complex_form:
            samples = real_adjoint(arrays[0] if window.inverse else interleaved(arrays, bank.channels))
            return separated(samples, bank.channels) if window.inverse else [samples]
        of_window, of_bands = _carrier(shape, bank.channels), _carrier(window.band_shapes[0], (1, 1))
        if window.inverse:
            return [band / of_bands for band in separated(complex_adjoint(arrays[0] * of_window), bank.channels)]
        return [(complex_adjoint(interleaved([band * of_bands for band in arrays], bank.channels)) / of_window).real]

    return adjoint
