import runpy
from pathlib import Path

import numpy as np
import pytest

from subband.filters import filter_metrics, load_bank
from subband.filters.design.options import DESIGNERS
from subband.filters.design.recipes import design_bank
from subband.pipeline import decompose, reconstruct

RECIPES = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "make_presets.py"))["RECIPES"]
SIZE = 640  # The parallelogram's corners fall on this grid.
W1, W2 = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(SIZE)] * 2, indexing="ij")


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "directional"])
def test_a_preset_is_what_its_recipe_designs(name):
    preset, options = load_bank(name), dict(RECIPES[name])
    wanted = DESIGNERS[options.pop("family")].options(options).model_dump(mode="json")
    assert {"family": preset.family, **wanted}.items() >= preset.recipe.items()

    again = design_bank(preset.recipe)
    assert again.recipe == preset.recipe
    # Another BLAS ends an iteration at a slightly different place, so responses are compared and not digits.
    w = np.linspace(-np.pi, np.pi, 37)
    assert np.abs(again.response(w[:, None], w) - preset.response(w[:, None], w)).max() < 5e-3
    attenuation = filter_metrics(preset)["stopband_attenuation_db"]
    assert filter_metrics(again)["stopband_attenuation_db"] == pytest.approx(attenuation, abs=0.1)


def test_the_directional_preset_is_what_its_recipe_designs():
    preset = load_bank("directional")
    again = load_bank(preset.recipe)
    assert again.directions == preset.directions == RECIPES["directional"]["directions"]
    for mine, theirs in zip(preset.banks(), again.banks(), strict=True):
        np.testing.assert_allclose(mine.response(W1[::17], W2[::17]), theirs.response(W1[::17], W2[::17]), atol=1e-6)


def through_the_transform(name):
    """The lowpass's impulse response and the phase of analysis with the papers' synthesis, from impulses."""
    impulse = np.zeros((SIZE, SIZE))
    impulse[0, 0] = 1
    bands = decompose(impulse, name, 1, "periodic")
    phase = np.angle(np.fft.fft2(reconstruct(bands, "paper")))
    bands[1, 0], bands[1, 1] = np.zeros_like(bands[1, 0]), np.zeros_like(bands[1, 1])
    bands[1, 0][0, 0] = 1
    basis = reconstruct(bands)
    # The bank is orthonormal, so analysis with that basis function must give back the single 1.
    assert np.allclose(decompose(basis, name, 1, "periodic")[1, 0], bands[1, 0], atol=1e-10)
    return basis / np.sqrt(2), phase


DIAMOND = np.abs(W1) + np.abs(W2) >= np.pi + 1.2
PARALLELOGRAM = (np.abs(W1) <= 0.8 * np.pi + 1e-9) & (np.abs(2 * (W2 % (2 * np.pi) - np.pi) - W1) <= 0.8 * np.pi + 1e-9)


@pytest.mark.parametrize(
    ("name", "stopband", "least_db", "most_rad"),
    [
        ("qqmf-paper", DIAMOND, 62, 0.014),
        ("pqmf-paper", PARALLELOGRAM, 21, 0.095),
        ("qqmf", DIAMOND, 80, 0.0125),
        ("pqmf", PARALLELOGRAM, 28.2, 0.0826),
    ],
)
def test_figures_measured_through_the_transform(name, stopband, least_db, most_rad):
    basis, phase = through_the_transform(name)
    gains = np.abs(np.fft.fft2(basis))[stopband]
    if stopband is DIAMOND:
        # No DFT grid has points on this edge, where the error peaks.
        along, taps = np.linspace(1.2, np.pi, 200), np.fft.fftfreq(SIZE, 1 / SIZE)
        down, across = (np.exp(1j * np.outer(w, taps)) for w in (along, along[::-1]))
        gains = np.append(gains, np.abs(np.sum(down @ basis * across, axis=1)))
    attenuation, metrics = -20 * np.log10(gains.max()), filter_metrics(name)
    # The continuous bands hold every grid, so the reported figures can only be the worse ones.
    assert least_db <= metrics["stopband_attenuation_db"] <= attenuation + 1e-6
    assert np.abs(phase).max() - 1e-9 <= metrics["peak_phase_error_rad"] <= most_rad
    assert metrics["stopband_attenuation_db"] == pytest.approx(attenuation, abs=0.05)
    assert metrics["peak_phase_error_rad"] == pytest.approx(np.abs(phase).max(), rel=0.005)
