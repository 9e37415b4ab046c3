"""The windows of the user's images that a fit works on, and their division into fitted and held-out ones."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from subband.datasets import Image, ImageError, find_images, open_image
from subband.datasets.reading import array_image
from subband.pipeline.transform.fill import as_nan, fill_missing

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Mapping[str, Any]

_SHORTEST_SIDE = 32
_MOST_PLANES = 6


class Window(NamedTuple):
    """The most rows and columns to take of an image, and what their first must be a multiple of.

    Keeping to the image's own grid of blocks matters to a block transform, if the image was once a JPEG.
    """

    side: int
    alignment: int = 32


@dataclass(frozen=True, eq=False)
class Sample:
    """A window of one plane of an image, as (rows, cols) or (rows, cols, channels), in the image's own dtype.

    `whole` is the rows and columns of the plane that it was cut from.
    """

    name: str
    pixels: np.ndarray
    whole: tuple[int, int]

    @cached_property
    def filled(self) -> np.ndarray:
        """The samples as (rows, cols, channels) of float64, with the missing ones filled smoothly."""
        return fill_missing(np.atleast_3d(as_nan(self.pixels, np.dtype(float))))

    @property
    def grey(self) -> np.ndarray:
        """The mean of the channels, scaled to a largest magnitude of 1."""
        grey = self.filled.mean(axis=2)
        return grey / (np.abs(grey).max() or 1)

    @cached_property
    def span(self) -> float:
        """The range of the known samples."""
        samples = as_nan(self.pixels, np.dtype(float))
        return float(np.nanmax(samples) - np.nanmin(samples))

    @property
    def pixel_count(self) -> int:
        return self.pixels.shape[0] * self.pixels.shape[1]

    @cached_property
    def known_count(self) -> int:
        """How many samples are not missing."""
        return int(np.count_nonzero(~np.isnan(as_nan(self.pixels, np.dtype(float)))))

    @property
    def channel_axis(self) -> int | None:
        return 2 if self.pixels.ndim == 3 else None

    def quality_db(self, decoded: np.ndarray) -> float:
        """The PSNR of the known samples, with their range as the peak."""
        errors = (as_nan(self.pixels, np.dtype(float)) - np.asarray(decoded)) / self.span
        mean = float(np.nanmean(errors**2))
        return -10 * math.log10(mean) if mean else math.inf

    def cropped(self, side: int) -> Sample:
        """A window of this one, of at most `side` rows and columns."""
        window = _best_window(self.pixels.__getitem__, self.pixels.shape, Window(side))
        return self if window is None else dataclasses.replace(self, pixels=window)

    def halves(self) -> list[Sample]:
        """The two halves of the longer axis, less any that has nothing to code."""
        halves = np.array_split(self.pixels, 2, axis=int(np.argmax(self.pixels.shape[:2])))
        named = zip(("first", "second"), halves, strict=True)
        return [Sample(f"{self.name} ({part} half)", half, self.whole) for part, half in named if _known_share(half)]


@dataclass
class Division:
    """Samples to fit and choose on, samples for measuring only, why any input was unusable, and what else to know."""

    fitted: list[Sample] = field(default_factory=list)
    held_out: list[Sample] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def divide(inputs: Inputs, most: int, window: Window) -> Division:
    """Read up to `most` windows, and hold out every third image, starting with the second.

    The planes of a stack stay together, unless it is the only image. A single plane is halved.
    """
    openers, division = _openers(inputs), Division()
    names = list(openers)[:: max(1, math.ceil(len(openers) / most))]
    if len(names) < len(openers):
        division.notes.append(f"{len(names)} of the {len(openers)} images were read, spread evenly over the list.")
    groups, seen = [], set()
    for name in names:
        try:
            group = list(_samples(name, openers[name](), min(_MOST_PLANES, max(1, most // len(names))), window))
        except ValueError as error:
            division.failures.append(str(error) if isinstance(error, ImageError) else f"{name}: {error}")
            continue
        digest = hashlib.sha256(b"".join(np.asarray(sample.pixels).tobytes() for sample in group)).digest()
        if digest in seen:
            division.notes.append(f"{name} was passed over: it is a copy of another image, so it could test nothing.")
        else:
            seen.add(digest)
            groups.append(group)
    if not groups:
        reason = division.failures[0] if division.failures else "give a folder that holds images, or their files"
        raise ValueError(f"there is no image to fit on; {reason}")
    if len(groups) == 1:
        groups = [[part] for part in (groups[0] if len(groups[0]) > 1 else groups[0][0].halves())]
        if len(groups) < 2:
            raise ValueError(f"{names[0]}: half of this image is blank, so nothing is left to test on; add another")
        division.notes.append("The held-out samples come from the same image as the others, so new images may differ.")
    for index, group in enumerate(groups):
        (division.held_out if index % 3 == 1 else division.fitted).extend(group)
    if any(max(sample.whole) > window.side for sample in division.held_out):
        division.notes.append(f"Larger images were measured on a window of at most {window.side} pixels a side.")
    return division


def _openers(inputs: Inputs) -> dict[str, Callable[[], Image]]:
    if isinstance(inputs, Mapping):
        return {str(name): partial(array_image, np.asanyarray(pixels)) for name, pixels in inputs.items()}
    given = [inputs] if isinstance(inputs, str | os.PathLike) or not isinstance(inputs, Iterable) else list(inputs)
    if not all(isinstance(item, str | os.PathLike) for item in given):
        raise ValueError("inputs must be files, folders or patterns, or a mapping from names to arrays")
    return {file.name: partial(open_image, file.path, stack=True) for file in find_images(given).images}


def _samples(name: str, image: Image, most_planes: int, window: Window) -> Iterator[Sample]:
    """A window of each of a few planes, spread over the stack."""
    pixels, (y, x) = image.pixels, image.spatial_axes
    whole = pixels.shape[y], pixels.shape[x]
    if min(whole) < _SHORTEST_SIDE:
        raise ValueError(f"too small to fit on; both sides need {_SHORTEST_SIDE} pixels")
    others = [axis for axis, letter in enumerate(image.axes) if letter not in "YXS"]
    sizes = [pixels.shape[axis] for axis in others]
    total, order = math.prod(sizes), [image.axes.index(letter) for letter in "YXS" if letter in image.axes]

    def read(plane: int, place: tuple[slice, slice]) -> np.ndarray:
        key: list[Any] = [slice(None)] * len(image.axes)
        for axis, index in zip((y, x, *others), (*place, *map(int, np.unravel_index(plane, sizes))), strict=True):
            key[axis] = index
        block = np.asanyarray(pixels[tuple(key)]).transpose(np.argsort(np.argsort(order)))
        return _codable(block[..., :-1] if image.has_alpha else block)

    count, found = min(total, most_planes), False
    for plane in ((2 * index + 1) * total // (2 * count) for index in range(count)):
        if (block := _best_window(partial(read, plane), whole, window)) is not None:
            found = True
            yield Sample(f"{name} (plane {plane})" if total > 1 else name, block, whole)
    if not found:
        raise ValueError("a constant or nearly empty image has nothing to fit on")


def _codable(block: np.ndarray) -> np.ndarray:
    """A copy in a dtype that the coder takes."""
    if block.dtype.kind not in "biuf" or np.isinf(np.ma.filled(block, 0)).any():
        raise ValueError("its samples must be real and finite, or NaN where they are missing")
    unusual = block.dtype.itemsize > 4 or block.dtype.name == "float16"
    return block.astype("uint8" if block.dtype == bool else "float64" if unusual else block.dtype.name, order="C")


def _best_window(read: Callable[[Any], np.ndarray], shape: tuple[int, ...], window: Window) -> np.ndarray | None:
    """The central window if most of it is known and it is not constant; otherwise the best of nine. None if none is."""
    side, unit = window
    starts = (dict.fromkeys(max(0, size - side) * part // 2 // unit * unit for part in (1, 0, 2)) for size in shape[:2])
    best, most = None, 0.0
    for top, left in product(*starts):
        block = read(np.s_[top : top + side, left : left + side])
        if (share := _known_share(block)) > most:
            best, most = block, share
        if most >= 0.5:
            break
    return best


def _known_share(window: np.ndarray) -> float:
    """The share of the samples that are not missing, or 0 if they are constant or too few to learn from."""
    samples = as_nan(window, np.dtype(float)).reshape(window.shape[0] * window.shape[1], -1)
    known = samples[~np.isnan(samples).any(axis=1)]
    return len(known) / len(samples) if len(known) >= 256 and np.ptp(known, axis=0).any() else 0.0
