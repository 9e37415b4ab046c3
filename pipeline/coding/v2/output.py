"""Where decoded tiles are put together: in an array, or in zarr arrays if the image is large."""

from __future__ import annotations

import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from subband.pipeline.coding.header import Selection
from subband.pipeline.coding.v2.header import Header
from subband.pipeline.transform.readers import Box, Reader, read
from subband.pipeline.transform.stage import Region, Sliceable


class _StoredImage(Reader):
    def __init__(self, samples: Sliceable, mask: Sliceable | None, fill_value: Any) -> None:
        self._samples, self._mask, self._fill_value = samples, mask, fill_value
        self.shape, self.dtype, self.masked = tuple(samples.shape), samples.dtype, mask is not None

    def _read(self, box: Box) -> np.ndarray:
        samples = read(self._samples, box)
        if self._mask is None:
            return samples
        return np.ma.masked_array(samples, read(self._mask, box), fill_value=self._fill_value)


class Output:
    """The selected samples. Nothing is allocated until a first tile has proved sound."""

    def __init__(self, header: Header, selection: Selection, folder: Path | None, fill_value: Any) -> None:
        self._header, self._selection, self._folder, self._fill_value = header, selection, folder, fill_value

    def _zeros(self, dtype: np.dtype) -> Any:
        axes, tiling = self._selection.result, self._header.tiling
        if self._folder is None:
            return np.zeros(axes.shape, dtype)
        from subband.pipeline.transform.zarr_arrays import create_array

        self._folder.mkdir(parents=True, exist_ok=True)
        place = Path(tempfile.mkdtemp(prefix="decoded-", dir=self._folder)) / "samples"
        return axes.outward(create_array(place, (axes.spatial[0], axes.spatial[1]), axes, tiling.side, dtype, fill=0))

    @cached_property
    def _samples(self) -> Any:
        return self._zeros(self._header.dtype)

    @cached_property
    def _mask(self) -> Any:
        return self._zeros(np.dtype(bool)) if self._header.masked else None

    def put(self, group: Box, region: Region, samples: np.ndarray, mask: np.ndarray | None) -> None:
        """Store a region of a group, given as (rows, cols, planes). Planes that were not selected are dropped."""
        axes, box = self._selection.axes, list(group)
        for axis, span in zip(axes.filtered, region, strict=True):
            box[axis] = slice(*span)
        inside, place = [], []
        for held, wanted in zip(box, self._selection.box, strict=True):
            start, stop = max(held.start, wanted.start), min(held.stop, wanted.stop)
            inside.append(slice(start - held.start, stop - held.start))
            place.append(slice(start - wanted.start, stop - wanted.start))
        planes = [group[axis].stop - group[axis].start for axis in axes.plane_axes]
        for target, block in (self._samples, samples), (self._mask, mask):
            if target is not None and block is not None:
                target[*place] = axes.outward(block.reshape(*block.shape[:2], *planes))[*inside]

    def result(self) -> Any:
        if self._folder is not None:
            return _StoredImage(self._samples, self._mask, self._fill_value)
        if self._mask is None:
            return self._samples
        return np.ma.masked_array(self._samples, self._mask, fill_value=self._fill_value)
