import io

import dask.array as da
import numpy as np
import pytest

from subband.filters import FirBank
from subband.pipeline import decompose, partition_figure
from subband.pipeline.report.bands_figure import bands_figure


def pictures(figure):
    return [np.asarray(image.get_array()) for image in figure.axes[0].images]


@pytest.fixture(scope="module")
def on_five_cosets():
    """The 5-point Fourier transform, in real form, of a plus-shaped block."""
    kernels = np.zeros((5, 3, 3))
    angles = 2 * np.pi * np.outer(range(5), range(5)) / 5
    kernels[:, [1, 0, 1, 1, 2], [1, 1, 0, 2, 1]] = (np.cos(angles) + np.sin(angles)) / 5**0.5
    return FirBank(list(kernels), [[2, -1], [1, 2]])


def test_every_coefficient_is_drawn_and_brightness_follows_magnitude(photo):
    bands = decompose(photo[:48, :64, 0], "cdf97", 2)
    figure = bands_figure(bands, peak=1e4)
    assert [text.get_text() for text in figure.axes[0].texts] == [f"{a},{b}" for a, b in sorted(bands)]
    for key, picture in zip(sorted(bands), pictures(figure), strict=True):
        values = np.abs(bands[key]) if key[1] else bands[key]
        assert np.diff(picture.ravel()[values.argsort(axis=None)]).min() > -1e-6
    figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_bands_on_any_lattice_keep_the_images_proportions(rng, on_five_cosets):
    figure = bands_figure(decompose(rng.random((50, 100)), on_five_cosets, 2, "periodic"))
    extents = [image.get_extent() for image in figure.axes[0].images]
    assert [(right - left) / (bottom - top) for left, right, bottom, top in extents] == pytest.approx([2] * 9, rel=0.01)


def test_the_partition_of_a_bank_on_any_lattice_has_its_lowpass_in_the_middle(on_five_cosets):
    places = {text.get_text(): text.get_position() for text in partition_figure(on_five_cosets, levels=2).axes[0].texts}
    assert np.hypot(*places["2,0"]) < 0.05
    assert all(np.hypot(*places[name]) > 0.4 for name in places if name.startswith("1,"))


def test_a_plane_of_a_lazy_stack_is_drawn_as_it_is_alone(rng):
    stack = rng.random((3, 32, 40))
    bands = decompose(da.from_array(stack, (1, 32, 40)), "cdf53", 1, axes=(1, 2))
    for plane, figure in ((1, bands_figure(bands)), (2, bands_figure(bands, plane=-1))):
        alone = bands_figure(decompose(stack[plane], "cdf53", 1))
        np.testing.assert_allclose(pictures(figure), pictures(alone), atol=1e-6)
    with pytest.raises(ValueError, match=r"planes, whose shape is \(3,\)"):
        bands_figure(bands, plane=3)


def test_a_deleted_band_is_black_and_a_blank_image_is_no_error():
    bands = decompose(np.eye(32), "cdf53", 1)
    del bands[1, 1]
    assert [picture.any() for picture in pictures(bands_figure(bands))] == [True, False, True, True]
    assert not np.any(pictures(bands_figure(decompose(np.zeros((16, 16)), "cdf53", 1))))


def test_a_signals_bands_are_curves(rng):
    bands = decompose(rng.random(64), "cdf53", 2)
    np.testing.assert_array_equal(bands_figure(bands).axes[-1].lines[0].get_ydata(), bands[1, 1])


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="not ndarray"):
        bands_figure(np.eye(8))
    with pytest.raises(ValueError, match="peak must be"):
        bands_figure(decompose(np.eye(8), "cdf53"), peak=0)
