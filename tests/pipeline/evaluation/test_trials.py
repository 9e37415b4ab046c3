"""Error bounds, equal terms and noise as settings of a run."""

from dataclasses import replace

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from subband.filters import load_bank
from subband.pipeline import decode, denoise, encode, run_experiment


def test_a_relative_bound_follows_each_images_range(photo):
    images = {"small": photo[:40, :48, 0] * np.float32(1e-3), "large": photo[40:80, :48, 0] * 50.0 - 7000}
    rows = run_experiment({"images": images, "banks": "cdf97", "codecs": ["sperr", "sz3", "zfp"], "max_error": "1%"})
    assert [row["setting"] for row in rows] == ["max error 1%"] * 8
    for row in rows:
        assert row["target_max_error"] == pytest.approx(np.ptp(images[row["image"]]) / 100)
        assert 0 < row["max_abs_error"] <= row["target_max_error"]
    assert rows[0]["bytes"] == len(encode(images["small"], max_error=rows[0]["target_max_error"], bank="cdf97"))


def test_a_constant_image_is_kept_exactly_under_a_relative_bound():
    (row,) = run_experiment({"images": np.full((20, 20), 3.5), "banks": "cdf97", "max_error": "1%"})
    assert row["max_abs_error"] == row["target_max_error"] == 0


def test_a_users_design_has_as_many_bytes_for_the_image_as_a_preset(photo):
    preset = load_bank("allpass")
    mine = replace(preset, first=preset.first * np.r_[1, np.full(len(preset.first) - 1, 1 + 1e-5)], name="mine")
    ours, theirs = run_experiment({"images": photo[:48, :64], "banks": [preset, mine], "bpp": 1})
    assert ours["equal_terms_bytes"] == ours["bytes"] < theirs["bytes"]
    assert theirs["bytes"] - theirs["equal_terms_bytes"] == theirs["design_bytes"] - ours["design_bytes"]
    assert 0.98 < theirs["equal_terms_bpp"] <= 1 < theirs["bpp"]
    assert theirs["psnr_db"] == pytest.approx(ours["psnr_db"], abs=0.1)


def test_only_the_coders_own_choice_gets_what_was_trained_for_one_bank(photo):
    pixels = photo[:64, :64]
    rows = run_experiment({"images": pixels, "banks": ["cdf97", "default"], "bpp": 0.7})
    for row, bank in zip(rows, ["cdf97", None], strict=True):
        assert row["psnr_db"] == pytest.approx(
            peak_signal_noise_ratio(pixels, decode(encode(pixels, bpp=0.7, bank=bank)))
        )


@pytest.mark.filterwarnings("ignore:Level value")
def test_every_denoiser_gets_the_same_seeded_noise(photo):
    restoration = pytest.importorskip("skimage.restoration")
    pytest.importorskip("pywt")
    clean = photo[:48, :64]
    ours, theirs = run_experiment({"images": clean, "banks": "cdf97", "noise": 20, "seed": 5})
    noisy = clean + 20 * np.random.default_rng([5, 0]).standard_normal(clean.shape)
    options = {"wavelet": "sym8", "sigma": 20 / 255, "channel_axis": -1, "convert2ycbcr": True}
    baseline = 255 * restoration.cycle_spin(
        noisy / 255, restoration.denoise_wavelet, 3, func_kw=options, channel_axis=-1
    )
    expected = noisy, denoise(noisy, "cdf97", 20), baseline
    assert [ours["noisy_psnr_db"], ours["psnr_db"], theirs["psnr_db"]] == pytest.approx(
        [peak_signal_noise_ratio(clean.astype(float), each, data_range=255) for each in expected], abs=1e-3
    )
    assert (theirs["bank"], theirs["noisy_psnr_db"]) == ("skimage-wavelet", ours["noisy_psnr_db"])
    assert theirs["psnr_db"] > theirs["noisy_psnr_db"] + 4
