"""The result of a decomposition."""

from __future__ import annotations

import math
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from subband.filters.bank import Scheme
from subband.pipeline.transform.partition import BandInfo, describe
from subband.pipeline.transform.plan import Key, Plan


@dataclass(frozen=True)
class Axes:
    """The axes of the user's array. Inside the transform an array is (rows, cols) or (rows, cols, planes)."""

    shape: tuple[int, ...]
    channel_axis: int | None

    @property
    def spatial(self) -> tuple[int, ...]:
        return tuple(size for axis, size in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def planes(self) -> tuple[int, ...]:
        return () if self.channel_axis is None else (self.shape[self.channel_axis],)

    def inward(self, array: Any) -> Any:
        if self.channel_axis not in (None, len(self.shape) - 1):
            array = np.moveaxis(array, self.channel_axis, -1)
        return array[:, None] if len(self.spatial) == 1 else array

    def outward(self, array: Any) -> Any:
        if len(self.spatial) == 1:
            array = array[:, 0]
        if self.channel_axis not in (None, array.ndim - 1):
            array = np.moveaxis(array, -1, self.channel_axis)
        return array


class Bands(MutableMapping[Key, Any]):
    """A mapping from (level, channel) to an array, which remembers all that `reconstruct` needs.

    Level 1 is the finest, and channel 0 of the last level is the lowpass. A band can be replaced by an array of the
    same shape. One that is deleted counts as zeros.
    """

    def __init__(self, plan: Plan, axes: Axes, arrays: dict[Key, Any]) -> None:
        self.plan, self.axes, self._arrays = plan, axes, arrays

    @property
    def bank(self) -> Scheme:
        return self.plan.scheme

    @property
    def levels(self) -> int:
        return self.plan.levels

    @property
    def boundary(self) -> str:
        return self.plan.boundary

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the image."""
        return self.axes.shape

    @property
    def redundancy(self) -> float:
        """Real numbers in the bands for each in the image: 1 if critically sampled, more with padding or margins."""
        nodes = [self.plan.nodes[path] for path in self.plan.bands.values()]
        return sum(math.prod(n.shape) * (1 + (n.dtype.kind == "c")) for n in nodes) / math.prod(self.axes.spatial)

    def info(self, key: Key) -> BandInfo:
        """A band's sampling step, centre frequency and orientation."""
        return describe(self.plan, self._known(key))

    def copy(self) -> Bands:
        """Bands whose arrays can be changed without changing these."""
        return Bands(self.plan, self.axes, {key: array.copy() for key, array in self.items()})

    def compute(self, **options: Any) -> Bands:
        """Lazy bands as NumPy arrays, all in one pass. The options go to `dask.compute`."""
        import dask

        return Bands(self.plan, self.axes, dask.compute(self._arrays, **options)[0])

    def zeros(self, key: Key) -> np.ndarray:
        """A read-only band of zeros that takes no memory."""
        node = self.plan.nodes[self.plan.bands[key]]
        return self.axes.outward(np.broadcast_to(np.zeros((), node.dtype), node.shape + self.axes.planes))

    def _known(self, key: Key) -> Key:
        if key not in self.plan.bands:
            raise _NoSuchBand(f"there is no band {key!r} in {self.levels} levels of {self.bank.name}")
        return key

    def __getitem__(self, key: Key) -> Any:
        return self._arrays[self._known(key)]

    def __setitem__(self, key: Key, array: Any) -> None:
        expected = self.zeros(self._known(key))
        if not hasattr(array, "__dask_graph__"):
            array = np.asarray(array)
            if array.ndim == 0:
                array = np.full(expected.shape, array, np.result_type(expected.dtype, array.item()))
        if array.shape != expected.shape:
            raise ValueError(f"band {key} has the shape {expected.shape}, not {array.shape}")
        if not np.can_cast(array.dtype, expected.dtype, "same_kind"):
            raise ValueError(f"band {key} holds {expected.dtype} samples, not {array.dtype}")
        self._arrays[key] = array

    def __delitem__(self, key: Key) -> None:
        del self._arrays[key]

    def __iter__(self) -> Iterator[Key]:
        return (key for key in self.plan.bands if key in self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        size = "×".join(map(str, self.shape))
        return f"<{len(self)} bands of {size}: {self.bank.name}, {self.levels} levels, {self.boundary}>"


class _NoSuchBand(KeyError, ValueError):
    """Both what a mapping raises and what every bad argument does."""
