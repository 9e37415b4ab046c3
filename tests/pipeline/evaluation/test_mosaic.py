import numpy as np
import pytest

from subband.pipeline import decompose
from subband.pipeline.evaluation.mosaic import draw_mosaic


@pytest.mark.parametrize("bank", ["cdf97", "qqmf", "directional", "complementary"])
def test_bands_keep_the_images_proportions_and_do_not_overlap(photo, bank):
    picture, bands = draw_mosaic(decompose(photo[:64, :128, 0], bank, boundary="periodic"), 255)
    cover = np.zeros(picture.size[::-1], int)
    for left, top, width, height in (band["box"] for band in bands):
        assert abs(width - 2 * height) <= 1
        assert cover[top : top + height, left : left + width].shape == (height, width)
        cover[top : top + height, left : left + width] += 1
    assert cover.max() == 1
    assert sum(band["energy_share"] for band in bands) == pytest.approx(1)


def test_a_grating_puts_its_energy_and_its_brightness_in_one_band():
    stripes = 128 + 50 * np.cos(np.pi * np.arange(64)) * np.ones((64, 1))
    picture, bands = draw_mosaic(decompose(stripes, "cdf97", 1), 255)
    (strongest,) = (band for band in bands if band["energy_share"] > 0.999)
    assert strongest["box"] == [33, 0, 32, 32]
    assert picture.getpixel((48, 16)) > 150 > 1 > picture.getpixel((16, 48))
