import tracemalloc

import dask.array as da
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from subband.datasets import ImageError, find_images, open_image, read_image, write_image

SIZES = {"PhysicalSizeX": 0.108, "PhysicalSizeY": 0.216, "PhysicalSizeZ": 300.0, "PhysicalSizeZUnit": "nm"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}])
@pytest.mark.parametrize("coding", [{}, {"compression": "zlib", "byteorder": ">"}])
def test_a_hyperstack_has_its_axes(path, noise, reads_as, kind, coding):
    stack = noise((2, 5, 2, 20, 21), np.uint16)
    tifffile.imwrite(path, stack, metadata={"axes": "TZCYX"}, **kind, **coding)
    assert reads_as(path, stack, "TZCYX").spatial_axes == (3, 4)
    assert reads_as(path, stack[0, 0, 0]).notices == ("the first of 20 pages was read",)


def test_an_imagej_file_with_one_directory(path, noise, reads_as):
    stack = noise((6, 20, 21, 3))
    tifffile.imwrite(path, stack, imagej=True, truncate=True, metadata={"axes": "TYXS"})
    reads_as(path, stack, "TYXS")


@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"planarconfig": "separate"}])
def test_pages_that_were_appended(path, noise, reads_as, options):
    stack = noise((4, 20, 21, 3))
    for number, page in enumerate(stack):
        stored = np.moveaxis(page, -1, 0) if "planarconfig" in options else page
        tifffile.imwrite(path, stored, append=True, photometric="rgb", compression=[1, 8][number % 2], **options)
    reads_as(path, stack, "IYXS")


def test_a_volume_in_one_page(path, noise, reads_as):
    stack = noise((5, 20, 21))
    tifffile.imwrite(path, stack, volumetric=True, tile=(2, 16, 16), compression="zlib", metadata=None)
    reads_as(path, stack, "ZYX")


def test_overviews_are_not_planes(path, noise, reads_as):
    stack = noise((2, 32, 48))
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(stack, subifds=1, metadata={"axes": "CYX"})
        tiff.write(stack[:, ::2, ::2], subfiletype=1)
    assert not reads_as(path, stack, "CYX").notices
    with tifffile.TiffWriter(path) as tiff:
        for plane in stack:
            tiff.write(plane, metadata=None)
            tiff.write(plane[::4, ::4], subfiletype=1, metadata=None)
    assert not reads_as(path, stack, "IYX").notices


@pytest.mark.parametrize("ome", [False, True])
def test_of_unlike_images_the_first_is_kept_with_a_notice(path, noise, reads_as, ome):
    first = noise((20, 21))
    with tifffile.TiffWriter(path, ome=ome) as tiff:
        tiff.write(first)
        tiff.write(noise((30, 21)))
    assert "differ in shape" in reads_as(path, first, "YX").notices[0]


def test_the_positions_of_an_ome_file_are_one_more_axis(path, noise, reads_as):
    stack = noise((2, 5, 20, 21))
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for position in stack:
            tiff.write(position, metadata={"axes": "ZYX"})
    reads_as(path, stack, "IZYX")


def test_a_stack_that_was_cut_short_says_so(path, noise):
    with tifffile.TiffWriter(path) as tiff:
        for plane in noise((6, 20, 21)):
            tiff.write(plane, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        end = tiff.pages[4].offset
    path.write_bytes(path.read_bytes()[:end])
    assert "truncated" in read_image(path, stack=True).notices[0]


def test_ome_metadata_comes_back(path, noise, reads_as):
    stack, names = noise((5, 2, 20, 21), np.uint16), ["DAPI", "GFP <µ>"]
    channels = {"Name": names, "EmissionWavelength": [461.0, 509.0]}
    tifffile.imwrite(path, stack, ome=True, metadata={"axes": "ZCYX", "Channel": channels, **SIZES})
    image = read_image(path, stack=True)
    assert image.metadata["channel_names"] == names
    write_image(path, image.pixels, metadata=image.metadata, peak=70000)
    with tifffile.TiffFile(path) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack)
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.series[0].axes == "ZCYX"
    assert SIZES.items() <= pixels.items()
    assert (pixels["Channel"][1]["Name"], pixels["Channel"][1]["EmissionWavelength"]) == (names[1], 509)
    again = reads_as(path, stack, "ZCYX")
    assert (again.metadata, again.peak) == (image.metadata, 70000)


