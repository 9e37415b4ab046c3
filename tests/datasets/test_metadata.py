import dask.array as da
import numpy as np
import PIL.Image
import PIL.ImageCms
import pytest
import tifffile
import zarr

from subband.datasets import ImageError, find_images, read_image, write_image
from subband.datasets.geometry import on_grid

PROFILE = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.fixture
def rasterio():
    return pytest.importorskip("rasterio")


@pytest.fixture
def create(rasterio, path):
    def create(dtype, count=1, **options):
        place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -20, 4e6)}
        return rasterio.open(path, "w", "GTiff", 40, 36, count, dtype=dtype, **place | options)

    return create


def masked_bands(dataset):
    return np.moveaxis(dataset.read(masked=True), 0, -1).squeeze()


TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@pytest.mark.parametrize(
    ("dtype", "count", "nodata", "options"),
    [
        ("int16", 1, -9999, {}),
        ("uint8", 4, 0, {"photometric": "rgb", "alpha": "unspecified", "interleave": "band"}),
        ("uint16", 3, 65535, {"crs": "+proj=laea +lat_0=52 +lon_0=11 +ellps=GRS80", "compress": "lzw"}),
        ("float32", 1, -3.4028234663852886e38, {"sparse_ok": True, **TILES}),
        ("float32", 1, np.nan, {"compress": "lerc", **TILES}),
        ("float32", 2, np.nan, {"compress": "lerc_zstd"}),
        ("float64", 2, -1.5, {"compress": "lerc_deflate", "sparse_ok": True, **TILES}),
        ("uint8", 3, None, {"compress": "deflate", **TILES}),
        ("float32", 1, None, {}),
    ],
)
def test_a_geotiff_with_holes_comes_back(path, rasterio, create, noise, reads_as, dtype, count, nodata, options):
    bands, valid = noise((count, 36, 40), dtype), np.ones((36, 40), bool)
    valid[:20, :19] = False
    if nodata is not None:
        bands[:, ~valid] = bands[0, 30, 30] = nodata
    with create(dtype, count, nodata=nodata, **options) as dataset:
        dataset.write(bands)
        dataset.set_band_description(1, "près de l'eau")
        if nodata is None:
            dataset.write_mask(valid)
        dataset.build_overviews([2])

    def facts():
        with rasterio.open(path) as file:
            said = file.crs, file.transform, str(file.nodata), file.colorinterp, file.descriptions
            return masked_bands(file), said

    expected, said = facts()
    assert expected.mask[:20, :19].all()
    image = reads_as(path, expected, "YXS"[: expected.ndim])
    assert not image.notices
    write_image(path, np.ma.MaskedArray(image.pixels.filled(7), image.pixels.mask), metadata=image.metadata)
    back, said_again = facts()
    assert said_again == said
    assert reads_as(path, back).metadata == image.metadata
    reads_as(path, expected)


def test_nan_in_lerc_tiles_is_not_zero(path, create, noise, reads_as):
    field = noise((36, 40), np.float32)
    field[3:9, 5:30] = np.nan
    with create("float32", compress="lerc") as dataset:
        dataset.write(field, 1)
    reads_as(path, field)


def test_a_mask_beside_the_file(path, rasterio, create, noise, reads_as):
    pixels = np.ma.masked_less(noise((36, 40)), 50)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), create("uint8") as dataset:
        dataset.write(pixels.data, 1)
        dataset.write_mask(~pixels.mask)
    reads_as(path, pixels)
    assert len(find_images(path.parent).images) == len(list(path.parent.iterdir())) - 1 == 1


