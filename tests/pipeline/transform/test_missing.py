import dask.array as da
import numpy as np
import pytest

from subband.pipeline import (
    coding_gain_db,
    decompose,
    load_bands,
    reconstruct,
    save_bands,
    to_hexagonal,
    to_rectangular,
)
from subband.pipeline.transform.fill import Filled, fill_missing
from subband.pipeline.transform.workspace import Workspace


def holes(shape, rng):
    """Scattered samples, a line, and a block that reaches an edge."""
    mask = rng.random(shape) < 0.02
    mask[7], mask[shape[0] // 3 :, shape[1] // 4 : shape[1] * 3 // 4] = True, True
    return mask


def computed(array):
    return array.compute(scheduler="synchronous") if hasattr(array, "compute") else array


@pytest.mark.parametrize("bank", ["cdf97", "allpass"])
def test_what_lies_under_a_mask_never_reaches_the_bands(rng, bank):
    mask = holes((90, 150), rng)
    for hidden in (-9999, np.inf, -3.4e38):
        bands = decompose(np.ma.masked_array(np.where(mask, hidden, 10), mask), bank, 3)
        assert max(abs(band).max() for (_, channel), band in bands.items() if channel) < 1e-9
        np.testing.assert_array_equal(bands.mask, mask)


def test_the_fill_is_smooth(rng):
    ramp = np.add.outer(np.arange(120.0), np.arange(140.0))
    image = ramp.copy()
    image[20, 31] = image[50:90, 40:100] = np.nan
    filled = fill_missing(image)
    assert filled[20, 31] == pytest.approx(ramp[20, 31], abs=1e-9)
    # A constant in the block would leave steps of 50.
    assert max(abs(np.diff(filled, axis=axis)).max() for axis in (0, 1)) < 5
    np.testing.assert_array_equal(filled[~np.isnan(image)], ramp[~np.isnan(image)])


def test_a_deep_hole_is_filled_alike_in_any_window_and_any_chunks(rng):
    image = rng.uniform(50, 60, (40, 2400))
    image[:, 100:2300] = np.nan
    filled = fill_missing(image)
    assert filled[:, :1000].min() > 50 and filled.max() < 60 and not filled[:, 1195:1205].any()
    for window in (np.s_[3:30, 90:130], np.s_[:, 1001:1333], np.s_[39:, 2000:]):
        np.testing.assert_allclose(Filled(image)[window], filled[window], atol=1e-9)
    lazy = decompose(da.from_array(image, (25, 333)), "cdf97", 0)
    np.testing.assert_allclose(computed(lazy[0, 0]), filled, atol=1e-9)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("shape", [(45, 70), (45, 70, 2)])
def test_nan_comes_back_as_nan_and_masked_as_masked(rng, shape, lazy):
    image, mask = rng.random(shape), holes(shape, rng)
    image[2:5, 60:] = np.nan
    for pixels in (image, np.ma.masked_array(image, mask, fill_value=-1)):
        bands = computed(decompose(da.from_array(pixels, 27) if lazy else pixels, "cdf97", 2))
        np.testing.assert_allclose(bands.to_vector(), decompose(pixels, "cdf97", 2).to_vector(), atol=1e-9)
        back = computed(reconstruct(decompose(da.from_array(pixels, 27) if lazy else pixels, "cdf97", 2)))
        assert type(back) is type(pixels)
        np.testing.assert_allclose(np.ma.filled(back), np.ma.filled(pixels), atol=1e-12)
        bands.mask = None
        assert np.isfinite(reconstruct(bands)).all()


@pytest.mark.parametrize("pixels", [np.full((20, 30), np.nan), np.ma.masked_all((20, 30), "u2"), np.full(40, np.nan)])
def test_an_image_that_is_all_missing(tmp_path, pixels):
    bands = decompose(da.from_array(pixels, 16), "cdf97", 1)
    assert not bands.to_vector().any() and np.isnan(coding_gain_db(bands))
    save_bands(bands, tmp_path / "b")
    assert np.ma.masked_invalid(reconstruct(load_bands(tmp_path / "b"))).mask.all()


def test_a_lazy_image_without_holes_ends_with_no_mask(tmp_path):
    bands = decompose(da.ones((20, 20)), "cdf97", 1)
    save_bands(bands, tmp_path / "b")
    assert bands.compute().mask is None and load_bands(tmp_path / "b").mask is None


def test_a_lazy_mask_holds_where_the_array_is_read_in_windows(tmp_path, rng):
    mask = holes((30, 40), rng)
    image = da.ma.masked_equal(da.from_array(np.where(mask, -9999, 10), 25), -9999)
    assert abs(Workspace(tmp_path).decompose(image, "cdf97", 1)[1, 1][:]).max() < 1e-9
    samples = to_hexagonal(image)
    np.testing.assert_array_equal(samples.mask[::2], mask[::2, ::2])
    for result in (samples, to_rectangular(samples)):
        assert result.mask.mean() == pytest.approx(mask.mean(), abs=0.02)
        np.testing.assert_allclose(result.data, 10, atol=1e-6)


def test_masked_chunks_that_were_not_declared_are_refused():
    image = da.ones((20, 20), dtype=int).map_blocks(np.ma.masked_equal, 1, meta=np.empty((0, 0), int))
    with pytest.raises(ValueError, match="meta"):
        decompose(image, "cdf97", 1).compute()


def test_the_coding_gain_leaves_out_missing_samples(photo):
    image = photo[:128, :160, 1].astype(float)
    wider = np.pad(image, ((0, 0), (0, 352)), constant_values=np.nan)
    gain = coding_gain_db(decompose(image, "cdf97", 3))
    assert coding_gain_db(decompose(wider, "cdf97", 3)) == pytest.approx(gain, abs=0.1)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("dtype", "value"), [("f4", -3.4e38), ("f8", 1e308), ("c8", 2e38j)])
def test_samples_that_would_overflow_are_refused(dtype, value, lazy):
    image = np.ones((20, 20), dtype)
    # The two cancel in a sum.
    image[3, 4], image[4, 4] = value, -value
    for other in (1, np.nan):
        image[9, 9] = other
        with pytest.raises(ValueError, match="overflow"):
            decompose(da.from_array(image) if lazy else image, "cdf97").compute()


def test_large_samples_that_fit_are_transformed():
    image = np.full((20, 20), 1e35, np.float32)
    np.testing.assert_allclose(reconstruct(decompose(image, "cdf97", 2)), image, rtol=1e-5)
