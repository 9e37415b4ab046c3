"""The pictures that a run leaves: reconstructions, error images, and the small previews that go into the report."""

from __future__ import annotations

import math
import zlib
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from matplotlib import colormaps
from PIL import Image

from subband.datasets.windows import Windowed
from subband.datasets.writing import default_suffix, write_image
from subband.pipeline.batch.cache import Record
from subband.pipeline.evaluation.targets import Target, in_units
from subband.pipeline.evaluation.tiles import Derived, Window, as_floats, known_samples, reduced, windows
from subband.pipeline.transform.fill import fill_missing
from subband.pipeline.transform.readers import to_samples

DETAIL = 160
"""The side of the part of an image that the report shows pixel for pixel."""

ERROR_COLOURS = np.rint(255 * colormaps["inferno"](np.linspace(0, 1, 64))[:, :3]).astype(np.uint8)

_THUMBNAIL = 384
_LARGE_SIDE = 2048
_MISSING_COLOUR = (70, 110, 160)
# Hot pixels and spikes would otherwise leave the rest of a scientific image in one shade.
_CLIPPED_PERCENT = 0.1
# A transform coder spends about this much on each coefficient that it keeps (Mallat and Falzon, "Analysis of low bit
# rate image transform coding").
_BITS_PER_COEFFICIENT = 6.5