def test_imagej_metadata_comes_back(path, noise, reads_as):
    stack, luts = noise((5, 2, 20, 21), np.float32), list(noise((2, 3, 256)))
    fields = {"spacing": 2.5, "unit": "um", "finterval": 0.25, "mode": "composite", "Ranges": (0.0, 1.0, 0.0, 0.5)}
    tifffile.imwrite(path, stack, imagej=True, resolution=(4, 5), metadata={"axes": "ZCYX", "LUTs": luts, **fields})
    image = read_image(path, stack=True)
    assert image.metadata["pixel_size"] == {"X": [0.25, "µm"], "Y": [0.2, "µm"], "Z": [2.5, "µm"], "T": [0.25, "s"]}
    write_image(path, image.pixels, metadata=image.metadata)
    with tifffile.TiffFile(path) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), stack)
        np.testing.assert_array_equal(tiff.imagej_metadata["LUTs"], luts)
        assert {key: tiff.imagej_metadata[key] for key in fields} == fields
        assert (tiff.series[0].axes, tiff.pages[0].resolution, tiff.pages[0].is_tiled) == ("ZCYX", (4, 5), False)
    assert reads_as(path, stack, "ZCYX").metadata == image.metadata


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, noise, reads_as, version):
    stack, store = noise((2, 3, 20, 22), np.uint16), tmp_path / "cells.ome.zarr"
    axes = [{"name": "c", "type": "channel"}, *({"name": n, "type": "space", "unit": "micrometer"} for n in "zyx")]
    scales = {"full": [1, 2, 0.5, 0.5], "half": [1, 2, 1, 1]}
    sets = [{"path": k, "coordinateTransformations": [{"type": "scale", "scale": v}]} for k, v in scales.items()]
    ome = {"multiscales": [{"axes": axes, "datasets": sets}], "omero": {"channels": [{"label": "a"}, {"label": "b"}]}}
    zarr.create_group(store, zarr_format=version, attributes=ome if version == 2 else {"ome": ome})
    zarr.create_array(store / "full", data=stack, zarr_format=version)
    zarr.create_array(store / "half", data=stack[..., ::2, ::2], zarr_format=version)
    image = reads_as(store, stack, "CZYX")
    assert read_image(store).notices == ("the first of 6 planes was read",)
    assert [file.path for file in find_images(tmp_path).images] == [store]
    write_image(tmp_path / "b.ome.zarr", image.pixels, metadata=image.metadata)
    (written,) = zarr.open_group(tmp_path / "b.ome.zarr").attrs["ome"]["multiscales"]
    assert (written["axes"], written["datasets"]) == (axes, [{**sets[0], "path": "0"}])
    assert read_image(tmp_path / "b.ome.zarr", stack=True).metadata == image.metadata


@pytest.mark.parametrize("order", "CF")
def test_an_array_that_names_no_axes(tmp_path, noise, reads_as, order):
    stack = noise((2, 3, 20, 21))
    np.save(tmp_path / "a.npy", np.asarray(stack, order=order))
    reads_as(tmp_path / "a.npy", stack, "QQYX")
    with pytest.raises(ImageError, match="stack=True"):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize(("names", "axes"), [(("time", "lat", "lon"), "TYX"), (("x", "y", "band"), "YXS")])
def test_named_dimensions_are_axes(tmp_path, noise, reads_as, names, axes):
    stack = noise((20, 21, 22))
    zarr.create_array(tmp_path / "a.zarr", data=stack, dimension_names=names)
    reads_as(tmp_path / "a.zarr", stack, axes)


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_the_frames_of_an_animation(tmp_path, reads_as, suffix):
    first, *rest = (PIL.Image.new("RGB", (7, 5), colour) for colour in ((9, 9, 9), (100, 2, 3), (200, 2, 3)))
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=rest, lossless=True)
    reads_as(tmp_path / f"a.{suffix}", np.array([first, *rest]), "TYXS")


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr"])
@pytest.mark.parametrize(
    ("axes", "shape", "dtype"),
    [
        ("YXS", (18, 20, 200), "u2"),
        ("ZYX", (3, 20, 3), "u1"),
        ("CTYXS", (1, 2, 9, 8, 3), "f4"),
        ("QQYX", (2, 2, 9, 1), "i8"),
        ("YXC", (9, 8, 4), "u1"),
        ("TYZX", (2, 9, 3, 8), "i2"),
    ],
)
def test_any_stack_that_is_written_reads_back(tmp_path, noise, suffix, axes, shape, dtype):
    stack, path = noise(shape, dtype), tmp_path / f"a{suffix}"
    write_image(path, da.from_array(stack, (2, *(7 for _ in shape[1:-1]), 150)), axes=axes)
    image = read_image(path, stack=True)
    np.testing.assert_array_equal(image.pixels, stack, strict=True)
    assert (image.axes, image.has_alpha) == (axes, False)
    theirs = {".tif": tifffile.imread, ".npy": np.load, ".zarr": zarr.load}[suffix](path)
    np.testing.assert_array_equal(theirs.squeeze(), stack.squeeze())
    first = stack[tuple(slice(None) if letter in "YXS" or axes == "YXC" else 0 for letter in axes)]
    np.testing.assert_array_equal(read_image(path).pixels, first, strict=True)


def test_a_stack_needs_axes_and_a_format_that_holds_it(tmp_path):
    stack = np.zeros((2, 2, 8, 8), np.uint8)
    for name, axes, cause in ("a.tif", None, "axes="), ("a.tif", "ZYX", "4 axes"), ("a.png", "ZCYX", "use .tif"):
        with pytest.raises(ImageError, match=cause):
            write_image(tmp_path / name, stack, axes=axes)


def test_a_stack_is_copied_a_plane_at_a_time(path, tmp_path):
    stack = np.broadcast_to(np.arange(256, dtype=np.float32), (100, 256, 256))
    write_image(path, stack, axes="ZYX")
    tracemalloc.start()
    try:
        image = open_image(path, stack=True)
        write_image(tmp_path / "b.npy", image.pixels, axes=image.axes, peak=image.peak)
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert most < stack.nbytes / 8
    with pytest.raises(ImageError, match="100 planes of 256×256"):
        read_image(path, stack=True, max_pixels=256 * 256)
