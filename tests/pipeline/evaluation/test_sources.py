"""Stacks, missing samples and arrays as the images of a run, and the pictures that they get."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image

from subband.datasets import read_image
from subband.pipeline import decode, encode, run_experiment
from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment

MEASURED = ("status", "psnr_db", "ssim", "mse", "max_abs_error", "bytes", "peak", "peak_source", "planes", "channels")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def field(photo):
    return (photo[:48, :64, 1] * 0.02 - 300).astype(np.float32)


def rows(images, **keys):
    return run_experiment({"images": images, "banks": "cdf53", **keys})


def illustrated(images, **keys):
    return Run(load_experiment({"images": images, "banks": "cdf53", **keys}), "out").measure(Runner())


def measured(row):
    return {key: row[key] for key in MEASURED}


def test_a_stack_is_one_row_that_pools_the_files_of_all_its_planes(photo):
    stack = np.stack([photo[n * 12 : n * 12 + 32, :40, 0] for n in range(6)]).reshape(3, 2, 32, 40)
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    results = illustrated("stack.tif", bpp=2)
    files = [encode(plane, bpp=2, bank="cdf53") for plane in stack.reshape(6, 32, 40)]
    back = np.stack([decode(data) for data in files])
    error = back.reshape(stack.shape) - stack.astype(float)
    (row,) = results.rows
    assert (row["planes"], row["height"], row["width"], row["bytes"]) == (6, 32, 40, sum(map(len, files)))
    assert row["bpp"] == pytest.approx(8 * row["bytes"] / stack.size)
    assert row["psnr_db"] == pytest.approx(10 * np.log10(255**2 / np.mean(error**2)))
    assert row["max_abs_error"] == abs(error).max()
    np.testing.assert_array_equal(read_image("out/pictures/stack.tif/cdf53_2-bpp_reconstruction.png").pixels, back[3])
    (moved,) = rows(stack.transpose(2, 0, 3, 1), bpp=2, axes=[0, 2])
    assert measured(moved) == measured(row)


def test_what_lies_under_a_mask_changes_no_number(field):
    hole = np.zeros(field.shape, bool)
    hole[10:30, 20:40] = True
    tifffile.imwrite("nodata.tif", np.where(hole, np.float32(-9999), field), extratags=[(42113, "s", 0, "-9999", True)])
    holed = np.where(hole, np.nan, field)
    results = illustrated(["nodata.tif", np.ma.MaskedArray(np.where(hole, 1e30, field), hole), holed], keep=0.1, bpp=3)
    coded, kept = results.rows[::2], results.rows[1::2]
    assert measured(kept[0]) == measured(kept[1]) == measured(kept[2])
    assert {(row["missing_samples"], row["peak_source"]) for row in results.rows} == {(400, "data range")}
    error = (decode(encode(holed, bpp=3, bank="cdf53")) - field.astype(float))[~hole]
    assert coded[2]["psnr_db"] == pytest.approx(10 * np.log10(float(np.ptp(field[~hole])) ** 2 / np.mean(error**2)))
    saved = read_image("out/pictures/nodata.tif/cdf53_3-bpp_reconstruction.tif").pixels
    np.testing.assert_array_equal(np.ma.getmaskarray(saved), hole)


def test_planes_weigh_by_their_samples_and_empty_ones_are_left_out(field):
    partial = np.where(np.arange(64) < 16, field[::-1], np.nan)
    first, second, stack, nothing = rows(
        [field, partial, np.stack([field, field * np.nan, partial]), field * np.nan], keep=0.05, axes=(1, 2)
    )
    assert stack["mse"] == pytest.approx((4 * first["mse"] + second["mse"]) / 5)
    assert (stack["planes"], stack["notices"]) == (2, "1 of 3 planes have no samples, and are left out")
    assert "every sample is missing" in nothing["error"]


def test_arrays_of_every_kind_give_the_rows_of_a_file(field):
    xarray = pytest.importorskip("xarray")
    tifffile.imwrite("a.tif", field)
    labelled = xarray.DataArray(field.T[None], dims=("time", "x", "y"), name="heights").chunk(20)
    found = rows(["a.tif", field, da.from_array(field, 20), labelled, {"a.tif": field}], keep=0.1, axes=("y", "x"))
    assert [row["image"] for row in found] == ["a.tif", "array-2", "array-3", "heights", "a.tif-2"]
    assert all(measured(row) == pytest.approx(measured(found[0])) for row in found)


def test_an_array_is_resumed_by_its_content_and_its_name_is_no_path(field):
    assert illustrated({"../up": field}).reused == 0
    assert [path.name for path in Path("out/pictures").iterdir() if path.is_dir()] == ["up"]
    assert json.loads(Path("out/results.json").read_text())["settings"]["images"] == ["../up"]
    assert illustrated({"other": field.copy()}).reused == 1
    assert illustrated({"other": np.ma.masked_greater(field, -297)}).reused == 0


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [("u2", 16, 0), ("u2", 2, 32768), ("i2", 1, -90), ("f4", 1e-7, 0)]
)
def test_pictures_of_scientific_data_can_be_read(photo, dtype, scale, offset):
    grey = photo[:48, :64, 1]
    (exhibit,) = illustrated((grey.astype(float) * scale + offset).astype(dtype), bpp=2).gallery.comparisons
    for path in (Path("out", exhibit.files["view"]), exhibit.previews / "detail.webp"):
        shown = np.asarray(Image.open(path).convert("L"))
        assert np.ptp(shown) > 240
        assert np.corrcoef(shown.ravel(), grey.ravel())[0, 1] > 0.98
    assert 4 < np.asarray(Image.open(Path("out", exhibit.files["error"]))).mean() < 40
