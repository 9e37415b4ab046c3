"""Measuring a bank as a denoiser: seeded noise, and scikit-image's wavelet denoiser as the baseline."""

from __future__ import annotations

from importlib.util import find_spec

import numpy as np

from subband.filters.scheme import Scheme
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.denoising.denoise import denoise
from subband.pipeline.evaluation.targets import in_units
from subband.pipeline.evaluation.tiles import as_floats
from subband.pipeline.evaluation.trials import SharedWork, Trial, channel_axis, require_small, timed
from subband.pipeline.transform.fill import fill_missing

BASELINE_METHOD = (
    "scikit-image's denoise_wavelet given the true σ: sym8, BayesShrink with soft thresholds, in YCbCr for colour, "
    "cycle-spun over 16 shifts"
)


def has_baseline() -> bool:
    """Whether PyWavelets, which scikit-image's denoiser needs, is installed."""
    return find_spec("pywt") is not None


def noise_trial(entry: Entry, shared: SharedWork, trial: Trial, pictures: bool) -> Record:
    """Gaussian noise is added and removed. Every method gets the same noise, and nothing is rounded or clipped."""
    assert trial.target.noise is not None
    require_small(shared.source, "a run with noise")
    original, method = shared.original, shared.method
    clean, sigma = as_floats(original.pixels), in_units(trial.target.noise, shared.source.span)
    noisy = clean + sigma * np.random.default_rng([trial.seed, original.index]).standard_normal(clean.shape)
    if isinstance(bank := method.bank, Scheme):
        restored, seconds = timed(
            lambda: denoise(noisy, bank, sigma, levels=method.levels, channel_axis=channel_axis(noisy))
        )
    else:
        restored, seconds = timed(lambda: _wavelet_denoised(noisy, sigma))
    if np.ma.isMaskedArray(original.pixels):
        restored = np.ma.MaskedArray(restored, original.pixels.mask)
    record = {"noisy_mse": original.reference.compare(noisy, ssim=False)["mse"], "denoise_seconds": seconds}
    return record | original.measure(entry, restored, trial.target, pictures=pictures)


def _wavelet_denoised(noisy: np.ndarray, sigma: float) -> np.ndarray:
    from skimage.restoration import cycle_spin, denoise_wavelet

    if not sigma:
        return noisy
    axis = channel_axis(noisy)
    options = {"wavelet": "sym8", "sigma": 1.0, "channel_axis": axis, "convert2ycbcr": noisy.shape[2:] == (3,)}
    # In units of σ, the denoiser's fixed floor on a band's variance is negligible whatever the image's own units.
    denoised = cycle_spin(fill_missing(noisy) / sigma, denoise_wavelet, 3, func_kw=options, channel_axis=axis)
    return np.where(np.isnan(noisy), np.nan, sigma * denoised)
