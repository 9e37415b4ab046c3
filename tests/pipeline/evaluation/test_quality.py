import math

import numpy as np
import pytest
from skimage import data
from skimage.measure import block_reduce
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from subband.pipeline.evaluation.quality import MEASURES, Reference, compare
from subband.pipeline.evaluation.tiles import reduced

WANG = {"gaussian_weights": True, "use_sample_covariance": False}


@pytest.mark.parametrize("tile", [1024, 64, 41, 5])
@pytest.mark.parametrize("colour", [True, False])
def test_measures_match_scikit_image_whatever_the_tile(photo, rng, tile, colour):
    original = photo[: 8 * tile + 3, : 3 * tile + 2] if colour else photo[: 8 * tile + 3, : 3 * tile + 2, 1]
    noisy = np.clip(original + rng.normal(0, 6, original.shape), 0, 255).astype(np.uint8)
    found = compare(original, noisy, 255, tile=tile)
    assert found["psnr_db"] == pytest.approx(peak_signal_noise_ratio(original, noisy), abs=1e-10)
    ssim = structural_similarity(original, noisy, channel_axis=-1 if colour else None)
    assert found["ssim"] == pytest.approx(ssim, abs=1e-11)
    wang = structural_similarity(original, noisy, channel_axis=-1 if colour else None, **WANG)
    assert found["ssim_gaussian"] == pytest.approx(wang, abs=1e-11)
    assert found["max_abs_error"] == np.abs(original.astype(int) - noisy).max()


def test_an_exact_copy_of_a_tiny_image():
    pixels = np.ones((1, 9), np.uint16)
    assert compare(pixels, pixels, 65535) == dict.fromkeys(MEASURES) | {
        "psnr_db": math.inf,
        "mse": 0,
        "max_abs_error": 0,
    }


@pytest.mark.parametrize(
    ("original", "step", "expected"), [(data.camera(), 32, 0.930411), (data.astronaut()[:192, :256], 16, 0.976210)]
)
def test_ms_ssim_matches_pytorch_msssim(original, step, expected):
    # The figures are from pytorch-msssim 1.0.0, whose window is in single precision.
    assert compare(original, original // step * step + step // 2, 255)["ms_ssim"] == pytest.approx(expected, abs=2e-6)


def test_ms_ssim_needs_161_pixels_and_does_not_depend_on_the_tile():
    original = data.camera()[:161, :375]
    whole, tiled = (compare(original, original // 32 * 32, 255, tile=tile) for tile in (1024, 48))
    assert 0.5 < whole["ms_ssim"] < 1
    assert tiled == pytest.approx(whole, abs=1e-12)
    assert compare(original[1:], original[1:] // 2, 255)["ms_ssim"] is None


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("tile", [1024, 64])
def test_missing_samples_count_for_no_more_than_if_they_were_cut_off(rng, masked, tile):
    original = data.camera()[:200, :260].astype(np.float32)
    noisy = original + rng.normal(0, 5, original.shape)
    expected = compare(original[:, 32:], noisy[:, 32:], 255)
    original[:, :32], noisy[:, :32] = -3e38 if masked else np.nan, 1e9
    holed = np.ma.masked_less(original, 0) if masked else original
    assert compare(holed, noisy, 255, tile=tile) == pytest.approx(expected, abs=1e-10)
    assert compare(holed[:, :32], noisy[:, :32], 255) == dict.fromkeys(MEASURES)


def test_a_sample_lost_on_the_way_is_an_error():
    with pytest.raises(ValueError, match="lacks samples"):
        compare(np.ones((9, 9)), np.where(np.eye(9), np.nan, 1), 1)


def test_a_large_offset_costs_no_digits(rng):
    field, noise = rng.random((40, 40)), rng.normal(0, 0.1, (40, 40))
    near, far = (compare(field + offset, field + noise + offset, 1)["ssim"] for offset in (1e3, 1e9))
    assert far == pytest.approx(near, abs=1e-6)


def test_planes_are_pooled_and_a_reference_can_be_used_again(rng):
    stack = rng.random((20, 30, 2, 3))
    reference, other = Reference(stack, 1), stack + rng.normal(0, 0.1, stack.shape)
    assert reference.compare(stack + 1e-12)["ssim"] == pytest.approx(1, abs=1e-14)
    planes = [compare(stack[..., i, j], other[..., i, j], 1) for i, j in np.ndindex(2, 3)]
    for key in ("mse", "ssim", "ssim_gaussian"):
        assert reference.compare(other)[key] == pytest.approx(np.mean([plane[key] for plane in planes]))


def test_complex_samples_have_an_error_and_no_ssim():
    found = compare(np.full((12, 12), 1j), np.full((12, 12), 3 + 5j), 50)
    assert (found["max_abs_error"], found["psnr_db"], found["ssim"]) == (5, pytest.approx(20), None)


def test_reduction_across_tiles_is_the_mean_of_each_block(rng):
    values = rng.random((2101, 17, 2))
    expected = block_reduce(values, (3, 5, 1), np.nanmean, cval=np.nan)
    np.testing.assert_allclose(reduced(values, (3, 5)), expected)
