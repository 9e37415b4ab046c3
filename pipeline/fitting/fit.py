"""Designing a bank for coding gain on a set of images, and checking it on images that the fit never saw."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from subband.datasets import ImageError, ImageFile, find_images, open_image
from subband.filters.bank import Bank
from subband.filters.design.recipes import check_recipe, design_bank
from subband.filters.design.spectrum import Spectrum
from subband.pipeline.transform.gain import coding_gain_db
from subband.pipeline.transform.multilevel import decompose

# A spectrum of 25 numbers needs no more than this, and it bounds the time and memory that any folder takes.
_LONGEST_SIDE = 1024
_MOST_IMAGES = 48
_BLOCK = 128
_SHORTEST_SIDE = 32


@dataclass(frozen=True)
class Fit:
    """A fitted bank, and the design that the same recipe gives without the images.

    `gains` maps each image that was left out of the fit to the coding gains in dB of `bank` and `unfitted`, and
    `failures` says why any input could not be used.
    """

    bank: Bank
    unfitted: Bank
    fitted_on: list[str]
    gains: dict[str, tuple[float, float]]
    failures: list[str]


def fit_bank(recipe: Mapping[str, Any], inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> Fit:
    """Design `recipe`'s bank for the spectrum of two images in three, and measure it on the rest.

    A single image is cut into two halves, one for each purpose. Images count by the mean of their colour channels.
    """
    check_recipe(recipe)
    if recipe["family"] == "complementary" or recipe.get("complex_form"):
        raise ValueError("only a critically sampled bank has a coding gain to fit; this one makes twice the data")
    if recipe.get("method") == "paper":
        raise ValueError("the paper method takes no account of images; drop it, or drop the fit")
    images, failures = _read(find_images(inputs).images)
    if len(images) == 1:
        ((name, image),) = images.items()
        halves = np.array_split(image, 2, axis=int(np.argmax(image.shape)))
        images = {f"{name} ({part} half)": half for part, half in zip(("first", "second"), halves, strict=True)}
    held_out = list(images)[1::3]
    fitted_on = [name for name in images if name not in held_out]
    spectrum = estimate_spectrum([images[name] for name in fitted_on])
    bank, unfitted = design_bank({**recipe, "method": "coding-gain", "spectrum": spectrum}), design_bank(recipe)
    gains = {name: (_gain(images[name], bank), _gain(images[name], unfitted)) for name in held_out}
    return Fit(bank, unfitted, fitted_on, gains, failures)


def estimate_spectrum(images: list[np.ndarray]) -> Spectrum:
    """The model nearest to the geometric mean of grey images' Welch periodograms, so that each image counts alike."""
    block = min(_BLOCK, *(side for image in images for side in image.shape))
    window = np.outer(*[hann(block, sym=False)] * 2)
    logarithms = []
    for image in images:
        blocks = sliding_window_view(image, (block, block))[:: block // 2, :: block // 2]
        spectra = np.fft.fft2((blocks - blocks.mean(axis=(2, 3), keepdims=True)) * window)
        power = np.mean(np.abs(spectra) ** 2, axis=(0, 1))
        # Drawings have exact zeros in their spectra, which no coder could profit from.
        logarithms.append(np.log(power + 1e-8 * power.mean() + np.finfo(float).tiny))
    return Spectrum.fit(np.mean(logarithms, axis=0))


def _gain(image: np.ndarray, bank: Bank) -> float:
    return coding_gain_db(decompose(image, bank))


def _read(files: list[ImageFile]) -> tuple[dict[str, np.ndarray], list[str]]:
    """The grey centres of the usable images, spread over the list if it is long, and the faults of the others."""
    images, failures = {}, []
    for file in files[:: max(1, math.ceil(len(files) / _MOST_IMAGES))]:
        try:
            grey = _grey_centre(file)
        except ImageError as error:
            failures.append(str(error))
            continue
        if min(grey.shape) < _SHORTEST_SIDE:
            failures.append(f"{file.name}: too small to fit on; both sides need {_SHORTEST_SIDE} pixels")
        elif np.ptp(grey) == 0:
            failures.append(f"{file.name}: a constant image has no spectrum to fit")
        else:
            images[file.name] = grey / np.abs(grey).max()
    if not images:
        raise ValueError(f"there is no image to fit on{'; ' + failures[0] if failures else ''}")
    return images, failures


def _grey_centre(file: ImageFile) -> np.ndarray:
    image = open_image(file.path)
    rows, cols = (max(0, (side - _LONGEST_SIDE) // 2) for side in image.pixels.shape[:2])
    pixels = np.atleast_3d(image.pixels[rows : rows + _LONGEST_SIDE, cols : cols + _LONGEST_SIDE])
    return pixels[..., : pixels.shape[2] - image.has_alpha].mean(axis=2, dtype=float)
