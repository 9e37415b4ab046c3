"""JPEG, GIF, BMP, WebP, AVIF and the frames of animations, through Pillow."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, ImageFile, JpegImagePlugin, PngImagePlugin, WebPImagePlugin

from subband.datasets.colour import cmyk_to_rgb, is_grey
from subband.datasets.metadata import from_density, from_profile, profile_bytes
from subband.datasets.orientation import exif_orientation
from subband.datasets.pieces import OutputImage
from subband.datasets.source import Planes, StoredImage, peak_of_depth, whole, whole_planes

_AV1_HIGH_DEPTH, _AV1_TWELVE_BITS, _AV1_GREY = 0x40, 0x20, 0x10
_AVIF_HEAD_BYTES = 1 << 20
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


@contextmanager
def _opened(path: Path, plugin: type[ImageFile.ImageFile]) -> Iterator[ImageFile.ImageFile]:
    # `PIL.Image.open` would apply Pillow's own pixel limit, which only a global can raise.
    with path.open("rb") as file, plugin(file) as image:
        yield image


def _is_grey(image: ImageFile.ImageFile) -> bool:
    if image.mode != "P" or image.palette is None:
        return image.mode in ("1", "L", "LA")
    # `getpalette` would decode the pixels. BMP pads its entries to four bytes.
    layout, entries = image.palette.getdata()
    return is_grey(np.frombuffer(bytes(entries), np.uint8).reshape(-1, len(layout))[:, :3])


def _frames(path: Path, plugin: type[ImageFile.ImageFile]) -> Planes | None:
    """The frames of an animation, each as it is shown on top of those before it."""
    with _opened(path, plugin) as image:
        count = getattr(image, "n_frames", 1)
        # Any frame of a GIF may bring colours that the first has not.
        colours = 1 if image.format != "GIF" and _is_grey(image) else 3
        channels = colours + (image.mode in ("LA", "RGBA") or "transparency" in image.info)

    def decode() -> list[np.ndarray]:
        frames = []
        with _opened(path, plugin) as image:
            for number in range(count):
                image.seek(number)
                frames.append(np.array(image.convert(_MODES[channels])))
        return frames

    frames = Planes(shape=(count,), axes="T", read=whole_planes(decode), called="frames", channels=channels)
    return frames if count > 1 else None


def png_frames(path: Path) -> Planes | None:
    """The frames of an animated PNG file."""
    return _frames(path, PngImagePlugin.PngImageFile)


def _describe(path: Path, plugin: type[ImageFile.ImageFile]) -> StoredImage:
    with _opened(path, plugin) as image:
        cols, rows = image.size
        has_alpha = image.mode in ("LA", "RGBA") or "transparency" in image.info
        channels = (1 if _is_grey(image) else 3) + has_alpha
        orientation = exif_orientation(image.info.get("exif", b""))
        is_animated = getattr(image, "is_animated", False)
        metadata = from_profile(image.info.get("icc_profile"), channels)
        if unit := {1: "inch", 2: "cm"}.get(image.info.get("jfif_unit", 0)):
            across, down = image.info["jfif_density"]
            metadata |= from_density(across, down, unit)

    def decode() -> np.ndarray:
        with _opened(path, plugin) as image:
            if image.mode == "CMYK":
                return cmyk_to_rgb(np.asarray(image), 255)
            return np.array(image if image.mode == _MODES[channels] else image.convert(_MODES[channels]))

    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=np.dtype(np.uint8),
        read=whole(decode),
        orientation=orientation,
        has_alpha=has_alpha,
        metadata=metadata,
        planes=_frames(path, plugin) if is_animated else None,
    )


def open_jpeg(path: Path) -> StoredImage:
    """Describe a JPEG file."""
    return _describe(path, JpegImagePlugin.JpegImageFile)


def open_gif(path: Path) -> StoredImage:
    """Describe a GIF file."""
    return _describe(path, GifImagePlugin.GifImageFile)


def open_compressed_bmp(path: Path) -> StoredImage:
    """Describe a run-length coded BMP file."""
    return _describe(path, BmpImagePlugin.BmpImageFile)


def open_webp(path: Path) -> StoredImage:
    """Describe a WebP file."""
    return _describe(path, WebPImagePlugin.WebPImageFile)


def open_avif(path: Path) -> StoredImage:
    """Describe an AVIF file. Pillow gives only 8 bits, so deeper samples come from imagecodecs."""
    import imagecodecs
    from PIL import AvifImagePlugin

    image = _describe(path, AvifImagePlugin.AvifImageFile)
    with path.open("rb") as file:
        configuration = re.search(rb"av1C\x81.(.)", file.read(_AVIF_HEAD_BYTES), re.DOTALL)
    flags = configuration[1][0] if configuration else 0
    if not flags & (_AV1_HIGH_DEPTH | _AV1_GREY):
        return image
    bits = 8 if not flags & _AV1_HIGH_DEPTH else 12 if flags & _AV1_TWELVE_BITS else 10
    dtype, channels = np.dtype(np.uint8 if bits == 8 else np.uint16), (1 if flags & _AV1_GREY else 3) + image.has_alpha
    planes = image.planes and replace(
        image.planes, read=whole_planes(lambda: imagecodecs.avif_decode(path.read_bytes())), channels=None
    )
    read = whole(lambda: imagecodecs.avif_decode(path.read_bytes(), index=0))
    return replace(image, channels=channels, dtype=dtype, read=read, peak=peak_of_depth(bits, dtype), planes=planes)


def write_bmp(path: Path, image: OutputImage) -> None:
    """Write a BMP file, which has no place for the peak."""
    import imageio.v3 as iio

    iio.imwrite(path, image.whole(), plugin="pillow", extension=".bmp")


def write_webp(path: Path, image: OutputImage) -> None:
    """Write lossless WebP, which has no place for the peak."""
    import imageio.v3 as iio

    # Without `exact`, the encoder changes the colour of transparent pixels.
    options: dict[str, Any] = {"lossless": True, "exact": True, "icc_profile": profile_bytes(image.metadata)}
    iio.imwrite(path, image.whole(), plugin="pillow", extension=".webp", **options)
