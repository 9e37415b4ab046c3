"""The planes of a stack, each as an image of its own. An ordinary image is a stack of one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subband.datasets.reading import Image
from subband.pipeline.evaluation.tiles import Window


def plane_shape(axes: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    """(rows, cols) or (rows, cols, channels)."""
    return tuple(shape[axes.index(letter)] for letter in "YXS" if letter in axes)


def _stacked(image: Image) -> dict[int, int]:
    return {axis: image.pixels.shape[axis] for axis, letter in enumerate(image.axes) if letter not in "YXS"}


def plane_count(image: Image) -> int:
    """The number of planes. Colour channels are not planes."""
    return math.prod(_stacked(image).values())


def plane_position(image: Image, index: int) -> dict[int, int]:
    """Where plane number `index` lies on each axis of the stack. The last axis runs fastest."""
    stacked = _stacked(image)
    return dict(zip(stacked, map(int, np.unravel_index(index, tuple(stacked.values()))), strict=True))


def plane_of(image: Image, index: int) -> Any:
    """A window reader of one plane, whose windows are NumPy arrays, masked if the image is."""
    if image.axes in ("YX", "YXS") and not hasattr(image.pixels, "compute"):
        return image.pixels
    return _PlaneReader(image.pixels, image.axes, plane_position(image, index))


class _PlaneReader:
    def __init__(self, pixels: Any, axes: str, position: dict[int, int]) -> None:
        self._pixels, self._position = pixels, position
        self._order = [axes.index(letter) for letter in "YXS" if letter in axes]
        self.shape, self.dtype, self.ndim = plane_shape(axes, pixels.shape), pixels.dtype, len(self._order)

    def __getitem__(self, window: Window) -> np.ndarray:
        parts = dict(zip(self._order, window, strict=False))
        parts |= {axis: slice(at, at + 1) for axis, at in self._position.items()}
        block = self._pixels[tuple(parts.get(axis, slice(None)) for axis in range(len(self._pixels.shape)))]
        block = np.asanyarray(block.compute() if hasattr(block, "compute") else block)
        return block.transpose([*self._order, *self._position])[(..., *[0] * len(self._position))]
