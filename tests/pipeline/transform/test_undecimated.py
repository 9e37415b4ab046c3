import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from subband.pipeline import decompose, load_bands, reconstruct, save_bands

BANKS = [("cdf97", 3), ("allpass", 1), ("pfb", 1), ("pywt:db3", 2), ("qqmf", 2), ("pqmf", 2), ("mcclellan97", 3)]


@pytest.mark.parametrize(("bank", "levels"), [*BANKS, ("directional", 1), ("complementary", 1), ("pfb-paper", 1)])
def test_bands_have_the_images_shape_and_give_it_back(bank, levels, rng):
    image = rng.uniform(0, 255, (37, 45))
    bands = decompose(image, bank, levels, undecimated=True)
    assert {band.shape for band in bands.values()} == {image.shape}
    assert abs(reconstruct(bands) - image).max() < 1e-8


@pytest.mark.parametrize(("bank", "levels"), BANKS)
def test_periodic_bands_shift_with_an_image_of_any_size(bank, levels, rng):
    image = rng.normal(size=(37, 45))
    bands, moved = (
        decompose(each, bank, levels, "periodic", undecimated=True) for each in (image, np.roll(image, (3, 1), (0, 1)))
    )
    assert all(np.allclose(np.roll(bands[key], (3, 1), (0, 1)), moved[key], rtol=0, atol=1e-10) for key in bands)
    assert np.allclose(reconstruct(bands), image, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("bank", "levels", "step"), [("cdf97", 2, 4), ("qqmf", 2, 2), ("pfb", 1, 4)])
def test_the_decimated_lowpass_is_a_sample_of_it(bank, levels, step, rng):
    image = rng.normal(size=(32, 48))
    full, sampled = (decompose(image, bank, levels, "periodic", undecimated=u)[levels, 0] for u in (True, False))
    shifts = ((row, col) for row in range(-3, 4) for col in range(-3, 4))
    assert any(np.allclose(np.roll(full, shift, (0, 1))[::step, ::step], sampled) for shift in shifts)


def test_the_symmetric_boundary_is_plain_mirroring(rng):
    image, taps = rng.normal(size=(20, 23)), np.array([-1, 2, 6, 2, -1]) * np.sqrt(2) / 8
    expected = ndimage.convolve(image, np.outer(taps, taps), mode="reflect")
    assert np.allclose(decompose(image, "cdf53", 1, undecimated=True)[1, 0], expected)


@pytest.mark.parametrize("boundary", ["symmetric", "periodic"])
@pytest.mark.parametrize("bank", ["cdf97", "qqmf"])
def test_tiles_give_what_the_whole_does(bank, boundary, rng):
    image = rng.normal(size=(40, 420))
    whole, tiled = (decompose(each, bank, 2, boundary, undecimated=True) for each in (image, da.from_array(image, 140)))
    assert all(np.allclose(whole[key], band, rtol=0, atol=1e-10) for key, band in tiled.compute().items())
    assert np.allclose(reconstruct(tiled), image, rtol=0, atol=1e-9)


def test_signals_colour_and_storage(photo, tmp_path):
    assert np.allclose(reconstruct(decompose(photo[0, :, 0], "pfb", undecimated=True)), photo[0, :, 0])
    save_bands(decompose(photo.astype("f4"), "cdf97", 1, undecimated=True), tmp_path / "a.zarr")
    restored = reconstruct(load_bands(tmp_path / "a.zarr"))
    assert restored.dtype == np.float32
    assert abs(restored - photo).max() < 1e-3


def test_the_default_depth_is_three_octaves():
    image = da.zeros((2048, 2048))
    assert [decompose(image, bank, undecimated=True).levels for bank in ("cdf97", "qqmf", "pfb8")] == [3, 6, 1]


def test_bands_that_cannot_fit_in_memory_are_refused_with_a_way_out():
    with pytest.raises(ValueError, match=r"64 undecimated bands of pfb8 would take .* GiB.*dask.array.from_array"):
        decompose(np.broadcast_to(0.0, (200_000, 200_000)), "pfb8", undecimated=True)
