"""The estimated size of images under a tree of all-pass splits, as a smooth function of the coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from subband.filters.design.coding_gain import PARALLELOGRAM_TREE, QUINCUNX_TREE, SEPARABLE_TREE
from subband.filters.design.structures import Structure
from subband.pipeline.coding.estimate import cost_and_gradient

PATCH = 128
_OCTAVES = 4


class Octave(NamedTuple):
    """Two splits that together halve both axes.

    `splits[s]` is the matrix that takes the image's (ω₁, ω₂) to those of split s. The first split's highpass is split
    again if `whole_highpass` is None. Otherwise it is one band on every other column, and that number is how far its
    odd rows are shifted.
    """

    splits: np.ndarray
    whole_highpass: int | None


QUINCUNX = Octave(QUINCUNX_TREE.splits[:2, 0], 1)
PARALLELOGRAM = Octave(PARALLELOGRAM_TREE.splits[:2, 0], 0)
FOUR_PARALLELOGRAMS = Octave(PARALLELOGRAM.splits, None)
SEPARABLE = Octave(SEPARABLE_TREE.splits[0], None)


def periodic_patches(images: Sequence[np.ndarray], count: int) -> np.ndarray:
    """Up to `count` squares that are spread over the images, less the smooth part that makes their edges differ.

    That part is Moisan's, from "Periodic plus smooth image decomposition". Left in, it would look like an edge.
    """
    tiles = []
    for image in images:
        image = np.pad(image, [(0, max(0, PATCH - side)) for side in image.shape], mode="reflect")
        tops, lefts = (np.linspace(0, side - PATCH, side // PATCH).astype(int) for side in image.shape)
        tiles += [image[top : top + PATCH, left : left + PATCH] for top in tops for left in lefts]
    # An even stride could keep to one column of tiles.
    patches = np.array([tiles[index] for index in np.random.default_rng(0).permutation(len(tiles))[:count]], float)
    jumps = np.zeros(patches.shape)
    for into, values in ((jumps, patches), (jumps.swapaxes(1, 2), patches.swapaxes(1, 2))):
        into[:, 0] += values[:, -1] - values[:, 0]
        into[:, -1] += values[:, 0] - values[:, -1]
    cosines = 2 * np.cos(2 * np.pi * np.arange(PATCH) / PATCH) - 2
    laplacian = cosines[:, None] + cosines[: PATCH // 2 + 1]
    laplacian[0, 0] = np.inf
    patches -= fft.irfft2(fft.rfft2(jumps) / laplacian)
    return (patches - patches.mean(axis=(1, 2), keepdims=True)).astype(np.float32)


class AllpassCost:
    """The cost in bits of periodic `patches`, in units of their steps, under `structure` repeated as `octave` says.

    `points` are the frequencies at which the all-passes are evaluated.
    """

    def __init__(self, structure: Structure, octave: Octave, patches: np.ndarray) -> None:
        self.structure, self.octave, self.patches = structure, octave, patches
        bins = np.einsum("sij,jrc->isrc", octave.splits, np.indices((PATCH, PATCH // 2 + 1))) % PATCH
        distinct, places = np.unique(bins[0] * PATCH + bins[1], return_inverse=True)
        self.places = places.reshape(bins[0].shape)
        self.points = 2 * np.pi / PATCH * (distinct // PATCH), 2 * np.pi / PATCH * (distinct % PATCH)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        branches = np.exp(-2j * self.structure.phases(x, *self.points)) / np.sqrt(2)
        # The transform takes each output at the later of its two samples.
        branches[0] *= np.exp(1j * self.points[1])
        by_phase = np.zeros(branches.shape)
        value, _ = self._descend(self.patches, branches.astype(np.complex64), by_phase)
        return value, np.einsum("bp,bpx->x", by_phase, self.structure.jacobians(x, *self.points))

    def _bands(self, size: int) -> list[tuple[tuple[int, ...], tuple[np.ndarray, np.ndarray]]]:
        """Each band's sign at each split (−1 for the highpass), and its rows and columns. The lowpass is first."""
        even = np.arange(0, size, 2)
        bands = [((one, two), (even[:, None], even)) for one in (1, -1) for two in (1, -1)]
        if self.octave.whole_highpass is None:
            return [*bands]
        rows = np.arange(size)[:, None]
        return [*bands[:2], ((-1,), (rows, even + rows % 2 * self.octave.whole_highpass))]

    def _descend(self, patches: np.ndarray, branches: np.ndarray, by_phase: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost of a lowpass and its derivative by each sample. That by the phases is added to `by_phase`."""
        size = patches.shape[-1]
        if size == PATCH >> _OCTAVES:
            return 0.0, np.zeros_like(patches)
        places = self.places[:, :: PATCH // size, :: PATCH // size]
        first, second = branches[:, places]
        spectra, value = fft.rfft2(patches), 0.0
        by_spectra = np.zeros_like(spectra)
        # A real transform keeps one of each two conjugate columns.
        weights = np.where(np.arange(size // 2 + 1) % (size // 2), 2, 1) / size**2
        for index, (signs, (rows, cols)) in enumerate(self._bands(size)):
            factors = [first[split] + sign * second[split] for split, sign in enumerate(signs)]
            response = math.prod(factors)
            band = fft.irfft2(spectra * response)[:, rows, cols]
            cost, by_band = cost_and_gradient(band) if index else self._descend(band, branches, by_phase)
            value += cost
            spread = np.zeros_like(patches)
            spread[:, rows, cols] = by_band
            by_output = fft.rfft2(spread)
            by_spectra += by_output * np.conj(response)
            by_response = np.sum(by_output.conj() * spectra, axis=0) * weights
            for split, sign in enumerate(signs):
                by_factor = by_response * math.prod(factors[:split] + factors[split + 1 :])
                for total, term in zip(by_phase, (first[split], sign * second[split]), strict=True):
                    total += np.bincount(places[split].ravel(), 2 * (by_factor * term).imag.ravel(), len(total))
        return value, fft.irfft2(by_spectra)
