"""The FIR presets against their definitions."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct

BASELINES = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "make_baselines.py"))["baselines"]()
W1, W2 = np.random.default_rng(1).uniform(-np.pi, np.pi, (2, 50))


@pytest.mark.parametrize("name", BASELINES)
def test_a_preset_is_what_the_script_builds_and_needs_no_margin(name, rng):
    assert np.allclose(load_bank(name).response(W1, W2), BASELINES[name][0].response(W1, W2), rtol=0, atol=1e-13)
    image = rng.uniform(0, 255, (64, 64))
    bands = decompose(image, name, 2)
    assert bands.redundancy == 1
    assert abs(reconstruct(bands, "paper") - image).max() < 1e-8


def test_dct8_is_the_dct_of_each_block(rng):
    image = rng.normal(size=(16, 24))
    bands, block = decompose(image, "dct8", 1), fft.dctn(image[8:, 16:], norm="ortho")
    assert np.allclose([bands[1, channel][1, 2] for channel in range(64)], block.ravel())


def test_mlt8_has_malvars_basis_functions(rng):
    signal, n = rng.normal(size=32), np.arange(16)
    basis = np.sin(np.pi * (n + 0.5) / 16) * np.cos(np.outer(np.arange(8) + 0.5, n + 4.5) * np.pi / 8) / 2
    bands = decompose(signal, "mlt8", 1, "periodic")
    assert np.allclose([abs(bands[1, channel][1]) for channel in range(8)], abs(basis @ signal[4:20]))


def test_quincunx53_has_the_published_taps():
    lowpass = [[0, 0, -1, 0, 0], [0, -2, 4, -2, 0], [-1, 4, 28, 4, -1], [0, -2, 4, -2, 0], [0, 0, -1, 0, 0]]
    assert np.allclose(load_bank("quincunx53").analysis[0] * 32 / np.sqrt(2), lowpass)


def test_mcclellan97_is_the_wavelet_at_the_transformed_frequency():
    w = np.arccos((np.cos(W1) + np.cos(W2)) / 2)
    assert np.allclose(abs(load_bank("mcclellan97").response(W1, W2)), abs(load_bank("cdf97").response_1d(w)))


def test_the_ladder_is_made_of_its_1d_filter_along_the_diagonals():
    def beta(w):
        return 2 * np.cos(np.outer(w, np.arange(6) + 0.5)) @ [0.63, -0.193, 0.0972, -0.0526, 0.0272, -0.0144]

    step, (lowpass, highpass) = beta(W1 + W2) * beta(W1 - W2), abs(load_bank("ladder").response(W1, W2))
    assert np.allclose(lowpass * highpass, abs((1 + step) * (1 - step * (1 + step) / 2)))
