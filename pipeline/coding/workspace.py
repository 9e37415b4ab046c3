"""Where the coder keeps an image's bands: in memory, or in a scratch folder if the image is large."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from subband.filters.bank import Synthesis
from subband.pipeline.coding.container import Header
from subband.pipeline.transform.bands import Axes, Bands
from subband.pipeline.transform.multilevel import decompose, reconstruct
from subband.pipeline.transform.stage import Sliceable, allocate

Result = TypeVar("Result")


@dataclass(frozen=True)
class Converted:
    """A window reader that adds `offset` to another's samples and, given `limits`, rounds and clips them."""

    source: Sliceable
    offset: int
    dtype: np.dtype
    limits: tuple[int, int] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        window = np.asarray(self.source[key])
        if self.limits is None:
            return np.add(window, self.offset, dtype=self.dtype)
        with np.errstate(invalid="ignore"):
            return np.rint(np.clip(window + self.offset, *self.limits)).astype(self.dtype, order="C")


@dataclass(frozen=True)
class Workspace:
    """With a `folder`, bands are zarr arrays there and tiles are coded on dask's current scheduler."""

    folder: Path | None = None

    def decompose(self, pixels: Sliceable, header: Header) -> Bands:
        centred = Converted(pixels, -header.offset, header.precision)
        if self.folder is None:
            return decompose(centred[:, :], header.scheme, header.levels, header.boundary)
        from subband.pipeline.transform.on_disk import decompose_on_disk

        return decompose_on_disk(centred, header.scheme, self.folder, levels=header.levels, boundary=header.boundary)

    def empty_bands(self, header: Header) -> Bands:
        plan, planes = header.plan, header.axes.planes
        axes = Axes(header.axes.spatial + planes, 2 if planes else None)
        if self.folder is None:
            shapes = {key: plan.nodes[path].shape for key, path in plan.bands.items()}
            return Bands(plan, axes, {key: allocate(shape, planes, header.precision) for key, shape in shapes.items()})
        from subband.pipeline.transform.on_disk import empty_bands

        return empty_bands(plan, axes, self.folder)

    def reconstruct(self, bands: Bands, header: Header, synthesis: Synthesis) -> Converted:
        if self.folder is None:
            samples = reconstruct(bands, synthesis)
        else:
            from subband.pipeline.transform.on_disk import reconstruct_on_disk

            samples = reconstruct_on_disk(bands, self.folder, synthesis=synthesis)
        return Converted(samples, header.offset, header.dtype, header.value_range)

    def map(self, function: Callable[..., Result], calls: Iterable[Sequence[Any]]) -> Iterator[tuple[int, Result]]:
        """The index and the result of each call, in any order."""
        if self.folder is None:
            return ((index, function(*call)) for index, call in enumerate(calls))
        from subband.pipeline.transform.scheduling import run_tasks

        return run_tasks(function, calls)


def is_large(axes: Axes) -> bool:
    # zarr and dask take longer to import than a small image takes to code.
    if math.prod(axes.spatial) <= 2**22:
        return False
    from subband.pipeline.transform.on_disk import LARGE_PIXELS

    return math.prod(axes.spatial) > LARGE_PIXELS
