"""Any bank as the FIR bank that is nearest to it, measured by running it on impulses."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from subband.filters.bank import Bank, Synthesis
from subband.filters.lattice import Grid, Lattice, Pair
from subband.filters.taps import cut_taps, one_axis

_FREQUENCIES = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 16))


@dataclass(frozen=True)
class ImpulseResponses:
    """The arguments of a `FirBank`. Kernels have odd sides, and those of a `separable` bank are single columns."""

    analysis: list[np.ndarray]
    synthesis: list[np.ndarray]
    sampling: np.ndarray
    cosets: list[Pair]
    separable: bool


def impulse_responses(bank: Bank, tolerance: float, synthesis: Synthesis) -> ImpulseResponses:
    """The kernels of one level, each cut so that the magnitudes of the taps left out sum to at most `tolerance`."""
    signal = one_axis(bank)
    runner = signal or bank
    period = np.array(runner.period)
    centre = (-(-np.array(runner.halo(max(tolerance / 100, 1e-14))) // period) + 1) * period * [1, not signal]
    shape = tuple((2 * centre + period).tolist())
    grids = [runner.band_grid(channel, Grid()) for channel in range(runner.channel_count)]
    dtype, reach = runner.band_dtype(np.dtype(float)), centre + 2 * period
    forward, backward = np.zeros((2, len(grids), *(2 * reach + 1)), dtype)
    for pixel in Lattice.of(runner.sampling).cosets() + centre:
        image = np.zeros(shape)
        image[tuple(pixel)] = 1
        for kernel, grid, band in zip(forward, grids, runner.analyse(image), strict=True):
            rows, cols = grid.position(*np.indices(band.shape))
            kernel[rows - pixel[0] + reach[0], cols - pixel[1] + reach[1]] = band
    cosets = [(int(row), int(col)) for row, col in (grid.position(0, 0) for grid in grids)]
    bands = [np.zeros(runner.band_shape(channel, shape), dtype) for channel in range(len(grids))]
    for kernel, band, coset in zip(backward, bands, cosets, strict=True):
        top, left = reach - centre - coset
        for unit in (1, 1j) if dtype.kind == "c" else (1,):
            band[tuple(centre // runner.decimation)] = unit
            kernel[top : top + shape[0], left : left + shape[1]] += runner.synthesise(bands, synthesis) / unit
        band[...] = 0
    first, second = ([cut_taps(kernel, tolerance) for kernel in side] for side in (forward, backward))
    return ImpulseResponses(first, second, _dilation(bank), cosets, signal is not None)


def _dilation(bank: Bank) -> np.ndarray:
    """Of the matrices whose columns are those of `sampling`, in any order and with any signs, the one whose powers
    give the bank's own deeper levels most nearly.
    """
    stages, grid, current = [], Grid(), bank
    for _ in range(2):
        grid = current.band_grid(0, grid)
        current = bank.adapted(grid)
        stages.append(current.response(*(_FREQUENCIES * np.array(grid.step)[:, None]))[0])

    def mismatch(matrix: np.ndarray) -> float:
        found = [bank.response(*np.linalg.matrix_power(matrix.T, power) @ _FREQUENCIES)[0] for power in (1, 2)]
        return round(float(abs(np.subtract(found, stages)).max()), 6)

    sampling = np.asarray(bank.sampling)
    best = min(
        (sampling[:, ::order] * signs for order in (1, -1) for signs in product((1, -1), repeat=2)), key=mismatch
    )
    return sampling if mismatch(best) else best
