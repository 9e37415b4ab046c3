import errno
import json
import os
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr

from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform import store
from subband.pipeline.transform.store import decompose_to_store, load_bands, open_store, save_bands
from subband.pipeline.transform.workspace import Workspace

VERSION_1 = Path(__file__).parents[2] / "data" / "bands-v1.zarr"


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "bands.zarr"))


def test_a_store_of_version_1_still_gives_its_image():
    record = open_store(VERSION_1).record
    assert (record.source, record.dtype, record.peak, record.levels) == ("ramp.png", "uint8", 255, 2)
    expected = np.arange(13 * 18 * 3).reshape(13, 18, 3) * 7 % 256
    np.testing.assert_allclose(reconstruct(load_bands(VERSION_1)), expected, atol=1e-2)


def pattern(shape, dtype):
    index = np.arange(np.prod(shape)).reshape(shape)
    return (37 * index**2 + 11 * index).astype(dtype)


@pytest.mark.parametrize(
    ("name", "shape", "dtype"), [("tiles", (31, 37), "i2"), ("wide", (2, 2100), "i1"), ("tree", (2, 13, 18), "i2")]
)
def test_stores_of_the_first_release_with_many_chunks_signed_samples_and_own_designs(tmp_path, name, shape, dtype):
    path, expected = VERSION_1.with_stem(f"bands-v1-{name}"), pattern(shape, dtype)
    stored = open_store(path)
    back = Workspace(tmp_path).reconstruct(stored.bands, dtype=stored.record.dtype)
    np.testing.assert_array_equal(back[...], expected, strict=True)
    bands = load_bands(path)
    again = decompose(expected, bands.bank, bands.levels, bands.boundary, channel_axis=bands.axes.channel_axis)
    np.testing.assert_allclose(bands.to_vector(), again.to_vector(), atol=1e-3)


def test_a_store_of_version_2_still_gives_its_stack():
    bands = load_bands(VERSION_1.with_stem("bands-v2"))
    assert (bands.metadata, bands.axes.filtered) == ({"unit": "m"}, (1, 2))
    back, expected = reconstruct(bands), np.ma.masked_less(pattern((2, 9, 12), "i2"), -25000)
    assert (back.round().tolist(), back.fill_value) == (expected.tolist(), -32768)


def test_only_what_version_1_cannot_hold_is_stored_as_version_2(tmp_path):
    for version, options in ((1, {}), (2, {"undecimated": True})):
        bands = decompose(np.eye(16), "cdf53", 1, **options)
        save_bands(bands, tmp_path / "b")
        assert zarr.open_group(tmp_path / "b").attrs["version"] == version
        assert load_bands(tmp_path / "b") == bands


@pytest.mark.parametrize("metadata", [{"a": np.nan}, {"a": b"bytes"}, [1]])
def test_metadata_that_json_cannot_hold_is_refused(tmp_path, metadata):
    with pytest.raises(ValueError, match="JSON"):
        save_bands(decompose(np.eye(8), "cdf97", 1), tmp_path / "b", metadata=metadata)


@pytest.mark.parametrize("kind", ["group", "link to a group", "folder", "added array", "pipe"])
def test_what_is_not_our_store_is_never_replaced(saved, kind):
    path = saved if kind == "added array" else saved.with_name("theirs.zarr")
    if kind == "pipe":
        if not hasattr(os, "mkfifo"):
            pytest.skip("this system has no named pipes")
        os.mkfifo(path)
    elif kind == "folder":
        (path / "notes").mkdir(parents=True)
    else:
        zarr.open_group(path).create_array("raw", shape=(2,), dtype=int)[:] = 1
    if kind == "link to a group":
        (path := saved.with_name("link")).symlink_to("theirs.zarr")
    before = sorted(saved.parent.rglob("*"))
    for write in (
        lambda: save_bands(load_bands(VERSION_1), path),
        lambda: decompose_to_store(np.eye(8), "cdf97", path),
    ):
        with pytest.raises(ValueError, match="choose another name"):
            write()
    assert sorted(saved.parent.rglob("*")) == before


@pytest.mark.parametrize("lazy", [False, True])
def test_a_full_disk_names_the_store_and_spares_the_old_one(saved, monkeypatch, lazy):
    bands, write = load_bands(VERSION_1, lazy=lazy), zarr.storage.LocalStore.set

    async def full(store, key, value):
        if key.startswith("c."):
            raise OSError(errno.ENOSPC, "No space left on device")
        await write(store, key, value)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", full)
    with pytest.raises(OSError, match=r"bands\.zarr: cannot be written: no space"):
        save_bands(2 * bands, saved)
    assert list(saved.parent.iterdir()) == [saved] and load_bands(saved) == bands


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("shape", "channel_axis"), [((37, 50), None), ((3, 21, 20), 0), ((90,), None)])
def test_bands_come_back_as_they_were(tmp_path, rng, shape, channel_axis, lazy):
    pixels = rng.random(shape)
    source = da.from_array(pixels, chunks=32) if lazy else pixels
    save_bands(decompose(source, "cdf97", 1, "periodic", channel_axis=channel_axis), tmp_path / "b")
    loaded = load_bands(tmp_path / "b", lazy=lazy)
    assert isinstance(loaded[1, 0], da.Array if lazy else np.ndarray)
    for key, band in decompose(pixels, "cdf97", 1, "periodic", channel_axis=channel_axis).items():
        np.testing.assert_allclose(np.asarray(loaded[key]), band, atol=1e-12, strict=True)
    np.testing.assert_allclose(reconstruct(loaded), pixels, atol=1e-12)


