import tracemalloc

import dask.array as da
import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr

from subband.datasets import ImageError, default_suffix, open_image, pieces, read_image, write_image


def with_pillow(path):
    with PIL.Image.open(path) as image:
        return np.asarray(image)


DECODERS = {
    ".png": lambda path: imagecodecs.png_decode(path.read_bytes()),
    ".tif": lambda path: imagecodecs.tiff_decode(path.read_bytes()),
    ".npy": np.load,
    ".zarr": lambda path: zarr.open_array(path)[...],
    ".bmp": with_pillow,
    ".webp": with_pillow,
    ".pnm": with_pillow,
}


@pytest.mark.parametrize(
    ("suffix", "dtype", "channels"),
    [
        *((".png", dtype, channels) for dtype in ("u1", "u2") for channels in ((), (2,), (3,), (4,))),
        *((".tif", "u2", channels) for channels in ((), (2,), (3,), (4,), (5,))),
        *((suffix, dtype, (3,)) for suffix in (".tif", ".npy", ".zarr") for dtype in ("i2", "u4", "f4", "f8")),
        (".bmp", "u1", ()),
        (".bmp", "u1", (3,)),
        (".webp", "u1", (3,)),
        (".webp", "u1", (4,)),
        (".pnm", "u1", ()),
        (".pnm", "u1", (3,)),
    ],
)
def test_what_is_written_reads_back(tmp_path, noise, suffix, dtype, channels):
    pixels, path = noise((23, 35, *channels), dtype)[::-1], tmp_path / f"a{suffix}"
    write_image(path, pixels)
    np.testing.assert_array_equal(DECODERS[suffix](path), pixels, strict=True)
    np.testing.assert_array_equal(read_image(path).pixels, pixels, strict=True)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".PNG", ".tiff", ".ppm", ".zarr"])
def test_a_12_bit_image_keeps_its_peak(tmp_path, noise, reads_as, suffix):
    pixels = noise((9, 8, 3), np.uint16) >> 4
    write_image(tmp_path / f"a{suffix}", pixels.astype(">u2"), peak=4095)
    image = reads_as(tmp_path / f"a{suffix}", pixels)
    assert (image.peak, image.peak_source, image.notices) == (4095, "file", ())


def test_the_recorded_peak_has_a_fixed_spelling(tmp_path):
    pixels = np.ones((4, 4), np.float32)
    tifffile.imwrite(tmp_path / "a.tif", pixels, description="subband:peak=2.5", metadata=None)
    zarr.create_array(tmp_path / "a.zarr", data=pixels, attributes={"subband:peak": 2.5})
    assert read_image(tmp_path / "a.tif").peak == read_image(tmp_path / "a.zarr").peak == 2.5


@pytest.mark.parametrize("peak", [100, 1000])
def test_pnm_never_states_a_peak_that_would_change_the_samples(tmp_path, reads_as, peak):
    pixels = np.uint16([[1, peak + (peak > 255)]])
    write_image(tmp_path / "a.pgm", pixels, peak=peak)
    assert reads_as(tmp_path / "a.pgm", pixels).peak == 65535


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr", ".png"])
@pytest.mark.parametrize("shape", [(1, 1), (70, 100, 1), (70, 100, 3)])
def test_dask_arrays_and_readers(tmp_path, noise, monkeypatch, suffix, shape):
    monkeypatch.setattr(pieces, "_TILE", 32)
    monkeypatch.setattr(pieces, "_WINDOW_BYTES", 2048)
    pixels = noise(shape)
    np.save(tmp_path / "in.npy", pixels)
    for source in da.from_array(pixels, (33, 47, 2)[: len(shape)]), open_image(tmp_path / "in.npy").pixels:
        write_image(tmp_path / f"a{suffix}", source)
        np.testing.assert_array_equal(np.atleast_3d(DECODERS[suffix](tmp_path / f"a{suffix}")), np.atleast_3d(pixels))
    assert len(list(tmp_path.iterdir())) == 2


def test_each_dask_chunk_is_computed_once(tmp_path):
    calls = []
    ones = da.ones((1100, 40), chunks=(700, 20), dtype="u1")
    write_image(tmp_path / "a.tif", ones.map_blocks(lambda block: calls.append(1) or block, meta=ones._meta))
    assert len(calls) == 4


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
def test_the_image_is_never_whole_in_memory(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(pieces, "_WINDOW_BYTES", 2**19)
    pixels = np.broadcast_to(np.uint8(5), (4096, 4096))
    write_image(tmp_path / f"imports{suffix}", pixels[:1, :1])
    tracemalloc.start()
    try:
        write_image(tmp_path / f"a{suffix}", pixels)
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert most < pixels.size / 3


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "cause"),
    [
        ("a.jpg", (4, 4), "u1", "lossy"),
        ("a.xyz", (4, 4), "u1", "extension"),
        ("a.png", (4, 4), "f4", "float32 samples; use .tif"),
        ("a.png", (4, 4, 5), "u1", "5 channels"),
        ("a.bmp", (4, 4), "u2", "uint16 samples; use .png"),
        ("a.webp", (4, 4), "u1", "grey"),
        ("a.webp", (1, 20000, 3), "u1", "16383"),
        ("a.tif", (4,), "u1", "shape"),
        ("a.tif", (4, 4), "c8", "complex64"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, dtype, cause):
    with pytest.raises(ImageError, match=f"{name}: .*{cause}"):
        write_image(tmp_path / name, np.zeros(shape, dtype))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".zarr", ".png"])
def test_a_failed_write_leaves_the_old_file(tmp_path, suffix):
    path, old = tmp_path / f"a{suffix}", np.eye(4, dtype=np.uint8)
    write_image(path, old)
    with pytest.raises(ZeroDivisionError):
        write_image(path, da.from_array(old).map_blocks(lambda block: 1 / 0, meta=old))
    np.testing.assert_array_equal(read_image(path).pixels, old)
    assert list(tmp_path.iterdir()) == [path]


def test_default_suffix():
    assert default_suffix(np.uint16, (500, 500, 4)) == ".png"
    for dtype, shape in ("f4", (5, 5)), ("i2", (5, 5)), ("u1", (5, 5, 6)), ("u1", (20480, 20480)):
        assert default_suffix(dtype, shape) == ".tif"
