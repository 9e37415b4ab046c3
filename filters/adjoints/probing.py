"""The adjoint of any bank, from its responses to combs of impulses. Nothing need be known of how it runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from subband.filters.bank import Bank
from subband.filters.kernels.sparse import Operator
from subband.filters.kernels.strided_copy import transposed
from subband.filters.lattice import Pair

Arrays = Sequence[np.ndarray]
LinearMap = Callable[[Arrays], Arrays]

MOST_ENTRIES = 2**26
"""The most numbers in the matrix of one window."""

_TOLERANCE = 1e-14


@dataclass(frozen=True)
class WindowMap:
    """The analysis of a window of `shape`, from a list of it alone to its bands, or else the exact synthesis."""

    bank: Bank
    shape: Pair
    inverse: bool

    def __call__(self, arrays: Arrays) -> Arrays:
        return [self.bank.synthesise(arrays, "exact")] if self.inverse else self.bank.analyse(arrays[0])

    @property
    def band_shapes(self) -> list[Pair]:
        return [self.bank.band_shape(channel, self.shape) for channel in range(self.bank.channel_count)]

    def noise(self, seed: int) -> list[np.ndarray]:
        """A random input."""
        normal = np.random.default_rng(seed).normal
        if not self.inverse:
            return [normal(size=self.shape)]
        is_complex = self.bank.band_dtype(np.dtype(float)).kind == "c"
        return [normal(size=shape) + (1j * normal(size=shape) if is_complex else 0) for shape in self.band_shapes]

    @property
    def reach(self) -> Pair:
        """Whole periods, with one to spare for the edge rules."""
        try:
            halo = self.bank.halo(_TOLERANCE)
        except ValueError:
            halo = self.shape
        rows, cols = (-(-length // period) + 1 for length, period in zip(halo, self.bank.period, strict=True))
        return rows, cols


def _matrix(
    function: LinearMap, shapes: Sequence[Pair], cells: tuple[Pair, Pair], reach: Pair, name: str
) -> sparse.csr_array:
    """The matrix of a map between flattened arrays, of which no sample acts beyond `reach` periods.

    `cells` holds the samples in one period of each input array and of each output array.
    """
    spacing = [(2 * radius + 1) * cell for radius, cell in zip(reach, cells[0], strict=True)]
    inputs = [np.zeros(shape) for shape in shapes]
    height = sum(output.size for output in function(inputs))
    combs = sum(math.prod(map(min, spacing, shape)) for shape in shapes)
    if combs * height > MOST_ENTRIES:
        raise ValueError(
            f"the filters of {name} reach too far for its adjoint to be measured: "
            f"that takes {combs * height:,} numbers, and the limit is {MOST_ENTRIES:,}"
        )
    rows, columns, values, first_column = [], [], [], 0
    for comb in inputs:
        for phase in product(*(range(min(pair)) for pair in zip(spacing, comb.shape, strict=True))):
            comb[phase[0] :: spacing[0], phase[1] :: spacing[1]] = 1
            first_row = 0
            for output in function(inputs):
                places = np.nonzero(abs(output) > _TOLERANCE / 10)
                # Each sample of the response comes from the nearest tooth of the comb.
                teeth = []
                for axis in (0, 1):
                    distance = places[axis] // cells[1][axis] - phase[axis] // cells[0][axis]
                    last = (comb.shape[axis] - 1 - phase[axis]) // spacing[axis]
                    tooth = np.clip((distance + reach[axis]) // (2 * reach[axis] + 1), 0, last)
                    teeth.append(phase[axis] + spacing[axis] * tooth)
                rows.append(first_row + places[0] * output.shape[1] + places[1])
                columns.append(first_column + teeth[0] * comb.shape[1] + teeth[1])
                values.append(output[places])
                first_row += output.size
            comb[...] = 0
        first_column += comb.size
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(height, first_column))


def probed_adjoint(window: WindowMap) -> LinearMap:
    """The adjoint as a sparse matrix. It takes a probe for each sample within the filters' reach."""
    bank = window.bank
    (rows, cols), (down, across) = bank.period, bank.decimation
    cells, shapes = ((rows, cols), (rows // down, cols // across)), [window.shape]
    if window.inverse:
        cells, shapes = (cells[1], cells[0]), window.band_shapes
    matrix = _matrix(window, shapes, cells, window.reach, bank.name).conj().T.tocsr()
    ends = np.cumsum([math.prod(shape) for shape in shapes])[:-1]

    def adjoint(arrays: Arrays) -> Arrays:
        flat = (matrix @ np.concatenate([array.ravel() for array in arrays])).real
        return [part.reshape(shape) for part, shape in zip(np.split(flat, ends), shapes, strict=True)]

    return adjoint


def interleaved(bands: Arrays, counts: Pair) -> np.ndarray:
    """One array in which band i·N₂ + j lies at every N₁-th row from i and every N₂-th column from j."""
    shape = sum(len(band) for band in bands[:: counts[1]]), sum(band.shape[1] for band in bands[: counts[1]])
    samples = np.empty(shape, bands[0].dtype)
    for part, band in zip(separated(samples, counts), bands, strict=True):
        part[...] = band
    return samples


def separated(samples: np.ndarray, counts: Pair) -> list[np.ndarray]:
    """The inverse of `interleaved`, as views."""
    return [samples[row :: counts[0], col :: counts[1]] for row, col in np.ndindex(counts)]


def separable_adjoint(window: WindowMap) -> LinearMap | None:
    """The adjoint as one matrix for each axis, which narrow probes give; None if the bank is not separable."""
    bank, counts = window.bank, window.bank.decimation
    places = separated(np.empty(window.shape, bool), counts)
    if window.band_shapes != [place.shape for place in places] or bank.band_dtype(np.dtype(float)).kind == "c":
        return None

    def run(samples: np.ndarray) -> np.ndarray:
        if window.inverse:
            return window([band.copy() for band in separated(samples, counts)])[0]
        return interleaved(window([samples]), counts)

    def along(axis: int) -> sparse.csr_array:
        across = np.random.default_rng(0).normal(size=min(2 * bank.period[1 - axis], window.shape[1 - axis]))

        def response(column: np.ndarray) -> np.ndarray:
            return run(np.outer(across, column)).T if axis else run(np.outer(column, across))

        trial = response(np.random.default_rng(1).normal(size=window.shape[axis]))
        strongest, cell = [int(np.argmax(abs(trial).sum(axis=0)))], (bank.period[axis], 1)
        shapes, reach = [(window.shape[axis], 1)], (window.reach[axis], 0)
        return _matrix(lambda arrays: [response(arrays[0])[:, strongest]], shapes, (cell, cell), reach, bank.name)

    down, across = along(0), along(1)
    # Each matrix holds an unknown factor from the other axis.
    noise = np.random.default_rng(2).normal(size=window.shape)
    wanted, found = run(noise), (across @ (down @ noise).T).T
    scale = np.vdot(found, wanted) / np.vdot(found, found)
    if not abs(scale * found - wanted).max() <= 1e-12 * abs(wanted).max():
        return None
    first, second = Operator(scale * down.T), Operator(across.T)

    def adjoint(arrays: Arrays) -> Arrays:
        samples = np.ascontiguousarray(arrays[0]) if window.inverse else interleaved(arrays, counts)
        samples = transposed(second(transposed(first(samples))))
        return separated(samples, counts) if window.inverse else [samples]

    return adjoint
