import numpy as np
import pytest
from scipy.spatial import KDTree

from subband.filters.lattice import Grid
from subband.pipeline import decompose
from subband.pipeline.evaluation.mosaic import draw_mosaic, nearest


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


def test_one_coefficient_is_one_sharp_pixel_and_each_band_has_a_label():
    bands = decompose(np.zeros((128, 128)), "cdf97", 1)
    bands[1, 3][40, 50] = 300
    picture, described = draw_mosaic(bands, 255)
    pixels = np.asarray(picture)
    assert np.argwhere(pixels[65 + 20 :, 65:]).tolist() == [[20, 50]]
    corners = [pixels[top : top + 12, left : left + 16] for left, top, _, _ in (band["box"] for band in described)]
    assert len({corner.tobytes() for corner in corners}) == 4


@pytest.mark.parametrize(("step", "shear"), [((1, 2), 1), ((1, 5), 2), ((2, 3), 1)])
def test_samples_are_drawn_where_their_lattice_puts_them(step, shear):
    grid, values = Grid(step, shear=shear), np.arange(60).reshape(10, 6)
    picture = nearest(values, grid, (10 * step[0], 6 * step[1]))
    np.testing.assert_array_equal(picture[grid.position(*np.indices(values.shape))], values)


def test_an_oblique_lattice_is_drawn_in_compact_cells():
    grid, values = Grid((1, 9), shear=4), np.arange(180).reshape(36, 5)
    tree = KDTree(np.column_stack([axis.ravel() for axis in grid.position(*np.indices(values.shape))]))
    pixels = np.indices((36, 45)).reshape(2, -1).T
    shown = tree.data[nearest(values, grid, (36, 45)).ravel()]
    excess = np.hypot(*(shown - pixels).T) - tree.query(pixels)[0]
    assert excess.reshape(36, 45)[4:-4, 9:-9].max() < 1e-9
