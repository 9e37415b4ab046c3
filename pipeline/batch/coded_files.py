"""What `encode` and `decode` do to one file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets import ImageError, ImageFile, open_image
from subband.datasets.reading import ImageHeader
from subband.files import atomic_path, scratch_beside
from subband.pipeline.batch.errors import describe
from subband.pipeline.batch.jobs import Conversion, Done, Job, find_members, write_output
from subband.pipeline.coding import codec
from subband.pipeline.coding.container import MAGIC
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.workspace import Advance, is_large, open_workspace

SUFFIX = ".sbc"
_TRIAL_SIDE = 16


@dataclass(frozen=True, kw_only=True)
class Encode(Conversion):
    verb = "Encoding"
    adds = SUFFIX

    settings: dict[str, Any]
    peak: float | None
    max_pixels: int | None

    def check(self) -> None:
        """Try the settings that do not depend on the image, so that a wrong one is one error and not one a file."""
        if "bpp" not in self.settings:
            settings = {name: value for name, value in self.settings.items() if name != "levels"}
            codec.encode(np.zeros((_TRIAL_SIDE, _TRIAL_SIDE), np.uint8), **settings)

    def convert(self, job: Job, advance: Advance | None) -> Done:
        image = open_image(job.source, peak=self.peak, max_pixels=self.max_pixels)
        axes = Axes.named(image.pixels.shape, image.axes)
        with atomic_path(job.target) as partial, open_workspace(axes, job.target.parent) as space:
            data = codec.encode(space.hold(image.pixels), peak=image.peak, **self.settings)
            partial.write_bytes(data)
        bank = codec.read_header(data).bank.name
        return Done(f"{len(data):,} bytes, {8 * len(data) / job.pixel_count:.4f} bpp, {bank}", image.notices)


def _is_coded(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return path.suffix.lower() == SUFFIX or file.read(len(MAGIC)) == MAGIC
    except OSError:
        return path.suffix.lower() == SUFFIX


@contextmanager
def _reading_coded(path: Path) -> Iterator[bytes]:
    """The bytes of a coded image. A failure to make sense of them in the block is an `ImageError`."""
    try:
        if not path.is_file():
            raise ValueError("this is not a regular file")
        with path.open("rb") as file:
            # A large file of another kind is refused on its first bytes.
            head = file.read(len(MAGIC))
            data = head + file.read() if head == MAGIC else head
    except (OSError, ValueError) as error:
        raise ImageError(f"{path}: {describe(error).removeprefix(f'{path}: ')}") from error
    try:
        yield data
    except ValueError as error:
        raise ImageError(f"{path}: {error}") from error


@dataclass(frozen=True, kw_only=True)
class Decode(Conversion):
    verb = "Decoding"
    takes = "coded images"
    drops = SUFFIX

    max_pixels: int | None

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_members(given, _is_coded)

    def header(self, path: Path) -> ImageHeader:
        with _reading_coded(path) as data:
            header = codec.read_header(data)
        shape = header.axes.spatial + header.axes.planes
        return ImageHeader(shape, header.dtype, "YXS"[: len(shape)])

    def convert(self, job: Job, advance: Advance | None) -> Done:
        with ExitStack() as stack:
            with _reading_coded(job.source) as data:
                header = codec.read_header(data)
                pixels: Any
                if is_large(job.pixel_count):
                    scratch = stack.enter_context(scratch_beside(job.target))
                    pixels = codec.decode_on_disk(data, scratch, max_pixels=self.max_pixels)
                else:
                    pixels = header.axes.inward(codec.decode(data, max_pixels=self.max_pixels))
            return write_output(job.target, pixels, "YXS"[: len(pixels.shape)], header.peak, {})
