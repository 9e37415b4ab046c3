import numpy as np
import pytest

from subband.filters.design.recipes import design_bank
from subband.filters.design.spectrum import Spectrum
from subband.pipeline import decompose
from subband.pipeline.fitting.fit import estimate_spectrum, fit_bank
from subband.pipeline.transform.gain import coding_gain_db

GRAIN = Spectrum(slope=0.8, cepstrum=[[0, 0, 0.5], [1.5, 0, -1.5]])


def texture(seed, size=128):
    w = 2 * np.pi * np.fft.fftfreq(size)
    noise = np.fft.fft2(np.random.default_rng(seed).normal(size=(size, size)))
    image = np.fft.ifft2(noise * np.sqrt(GRAIN(w[:, None], w))).real
    return (image - image.min()) / np.ptp(image)


def test_a_known_spectrum_is_recovered():
    spectrum = estimate_spectrum([texture(seed, 256) for seed in range(3)])
    w = np.linspace(0.3, 6, 40)
    assert np.log(spectrum(w[:, None], w) / GRAIN(w[:, None], w)).std() < 0.1


def test_a_fit_gains_on_unseen_images_and_can_be_redesigned_without_them(tmp_path):
    for seed in range(5):
        np.save(tmp_path / f"{seed}.npy", texture(seed))
    (tmp_path / "broken.png").write_bytes(b"not an image")
    np.save(tmp_path / "flat.npy", np.zeros((64, 64)))
    fit = fit_bank({"family": "pqmf", "orders": (1, 2)}, tmp_path)
    assert (fit.fitted_on, list(fit.gains)) == (["0.npy", "2.npy", "3.npy"], ["1.npy", "4.npy"])
    assert len(fit.failures) == 2
    assert all(fitted > unfitted for fitted, unfitted in fit.gains.values())
    assert fit.gains["4.npy"][0] == pytest.approx(coding_gain_db(decompose(texture(4), design_bank(fit.bank.recipe))))


def test_a_single_image_is_halved(tmp_path):
    np.save(tmp_path / "one.npy", texture(0))
    fit = fit_bank({"family": "pfb", "channels": 4}, tmp_path)
    assert (fit.fitted_on, list(fit.gains)) == (["one.npy (first half)"], ["one.npy (second half)"])


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"family": "complementary"}, "critically sampled"),
        ({"family": "qqmf", "method": "paper"}, "no account of images"),
        ({"family": "allpass"}, "no image to fit on; tiny.npy: too small"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, recipe, message):
    np.save(tmp_path / "tiny.npy", texture(0, 8))
    with pytest.raises(ValueError, match=message):
        fit_bank(recipe, tmp_path)
