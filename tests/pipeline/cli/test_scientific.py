"""Stacks, missing samples and metadata through the file commands, checked by the fields' own libraries."""

import errno
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from subband.datasets import read_image
from subband.pipeline import decode
from subband.pipeline.batch.coded_files import Decode, Encode
from subband.pipeline.batch.folders import convert_files
from subband.pipeline.batch.jobs import plan_batch

TRIPS = pytest.mark.parametrize(
    ("there", "back"), [("decompose --bank cdf97 --levels 2", "reconstruct"), ("encode --lossless", "decode")]
)


@pytest.fixture(params=["memory", "disk"])
def anywhere(request, monkeypatch):
    if request.param == "disk":
        monkeypatch.setattr("subband.pipeline.transform.workspace.LARGE_PIXELS", 1000)


@pytest.fixture
def stack(subband, photo):
    planes = np.moveaxis(photo[:96, :40, :2], -1, 0).reshape(2, 3, 32, 40).astype(np.uint16) * 257
    tifffile.imwrite("a.ome.tif", planes, metadata={"axes": "CZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5})
    return planes


@pytest.fixture
def rasterio(subband):
    """The library, after it has written a.tif: a sloping plane whose height is a tenth of its easting, with holes."""
    rasterio = pytest.importorskip("rasterio")
    heights = np.tile(100 + 3 * (np.arange(80, dtype=np.float32) + 0.5), (64, 1))
    heights[:9, :7] = -3.4e38
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 1000, 0, -30, 4e6), "nodata": -3.4e38}
    with rasterio.open("a.tif", "w", "GTiff", 80, 64, 1, dtype="float32", **place) as dataset:
        dataset.write(heights, 1)
    return rasterio


@TRIPS
def test_a_geotiff_comes_back_with_its_holes_and_its_place(subband, rasterio, anywhere, there, back):
    assert not subband(f"{there} a.tif middle") + subband(f"{back} middle b.tif")
    with rasterio.open("a.tif") as before, rasterio.open("b.tif") as after:
        assert (after.crs, after.transform, after.nodata) == (before.crs, before.transform, before.nodata)
        np.testing.assert_array_equal(after.read_masks(), before.read_masks())
        np.testing.assert_allclose(after.read(), before.read(), atol=1e-3, rtol=0)


