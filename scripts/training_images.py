"""The crops that the coder's networks are trained on, and their way to coefficients and back."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from subband.datasets import find_images, read_image
from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.coding.v2.colour import lift_colours
from subband.pipeline.coding.v2.entropy.hierarchy import BandHierarchy
from subband.pipeline.coding.v2.entropy.layout import lay_out
from subband.pipeline.coding.v2.header import reversible_form
from subband.pipeline.transform.gain import synthesis_gains


def read_folder(folder: Path, odd_only: bool = False) -> list[np.ndarray]:
    """The images in a folder. With `odd_only`, those whose names start with an odd number of two digits."""
    paths = [file.path for file in find_images([folder]).images]
    return [np.asarray(read_image(path).pixels) for path in paths if not odd_only or int(path.name[:2]) % 2]


def _oriented(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.rot90(pixels[:: rng.choice([1, -1])], int(rng.integers(4)))


def photo_crop(photo: np.ndarray, side: int, rng: np.random.Generator, grey_share: float = 0.1) -> np.ndarray:
    """An 8-bit crop at a random scale and orientation. Shrinking sharpens it and hides any earlier compression."""
    taken = int(min(side * 2 ** rng.uniform(0.2, 2), *photo.shape[:2]))
    top, left = (rng.integers(size - taken + 1) for size in photo.shape[:2])
    crop = Image.fromarray(photo[top : top + taken, left : left + taken])
    crop = crop.resize((min(side, taken),) * 2, Image.Resampling.LANCZOS)
    pixels = np.atleast_3d(_oriented(np.asarray(crop.convert("L") if rng.random() < grey_share else crop), rng))
    grain = rng.normal(size=(*pixels.shape[:2], 1)) + rng.normal(size=pixels.shape) * rng.random()
    return np.clip(np.rint(pixels + grain * max(rng.uniform(-2, 2), 0)), 0, 255)


def scientific_crop(image: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """A crop of one plane, at times shrunk or stretched along an axis, for more spectra than a few files have."""
    plane = Image.fromarray(image.astype(np.float32))
    if rng.random() < 0.5:
        size = (round(length * 2 ** rng.uniform(-0.8, 0.4)) for length in plane.size)
        plane = plane.resize(tuple(size), Image.Resampling.LANCZOS)  # type: ignore[arg-type]
    pixels = _oriented(np.asarray(plane, float), rng)
    top, left = (rng.integers(max(size - side, 0) + 1) for size in pixels.shape)
    return pixels[top : top + side, left : left + side, None]


class Analysis:
    """An image of shape (rows, cols, planes) as one tile of coefficients, much as the encoder prepares it."""

    def __init__(self, pixels: np.ndarray, bank: Any, levels: int | None = None, lossless: bool = False) -> None:
        rows, cols, planes = pixels.shape
        self.offset, self.axes = (pixels.min() + pixels.max()) // 2, np.eye(planes)
        if planes == 3 and not lossless:
            details = np.diff(pixels[::2], axis=1).reshape(-1, 3)
            scatter = (details / np.sqrt(np.sum(details**2, axis=1, keepdims=True) + 64)).T @ details
            self.axes = np.linalg.eigh(scatter + 1e-9)[1][:, ::-1]
        scheme = reversible_form(load_bank(bank)) if lossless else bank
        self.bands = decompose((pixels - self.offset) @ self.axes, scheme, levels, "symmetric", channel_axis=2)
        self.layout = lay_out(BandHierarchy(self.bands.plan), ((0, rows), (0, cols)), planes)
        gains = dict.fromkeys(self.bands, 1.0) if lossless else synthesis_gains(self.bands.plan)
        self.weights = [np.sqrt(gains[key]) for key in self.layout.keys]
        self.coefficients = np.zeros(self.layout.size)
        for number, key in enumerate(self.layout.keys):
            view = self.layout.views(self.coefficients, number)
            view[...] = np.moveaxis(self.bands[key], 2, 0) * self.weights[number]
            if planes == 3 and lossless:
                lift_colours(view)

    def synthesise(self, restored: np.ndarray) -> np.ndarray:
        """The image that coefficients in the tile's layout stand for."""
        for number, key in enumerate(self.layout.keys):
            self.bands[key] = np.moveaxis(self.layout.views(restored, number), 0, 2) / self.weights[number]
        return reconstruct(self.bands) @ self.axes.T + self.offset
