import tempfile
from collections import Counter
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from zarr.storage import LocalStore

from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform import zarr_arrays
from subband.pipeline.transform.readers import to_samples
from subband.pipeline.transform.workspace import Workspace


def assert_as_in_memory(pixels, bank, folder, levels, boundary, tile, synthesis="exact"):
    expected = decompose(pixels, bank, levels, boundary)
    bands = Workspace(Path(folder), tile).decompose(pixels, bank, levels, boundary)
    assert list(bands) == list(expected)
    for key, band in expected.items():
        np.testing.assert_allclose(bands[key][:], band, atol=1e-8, strict=True)
    back = Workspace(Path(folder), tile).reconstruct(bands, synthesis)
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
    bands = Workspace(tmp_path, 100).decompose(Reader(), "cdf97", 2, advance=shares.append)
    np.testing.assert_array_equal(Workspace(tmp_path, 100).reconstruct(bands, dtype=np.uint8)[:], photo)
    assert set(writes.values()) == {1}
    assert max(reads) <= 100 + 2 * 4
    assert sum(shares) == pytest.approx(1)
    assert not list(tmp_path.glob("*/between*"))


def test_a_64_band_bank_takes_one_chunk_a_band(tmp_path, rng):
    bands = Workspace(tmp_path).decompose(rng.random((600, 64)), "pfb8", 1, precision="float32")
    assert len(bands) == len(list(tmp_path.glob("*/*/c.*"))) == 64
    assert bands[1, 5].dtype == np.float32


def test_bands_may_be_arrays_lazy_or_deleted(tmp_path, photo):
    bands = decompose(photo, "cdf97", 2)
    del bands[1, 3]
    expected = reconstruct(bands)
    bands[1, 1] = da.from_array(bands[1, 1], chunks=30)
    np.testing.assert_allclose(Workspace(tmp_path, 90).reconstruct(bands)[:], expected, atol=1e-9)


def test_empty_bands_are_zeros_until_filled(tmp_path, photo):
    expected = decompose(photo, "cdf97", 1)
    bands = Workspace(tmp_path).empty_bands(expected.plan, expected.axes)
    bands[1, 0][:] = expected[1, 0]
    for channel in (1, 2, 3):
        del expected[1, channel]
    np.testing.assert_allclose(Workspace(tmp_path).reconstruct(bands)[:], reconstruct(expected), atol=1e-9)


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
        Workspace(tmp_path, options.get("tile")).decompose(pixels, "cdf97", precision=options.get("precision"))
