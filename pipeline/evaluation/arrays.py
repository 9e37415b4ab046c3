"""Images that an experiment is given as arrays in memory, in place of files."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from subband.datasets.reading import Image, array_image
from subband.pipeline.evaluation.planes import plane_count, plane_of
from subband.pipeline.evaluation.tiles import windows
from subband.pipeline.transform.axes import take_array


@dataclass(frozen=True, eq=False)
class NamedArray:
    """An array of any kind that `decompose` takes, or an `Image`, with its name in the rows."""

    name: str
    value: Any

    def __repr__(self) -> str:
        return self.name


def name_arrays(images: Any) -> list[Any]:
    """An experiment's `images` as a list in which each array is a `NamedArray`. Paths are left as they are."""
    named: list[Any] = []
    for item in images if isinstance(images, list | tuple) else [images]:
        if isinstance(item, Mapping):
            for name, value in item.items():
                if not (isinstance(name, str) and name and _is_array(value)):
                    raise ValueError(f"images: a mapping must give an array for each name, and {name!r} has none")
                named.append(NamedArray(name, value))
        elif _is_array(item):
            # A dask array's `name` is a token, and only xarray's is the user's.
            own = item.name if hasattr(item, "dims") and isinstance(item.name, str) else None
            named.append(NamedArray(own or f"array-{len(named) + 1}", item))
        elif isinstance(item, np.ndarray):
            named += item.ravel().tolist()
        else:
            named.append(os.fspath(item) if isinstance(item, os.PathLike) else item)
    return named


def _is_array(value: Any) -> bool:
    return isinstance(value, Image) or (hasattr(value, "shape") and getattr(value.dtype, "kind", "O") not in "OSU")


def as_image(array: NamedArray, axes: list[int | str] | None, peak: float | None) -> Image:
    """The array as a file's image would be: with a letter for each axis, and a peak by the same rule."""
    if isinstance(image := array.value, Image):
        return image if peak is None else replace(image, peak=peak, peak_source="option")
    try:
        pixels, layout = take_array(array.value, tuple(axes) if axes and len(array.value.shape) > 2 else None)
        if len(layout.filtered) != 2 or pixels.dtype.kind == "c":
            raise ValueError(f"an image is real and has two axes or more, and this is {pixels.dtype} {layout.shape}")
        letters = dict(zip(layout.filtered, "YX", strict=True))
        # As in `encode`, a last axis of three or four samples is colour.
        if layout.channel_axis is not None or layout.shape[-1] in (3, 4):
            letters.setdefault(len(layout.shape) - 1, "S")
        return array_image(pixels, axes="".join(letters.get(n, "Q") for n in range(len(layout.shape))), peak=peak)
    except ValueError as error:
        raise ValueError(f"{array.name}: {error}") from None


def samples_hash(image: Image) -> str:
    """A SHA-256 of all in an image that decides its rows. It is read a tile at a time."""
    facts = image.axes, tuple(image.pixels.shape), image.pixels.dtype.str, image.peak, image.peak_source
    digest = hashlib.sha256(repr((*facts, image.has_alpha, image.notices)).encode())
    for index in range(plane_count(image)):
        plane = plane_of(image, index)
        for window in windows(plane.shape):
            block = plane[window]
            digest.update(np.ma.filled(block, 0).tobytes() + np.packbits(np.ma.getmaskarray(block)).tobytes())
    return digest.hexdigest()
