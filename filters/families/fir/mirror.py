"""Mirroring a window and its bands, for 2-D filters whose symmetry allows it.

A bank that commutes with the mirror turns a mirrored image into mirrored bands. The samples within the window then
hold all that there is, so it needs no margin.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subband.filters.families.fir.kernel import Kernel
from subband.filters.kernels.fir import Extension
from subband.filters.lattice import Grid, Lattice, Pair


class Edges(NamedTuple):
    """How an array continues along each axis: mirrored on its edge pixels or between samples, and with what sign."""

    on_sample: tuple[bool, bool] = (False, False)
    signs: Pair = (1, 1)


@dataclass(frozen=True)
class Symmetry:
    """How to place a bank so that it commutes with a mirror. All places are in the units of the input's grid.

    Every filter is moved by `shift`, and the sample of channel c is stored `anchors[c]` from its lattice point.
    """

    shift: Pair
    anchors: tuple[Pair, ...]
    on_sample: tuple[bool, bool]
    signs: tuple[Pair, ...]


def find_symmetry(kernels: Sequence[Kernel], grid: Grid, lattice: Lattice) -> Symmetry | None:
    """The placing of analysis filters that take an array on `grid` to bands on `lattice`, if there is one."""
    if max(grid.step[1], lattice.period[0] // lattice.step[0]) > 2:
        return None
    laid = [kernel.resampled(grid.basis).reversed() for kernel in kernels]
    signs = np.array([[_parity(kernel.values, axis) for axis in (0, 1)] for kernel in laid])
    twice_centres = np.array([2 * np.array(kernel.corner) + kernel.values.shape - 1 for kernel in laid])
    shift, anchors, on_sample = [0, 0], twice_centres // 2, [True, True]
    for axis, step in enumerate(lattice.step):
        if lattice.period[axis] <= 2 and (signs[:, axis] == 1).all() and not (twice_centres[:, axis] % 2).any():
            continue
        # Otherwise the mirror lies between blocks, and every filter must be centred on a block.
        beyond = twice_centres[:, axis] - (step - 1)
        if lattice.shear or grid.shear or not signs[:, axis].all() or beyond[0] % 2 or np.ptp(beyond % (2 * step)):
            return None
        shift[axis], on_sample[axis] = int(-beyond[0] // 2 % step), False
        anchors[:, axis] = beyond // 2 + shift[axis]
    if not grid.lattice.contains(anchors).all():
        return None
    pairs = (tuple((a, b) for a, b in table.tolist()) for table in (anchors, signs))
    return Symmetry((shift[0], shift[1]), next(pairs), (on_sample[0], on_sample[1]), next(pairs))


def _parity(values: np.ndarray, axis: int) -> int:
    """1 for taps that are even along an axis, −1 for odd ones, and otherwise 0."""
    mirrored, round_off = np.flip(values, axis), 1e-13 * abs(values).max()
    return next((sign for sign in (1, -1) if abs(values - sign * mirrored).max() <= round_off), 0)


def extension(
    grid: Grid, shape: Pair, edges: Edges, rows: range, cols: range, phases: int, dtype: np.dtype
) -> Extension:
    """Where the samples at `rows` and `cols` of the endless mirrored array come from."""
    sources, signs = [], []
    for axis, wanted in enumerate((rows, cols)):
        indices, size, step = np.array(wanted), shape[axis], grid.step[axis]
        if edges.on_sample[axis]:
            # The mirror lies on the window's first and last pixels, whether or not this array has a sample there.
            first = grid.shift(np.arange(grid.row_period))[:, None] if axis else grid.origin[0]
            turn = max(2 * size * step - 2, 1)
            pixels = (first + indices * step) % turn
            sources.append(np.minimum(pixels, turn - pixels) // step)
            signs.append(np.ones(len(indices), dtype))
        else:
            indices = indices % (2 * size)
            sources.append(np.minimum(indices, 2 * size - 1 - indices))
            signs.append(np.where(indices < size, 1, edges.signs[axis]).astype(dtype))
    begin = min(-(min(cols.start, 0) // phases) * phases, len(cols))
    end = max((min(cols.stop, shape[1]) - cols.start) // phases * phases, begin)
    return Extension(sources[0], signs[0], np.atleast_2d(sources[1]), signs[1], begin, end)
