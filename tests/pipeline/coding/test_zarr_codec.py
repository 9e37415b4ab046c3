import json
import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import zarr

from subband.filters import load_bank
from subband.pipeline.coding.zarr_codec import ZarrCodec


def stored(path, data, codec, **options):
    zarr.create_array(path, data=data, serializer=codec, compressors=None, **options)
    return zarr.open_array(path)


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((90, 140), (64, 64)), ((2, 45, 140), (1, 45, 140)), ((90, 35, 4), (90, 35, 4)), ((12600,), (7000,))],
)
def test_any_chunks_keep_the_bound(tmp_path, field, shape, chunks):
    field[3, 4] = np.nan
    array = stored(tmp_path, field.reshape(shape), ZarrCodec(max_error=0.05), chunks=chunks)
    np.testing.assert_allclose(da.from_zarr(array).compute(), field.reshape(shape), rtol=0, atol=0.05)
    assert array.nbytes_stored() < field.nbytes / 8


def test_shards_and_a_single_sample(tmp_path, field):
    layout = {"shape": field.shape, "dtype": field.dtype, "chunks": (45, 70), "shards": (90, 140)}
    array = zarr.create_array(tmp_path / "a", serializer=ZarrCodec(lossless=True), compressors=None, **layout)
    # With any codec, zarr 3.0 loses chunks of a shard that are given as `data=`.
    array[:] = field
    np.testing.assert_array_equal(array[40:50], field[40:50])
    assert stored(tmp_path / "b", np.array(2.5), ZarrCodec(lossless=True))[()] == 2.5


def test_the_settings_and_the_design_are_in_the_metadata(tmp_path, field):
    load_bank("allpass").rounded(8).save(tmp_path / "mine.json")
    codec = ZarrCodec(max_error=np.float32(0.5), bank=tmp_path / "mine.json", axes=[1, 0])
    array = stored(tmp_path / "a", field, codec)
    (tmp_path / "mine.json").unlink()
    (entry,) = json.loads((tmp_path / "a" / "zarr.json").read_text())["codecs"]
    assert (entry["name"], entry["configuration"]["bank"]["family"]) == ("subband", "allpass")
    assert array.serializer == codec == pickle.loads(pickle.dumps(codec))
    array[:] = -field
    assert abs(array[:] + field).max() <= 0.5


def test_xarray_writes_and_reads_it(tmp_path, field):
    xarray = pytest.importorskip("xarray")
    encoding = {"height": {"serializer": ZarrCodec(max_error=0.05), "compressors": None}}
    xarray.Dataset({"height": (("y", "x"), field)}).to_zarr(tmp_path / "a", encoding=encoding, consolidated=False)
    assert abs(xarray.open_zarr(tmp_path / "a", consolidated=False).height.values - field).max() <= 0.05


def test_a_reader_needs_no_import_of_ours(tmp_path, field):
    stored(tmp_path / "a", field, ZarrCodec(max_error=0.05, bank="cdf97"))
    reader = "import numpy, zarr; numpy.save('back.npy', zarr.open_array('a')[:])"
    subprocess.run([sys.executable, "-c", reader], cwd=tmp_path, check=True)
    assert abs(np.load(tmp_path / "back.npy") - field).max() <= 0.05


def test_wrong_settings_and_wrong_chunks_are_named(tmp_path, field):
    with pytest.raises(ValueError, match="give one of"):
        ZarrCodec()
    with pytest.raises(ValueError, match="up to 32 bits"):
        stored(tmp_path / "a", field.astype(np.int64), ZarrCodec(lossless=True))
    with pytest.raises(ValueError, match="needs a peak"):
        stored(tmp_path / "b", field, ZarrCodec(psnr=40))
    array = stored(tmp_path / "c", field, ZarrCodec(step=1))
    stored(tmp_path / "d", field.T, ZarrCodec(step=1))
    (tmp_path / "d/c/0/0").replace(tmp_path / "c/c/0/0")
    with pytest.raises(ValueError, match="a chunk holds"):
        array[:]
