"""What `decompose`, `reconstruct` and `resample` do to one file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets import ImageFile, open_image, write_image
from subband.filters.bank import Scheme, Synthesis
from subband.pipeline.batch.jobs import Conversion, Done, Job, Layout, find_members, scratch_beside
from subband.pipeline.transform import store
from subband.pipeline.transform.on_disk import LARGE_PIXELS, Advance, copy_to_disk, reconstruct_on_disk
from subband.pipeline.transform.stage import Boundary, Sliceable


def describe_pixels(pixels: Any) -> str:
    return f"{'×'.join(map(str, pixels.shape))} {pixels.dtype}"


@contextmanager
def in_pieces(pixels: Sliceable, job: Job) -> Iterator[Sliceable]:
    """`pixels`, moved to disk if they are a large array, which every tile's task would carry whole to its worker."""
    if isinstance(pixels, np.ndarray) and job.pixel_count > LARGE_PIXELS:
        with scratch_beside(job.target) as scratch:
            yield copy_to_disk(pixels, pixels.dtype, scratch / "pixels")
    else:
        yield pixels


@dataclass(frozen=True, kw_only=True)
class Decompose(Conversion):
    verb = "Decomposing"
    adds = ".zarr"

    bank: Scheme
    levels: int | None
    boundary: Boundary
    tile: int | None
    peak: float | None
    max_pixels: int | None

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, peak=self.peak, max_pixels=self.max_pixels)
        plan = store.decompose_to_store(
            image.pixels,
            self.bank,
            job.target,
            levels=self.levels,
            boundary=self.boundary,
            peak=image.peak,
            source=job.name,
            tile=self.tile,
            advance=advance,
        )
        levels, bands = plan.levels, len(plan.bands)
        summary = f"{levels} level{'s' * (levels != 1)} of {self.bank.name}, {bands} band{'s' * (bands != 1)}"
        return Done(summary, image.notices)


def _is_store(path: Path) -> bool:
    """A folder that is named as a store and is not a zarr image counts too, so that a damaged one is reported."""
    if not path.is_dir():
        return False
    try:
        store.read_record(path)
    except ValueError:
        return path.suffix == ".zarr" and any(path.glob("level*_channel*"))
    return True


@dataclass(frozen=True, kw_only=True)
class Reconstruct(Conversion):
    verb = "Reconstructing"
    takes = "stored subbands"
    drops = ".zarr"

    synthesis: Synthesis
    tile: int | None

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_members(given, _is_store)

    def layout(self, path: Path) -> Layout:
        record = store.read_record(path)
        if (len(record.shape), record.channel_axis) not in ((2, None), (3, 2)):
            raise store.StoreError(f"{path}: not the bands of an image with its channels last; use load_bands")
        return tuple(record.shape), np.dtype(record.dtype)

    def convert(self, job: Job, advance: Advance | None) -> Done:
        stored = store.open_store(job.source)
        with scratch_beside(job.target) as scratch:
            with store.reading_store(job.source):
                pixels = reconstruct_on_disk(
                    stored.bands,
                    scratch,
                    synthesis=self.synthesis,
                    dtype=stored.record.dtype,
                    tile=self.tile,
                    advance=advance,
                )
            write_image(job.target, pixels, peak=stored.record.peak)
        return Done(describe_pixels(pixels))


@dataclass(frozen=True, kw_only=True)
class Resample(Conversion):
    verb = "Resampling"

    view: Callable[[Sliceable], Sliceable]
    """From an image to its floats on the other lattice."""
    tile: int
    max_pixels: int | None

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, max_pixels=self.max_pixels)
        with scratch_beside(job.target) as scratch, in_pieces(image.pixels, job) as source:
            pixels = copy_to_disk(self.view(source), source.dtype, scratch / "pixels", self.tile, advance)
            write_image(job.target, pixels, peak=image.peak)
        return Done(describe_pixels(pixels), image.notices)
