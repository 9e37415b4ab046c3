"""The adjoints of the banks that are made of 2-D all-passes, whose tails are too long to probe."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from subband.filters.adjoints.probing import Arrays, LinearMap, WindowMap
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.families.allpass.placement import ALL_TAPS, QUINCUNX_TAPS, Lines, Placement, TapLattice, Walk
from subband.filters.families.allpass.structures import Allpass, LatticeAllpass
from subband.filters.families.allpass.two_channel import TwoChannelBank
from subband.filters.kernels.adjoint_recursions import PackedLines, direct_adjoint, lattice_adjoint
from subband.filters.lattice import Pair

_COMPLEMENTARY_BORDER = 32


def _line_taps(rows: np.ndarray, taps: TapLattice, direction: int) -> np.ndarray:
    """Rows of taps of z₁⁻ᵐz₂⁻ⁿ, from n = 0 and centred on m = 0, as rows for whole lines, centred along them."""
    (along, _), (shear, across) = taps
    rows = rows[across::across]
    numbers, columns = np.nonzero(rows)
    offsets = (columns - rows.shape[1] // 2 + direction * (numbers + 1) * shear) // along
    reach = int(abs(offsets).max(initial=0))
    table = np.zeros((len(rows), 2 * reach + 1))
    table[numbers, reach + offsets] = rows[numbers, columns]
    return table


def _recursion(allpass: Allpass, taps: TapLattice, lines: Lines) -> Callable[[np.ndarray], np.ndarray]:
    """The adjoint of the all-pass on `lines`, which changes their samples in place."""
    if isinstance(allpass, LatticeAllpass):
        halves = np.pad(allpass.reflection_coefficients, ((1, 0), (0, 0)))
        kernel = partial(lattice_adjoint, taps=_line_taps(np.hstack([halves[:, :0:-1], halves]), taps, 1))
    else:
        denominator, step = allpass.to_direct().denominator, taps[0][0]
        along = np.trim_zeros(denominator[0, denominator.shape[1] // 2 + step :: step], "b").copy()
        kernel = partial(direct_adjoint, taps=_line_taps(denominator, taps, -1), along=along)
    starts = np.cumsum(lines.lengths) - lines.lengths

    def run(samples: np.ndarray) -> np.ndarray:
        kernel(PackedLines(samples, starts, lines.lengths, lines.firsts))
        return samples

    return run


def _indices(lines: Lines, walk: Walk, cols: int) -> np.ndarray:
    """Where the samples of all the lines lie in a flattened array."""
    along = np.arange(lines.lengths.sum()) - np.repeat(np.cumsum(lines.lengths) - lines.lengths, lines.lengths)
    return np.repeat(walk.starts @ [cols, 1], lines.lengths) + along * (walk.step[0] * cols + walk.step[1])


def _butterfly(placement: Placement, shape: Pair, inverse: bool) -> sparse.csr_array:
    """The matrix of the sum and difference, or of their inverse, on both flattened cosets."""
    (down, across), (rows, cols) = placement.partners(), np.indices(shape).reshape(2, -1)
    rows, cols = rows + down, cols + np.array(across)[rows % 2]
    paired = (rows >= 0) & (rows < shape[0]) & (cols >= 0) & (cols < shape[1])
    own, partner = np.arange(paired.size), (rows * shape[1] + cols)[paired]
    back = own.copy()
    back[partner] = own[paired]
    size, one, root = (paired.size, paired.size), sparse.eye_array(paired.size), np.sqrt(2)
    forth = sparse.csr_array((np.ones(len(partner)), (own[paired], partner)), size)
    against = sparse.csr_array((np.ones(len(own)), (own, back)), size)
    weights = sparse.diags_array(np.where(paired == inverse, root, 1 / root))
    if inverse:
        steps = [[weights, -forth], [None, one]], [[one, None], [against / root, one / root]]
    else:
        steps = [[one, None], [-against, root * one]], [[weights, forth / root], [None, one]]
    return sparse.csr_array(sparse.block_array(steps[0]) @ sparse.block_array(steps[1]))


def two_channel_adjoint(bank: TwoChannelBank, window: WindowMap) -> LinearMap:
    shape, band_shape = window.shape, window.band_shapes[0]
    butterfly = _butterfly(bank.placement, band_shape, window.inverse).T
    branches = [
        (
            _recursion(bank.first if lines.channel else bank.second, bank.taps, lines),
            _indices(lines, lines.in_window, shape[1]),
            _indices(lines, lines.in_band, band_shape[1]) + lines.channel * band_shape[0] * band_shape[1],
        )
        for lines in bank.placement.lines(bank.taps, shape, window.inverse)
    ]

    def adjoint(arrays: Arrays) -> Arrays:
        given = np.concatenate([array.ravel() for array in arrays])
        result = np.empty(given.size)
        if window.inverse:
            for recursion, in_window, in_bands in branches:
                result[in_bands] = recursion(given[in_window])
            return list((butterfly @ result).reshape(2, *band_shape))
        cosets = butterfly @ given
        for recursion, in_window, in_bands in branches:
            result[in_window] = recursion(cosets[in_bands])
        return [result.reshape(shape)]

    return adjoint


def complementary_adjoint(bank: ComplementaryPair, window: WindowMap) -> LinearMap:
    if window.inverse:
        return lambda arrays: [arrays[0], arrays[0]]
    border = _COMPLEMENTARY_BORDER
    origins = np.pad(np.arange(np.prod(window.shape)).reshape(window.shape), border, mode="reflect")
    taps = QUINCUNX_TAPS if bank.allpass.has_taps_only_on(QUINCUNX_TAPS) else ALL_TAPS
    cosets = [
        (_recursion(bank.allpass, taps, lines), _indices(lines, lines.in_window, origins.shape[1]))
        for lines in Placement((1, 0), (0, 1), "columns").lines(taps, origins.shape, False)
    ]

    def adjoint(arrays: Arrays) -> Arrays:
        lowpass, highpass = arrays
        extended = np.pad((lowpass - highpass) / 2, ((border, border), (border - 1, border + 1))).ravel()
        for recursion, indices in cosets:
            extended[indices] = recursion(extended[indices])
        return [(lowpass + highpass) / 2 + np.bincount(origins.ravel(), extended).reshape(window.shape)]

    return adjoint