@pytest.mark.parametrize("registration", ["Area", "Point"])
@pytest.mark.parametrize("skew", [0, 3])
def test_georeferencing_follows_a_new_grid(path, rasterio, create, registration, skew):
    with create("uint8", transform=rasterio.Affine(30, skew, 5e5, skew, -20, 4e6)) as dataset:
        dataset.update_tags(AREA_OR_POINT=registration)
        expected = [dataset.xy(3 + 4 * row, 5 + 2 * col) for row, col in ((0, 0), (2, 7))]
    write_image(path, np.zeros((8, 8), np.uint8), metadata=on_grid(read_image(path).metadata, (3, 5), (4, 2)))
    with rasterio.open(path) as dataset:
        np.testing.assert_allclose([dataset.xy(0, 0), dataset.xy(2, 7)], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
@pytest.mark.parametrize("metadata", [None, {"nodata": 3}])
@pytest.mark.parametrize(("axes", "shape"), [("YXS", (20, 21, 3)), ("ZYX", (3, 20, 21)), ("QYXS", (2, 20, 21, 2))])
def test_any_mask_reads_back_even_where_valid_samples_equal_nodata(tmp_path, noise, suffix, metadata, axes, shape):
    pixels = np.ma.MaskedArray(noise(shape) % 8, noise(shape) < 60)
    write_image(tmp_path / f"a{suffix}", da.from_array(pixels, 15), axes=axes, metadata=metadata)
    back = read_image(tmp_path / f"a{suffix}", stack=True).pixels
    np.testing.assert_array_equal(back.mask, pixels.mask)
    np.testing.assert_array_equal(back.data, pixels.filled(3) if metadata else pixels.data)


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr"])
def test_nan_and_infinity_that_were_written_read_back(tmp_path, suffix):
    pixels = np.float32([[np.nan, np.inf], [2, 10]])
    write_image(tmp_path / f"a{suffix}", pixels)
    image = read_image(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(image.pixels, pixels, strict=True)
    assert image.peak == 8


@pytest.mark.parametrize(("source", "target"), [("jpg", "png"), ("png", "tif"), ("tif", "png"), ("webp", "webp")])
def test_a_profile_and_a_density_come_back(tmp_path, noise, source, target):
    PIL.Image.fromarray(noise((8, 9, 3))).save(tmp_path / f"a.{source}", icc_profile=PROFILE, dpi=(300, 600))
    image = read_image(tmp_path / f"a.{source}")
    write_image(tmp_path / f"b.{target}", image.pixels, metadata=image.metadata)
    with PIL.Image.open(tmp_path / f"b.{target}") as back:
        assert back.info["icc_profile"] == PROFILE
        assert target == "webp" or np.allclose(np.float64(back.info["dpi"]), (300, 600), rtol=1e-4)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_a_plain_photograph_has_no_metadata(tmp_path, noise, suffix):
    PIL.Image.fromarray(noise((8, 9, 3))).save(tmp_path / f"a.{suffix}", dpi=(72, 72))
    assert read_image(tmp_path / f"a.{suffix}").metadata == {}


def test_one_warning_says_all_that_a_format_cannot_hold(tmp_path, noise):
    pixels, metadata = np.ma.masked_less(noise((8, 9, 4)), 99), {"alpha": False, "geotiff": {"ModelTiepoint": [0]}}
    with pytest.warns(UserWarning, match="is alpha, the georeferencing or the mask") as said:
        write_image(tmp_path / "a.png", pixels, metadata=metadata)
    assert len(said) == 1


@pytest.mark.parametrize("metadata", [{"pixel_size": 3}, {"icc_profile": "?"}, {"mine": np.nan}, {"mine": len}, 5])
def test_malformed_metadata_is_refused(path, metadata):
    with pytest.raises(ImageError, match="metadata"):
        write_image(path, np.ones((4, 4)), metadata=metadata)


def test_floats_are_never_inverted(path, noise, reads_as):
    pixels = 300 * noise((20, 21), np.float32)
    tifffile.imwrite(path, pixels, photometric="miniswhite")
    image = reads_as(path, pixels)
    assert "not inverted" in image.notices[0]
    write_image(path, image.pixels, metadata=image.metadata)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages[0].photometric == 0


@pytest.mark.parametrize(
    ("samples", "peak", "source"),
    [
        ([-0.02, 1.05], 1, "float unit range"),
        ([0.1, 0.3], 1, "float unit range"),
        ([0, 0], 1, "float unit range"),
        ([np.nan, -9999], 1, "float unit range"),
        ([-0.25, 0.25], 0.5, "data range"),
        ([0, 2**-12], 2**-12, "data range"),
        ([250, 310, -9999, np.nan], 60, "data range"),
        ([-40, -40], 40, "data range"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_the_peak_of_floats(path, samples, peak, source, lazy):
    tifffile.imwrite(path, np.float32([samples]), extratags=[(42113, "s", 0, "-9999", True)])
    image = read_image(path, lazy=lazy)
    assert (image.peak, image.peak_source, image.notices) == (peak, source, ())


def test_a_lost_chunk_of_our_zarr_image_is_an_error_and_a_blank_one_is_not(tmp_path):
    write_image(tmp_path / "a.zarr", np.zeros((600, 600), np.uint8))
    assert not read_image(tmp_path / "a.zarr").pixels.any()
    (tmp_path / "a.zarr/c/1/0").unlink()
    lazy = read_image(tmp_path / "a.zarr", lazy=True).pixels
    for read in lambda: read_image(tmp_path / "a.zarr"), lazy.compute:
        with pytest.raises(ImageError, match="chunk c/1/0 is missing"):
            read()


def test_the_first_release_left_out_blank_chunks_so_its_images_get_a_notice(tmp_path):
    cube = np.zeros((20, 24, 30), np.uint8)
    zarr.create_array(tmp_path / "a.zarr", data=cube, chunks=cube.shape, attributes={"subband:peak": 100.0})
    image = read_image(tmp_path / "a.zarr")
    assert image.pixels.shape == cube.shape and "have been lost" in image.notices[0]
    zarr.open_array(tmp_path / "a.zarr")[0, 0, 0] = 1
    (tmp_path / "a.zarr/c/0/0/0").unlink()
    with pytest.raises(ImageError, match="chunk c/0/0/0 is missing"):
        read_image(tmp_path / "a.zarr")
