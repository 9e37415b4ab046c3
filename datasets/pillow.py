"""JPEG, GIF, BMP and WebP: the formats of 8 bits a sample, through Pillow and imageio."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, ImageFile, JpegImagePlugin, WebPImagePlugin

from subband.datasets.colour import cmyk_to_rgb, is_grey
from subband.datasets.orientation import exif_orientation
from subband.datasets.source import StoredImage, first_of, whole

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


def _describe(path: Path, plugin: type[ImageFile.ImageFile]) -> StoredImage:
    with _opened(path, plugin) as image:
        cols, rows = image.size
        has_alpha = image.mode in ("LA", "RGBA") or "transparency" in image.info
        channels = (1 if _is_grey(image) else 3) + has_alpha
        orientation = exif_orientation(image.info.get("exif", b""))
        frames = getattr(image, "n_frames", 1)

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
        notices=first_of(frames, "frames"),
    )


def open_jpeg(path: Path) -> StoredImage:
    """Describe a JPEG file."""
    return _describe(path, JpegImagePlugin.JpegImageFile)


def open_gif(path: Path) -> StoredImage:
    """Describe the first frame of a GIF file."""
    return _describe(path, GifImagePlugin.GifImageFile)


def open_compressed_bmp(path: Path) -> StoredImage:
    """Describe a run-length coded BMP file."""
    return _describe(path, BmpImagePlugin.BmpImageFile)


def open_webp(path: Path) -> StoredImage:
    """Describe the first frame of a WebP file."""
    return _describe(path, WebPImagePlugin.WebPImageFile)


def write_bmp(path: Path, pixels: np.ndarray, peak: float | None) -> None:
    """Write a BMP file, which has no place for the peak."""
    iio.imwrite(path, pixels, plugin="pillow", extension=".bmp")


def write_webp(path: Path, pixels: np.ndarray, peak: float | None) -> None:
    """Write lossless WebP, which has no place for the peak."""
    # Without `exact`, the encoder changes the colour of transparent pixels.
    iio.imwrite(path, pixels, plugin="pillow", extension=".webp", lossless=True, exact=True)
