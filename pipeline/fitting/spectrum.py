"""The spectrum of a set of images, which the `coding-gain` method designs for, and the gains that banks reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import hann

from subband.filters.design.spectrum import Spectrum
from subband.filters.scheme import Scheme
from subband.pipeline.fitting.samples import Sample
from subband.pipeline.transform.coding_gain import coding_gain_db
from subband.pipeline.transform.multilevel import decompose

_BLOCK = 128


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


def coding_gains(samples: Sequence[Sample], bank: Scheme, other: Scheme) -> dict[str, tuple[float, float]]:
    """The coding gain in dB of two banks on the mean of each sample's channels."""
    return {
        sample.name: (coding_gain_db(decompose(sample.grey, bank)), coding_gain_db(decompose(sample.grey, other)))
        for sample in samples
    }
