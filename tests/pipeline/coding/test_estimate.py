import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from subband.pipeline import decompose, encode
from subband.pipeline.coding.estimate import RateCurve, cost_and_gradient, estimate_cost, local_mean

PHOTO = data.astronaut()[:192, 160:352]


def test_the_local_mean_is_a_convolution_with_repeated_edges():
    energies = np.random.default_rng(0).random((2, 5, 7))
    kernel = np.array([[[0, 1, 0], [1, 4, 1], [0, 1, 0]]]) / 8
    np.testing.assert_allclose(local_mean(energies), ndimage.convolve(energies, kernel, mode="nearest"))


def test_the_gradient_matches_differences():
    band, direction = np.random.default_rng(1).normal(size=(2, 6, 9))
    change = cost_and_gradient(band + 1e-6 * direction)[0] - cost_and_gradient(band - 1e-6 * direction)[0]
    assert np.sum(cost_and_gradient(band)[1] * direction) == pytest.approx(change / 2e-6, rel=1e-6)


@pytest.mark.parametrize("image", [PHOTO, PHOTO[..., 1]], ids=["colour", "grey"])
def test_the_bits_are_near_those_of_a_real_file(image):
    curve = RateCurve(decompose(image, "cdf97"))
    for step in (8, 30):
        assert curve.bits(step) == pytest.approx(8 * len(encode(image, step=step, bank="cdf97")), rel=0.25)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_curve_agrees_with_the_direct_cost_in_any_units(scale):
    bands = decompose(PHOTO[..., 1] * scale, "qqmf")
    expected = estimate_cost(decompose(PHOTO[..., 1], "qqmf"), 20)
    assert estimate_cost(bands, 20 * scale) == pytest.approx(expected, rel=1e-4)
    assert RateCurve(bands).cost(20 * scale) == pytest.approx(expected, rel=2e-3)


def test_narrow_bands_cost_less_on_a_wave_and_more_on_a_photograph():
    rows, cols = np.mgrid[:192, :192]
    wave = 100 * np.sin(0.9 * rows + 0.002 * cols**2)
    costs = [[estimate_cost(decompose(x, bank), 15) for bank in ("cdf97", "pfb8")] for x in (wave, PHOTO)]
    assert costs[0][1] < costs[0][0] and costs[1][0] < costs[1][1]
