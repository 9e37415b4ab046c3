import dask.array as da
import numpy as np
import pytest
from skimage import data
from skimage.restoration import denoise_wavelet

from subband.pipeline import denoise
from subband.pipeline.denoising.noise_level import estimate_sigma


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


@pytest.fixture
def pair(rng):
    clean = data.camera()[100:197, 200:331].astype(float)
    return clean, clean + rng.normal(0, 20, clean.shape)


def test_it_beats_wavelet_shrinkage_with_sigma_given_or_not(pair):
    clean, noisy = pair
    baseline = rms(denoise_wavelet(noisy, sigma=20, wavelet="sym8") - clean)
    assert rms(denoise(noisy, sigma=20) - clean) < 0.85 * baseline
    assert rms(denoise(noisy) - clean) < 0.85 * baseline


@pytest.mark.parametrize("bank", ["qqmf", "directional", "pfb8"])
def test_edges_keep_little_more_noise_than_the_inside(bank, rng):
    left = denoise(rng.normal(0, 20, (96, 96)), bank, 20)
    edge = np.concatenate([left[:2], left[-2:], left.T[:2], left.T[-2:]])
    assert rms(edge) < max(2 * rms(left[8:-8, 8:-8]), 2.5)


def test_channels_gain_from_being_denoised_together(photo, rng):
    noisy = photo + rng.normal(0, 20, photo.shape)
    together, alone = denoise(noisy, sigma=20), denoise(noisy, sigma=20, axes=(0, 1))
    assert rms(together - photo) < 0.9 * rms(alone - photo)
    assert np.array_equal(alone[..., 1], denoise(noisy[..., 1], sigma=20))
    assert np.array_equal(denoise(noisy, sigma=[20, 0, 20])[..., 1], noisy[..., 1])


def test_units_and_offsets_do_not_matter(pair):
    _, noisy = pair
    assert np.allclose((denoise(noisy * 1e-9 + 1, sigma=20e-9) - 1) * 1e9, denoise(noisy, sigma=20), atol=0.05)
    assert denoise(noisy.astype("f4")).dtype == np.float32


def test_missing_samples_stay_missing_and_do_not_leak(pair):
    clean, noisy = pair
    holed = noisy.copy()
    holed[:40, :60] = -9999
    masked = denoise(np.ma.masked_equal(holed, -9999))
    assert np.array_equal(masked.mask, holed == -9999)
    assert rms((masked - clean).compressed()) < 10
    assert np.allclose(denoise(np.where(masked.mask, np.nan, holed)), masked.filled(np.nan), equal_nan=True)
    assert np.isnan(denoise(np.full((8, 8), np.nan))).all()


def test_lazy_arrays_give_the_same_whatever_their_chunks(rng):
    noisy = rng.normal(size=(12, 1100)) + np.sin(np.arange(1100) / 9)
    lazy = denoise(da.from_array(noisy, (5, 300)), "cdf97", 1, levels=2)
    assert np.allclose(lazy.compute(), denoise(noisy, "cdf97", 1, levels=2))


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (300,)])
def test_tiny_images_and_signals(shape, rng):
    assert rms(denoise(5 + rng.normal(size=shape), sigma=1) - 5) < 2
    assert np.array_equal(denoise(np.full(shape, 7, np.uint8)), np.full(shape, 7.0))


def test_the_estimate_of_sigma_ignores_smooth_content(rng):
    rows, cols = np.indices((200, 200))
    assert estimate_sigma(100 * np.sin(rows / 3 + cols / 2) + rng.normal(0, 2, rows.shape)) == pytest.approx(
        2, rel=0.03
    )


@pytest.mark.parametrize("sigma", [-1, np.nan, "20", [1, 2]])
def test_a_wrong_sigma(sigma):
    with pytest.raises(ValueError, match="sigma must be"):
        denoise(np.zeros((8, 8)), sigma=sigma)
