import warnings

import dask.array as da
import numpy as np
import pytest

from subband.filters import PolyphaseBank, load_bank
from subband.pipeline import decompose, load_bands, reconstruct, save_bands, to_hexagonal
from subband.pipeline.transform.store import decompose_to_store, open_store
from subband.pipeline.transform.workspace import Workspace


@pytest.mark.parametrize("axes", [(1, 3), (-1, 0)])
@pytest.mark.parametrize("lazy", [False, True])
def test_each_plane_has_the_bands_that_it_has_alone(rng, axes, lazy):
    stack = np.moveaxis(rng.random((21, 34, 2, 3)), (0, 1), axes)
    stack[1, 1, 1, 1] = np.nan
    chunks = [1 if size < 4 else 20 for size in stack.shape]
    bands = decompose(da.from_array(stack, chunks) if lazy else stack, "qqmf", 2, "periodic", axes=axes)
    back = reconstruct(bands)
    if lazy:
        assert all(np.moveaxis(each, axes, (0, 1)).chunksize[2:] == (1, 1) for each in (back, *bands.values()))
        bands = bands.compute()
    np.testing.assert_allclose(back, stack, atol=1e-9)
    for plane in np.ndindex(2, 3):
        alone = decompose(np.moveaxis(stack, axes, (0, 1))[:, :, *plane], "qqmf", 2, "periodic")
        for key, band in bands.items():
            np.testing.assert_allclose(np.moveaxis(band, axes, (0, 1))[:, :, *plane], alone[key], atol=1e-10)


def test_one_axis_means_signals(rng):
    traces = rng.random((3, 50))
    np.testing.assert_array_equal(
        decompose(traces, "cdf97", 2, axes=1)[1, 1][2], decompose(traces[2], "cdf97", 2)[1, 1]
    )


def test_a_stack_on_disk_has_a_chunk_for_each_plane(tmp_path, rng):
    stack = np.ma.masked_less(rng.integers(0, 4000, (2, 2, 20, 30, 3), np.uint16), 100)
    decompose_to_store(stack, "cdf97", tmp_path / "b", levels=1, axes="TZYXS", metadata={"unit": "µm"})
    stored = open_store(tmp_path / "b")
    assert (stored.record.version, stored.record.axis_names, stored.bands.metadata) == (2, "TZYXS", {"unit": "µm"})
    assert stored.bands.filled((1, 1)).chunks == (10, 15, 1, 1, 3)
    expected = decompose(stack, "cdf97", 1, axes=(2, 3))
    assert load_bands(tmp_path / "b") == expected == load_bands(tmp_path / "b", lazy=True)
    assert Workspace(tmp_path).reconstruct(stored.bands, dtype=np.uint16)[...].tolist() == stack.tolist()


@pytest.mark.parametrize("shape", [(10, 64, 64), (3, 20, 30), (300, 32, 24)])
def test_a_shape_like_a_stack_keeps_its_meaning_and_gets_a_warning(shape):
    with pytest.warns(UserWarning, match=r"axes=\(1, 2\)") as said:
        assert decompose(np.zeros(shape), "cdf97", 1)[1, 0].shape[2] == shape[2]
    assert said[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        decompose(np.zeros(shape), "cdf97", 1, channel_axis=-1)
        decompose(np.zeros((4, 4, 3)), "cdf97", 1)
        decompose(np.zeros((64, 64, 13)), "cdf97", 1)


@pytest.mark.parametrize(
    "options",
    [{"axes": (0, -3)}, {"axes": (0, 3)}, {"axes": (0, 1, 2)}, {"axes": "yx"}, {"axes": (0, 1), "channel_axis": 1}],
)
def test_wrong_axes(options):
    with pytest.raises(ValueError, match="axes"):
        decompose(np.zeros((8, 8, 8)), "cdf97", 1, **options)


def test_data_arrays_go_wherever_arrays_do(rng):
    xarray = pytest.importorskip("xarray")
    values = rng.random((2, 20, 24))
    values[1, 3, 4] = np.nan
    expected, array = decompose(values, "cdf97", 1, axes=(1, 2)), xarray.DataArray(values, dims=("time", "y", "x"))
    for each in (array, array.chunk(time=1, x=16)):
        bands = decompose(each, "cdf97", 1, axes=("y", "x"))
        np.testing.assert_allclose(bands.to_vector(), expected.to_vector(), atol=1e-12)
        bands[1, 1] = xarray.DataArray(bands[1, 1])
        assert isinstance(reconstruct(bands), type(each.data))
        np.testing.assert_allclose(reconstruct(bands), values, atol=1e-12)
        np.testing.assert_array_equal(to_hexagonal(each, axes=("y", "x"))[1], to_hexagonal(values[1]))
    with pytest.raises(ValueError, match="no dimension 'lat'"):
        decompose(array, "cdf97", axes=("lat", "x"))
    with pytest.raises(ValueError, match="one of its variables"):
        decompose(array.to_dataset(name="heat"), "cdf97")


@pytest.mark.parametrize("name", ["qqmf", "pywt:db2", "complex bands"])
def test_a_complex_image_has_the_bands_of_its_two_parts(tmp_path, rng, name):
    pfb = load_bank("pfb")
    bank = PolyphaseBank(pfb.prototype, pfb.channels, complex_form=True) if name == "complex bands" else name
    image = rng.random((37, 50)) + 1j * rng.random((37, 50))
    expected = [decompose(part, bank, 1) for part in (image.real, image.imag)]
    for pixels in (image, da.from_array(image, 30)):
        bands = decompose(pixels, bank, 1)
        np.testing.assert_allclose(bands[1, 1], expected[0][1, 1] + 1j * expected[1][1, 1], atol=1e-10)
        np.testing.assert_allclose(np.asarray(reconstruct(bands)), image, atol=1e-9, strict=True)


def test_a_complex_image_with_holes_is_stored_in_its_own_precision(tmp_path, rng):
    image = (rng.random((20, 30)) + 1j).astype(np.complex64)
    image[2:19, 3:25] = np.nan
    save_bands(decompose(image, "cdf97", 1), tmp_path / "b")
    np.testing.assert_allclose(reconstruct(load_bands(tmp_path / "b")), image, atol=1e-5, strict=True)
