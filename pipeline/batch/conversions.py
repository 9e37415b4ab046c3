"""What `decompose`, `reconstruct` and `resample` do to one file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from subband.datasets import ImageError, ImageFile, open_image
from subband.datasets.geometry import on_grid
from subband.datasets.reading import ImageHeader
from subband.files import scratch_beside
from subband.filters.bank import Synthesis
from subband.filters.scheme import BankLike
from subband.pipeline.batch.jobs import Conversion, Done, Job, axis_letters, find_members, write_output
from subband.pipeline.transform import store, store_record
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.stage import Boundary, Sliceable
from subband.pipeline.transform.workspace import Workspace
from subband.pipeline.transform.zarr_arrays import Advance


@dataclass(frozen=True, kw_only=True)
class Decompose(Conversion):
    """From an image to its stored subbands. The settings are the options of ``subband decompose``."""

    verb = "Decomposing"
    adds = ".zarr"

    bank: BankLike = "qqmf"
    levels: int | None = None
    boundary: Boundary = "symmetric"
    tile: int | None = None
    peak: float | None = None
    max_pixels: int | None = None

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, stack=True, peak=self.peak, max_pixels=self.max_pixels)
        plan = store.decompose_to_store(
            image.pixels,
            self.bank,
            job.target,
            levels=self.levels,
            boundary=self.boundary,
            axes=image.axes,
            metadata=image.metadata,
            peak=image.peak,
            source=job.name,
            tile=self.tile,
            advance=advance,
        )
        levels, bands = plan.levels, len(plan.bands)
        summary = f"{levels} level{'s' * (levels != 1)} of {plan.scheme.name}, {bands} band{'s' * (bands != 1)}"
        return Done(summary, image.notices)


def _is_store(path: Path) -> bool:
    """A folder that is named as a store and is not a zarr image counts too, so that a damaged one is reported."""
    if not path.is_dir():
        return False
    try:
        store_record.read_record(path)
    except ValueError:
        return path.suffix == ".zarr" and any(path.glob("level*_channel*"))
    return True


@dataclass(frozen=True, kw_only=True)
class Reconstruct(Conversion):
    """From stored subbands to an image. The settings are the options of ``subband reconstruct``."""

    verb = "Reconstructing"
    takes = "stored subbands"
    drops = ".zarr"
    input_errors = (ImageError, store_record.StoreError)

    synthesis: Synthesis = "exact"
    tile: int | None = None

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_members(given, _is_store)

    def header(self, path: Path) -> ImageHeader:
        record = store_record.read_record(path)
        layout, dtype, metadata = record.layout, np.dtype(record.dtype), record.metadata or {}
        if len(layout.filtered) != 2 or dtype.kind == "c":
            raise store_record.StoreError(
                f"{path}: these are the bands of a signal or of complex samples; use load_bands"
            )
        names = record.axis_names or metadata.get("axes")
        axes = axis_letters(len(layout.shape), layout.filtered, layout.channel_axis, names)
        return ImageHeader(layout.shape, dtype, axes, metadata)

    def convert(self, job: Job, advance: Advance | None) -> Done:
        stored, header = store.open_store(job.source), self.header(job.source)
        with scratch_beside(job.target) as scratch:
            with store_record.reading_store(job.source):
                space = Workspace(scratch, self.tile) if self.tile else Workspace.choose(stored.bands.axes, scratch)
                pixels = space.reconstruct(stored.bands, self.synthesis, dtype=header.dtype, advance=advance)
            return write_output(job.target, pixels, header.axes, stored.record.peak, header.metadata)


@dataclass(frozen=True, kw_only=True)
class Resample(Conversion):
    """From an image to another lattice.

    `view` takes (rows, cols, *planes) to floats on that lattice, whose rows and columns are `step` pixels apart.
    """

    verb = "Resampling"

    view: Callable[[Sliceable], Sliceable]
    step: tuple[float, float]
    tile: int | None = None
    max_pixels: int | None = None

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, stack=True, max_pixels=self.max_pixels)
        before = Axes.named(image.pixels.shape, image.axes)
        after = before.resized(self.view(before.inward(image.pixels)).shape[:2])
        with scratch_beside(job.target) as scratch:
            space = Workspace.choose(max(before, after, key=lambda axes: axes.pixel_count), scratch, self.tile)
            view = after.outward(self.view(before.inward(space.hold(image.pixels, before))))
            pixels = space.evaluate(view, image.pixels.dtype, after, advance)
            metadata = on_grid(image.metadata, (0, 0), self.step)
            return write_output(job.target, pixels, image.axes, image.peak, metadata, image.notices)
