import math

import numpy as np
import pytest
from skimage.measure import block_reduce
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from subband.pipeline.evaluation.quality import compare
from subband.pipeline.evaluation.tiles import reduced


@pytest.mark.parametrize("tile", [1024, 64, 41, 5])
@pytest.mark.parametrize("colour", [True, False])
def test_measures_match_scikit_image_whatever_the_tile(photo, rng, tile, colour):
    original = photo[: 8 * tile + 3, : 3 * tile + 2] if colour else photo[: 8 * tile + 3, : 3 * tile + 2, 1]
    noisy = np.clip(original + rng.normal(0, 6, original.shape), 0, 255).astype(np.uint8)
    found = compare(original, noisy, 255, tile=tile)
    assert found["psnr_db"] == pytest.approx(peak_signal_noise_ratio(original, noisy), abs=1e-10)
    ssim = structural_similarity(original, noisy, channel_axis=-1 if colour else None)
    assert found["ssim"] == pytest.approx(ssim, abs=1e-11)
    assert found["max_abs_error"] == np.abs(original.astype(int) - noisy).max()


def test_an_exact_copy_of_a_tiny_image():
    pixels = np.ones((1, 9), np.uint16)
    assert compare(pixels, pixels, 65535) == {"psnr_db": math.inf, "ssim": None, "mse": 0, "max_abs_error": 0}


def test_reduction_across_tiles_is_the_mean_of_each_block(rng):
    values = rng.random((2101, 17, 2))
    expected = block_reduce(values, (3, 5, 1), np.nanmean, cval=np.nan)
    np.testing.assert_allclose(reduced(values, (3, 5)), expected)
