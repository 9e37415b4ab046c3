"""The estimated size of images under one level of a polyphase bank, as a smooth function of its prototypes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from subband.filters.design.lattice_prototypes import LatticePrototype
from subband.filters.families.polyphase.folding import Axis
from subband.pipeline.coding.estimate import cost_and_gradient

_DIFFERENCE = 1e-6


class PolyphaseCost:
    """The cost in bits of grey `images`, in units of their steps, for lattices that are moved by x.

    There is a lattice for each axis, or one for both. Only coefficients that no edge reaches are counted.
    """

    def __init__(self, lattices: Sequence[LatticePrototype], images: Sequence[np.ndarray]) -> None:
        self.lattices = lattices
        self.size = sum(lattice.size for lattice in lattices)
        axes = [Axis(lattice.channels, len(lattice.taps())) for lattice in (lattices[0], lattices[-1])]
        self.cosines = [axis.cosines(axis.angles)[:, ::-1] for axis in axes]
        self.images = []
        for image in images:
            pads = [(0, max(0, 2 * axis.length - side)) for axis, side in zip(axes, image.shape, strict=True)]
            self.images.append(np.pad(image, pads, mode="reflect"))

    def prototypes(self, x: np.ndarray) -> list[np.ndarray]:
        """The taps of each lattice."""
        parts = np.split(x, [self.lattices[0].size])
        return [lattice.moved(part).taps() for lattice, part in zip(self.lattices, parts, strict=False)]

    def _filters(self, x: np.ndarray) -> list[np.ndarray]:
        prototypes = self.prototypes(x)
        return [self.cosines[0] * prototypes[0], self.cosines[1] * prototypes[-1]]

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        filters = self._filters(x)
        down, across = (each.astype(np.float32) for each in filters)
        total, by_down, by_across = 0.0, np.zeros(down.shape), np.zeros(across.shape)
        for image in self.images:
            # Filtering in both orders gives the samples that each axis's taps multiply.
            under_across = _blocks(_filtered(image, down).T, across)
            under_down = _blocks(_filtered(image.T, across).T, down)
            bands = _filtered_blocks(under_down, down)
            rows, cols = len(bands) // len(down), bands.shape[1] // len(across)
            value, slopes = cost_and_gradient(bands.reshape(rows, len(down), cols, -1).transpose(1, 3, 0, 2).copy())
            total += value
            by_down += np.sum(
                slopes.transpose(2, 0, 3, 1).reshape(rows, len(down), -1) @ under_down.swapaxes(1, 2), axis=0
            )
            by_across += np.sum(
                slopes.transpose(3, 1, 2, 0).reshape(cols, len(across), -1) @ under_across.swapaxes(1, 2), axis=0
            )
        gradient = np.zeros(self.size)
        for index, step in enumerate(_DIFFERENCE * np.eye(self.size)):
            for after, before, slope in zip(self._filters(x + step), filters, (by_down, by_across), strict=True):
                gradient[index] += np.sum((after - before) * slope) / _DIFFERENCE
        return total, gradient


def _blocks(image: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """The rows under the filters at each of their places: a view of shape (places, taps, cols)."""
    channels, length = filters.shape
    return sliding_window_view(np.ascontiguousarray(image), length, axis=0)[::channels].swapaxes(1, 2)


def _filtered_blocks(blocks: np.ndarray, filters: np.ndarray) -> np.ndarray:
    return (filters @ blocks).reshape(-1, blocks.shape[-1])


def _filtered(image: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """The image filtered down its columns, with the channels of each place in consecutive rows."""
    return _filtered_blocks(_blocks(image, filters), filters)
