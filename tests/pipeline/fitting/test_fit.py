import numpy as np
import pytest
from skimage import data

from subband.filters.design.recipes import design_bank
from subband.filters.design.spectrum import Spectrum
from subband.pipeline import decompose, encode
from subband.pipeline.fitting.fit import fit_bank
from subband.pipeline.fitting.spectrum import estimate_spectrum
from subband.pipeline.transform.coding_gain import coding_gain_db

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
    fit = fit_bank({"family": "pqmf", "orders": (1, 2), "method": "coding-gain"}, tmp_path)
    assert (fit.fitted_on, list(fit.gains)) == (["0.npy", "2.npy", "3.npy"], ["1.npy", "4.npy"])
    assert len(fit.failures) == 2
    assert all(fitted > unfitted for fitted, unfitted in fit.gains.values())
    assert fit.gains["4.npy"][0] == pytest.approx(coding_gain_db(decompose(texture(4), design_bank(fit.bank.recipe))))


def test_a_recipe_is_fitted_for_file_size_and_gives_its_bank_back():
    photo = data.camera()[64:192, 128:384]
    fit = fit_bank({"family": "allpass", "bits": 10}, {"photo": photo}, max_error=6)
    assert (fit.fitted_on, list(fit.gains)) == (["photo (first half)"], ["photo (second half)"])
    assert (fit.bank.recipe["method"], fit.unfitted.recipe["method"]) == ("rate-distortion", "minimax")
    assert np.array_equal(design_bank(fit.bank.recipe).first, np.round(fit.bank.first * 512) / 512)
    sizes = [len(encode(photo[:, 128:], max_error=6, bank=bank)) for bank in (fit.bank, fit.unfitted, "cdf97")]
    assert sizes[0] < sizes[1]
    assert [fit.chosen.change, fit.runners_up[0].change] == pytest.approx([100 * (n / sizes[2] - 1) for n in sizes[:2]])


def test_the_rate_distortion_method_needs_images():
    with pytest.raises(ValueError, match="--fit FOLDER"):
        design_bank({"family": "qqmf", "method": "rate-distortion"})


@pytest.mark.parametrize(
    ("recipe", "options", "message"),
    [
        ({"family": "complementary"}, {}, "critically sampled"),
        ({"family": "qqmf", "method": "paper"}, {}, "no account of images"),
        ({"family": "allpass"}, {}, "no image to fit on; tiny.npy: too small"),
        ({"family": "pfb"}, {"families": "pfb"}, "names its own family"),
        ({"family": "pfb", "method": "coding-gain"}, {"bpp": 1}, "no effect"),
        ("pfb", {}, 'must be "auto" or a mapping'),
        ("auto", {"families": ["pbf"]}, "did you mean 'pfb'"),
        ("auto", {"families": []}, "families is empty"),
        ("auto", {"bpp": 1, "max_error": 1}, "not both"),
        ("auto", {"bpp": [1, float("nan")]}, "bpp must be"),
        ("auto", {"max_error": "much"}, "max_error must be"),
        ("auto", {"seconds": 0}, "seconds must be"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, recipe, options, message):
    np.save(tmp_path / "tiny.npy", texture(0, 8))
    with pytest.raises(ValueError, match=message):
        fit_bank(recipe, tmp_path, **options)
