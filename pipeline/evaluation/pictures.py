"""The pictures that a run leaves: reconstructions, error images, and the small previews that go into the report."""

from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image as Pillow

from subband.datasets.reading import Image
from subband.datasets.windows import Windowed
from subband.datasets.writing import default_suffix, write_image
from subband.pipeline.evaluation.tiles import Derived, Window, reduced
from subband.pipeline.transform.on_disk import LARGE_PIXELS, to_samples

DETAIL = 160
"""The side of the part of an image that the report shows pixel for pixel."""

ERROR_COLOURS = np.rint(255 * colormaps["inferno"](np.linspace(0, 1, 64))[:, :3]).astype(np.uint8)

_THUMBNAIL = 384
_LARGE_ERROR_SIDE = 2048


def save_original(image: Image, folder: Path) -> list[int]:
    """Write a thumbnail and the busiest detail of an image; return the detail's left, top, width and height."""
    shape = image.pixels.shape
    factor = -(-max(shape[:2]) // _THUMBNAIL)
    small = reduced(image.pixels, (factor, factor))
    _displayed(small, image).save(folder / "thumbnail.webp", quality=80)
    grey = np.atleast_3d(small).mean(axis=2)
    # The root favours a region full of texture over one with a single hard edge.
    activity = np.sqrt(sum(np.abs(np.diff(grey, axis=a, prepend=grey.take([0], a))) for a in (0, 1)))
    height, width = min(DETAIL, shape[0]), min(DETAIL, shape[1])
    rows, cols = max(height // factor, 1), max(width // factor, 1)
    sums = np.pad(activity.cumsum(0).cumsum(1), (1, 0))
    totals = sums[rows:, cols:] - sums[:-rows, cols:] - sums[rows:, :-cols] + sums[:-rows, :-cols]
    row, col = divmod(int(totals.argmax()), totals.shape[1])
    detail = [min(col * factor, shape[1] - width), min(row * factor, shape[0] - height), width, height]
    _save_detail(_displayed(image.pixels[_window(detail)], image), folder / "detail.webp")
    return detail


def save_comparison(image: Image, restored: Windowed, folder: Path, *, detail: list[int], error_scale: float) -> None:
    """Write a reconstruction at the image's own depth, its error with `error_scale` as the brightest, and details."""
    pixels = image.pixels
    samples = Derived(lambda block: to_samples(block, pixels.dtype), restored)
    large = pixels.shape[0] * pixels.shape[1] > LARGE_PIXELS
    # TIFF is written in pieces, and PNG is not.
    suffix = ".tif" if large else default_suffix(pixels.dtype, pixels.shape)
    write_image(folder / f"reconstruction{suffix}", samples, peak=image.peak)
    error = Derived(_largest_error, pixels, restored)
    factor = -(-max(pixels.shape[:2]) // _LARGE_ERROR_SIDE) if large else 1
    _coloured(reduced(error, (factor, factor)), error_scale).save(folder / "error.png", compress_level=1)
    _save_detail(_displayed(restored[_window(detail)], image), folder / "detail.webp")
    _save_detail(_coloured(error[_window(detail)], error_scale), folder / "error-detail.webp")


def _largest_error(original: np.ndarray, restored: np.ndarray) -> np.ndarray:
    # NumPy's own reduction is slow along a short last axis.
    return reduce(np.maximum, np.moveaxis(np.atleast_3d(np.abs(np.subtract(original, restored, dtype=float))), 2, 0))


def _window(detail: list[int]) -> Window:
    left, top, width, height = detail
    return slice(top, top + height), slice(left, left + width)


def _save_detail(picture: Pillow.Image, path: Path) -> None:
    # A lossy preview would add artefacts of its own to those under study.
    picture.save(path, lossless=True, method=2, quality=50)


def _displayed(samples: Any, image: Image) -> Pillow.Image:
    """Eight bits of the colour channels, or of the first channel if there are not three."""
    planes = np.atleast_3d(np.asarray(samples, float))
    shown = planes[..., :3] if planes.shape[2] - image.has_alpha == 3 else planes[..., 0]
    middle = 127.5 if image.peak_source == "signed range" else 0
    return Pillow.fromarray(to_samples(shown * (255 / image.peak) + middle, np.uint8))


def _coloured(error: np.ndarray, scale: float) -> Pillow.Image:
    shares = (error / (scale or 1)).clip(0, 1)
    picture = Pillow.fromarray(np.rint(shares * (len(ERROR_COLOURS) - 1)).astype(np.uint8))
    picture.putpalette(ERROR_COLOURS.tobytes())
    return picture
