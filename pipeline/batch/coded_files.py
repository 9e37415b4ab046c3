"""What `encode` and `decode` do to one file."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets import ImageError, ImageFile, open_image
from subband.datasets.geometry import on_grid
from subband.datasets.metadata import describe_key
from subband.datasets.reading import ImageHeader
from subband.datasets.source import Metadata
from subband.files import OutputError, atomic_path, scratch_beside
from subband.pipeline.batch.errors import describe, is_disk_full
from subband.pipeline.batch.jobs import Conversion, Done, Job, axis_letters, find_members, write_output
from subband.pipeline.coding import codec
from subband.pipeline.coding.header import ImageHeader as CodedHeader
from subband.pipeline.coding.header import Selection
from subband.pipeline.coding.source import MAGIC
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.workspace import is_large, open_workspace
from subband.pipeline.transform.zarr_arrays import Advance

SUFFIX = ".sbc"
_TRIAL_SIDE = 16
_NEEDED_METADATA = ("axes", "alpha", "nodata")


def _affordable(metadata: Metadata, budget: float) -> tuple[Metadata, tuple[str, ...]]:
    """The metadata without its largest entries if it would take over half of `budget` bytes, and notices."""

    def size(value: Any) -> int:
        return len(zlib.compress(json.dumps(value).encode()))

    kept, notices = dict(metadata), []
    for key in sorted(kept.keys() - _NEEDED_METADATA, key=lambda key: (-size(kept[key]), key)):
        if size(kept) > budget / 2:
            del kept[key]
            notices.append(f"{describe_key(key)} was left out, since the metadata would take over half of this --bpp")
    return kept, tuple(notices)


@dataclass(frozen=True, kw_only=True)
class Encode(Conversion):
    """From an image to a coded file. `settings` are keyword arguments of `encode`, such as ``{"bpp": 1}``."""

    verb = "Encoding"
    adds = SUFFIX

    settings: dict[str, Any]
    peak: float | None = None
    max_pixels: int | None = None

    def check(self) -> None:
        """Try the settings that do not depend on the image, so that a wrong one is one error and not one a file."""
        if "bpp" not in self.settings:
            settings = {name: value for name, value in self.settings.items() if name != "levels"}
            codec.encode(np.zeros((_TRIAL_SIDE, _TRIAL_SIDE), np.uint8), **settings)

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, stack=True, peak=self.peak, max_pixels=self.max_pixels)
        axes = Axes.named(image.pixels.shape, image.axes)
        metadata, notices = _affordable(image.metadata, self.settings.get("bpp", math.inf) * job.pixel_count / 8)
        described: dict[str, Any] = {"axes": axes.filtered, "channel_axis": axes.channel_axis, "metadata": metadata}
        with atomic_path(job.target) as partial, open_workspace(axes, job.target.parent) as space:
            data = codec.encode(space.hold(image.pixels, axes), peak=image.peak, **described, **self.settings)
            partial.write_bytes(data)
        # A design that is embedded in a file has lost its name there.
        bank = getattr(self.settings.get("bank"), "name", None) or codec.read_header(data).bank.name
        return Done(f"{len(data):,} bytes, {8 * len(data) / job.pixel_count:.4f} bpp, {bank}", image.notices + notices)


def _is_coded(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return path.suffix.lower() == SUFFIX or file.read(len(MAGIC)) == MAGIC
    except OSError:
        return path.suffix.lower() == SUFFIX


@contextmanager
def _reading_coded(path: Path) -> Iterator[None]:
    """A failure to read or make sense of a coded image in the block is an `ImageError`."""
    try:
        yield
    except (OSError, ValueError) as error:
        if isinstance(error, OutputError) or is_disk_full(error):
            raise
        raise ImageError(f"{path}: {describe(error).removeprefix(f'{path}: ')}") from error


@dataclass(frozen=True, kw_only=True)
class Decode(Conversion):
    """From a coded file to an image, without the `reduce` finest levels, and only a `region` of rows and columns."""

    verb = "Decoding"
    takes = "coded images"
    drops = SUFFIX

    reduce: int = 0
    region: tuple[slice, slice] | None = None
    max_pixels: int | None = None

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_members(given, _is_coded)

    def _select(self, path: Path) -> tuple[CodedHeader, Selection]:
        """The file's header, and the part of its image that is decoded."""
        with _reading_coded(path):
            coded = codec.read_header(path)
        spans = dict(zip(coded.spatial_axes, self.region or (), strict=False))
        box = tuple(spans.get(axis, slice(None)) for axis in range(len(coded.shape)))
        try:
            whole = Selection.of(coded, self.reduce).axes
        except ValueError as error:
            raise ValueError(str(error).replace("reduce is", "--reduce is")) from None
        for axis, what in zip(whole.filtered, ("rows", "columns"), strict=True):
            if not range(length := whole.shape[axis])[box[axis]]:
                raise ValueError(f"--region holds none of the {'reduced ' * bool(self.reduce)}image's {length} {what}")
        return coded, Selection.of(coded, self.reduce, box)

    @staticmethod
    def _describe(coded: CodedHeader, part: Selection) -> ImageHeader:
        shape, metadata = part.result.shape, coded.metadata
        axes = axis_letters(len(shape), coded.spatial_axes, coded.channel_axis, metadata.get("axes"))
        if metadata and shape != coded.shape:
            (step, offset), ((top, _), (left, _)) = coded.reduction(part.reduce), part.region
            metadata = on_grid(metadata, (offset[0] + top * step[0], offset[1] + left * step[1]), step)
        return ImageHeader(shape, coded.dtype, axes, metadata)

    def header(self, path: Path) -> ImageHeader:
        return self._describe(*self._select(path))

    def convert(self, job: Job, advance: Advance | None) -> Done:
        coded, part = self._select(job.source)
        header = self._describe(coded, part)
        options: dict[str, Any] = {"reduce": self.reduce, "region": part.box, "max_pixels": self.max_pixels}
        with ExitStack() as stack:
            scratch = stack.enter_context(scratch_beside(job.target)) if is_large(part.result) else None
            with _reading_coded(job.source):
                pixels: Any
                if scratch:
                    pixels = codec.decode_on_disk(job.source, scratch, **options)
                else:
                    pixels = codec.decode(job.source, **options)
            return write_output(job.target, pixels, header.axes, coded.peak, header.metadata)