def test_the_store_holds_its_bank_and_deleted_bands_are_zeros(tmp_path, photo):
    bands = decompose(photo, load_bank("qqmf").rounded(10), 2)
    del bands[1, 1]
    save_bands(bands, tmp_path / "b")
    np.testing.assert_array_equal(reconstruct(load_bands(tmp_path / "b")), reconstruct(bands))


@pytest.mark.parametrize(
    ("dtype", "precision"), [("uint8", "float32"), ("int8", "float32"), ("uint16", "float64"), ("int32", "float64")]
)
def test_integers_come_back_identical(tmp_path, rng, dtype, precision):
    pixels = rng.choice([np.iinfo(dtype).min, np.iinfo(dtype).max], (65, 70)).astype(dtype)
    decompose_to_store(pixels, "qqmf", tmp_path / "b")
    stored = open_store(tmp_path / "b")
    assert (stored.record.dtype, stored.record.precision) == (dtype, precision)
    np.testing.assert_array_equal(Workspace(tmp_path).reconstruct(stored.bands, dtype=dtype)[:], pixels, strict=True)


def test_a_bank_that_float32_would_spoil_is_stored_in_float64(tmp_path, photo, monkeypatch):
    monkeypatch.setattr(store, "_LARGEST_PROBE_ERROR", 1e-9)
    decompose_to_store(photo, load_bank("qqmf").rounded(12), tmp_path / "b", levels=1)
    assert open_store(tmp_path / "b").record.precision == "float64"


def test_plain_zarr_reads_and_edits_a_store(saved):
    group = zarr.open_group(saved)
    assert sorted(group.array_keys()) == ["level1_channel1", "level2_channel0", "level2_channel1"]
    group["level1_channel1"][:] = 0
    assert not load_bands(saved)[1, 1].any()


def test_an_unfinished_job_is_never_a_store_and_spares_the_old_one(saved, photo):
    before = load_bands(saved)

    def interrupt(_):
        (partial,) = saved.parent.glob(".*")
        with pytest.raises(ValueError, match="incomplete"):
            load_bands(partial)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        decompose_to_store(photo, "cdf97", saved, tile=90, advance=interrupt)
    assert list(saved.parent.iterdir()) == [saved]
    np.testing.assert_array_equal(load_bands(saved)[1, 1], before[1, 1])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda band: (band / "c.0.0.0").unlink(), "chunk level1_channel1/c.0.0.0 is missing"),
        (shutil.rmtree, "array level1_channel1 is missing"),
        (lambda band: (band / "zarr.json").write_text("{"), "array level1_channel1 is missing or damaged"),
        (lambda band: (band / "c.0.0.0").write_bytes((band / "c.0.0.0").read_bytes()[::-1]), "damaged"),
        (lambda band: (band / "c.0.0.0").write_bytes(b""), "damaged"),
        (lambda band: (band / "c.0.0.0").write_bytes(bytes((band / "c.0.0.0").stat().st_size)), "damaged"),
        (lambda band: (band.parent / "zarr.json").unlink(), "incomplete"),
        (lambda band: shutil.rmtree(band.parent), "no such file"),
    ],
)
def test_damage_is_an_error_and_never_zeros(saved, damage, message):
    damage(saved / "level1_channel1")
    with pytest.raises(ValueError, match=f"bands.zarr: .*{message}"):
        load_bands(saved)


def test_a_chunk_lost_after_opening_is_an_error_too(saved):
    bands, stored = load_bands(saved, lazy=True), open_store(saved)
    (saved / "level1_channel1" / "c.0.0.0").unlink()
    with pytest.raises(ValueError, match="NaN"):
        bands.compute()
    with pytest.raises(ValueError, match="NaN"):
        Workspace().reconstruct(stored.bands)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "store format 3"),
        ({"dtype": "object"}, "'dtype' is not valid"),
        ({"shape": [10**9, 10**9, 3]}, "should be"),
        ({"channel_axis": None}, "channel axis"),
        ({"axes": [0, 7]}, "does not go with"),
        ({"missing": "nan"}, "array missing is missing"),
        ({"levels": 50}, "too small"),
        ({"bank": {}}, "family"),
    ],
)
def test_wrong_attributes(saved, change, message):
    group = json.loads((saved / "zarr.json").read_text())
    group["attributes"].update(change)
    (saved / "zarr.json").write_text(json.dumps(group))
    with pytest.raises(ValueError, match=message):
        load_bands(saved)