def save_original(pixels: Windowed, peak: float, has_alpha: bool, folder: Path) -> Record:
    """Write a thumbnail and the busiest detail of a plane.

    Returns `detail`, its left, top, width and height, and `display`, the values that are shown as black and white.
    """
    shape, display = pixels.shape, _display_range(pixels, peak, has_alpha)
    factor = -(-max(shape[:2]) // _THUMBNAIL)
    small = _displayed(reduced(pixels, (factor, factor)), display, has_alpha)
    small.save(folder / "thumbnail.webp", quality=80, method=1)
    grey = np.asarray(small.convert("L"), float)
    # The root favours a region full of texture over one with a single hard edge.
    activity = np.sqrt(sum(np.abs(np.diff(grey, axis=a, prepend=grey.take([0], a))) for a in (0, 1)))
    height, width = min(DETAIL, shape[0]), min(DETAIL, shape[1])
    rows, cols = max(height // factor, 1), max(width // factor, 1)
    sums = np.pad(activity.cumsum(0).cumsum(1), (1, 0))
    totals = sums[rows:, cols:] - sums[:-rows, cols:] - sums[rows:, :-cols] + sums[:-rows, :-cols]
    row, col = divmod(int(totals.argmax()), totals.shape[1])
    detail = [min(col * factor, shape[1] - width), min(row * factor, shape[0] - height), width, height]
    _save_detail(folder / "detail.webp", _displayed(pixels[_window(detail)], display, has_alpha))
    return {"detail": detail, "display": display}


def _display_range(pixels: Windowed, peak: float, has_alpha: bool) -> list[float]:
    """Eight-bit images are shown as any viewer shows them. Others seldom fill their type's range, and are stretched."""
    if pixels.dtype == np.uint8:
        return [0.0, peak]
    # An odd stride does not fall in step with the channels.
    stride = math.prod(pixels.shape[:2]) // 2**18 | 1
    blocks = (_shown_channels(pixels[window], has_alpha) for window in windows(pixels.shape))
    samples = np.concatenate([known_samples(block).ravel()[::stride].astype(float) for block in blocks])
    for percent in (_CLIPPED_PERCENT, 0) if samples.size else ():
        low, high = np.percentile(samples, [percent, 100 - percent]).tolist()
        if low < high:
            return [low, high]
    middle = float(samples[0]) if samples.size else 0.0
    return [middle - max(abs(middle), peak) / 2, middle + max(abs(middle), peak) / 2]


class Illustrator:
    """Draws what banks and codecs make of one plane, whose `facts` are those of an `InputImage`."""

    def __init__(self, pixels: Any, facts: Record, metadata: dict[str, Any], *, large: bool) -> None:
        self._pixels, self._facts, self._metadata, self._large = pixels, facts, metadata, large

    @property
    def span(self) -> float:
        """The difference between the values that are shown as white and as black."""
        low, high = self._facts["display"]
        return float(high - low)

    def error_scale(self, target: Target, largest: float) -> float:
        """The error that is drawn brightest. In lossy rows it is the same for all banks, to be compared by eye."""
        if target == Target():
            return largest
        if target.max_error:
            low, high = self._facts["range"]
            return in_units(target.max_error, high - low)
        if self._pixels.dtype == np.uint8 or not (target.bpp or target.keep):
            return self.span / 8
        # A smooth field may be coded to a ten-thousandth of its range, which that scale would leave black.
        errors = self._errors_of_cosines
        share = target.keep or (target.bpp or 0) / _BITS_PER_COEFFICIENT / math.prod(self._pixels.shape[2:])
        expected = float(errors[min(int(share * len(errors)), len(errors) - 1)])
        return min(self.span / 8, float(f"{4 * expected:.1g}") or math.inf)

    @cached_property
    def _errors_of_cosines(self) -> np.ndarray:
        """The detail's root-mean-square error when 0, 1, 2... of its largest cosine coefficients are kept."""
        from scipy.fft import dctn

        detail = fill_missing(self._pixels[_window(self._facts["detail"])])
        energies = np.sort(dctn(np.asarray(detail, float), axes=(0, 1), norm="ortho").ravel() ** 2)
        return np.sqrt(energies.cumsum() / len(energies))[::-1]

    def save_comparison(self, restored: Any, folder: Path, largest_error: float, error_scale: float) -> None:
        """Write the reconstruction at the image's own depth, its error, and the detail of each."""
        self._save_reconstruction(restored, folder, unchanged=largest_error < 0.5)
        factor = -(-max(self._pixels.shape[:2]) // _LARGE_SIDE) if self._large else 1
        error = Derived(_largest_error, self._pixels, restored)
        whole = reduced(error, (factor, factor)) if factor > 1 else error[:, :]
        save_png(folder / "error.png", _coloured(whole, error_scale))
        if self._pixels.dtype != np.uint8:
            save_png(folder / "view.png", self._displayed(reduced(restored, (factor, factor))))
        window = _window(self._facts["detail"])
        _save_detail(folder / "detail.webp", self._displayed(restored[window]))
        _save_detail(folder / "error-detail.webp", _coloured(error[window], error_scale))

    def _save_reconstruction(self, restored: Any, folder: Path, *, unchanged: bool) -> None:
        dtype, shape, peak = self._pixels.dtype, self._pixels.shape, self._facts["peak"]
        complete = self._facts["known"][self._facts["shown"]] == math.prod(shape)
        # TIFF is written in pieces and holds a mask, and PNG does neither.
        path = folder / f"reconstruction{default_suffix(dtype, shape) if complete and not self._large else '.tif'}"
        if path.suffix == ".png" and dtype == np.uint8 and peak == 255:
            path.write_bytes(self._own_png if unchanged else _png(to_samples(np.ma.getdata(restored), dtype)))
        else:
            samples = Derived(lambda block: _rounded(block, dtype), restored)
            write_image(path, samples, peak=peak, metadata=self._metadata if path.suffix == ".tif" else None)

    @cached_property
    def _own_png(self) -> bytes:
        return _png(np.ma.getdata(self._pixels))

    def _displayed(self, samples: np.ndarray) -> Image.Image:
        return _displayed(samples, self._facts["display"], self._facts["has_alpha"])


def _rounded(block: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if np.ma.isMaskedArray(block):
        return np.ma.MaskedArray(to_samples(np.ma.filled(block, 0), dtype), np.ma.getmask(block))
    return to_samples(block, dtype)


def _png(samples: np.ndarray) -> bytes:
    # Searching for runs alone is three times as fast as zlib's usual search, for 6% more bytes on a photograph.
    options = {"level": 1, "strategy": imagecodecs.PNG.STRATEGY.RLE, "filter": imagecodecs.PNG.FILTER.PAETH}
    return bytes(imagecodecs.png_encode(np.ascontiguousarray(samples), **options))


def save_png(path: Path, picture: Image.Image) -> None:
    """Write a picture quickly and without loss."""
    if picture.mode == "P":
        picture.save(path, compress_level=1, compress_type=zlib.Z_RLE)
    else:
        path.write_bytes(_png(np.asarray(picture)))


def _largest_error(original: np.ndarray, restored: np.ndarray) -> np.ndarray:
    """The largest absolute error among each pixel's channels; 0 where all are missing."""
    error = np.subtract(np.ma.getdata(original), np.ma.getdata(restored), dtype=float)
    if np.ma.is_masked(original):
        error[np.ma.getmaskarray(original)] = 0
    # NumPy's own reduction is slow along a short last axis.
    return reduce(np.fmax, np.moveaxis(np.atleast_3d(np.abs(error, out=error)), 2, 0), np.zeros(()))


def _window(detail: list[int]) -> Window:
    left, top, width, height = detail
    return slice(top, top + height), slice(left, left + width)


def _save_detail(path: Path, picture: Image.Image) -> None:
    # A lossy preview would add artefacts of its own to those under study.
    picture.save(path, lossless=True, method=0, quality=0)


def _shown_channels(samples: np.ndarray, has_alpha: bool) -> np.ndarray:
    """The colour channels, or the first channel if there are not three."""
    planes = samples.reshape(*samples.shape[:2], -1)
    return planes[..., :3] if planes.shape[2] - has_alpha == 3 else planes[..., :1]


def _displayed(samples: np.ndarray, display: list[float], has_alpha: bool) -> Image.Image:
    shown = (as_floats(_shown_channels(samples, has_alpha)) - display[0]) * (255 / (display[1] - display[0]))
    if (missing := np.isnan(shown)).any():
        shown = np.where(missing.any(axis=2, keepdims=True), _MISSING_COLOUR, shown)
    return Image.fromarray(to_samples(shown if shown.shape[2] == 3 else shown[..., 0], np.uint8))


def _coloured(error: np.ndarray, scale: float) -> Image.Image:
    shades = np.minimum(error / (scale or 1), 1) * (len(ERROR_COLOURS) - 1) + 0.5
    picture = Image.fromarray(shades.astype(np.uint8))
    picture.putpalette(ERROR_COLOURS.tobytes())
    return picture
