"""The adjoint of a bank of 2-D kernels, from the tables of taps that it runs by."""

from __future__ import annotations

import numpy as np

from subband.filters.adjoints.probing import Arrays, LinearMap, WindowMap
from subband.filters.families.fir.planar import PlanarFir, analysis_pass, synthesis_pass
from subband.filters.kernels.compilation import bare_kernel
from subband.filters.kernels.fir import Sums


@bare_kernel
def _spread_rows(buffer: np.ndarray, sums: Sums, phase: int, phases: int, samples: np.ndarray) -> None:
    """Add each of one column phase's `samples` to the places in `buffer` that it was summed from."""
    for row in range(len(samples)):
        entry = sums.classes[row] * phases + phase
        for tap in range(sums.bounds[entry], sums.bounds[entry + 1]):
            weight, start = sums.weights[tap], sums.starts[row] + sums.offsets[tap]
            for col in range(samples.shape[1]):
                buffer[np.uintp(start + col)] += weight * samples[row, col]


def fir_adjoint(bank: PlanarFir, window: WindowMap) -> LinearMap:
    band_shape, dtype = window.band_shapes[0], np.dtype(float)
    if window.inverse:
        shape, steps = band_shape, synthesis_pass(bank, "exact", band_shape, (0, 0), window.shape, dtype)
    else:
        shape, steps = window.shape, analysis_pass(bank, window.shape, (0, 0), band_shape, dtype)
    origins = [(e.rows[:, None] * shape[1] + e.cols[e.rows % len(e.cols)]).ravel() for e in steps.extensions]

    def adjoint(arrays: Arrays) -> Arrays:
        buffer = np.zeros((len(steps.extensions[0].rows), steps.planes, steps.width))
        for array, sums in zip(arrays, steps.sums, strict=True):
            for phase in range(steps.phases):
                _spread_rows(buffer.ravel(), sums, phase, steps.phases, array[:, phase :: steps.phases].copy())
        results = []
        for part, extension, places in zip(np.split(buffer, len(origins), 1), steps.extensions, origins, strict=True):
            padded = part.swapaxes(1, 2).reshape(len(part), -1) * np.outer(extension.row_signs, extension.col_signs)
            results.append(np.bincount(places, padded.ravel(), shape[0] * shape[1]).reshape(shape))
        return results

    return adjoint