@TRIPS
def test_an_ome_tiff_comes_back_with_its_axes_and_pixel_size(subband, stack, anywhere, there, back):
    assert not subband(f"{there} a.ome.tif middle") + subband(f"{back} middle b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack, strict=True)
        assert tiff.series[0].axes == "CZYX" and 'PhysicalSizeY="0.5"' in tiff.ome_metadata
    assert "only the first was written" in subband(f"{back} middle b.png")[0]
    np.testing.assert_array_equal(Image.open("b.png"), stack[0, 0])


@TRIPS
def test_a_fourth_band_does_not_become_alpha(subband, photo, there, back):
    tifffile.imwrite("a.tif", photo[:20, :24, [0, 1, 2, 0]], photometric="rgb", extrasamples=[0])
    subband(f"{there} a.tif middle")
    subband(f"{back} middle b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages[0].extrasamples == (0,)
    assert "alpha" in subband(f"{back} middle b.png")[0]


def test_an_animation_gets_a_name_that_holds_its_frames(subband, photo):
    first, second = Image.fromarray(photo[:20, :20]), Image.fromarray(photo[20:40, :20])
    first.save("a.webp", save_all=True, append_images=[second], lossless=True)
    subband("encode a.webp coded/ --lossless")
    subband("decode coded out")
    np.testing.assert_array_equal(tifffile.imread("out/a.webp.tif"), np.array([first, second]))


def test_a_colour_profile_is_kept_unless_the_rate_has_no_room_for_it(subband, photo, rng):
    profile = bytes(16) + b"RGB " + rng.bytes(1000)
    Image.fromarray(photo[:64, :64]).save("a.png", icc_profile=profile)
    assert "colour profile was left out" in subband("encode a.png a.sbc --bpp 1 --bank cdf97 --fast")[0]
    assert not subband("encode a.png a.sbc --bpp 5 --bank cdf97 --fast") + subband("decode a.sbc b.png")
    assert Image.open("b.png").info["icc_profile"] == profile


def test_no_sample_is_further_than_the_bound(subband, rng):
    field = np.cumsum(rng.normal(size=(2, 40, 48)), axis=2)
    field[1, 5, 5] = np.nan
    np.save("a.npy", field)
    subband("encode a.npy a.sbc --max-error 0.05")
    subband("decode a.sbc b.npy")
    np.testing.assert_allclose(np.load("b.npy"), field, atol=0.05, rtol=0, strict=True)
    assert Path("a.sbc").stat().st_size < field.nbytes / 6


@pytest.mark.parametrize(("bank", "reduce"), [("cdf97", 0), ("cdf97", 2), ("pfb", 1), ("qqmf", 2)])
def test_a_part_stays_where_it_is_on_the_map(subband, rasterio, bank, reduce):
    subband(f"encode a.tif a.sbc --max-error 0.01 --bank {bank} --levels 2")
    subband(f"decode a.sbc b.tif --reduce {reduce} --region 5:,6:-4")
    with rasterio.open("b.tif") as part:
        heights = part.read(1, masked=True)
        eastings = np.array([part.xy(0, col)[0] for col in range(part.width)])
    np.testing.assert_array_equal(heights, decode(Path("a.sbc").read_bytes(), reduce=reduce)[5:, 6:-4])
    # Half a pixel's shift would be 1.5.
    assert abs(np.median(heights[-1].data - eastings / 10)) < 0.5


def test_the_pixel_size_follows_a_reduction_and_a_resampling(subband, stack):
    subband("encode a.ome.tif a.sbc --step 99 --bank cdf97 --levels 2")
    subband("decode a.sbc small.tif --reduce 2")
    subband("resample a.ome.tif hexagonal.tif")
    subband("resample hexagonal.tif back.tif --to rectangular")
    for name, shape, sizes in (
        ("small", (8, 10), (2, 1)),
        ("hexagonal", (32, 20), (0.5, 0.5)),
        ("back", (32, 40), (0.5, 0.25)),
    ):
        image = read_image(f"{name}.tif", stack=True)
        assert (image.pixels.shape, image.axes) == ((2, 3, *shape), "CZYX")
        assert tuple(image.metadata["pixel_size"][axis][0] for axis in "YX") == sizes
    for wrong, message in ("--reduce 9", "--reduce is 9"), ("--region 32:,:", "32 rows"), ("--region 5", "START"):
        assert message in subband(f"decode a.sbc b.tif {wrong}", 2)[0]


@pytest.mark.parametrize("command", ["decompose", "encode --lossless", "resample"])
def test_a_users_zarr_group_survives(subband, stack, command):
    zarr.create_group("project.zarr")
    zarr.create_array("project.zarr/raw", data=np.ones((9, 9)))
    assert "no sign that subband wrote it" in subband(f"{command} a.ome.tif project.zarr", 2)[0]
    assert zarr.open_array("project.zarr/raw")[...].all()


def test_a_full_disk_names_the_output(subband, stack, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    subband("encode a.ome.tif a.sbc --lossless")
    monkeypatch.setattr(Path, "write_bytes", full)
    monkeypatch.setattr(tifffile.TiffWriter, "write", full)
    for line in "encode --lossless a.ome.tif b.sbc", "decode a.sbc b.tif":
        assert subband(line, 1)[0].endswith(f"{line.split()[-1]}: cannot be written: no space left on device")
    assert sorted(path.name for path in Path().iterdir()) == ["a.ome.tif", "a.sbc"]


def test_a_folder_is_converted_from_python(stack):
    for conversion, given, output in (Encode(settings={"lossless": True}), ".", "coded"), (Decode(), "coded", "out"):
        (outcome,) = convert_files(conversion, plan_batch(conversion, Path(given), output))
    np.testing.assert_array_equal(tifffile.imread(outcome.target), stack)
