"""The choice between memory and disk, for the coder, the file commands and evaluation alike."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from subband.filters.bank import Synthesis
from subband.filters.scheme import BankLike
from subband.pipeline.transform import multilevel
from subband.pipeline.transform.axes import USUAL_CHANNELS, Axes, take_array, unwrap, working_precision
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.eager import InMemory, read_band
from subband.pipeline.transform.missing import Restored, missing_flags, restore_missing
from subband.pipeline.transform.on_disk import OnDisk, band_name, store_flags
from subband.pipeline.transform.partial import PartialImage, Window
from subband.pipeline.transform.plan import Plan
from subband.pipeline.transform.readers import read, to_samples
from subband.pipeline.transform.stage import Boundary, Sliceable, allocate
from subband.pipeline.transform.zarr_arrays import CHUNK, Advance, copy_to_zarr, create_array
from subband.text import check_choice

Result = TypeVar("Result")

LARGE_PIXELS = 2**24
"""Images of more pixels than this, in all their planes, are worked on from disk."""

_Folder = str | os.PathLike[str]


def is_large(image: Axes | int) -> bool:
    """Whether an image with these axes, or with this number of pixels, is worked on from disk."""
    if isinstance(image, Axes):
        # A cube of many spectral bands can have few pixels and still not fit.
        image = max(image.pixel_count, math.prod(image.shape) // USUAL_CHANNELS)
    return image > LARGE_PIXELS


def _taken(pixels: Any, axes: Axes | None) -> tuple[Any, Axes]:
    if axes is not None:
        return unwrap(pixels), axes
    return take_array(pixels, channel_axis=-1 if len(unwrap(pixels).shape) == 3 else None)


@dataclass(frozen=True)
class Workspace:
    """Where results are kept: in memory, or given a `folder`, as zarr arrays there that are made a tile at a time.

    `tile` is a tile's longest side. In memory there are tiles only if it is given.
    """

    folder: Path | None = None
    tile: int | None = None

    @staticmethod
    def choose(axes: Axes, folder: _Folder, tile: int | None = None) -> Workspace:
        """Disk for a large image and memory for any other. The caller removes `folder`."""
        return Workspace(Path(folder) if is_large(axes) else None, tile)

    @property
    def on_disk(self) -> bool:
        return self.folder is not None

    def _fresh(self, prefix: str) -> Path:
        """A new folder, so that many results can share the workspace."""
        assert self.folder is not None
        self.folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=f"{prefix}-", dir=self.folder)).absolute()

    def _tiled(self, array: Any, axes: Axes, step: Sequence[int] = (1, 1)) -> Any:
        import dask.array as da

        assert self.tile is not None
        chunks = (*(-(-self.tile // each) for each in step), *axes.plane_chunks)
        return axes.outward(da.from_array(read(axes.inward(array)), chunks, name=False))

    def decompose(
        self,
        pixels: Any,
        bank: BankLike,
        levels: int | None = None,
        boundary: Boundary = "symmetric",
        *,
        axes: Axes | None = None,
        precision: DTypeLike | None = None,
        advance: Advance | None = None,
    ) -> Bands:
        """As `decompose`, from any array or reader. `precision` is by default the one that `decompose` would take."""
        pixels, axes = _taken(pixels, axes)
        dtype = working_precision(pixels.dtype) if precision is None else np.dtype(precision)
        kinds = ("complex64", "complex128") if pixels.dtype.kind == "c" else ("float32", "float64")
        check_choice("precision", dtype.name, kinds)
        plan = multilevel.plan_for(bank, axes, dtype, levels=levels, boundary=boundary)
        if self.on_disk:
            return multilevel.analyse(pixels, OnDisk(plan, axes, self._fresh("bands"), self.tile, advance))
        if self.tile:
            from subband.pipeline.transform.lazy import InDask

            pixels = self._tiled(pixels, axes)
            return _done(multilevel.analyse(pixels, InDask.for_image(plan, axes, pixels)).compute(), advance)
        return _done(multilevel.analyse(pixels, InMemory(plan, axes)), advance)

    def reconstruct(
        self,
        bands: Bands,
        synthesis: Synthesis = "exact",
        *,
        dtype: DTypeLike | None = None,
        reduce: int = 0,
        region: Window | None = None,
        advance: Advance | None = None,
    ) -> Any:
        """As `reconstruct`, from bands that are any readers, to an array or, on disk, a reader.

        An integer `dtype` rounds and clips. `reduce` and `region` are those of `PartialImage`.
        """
        plan, axes, kind = bands.plan, bands.axes, None if dtype is None else np.dtype(dtype)
        if reduce or region is not None:
            part = PartialImage(bands, synthesis, reduce, region, kind)
            axes = axes.resized(part.shape[:2])
            space = self if is_large(axes) else Workspace()
            return space.evaluate(axes.outward(part), part.dtype, axes, advance)
        if self.on_disk:
            return multilevel.synthesise(
                bands, synthesis, OnDisk(plan, axes, self._fresh("image"), self.tile, advance, kind)
            )
        if not (self.tile and plan.stages and bands):
            return _done(multilevel.synthesise(bands, synthesis, InMemory(plan, axes, kind)), advance)
        steps = {key: plan.stages[path[:-1]].bank.decimation for key, path in plan.bands.items()}
        tiled = bands.replace({key: self._tiled(read_band(band), axes, steps[key]) for key, band in bands.items()})
        tiled.missing = None
        image = axes.inward(multilevel.reconstruct(tiled, synthesis).compute())
        return _done(axes.outward(InMemory(plan, axes, kind).restore(image, bands.missing)), advance)

    def empty_bands(self, plan: Plan, axes: Axes) -> Bands:
        """Bands of zeros. On disk, the tasks that fill them must not share a chunk, whose side is `CHUNK`."""
        place, arrays = self._fresh("bands") if self.on_disk else None, {}
        for key, path in plan.bands.items():
            node = plan.nodes[path]
            if place:
                band = create_array(place / band_name(key), node.shape, axes, (CHUNK, CHUNK), node.dtype, fill=0)
            else:
                band = allocate(node.shape, axes.planes, node.dtype)
                band.fill(0)
            arrays[key] = axes.outward(band)
        return Bands(plan, axes, arrays)

    def evaluate(
        self, source: Sliceable, dtype: DTypeLike, axes: Axes | None = None, advance: Advance | None = None
    ) -> Any:
        """The samples of any reader as `dtype`, worked out once and kept. Missing ones stay missing."""
        source, axes = _taken(source, axes)
        image, dtype = axes.inward(source), np.dtype(dtype)
        if not self.on_disk:
            block = read(image)
            if block.dtype != dtype:
                flags = missing_flags(block)
                samples = to_samples(np.asarray(block) if flags is None else np.where(flags, 0, block), dtype)
                block = restore_missing(samples, flags, np.ma.isMaskedArray(block))
            return _done(axes.outward(block), advance)
        place = self._fresh("image")
        kept = copy_to_zarr(image, axes, dtype, place / "pixels", self.tile, advance)
        missing = store_flags(image, axes, place, self.tile)
        return axes.outward(kept if missing is None else Restored(kept, missing))

    def hold(self, pixels: Sliceable, axes: Axes | None = None) -> Sliceable:
        """`pixels`, moved to disk if they are an array there, which every tile's task would carry to its worker."""
        return self.evaluate(pixels, pixels.dtype, axes) if self.on_disk and isinstance(pixels, np.ndarray) else pixels

    def map(self, function: Callable[..., Result], calls: Iterable[Sequence[Any]]) -> Iterator[tuple[int, Result]]:
        """The index and the result of each call, in any order. On disk they run on dask's current scheduler."""
        if not self.on_disk:
            return ((index, function(*call)) for index, call in enumerate(calls))
        from subband.pipeline.transform.scheduling import run_tasks

        return run_tasks(function, calls)


def _done(result: Result, advance: Advance | None) -> Result:
    if advance:
        advance(1.0)
    return result


@contextmanager
def open_workspace(axes: Axes, scratch: _Folder | None = None, tile: int | None = None) -> Iterator[Workspace]:
    """The workspace for an image. A large one gets a hidden folder in `scratch`, or the system's, for the block."""
    if not is_large(axes):
        yield Workspace(tile=tile)
        return
    if scratch is not None:
        Path(scratch).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".subband-", dir=scratch, ignore_cleanup_errors=True) as folder:
        yield Workspace(Path(folder).absolute(), tile)
