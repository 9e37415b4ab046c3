import tempfile
from collections import Counter

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from zarr.storage import LocalStore

from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform import zarr_arrays
from subband.pipeline.transform.on_disk import decompose_on_disk, empty_bands, reconstruct_on_disk, to_samples


def assert_as_in_memory(pixels, bank, folder, levels, boundary, tile, synthesis="exact"):
    expected = decompose(pixels, bank, levels, boundary)
    bands = decompose_on_disk(pixels, bank, folder, levels=levels, boundary=boundary, tile=tile)
    assert list(bands) == list(expected)
    for key, band in expected.items():
        np.testing.assert_allclose(bands[key][:], band, atol=1e-8, strict=True)
    back = reconstruct_on_disk(bands, folder, synthesis=synthesis, tile=tile)
    np.testing.assert_allclose(back[:], reconstruct(expected, synthesis), atol=1e-8, strict=True)


@pytest.mark.parametrize(
    ("bank", "levels", "boundary", "synthesis"),
    [
        ("qqmf", 3, "symmetric", "exact"),
        ("qqmf-paper", 1, "symmetric", "paper"),
        ("pqmf", 2, "periodic", "exact"),
        ("pfb-paper", 1, "periodic", "exact"),
        ("complementary", 1, "symmetric", "exact"),
        ("cdf97", 0, "symmetric", "exact"),
    ],
)
def test_tiles_give_what_the_whole_image_gives(tmp_path, photo, bank, levels, boundary, synthesis):
    assert_as_in_memory(photo, bank, tmp_path, levels, boundary, 100, synthesis)


@settings(max_examples=12)
@given(
    st.tuples(st.integers(1, 70), st.integers(1, 70)),
    st.sampled_from(["cdf97", "qqmf"]),
    st.sampled_from(["symmetric", "periodic"]),
    st.integers(16, 50),
)
def test_any_shape_and_tile(shape, bank, boundary, tile):
    with tempfile.TemporaryDirectory() as folder:
        assert_as_in_memory(np.random.default_rng(0).random(shape), bank, folder, None, boundary, tile)


def test_a_bank_with_a_margin(tmp_path, photo, monkeypatch):
    monkeypatch.setattr(type(load_bank("cdf97")), "exact_at_edges", False)
    assert_as_in_memory(photo[..., 0], "cdf97", tmp_path, 2, "symmetric", 64)


def test_each_chunk_is_written_once_and_reads_are_the_size_of_a_tile(tmp_path, photo, monkeypatch):
    writes, reads, write = Counter(), [], LocalStore.set

    async def counted(store, key, value):
        writes[store.root / key] += 1
        await write(store, key, value)

    class Reader:
        shape, dtype = photo.shape, photo.dtype

        def __getitem__(self, key):
            reads.append(max(photo[key].shape))
            return photo[key]

    monkeypatch.setattr(LocalStore, "set", counted)
    monkeypatch.setattr(zarr_arrays, "CHUNK", 24)
    shares = []
    bands = decompose_on_disk(Reader(), "cdf97", tmp_path, levels=2, tile=100, advance=shares.append)
    np.testing.assert_array_equal(reconstruct_on_disk(bands, tmp_path, dtype=np.uint8, tile=100)[:], photo)
    assert set(writes.values()) == {1}
    assert max(reads) <= 100 + 2 * 4
    assert sum(shares) == pytest.approx(1)
    assert not list(tmp_path.glob("*/between*"))


def test_a_64_band_bank_takes_one_chunk_a_band(tmp_path, rng):
    bands = decompose_on_disk(rng.random((600, 64)), "pfb8", tmp_path, levels=1, precision="float32")
    assert len(bands) == len(list(tmp_path.glob("*/*/c.*"))) == 64
    assert bands[1, 5].dtype == np.float32


def test_bands_may_be_arrays_lazy_or_deleted(tmp_path, photo):
    bands = decompose(photo, "cdf97", 2)
    del bands[1, 3]
    expected = reconstruct(bands)
    bands[1, 1] = da.from_array(bands[1, 1], chunks=30)
    np.testing.assert_allclose(reconstruct_on_disk(bands, tmp_path, tile=90)[:], expected, atol=1e-9)


def test_empty_bands_are_zeros_until_filled(tmp_path, photo):
    expected = decompose(photo, "cdf97", 1)
    bands = empty_bands(expected.plan, expected.axes, tmp_path)
    bands[1, 0][:] = expected[1, 0]
    for channel in (1, 2, 3):
        del expected[1, channel]
    np.testing.assert_allclose(reconstruct_on_disk(bands, tmp_path)[:], reconstruct(expected), atol=1e-9)


def test_integers_are_rounded_and_clipped():
    assert to_samples(np.array([-3, 0.6, 254.4, 300]), np.uint8).tolist() == [0, 1, 254, 255]
    assert to_samples(np.array([-1e30, 1e30]), np.int64).tolist() == [-(2**63), 2**63 - 1024]


@pytest.mark.parametrize(
    ("pixels", "options", "message"),
    [
        (np.full((20, 20), np.inf), {}, "infinite"),
        (np.zeros((20, 20), complex), {"precision": "float32"}, "precision"),
        (np.zeros((20, 20)), {"tile": 2}, "tile"),
        (np.zeros((20, 20)), {"precision": "int8"}, "precision"),
    ],
)
def test_wrong_calls(tmp_path, pixels, options, message):
    with pytest.raises(ValueError, match=message):
        decompose_on_disk(pixels, "cdf97", tmp_path, **options)
