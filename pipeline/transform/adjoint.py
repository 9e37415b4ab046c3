"""The adjoints of a stage's analysis and exact synthesis.

A stage gathers a window, runs its bank and crops the result. The adjoint pads with zeros, runs the bank's adjoint, and
adds each sample back to where it was gathered from.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from subband.filters.adjoints.choice import window_adjoint
from subband.filters.adjoints.probing import LinearMap, WindowMap
from subband.filters.lattice import Pair
from subband.pipeline.transform.stage import Region, Stage, regions, slices


class _Piece(NamedTuple):
    """For one region: the indices that each input is gathered at, and each output's place and corner in the window."""

    adjoint: LinearMap
    indices: list[Sequence[np.ndarray]]
    places: list[Region]
    corner: Pair
    shapes: list[Pair]


class StageAdjoint:
    """Maps arrays like a stage's bands to one like its input, or with `inverse` the other way round."""

    def __init__(self, stage: Stage, *, inverse: bool) -> None:
        self.shapes = stage.band_shapes if inverse else [stage.shape]
        self.dtype = stage.band_dtype if inverse else stage.dtype
        bounds = []
        for size, halo, period in zip(stage.extent, stage.halo(), stage.bank.period, strict=True):
            # Short pieces keep a probed bank's matrices small, and equal ones let them be shared.
            length = -(-max(128, 16 * halo) // period) * period
            bounds.append([0, *range(length, size - length // 2, length), size])
        self.pieces = [_piece(stage, region, inverse) for region in regions(*bounds)]

    def __call__(self, outputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        inputs = [np.zeros(shape, self.dtype) for shape in self.shapes]
        for piece in self.pieces:
            (top, left), windows = piece.corner, []
            for output, place, shape in zip(outputs, piece.places, piece.shapes, strict=True):
                part, window = output[slices(place)], np.zeros(shape, output.dtype)
                window[top : top + part.shape[0], left : left + part.shape[1]] = part
                windows.append(window)
            for target, (rows, cols), window in zip(inputs, piece.indices, piece.adjoint(windows), strict=True):
                _add_back(target, rows, cols, window)
        return inputs


def _piece(stage: Stage, region: Region, inverse: bool) -> _Piece:
    bank, indices, channels = stage.bank, stage.input_indices(region), range(stage.bank.channel_count)
    window = WindowMap(bank, (len(indices[0]), len(indices[1])), inverse)
    starts = np.array(region)[:, 0]
    before = stage.halo() if stage.boundary == "periodic" else np.minimum(starts, stage.halo())
    if not inverse:
        top, left = np.floor_divide(before, bank.decimation).tolist()
        places = [stage.band_region(region, channel) for channel in channels]
        return _Piece(window_adjoint(window), [indices], places, (top, left), window.band_shapes)
    place = stage.input_region(region)
    top, left = (np.array(place)[:, 0] + stage.margin - starts + before).tolist()
    gathered: list[Sequence[np.ndarray]] = [stage.band_indices(region, channel, "exact") for channel in channels]
    return _Piece(window_adjoint(window), gathered, [place], (top, left), [window.shape])


def _runs(indices: np.ndarray) -> list[tuple[slice, slice]]:
    """Each run of consecutive indices, as a slice of the array that they index and one of the indices themselves."""
    bounds = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(indices)]
    return [(slice(indices[a], indices[a] + b - a), slice(a, b)) for a, b in pairwise(bounds)]


def _add_back(target: np.ndarray, rows: np.ndarray, cols: np.ndarray, window: np.ndarray) -> None:
    down, across = _runs(rows), _runs(cols)
    if len(down) * len(across) > 25:
        np.add.at(target, np.ix_(rows, cols), window)
        return
    for (to_rows, from_rows), (to_cols, from_cols) in product(down, across):
        target[to_rows, to_cols] += window[from_rows, from_cols]
