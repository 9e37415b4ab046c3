import struct
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
import zarr

from subband.datasets import ImageError, image_shape, open_image, read_image, sample_images


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def packed_rows(samples, bits):
    if bits >= 8:
        return [row.astype(f">u{bits // 8}").tobytes() for row in samples]
    return [np.packbits(np.unpackbits(row[:, None], axis=1)[:, -bits:]).tobytes() for row in samples]


def save_png(path, samples, bits, colour_type, *extra, size=None):
    """A PNG file made by hand from the specification, independently of any encoder."""
    rows, cols = size or samples.shape[:2]
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", cols, rows, bits, colour_type, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in packed_rows(samples, bits))))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + b"".join(extra) + data + chunk(b"IEND", b""))
    return path


@pytest.mark.parametrize(("channels", "colour_type"), [((), 0), ((2,), 4), ((3,), 2), ((4,), 6)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_keeps_every_bit_and_its_alpha(tmp_path, noise, reads_as, channels, colour_type, dtype):
    pixels = noise((9, 11, *channels), dtype)
    image = reads_as(save_png(tmp_path / "a.png", pixels, 8 * pixels.itemsize, colour_type), pixels)
    assert (image.peak, image.peak_source, image.notices) == (np.iinfo(dtype).max, "bit depth", ())
    assert image.has_alpha == (colour_type >= 4)


@pytest.mark.parametrize(("bits", "step"), [(1, 255), (2, 85), (4, 17)])
def test_shallow_png_is_stretched_to_white(tmp_path, noise, reads_as, bits, step):
    levels = noise((9, 11)) >> (8 - bits)
    assert reads_as(save_png(tmp_path / "a.png", levels, bits, 0), levels * step).peak == 255


@pytest.mark.parametrize("suffix", ["png", "gif", "bmp", "tif"])
@pytest.mark.parametrize("grey", [False, True])
def test_palettes_give_colours_not_indices(tmp_path, noise, reads_as, suffix, grey):
    palette = noise((256, 1)).repeat(3, axis=1) if grey else noise((256, 3))
    indices = noise((20, 21))
    image = PIL.Image.fromarray(indices)
    image.putpalette(palette.tobytes())
    image.save(tmp_path / f"a.{suffix}")
    reads_as(tmp_path / f"a.{suffix}", palette[indices, 0] if grey else palette[indices])


@pytest.mark.parametrize("suffix", ["png", "gif"])
@pytest.mark.parametrize("colours", [[[9], [200]], [[9, 8, 7], [1, 2, 3]]])
def test_a_transparent_palette_entry_becomes_alpha(tmp_path, reads_as, suffix, colours):
    indices = np.eye(6, dtype=np.uint8)
    image = PIL.Image.fromarray(indices)
    image.putpalette(np.broadcast_to(np.uint8(colours), (2, 3)).tobytes())
    image.save(tmp_path / f"a.{suffix}", transparency=0)
    assert reads_as(tmp_path / f"a.{suffix}", np.dstack([np.uint8(colours)[indices], indices * 255])).has_alpha


def test_gamma_and_profiles_change_no_sample(tmp_path, noise, reads_as, caplog):
    pixels = noise((5, 6, 3))
    extra = chunk(b"gAMA", struct.pack(">I", 25000)), chunk(b"iCCP", b"p\0\0" + zlib.compress(b"not a profile"))
    reads_as(save_png(tmp_path / "a.png", pixels, 8, 2, *extra), pixels)
    assert not caplog.records


@pytest.mark.parametrize(("magic", "shape"), [(2, (5, 6)), (3, (5, 6, 3)), (5, (5, 6)), (6, (5, 6, 3))])
@pytest.mark.parametrize("maxval", [100, 255, 4095, 65535])
def test_pnm_is_not_rescaled(tmp_path, noise, reads_as, magic, shape, maxval):
    pixels = np.minimum(noise(shape, np.uint16) >> (16 - maxval.bit_length()), maxval)
    pixels = pixels.astype(np.uint16 if maxval > 255 else np.uint8)
    plain = " ".join(map(str, pixels.flat)).encode()
    body = plain if magic < 4 else b"".join(packed_rows(pixels, 8 * pixels.itemsize))
    (tmp_path / "a.pnm").write_bytes(f"P{magic}\n# 1 2 3\n6 5\n{maxval}\n".encode() + body)
    assert reads_as(tmp_path / "a.pnm", pixels).peak == maxval


@pytest.mark.parametrize("data", [b"P1 3 2\n101\n0 0 1", b"P4 3 2\n\xa0\x20"])
def test_one_is_black_in_pbm(tmp_path, reads_as, data):
    (tmp_path / "a.pbm").write_bytes(data)
    reads_as(tmp_path / "a.pbm", np.uint8([[0, 255, 0], [255, 255, 0]]))


def save_bmp(path, cols, height, bits, compression, table, data):
    header = struct.pack("<IiiHHI20x", 40, cols, height, 1, bits, compression)
    path.write_bytes(b"BM" + struct.pack("<8xI", 54 + len(table)) + header + table + data)
    return path


@pytest.mark.parametrize("mode", ["1", "P"])
def test_black_and_white_bmp(tmp_path, noise, reads_as, mode):
    bits = noise((9, 11)) >> 7
    image = PIL.Image.fromarray(bits.astype(bool) if mode == "1" else bits)
    if mode == "P":
        image.putpalette([0, 0, 0, 255, 255, 255])
    image.save(tmp_path / "a.bmp")
    reads_as(tmp_path / "a.bmp", bits * 255)


def test_top_down_bmp_with_bit_fields(tmp_path, reads_as):
    masks, words = struct.pack("<3I", 0xF800, 0x7E0, 0x1F), struct.pack("<H2xH2x", 0xF801, 21 << 5)
    reads_as(save_bmp(tmp_path / "a.bmp", 1, -2, 16, 3, masks, words), np.uint8([[[255, 0, 8]], [[0, 85, 0]]]))


def test_run_length_coded_bmp(tmp_path, reads_as):
    palette, runs = bytes([3, 2, 1, 0, 6, 5, 4, 0]).ljust(1024, b"\0"), bytes([2, 0, 0, 0, 2, 1, 0, 1])
    reads_as(save_bmp(tmp_path / "a.bmp", 2, 2, 8, 1, palette, runs), np.uint8([[[4, 5, 6]] * 2, [[1, 2, 3]] * 2]))


def test_cmyk_jpeg_becomes_rgb(tmp_path, reads_as):
    PIL.Image.new("CMYK", (8, 8), (255, 0, 51, 85)).save(tmp_path / "a.jpg", quality=100)
    assert not reads_as(tmp_path / "a.jpg", np.tile(np.uint8([0, 170, 136]), (8, 8, 1))).has_alpha


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(10))
def test_images_are_turned_upright(tmp_path, noise, reads_as, suffix, orientation):
    image = PIL.Image.fromarray(noise((20, 30, 3)))
    image.save(tmp_path / f"plain.{suffix}")
    exif = PIL.Image.Exif()
    exif[274] = orientation
    image.save(tmp_path / f"turned.{suffix}", exif=exif)
    with PIL.Image.open(tmp_path / f"plain.{suffix}") as plain:
        stored = PIL.Image.fromarray(np.asarray(plain))
    stored.getexif()[274] = orientation
    reads_as(tmp_path / f"turned.{suffix}", np.asarray(PIL.ImageOps.exif_transpose(stored)))


@pytest.mark.parametrize("exif", [b"", b"MM\0*\xff\xff\xff\xff", b"II*\0\x08\0\0\0\x09\0\x12\x01"])
def test_damaged_exif_is_ignored(tmp_path, noise, reads_as, exif):
    pixels = noise((4, 6))
    reads_as(save_png(tmp_path / "a.png", pixels, 8, 0, chunk(b"eXIf", exif)), pixels)


@pytest.mark.parametrize("suffix", ["png", "gif", "webp", "tif"])
def test_the_first_frame_is_read_with_a_notice(tmp_path, suffix):
    first, *rest = (PIL.Image.new("RGB", (7, 5), (red, 2, 3)) for red in (10, 100, 200))
    first.save(tmp_path / f"a.{suffix}", save_all=True, append_images=rest, lossless=True)
    image = read_image(tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(image.pixels, np.asarray(first), strict=True)
    assert "first of 3" in image.notices[0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (1, 1, 3), (3, 4)])
@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "ppm"])
def test_tiny_constant_images_keep_their_shape(tmp_path, reads_as, shape, suffix):
    pixels = np.full(shape, 7, np.uint8)
    PIL.Image.fromarray(pixels).save(tmp_path / f"a.{suffix}")
    reads_as(tmp_path / f"a.{suffix}", pixels)


@pytest.mark.parametrize("name", ["A.PNG", "wrong.jpg", "wrong.tif", "no extension", "写真 é.npy"])
def test_the_content_decides_the_format(tmp_path, noise, reads_as, name):
    pixels = noise((4, 5, 3), np.uint16)
    reads_as(save_png(tmp_path / name, pixels, 16, 2), pixels)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(21, 22), (21, 22, 3)])
def test_npy_of_any_order(tmp_path, noise, reads_as, order, shape):
    pixels = noise(shape, np.int16)
    np.save(tmp_path / "a.npy", pixels.astype(">i2", order=order))
    reads_as(tmp_path / "a.npy", pixels)


def test_booleans_are_black_and_white(tmp_path, reads_as):
    np.save(tmp_path / "a.npy", np.eye(5, dtype=bool))
    reads_as(tmp_path / "a.npy", np.eye(5, dtype=np.uint8) * 255)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, noise, reads_as, version):
    pixels = noise((21, 22, 3), np.float32)
    zarr.create_array(tmp_path / "a", data=pixels, chunks=(16, 16, 2), zarr_format=version)
    reads_as(tmp_path / "a", pixels)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(4), "not an image"),
        (np.zeros((3, 32, 32)), "stack"),
        (np.zeros((0, 4)), "no pixels"),
        (np.zeros((2, 2), complex), "complex128"),
        (np.zeros((2, 2), object), "object"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ImageError, match=cause):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("dtype", "peak", "source"),
    [(np.int8, 255, "signed range"), (np.int16, 65535, "signed range"), (np.float32, 1, "float unit range")],
)
def test_signed_and_float_samples_are_untouched(tmp_path, noise, reads_as, dtype, peak, source):
    pixels = noise((8, 9), dtype)
    tifffile.imwrite(tmp_path / "a.tif", pixels)
    image = reads_as(tmp_path / "a.tif", pixels)
    assert (image.peak, image.peak_source, image.notices) == (peak, source, ())


@pytest.mark.parametrize("pixels", [np.uint16([[0, 4095]]), np.int64([[0, 255]])])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_doubtful_peak_brings_a_notice_until_one_is_given(tmp_path, pixels, lazy):
    np.save(tmp_path / "a.npy", pixels)
    assert "--peak" in read_image(tmp_path / "a.npy", lazy=lazy).notices[0]
    image = read_image(tmp_path / "a.npy", lazy=lazy, peak=4095)
    assert (image.peak, image.peak_source, image.notices) == (4095, "option", ())


@pytest.mark.parametrize("peak", [0, -1, np.nan, np.inf])
def test_a_bad_peak_is_refused(peak):
    with pytest.raises(ValueError, match="peak"):
        read_image(sample_images()[0].path, peak=peak)


@pytest.mark.parametrize("suffix", ["png", "jpg", "gif", "bmp", "webp", "tif", "ppm"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_empty_and_truncated_files(tmp_path, noise, suffix, kept):
    path = tmp_path / f"cut.{suffix}"
    PIL.Image.fromarray(noise((64, 64, 3))).save(path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    for read in read_image, open_image:
        with pytest.raises(ImageError, match=rf"cut\.{suffix}: .*{'is truncated' if kept else 'is empty'}"):
            read(path)


def test_things_that_are_not_images(tmp_path):
    (tmp_path / "notes.png").write_text("some notes")
    zarr.create_group(tmp_path / "group")
    for name, cause in {"notes.png": "not a PNG", "gone.png": "no such file", ".": "folder", "group": "group"}.items():
        with pytest.raises(ImageError, match=f": .*{cause}"):
            read_image(tmp_path / name)


def test_samples_must_not_be_infinite(tmp_path):
    pixels = np.zeros((40, 40), np.float32)
    pixels[35, 3], pixels[0, 0] = -np.inf, np.nan
    tifffile.imwrite(tmp_path / "a.tif", pixels, tile=(16, 16))
    reader = open_image(tmp_path / "a.tif").pixels
    for read in lambda: read_image(tmp_path / "a.tif"), lambda: reader[30:, 2:9]:
        with pytest.raises(ImageError, match=r"a.tif: .*row 35, column 3 is infinite"):
            read()


@pytest.mark.parametrize("side", [20_000, 100_000, 2**31 - 1])
@pytest.mark.parametrize("read", [read_image, open_image])
def test_a_small_file_that_claims_a_huge_size(tmp_path, side, read):
    save_png(tmp_path / "png", np.zeros((1, 1), np.uint8), 8, 0, size=(side, side))
    (tmp_path / "pgm").write_text(f"P5 {side} {side} 255\n0")
    save_bmp(tmp_path / "bmp", side, side, 24, 0, b"", bytes(6))
    for name, tile in ("strips", None), ("tiles", (16, 16)):
        tifffile.imwrite(tmp_path / name, np.zeros((16, 16), np.uint8), tile=tile, metadata=None)
        with tifffile.TiffFile(tmp_path / name, mode="r+") as tiff:
            for tag in "ImageWidth", "ImageLength":
                tiff.pages[0].tags[tag].overwrite(side)
    for path in tmp_path.iterdir():
        with pytest.raises(ImageError, match="--max-pixels"):
            read(path)


def test_max_pixels_sets_the_limit(tmp_path, noise):
    path = save_png(tmp_path / "a.png", noise((10, 10)), 8, 0)
    assert read_image(path, max_pixels=100).pixels.shape == (10, 10)
    with pytest.raises(ImageError, match="--max-pixels 100"):
        read_image(path, max_pixels=99)


def test_a_gigapixel_image_opens_but_is_not_read_at_once(tmp_path):
    zarr.create_array(tmp_path / "scan", shape=(100_000, 90_000), chunks=(256, 256), dtype="u1", fill_value=3)
    assert image_shape(tmp_path / "scan") == (100_000, 90_000)
    assert read_image(tmp_path / "scan", lazy=True).pixels[-2:, -2:].sum().compute() == 12
    with pytest.raises(ImageError, match="all at once"):
        read_image(tmp_path / "scan")


def test_pillows_limit_and_globals_are_left_alone(tmp_path, noise, monkeypatch):
    pixels = noise((30, 30, 3))
    PIL.Image.fromarray(pixels).save(tmp_path / "a.bmp")
    monkeypatch.setattr(PIL.Image, "MAX_IMAGE_PIXELS", 10)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all((image.pixels == pixels).all() for image in pool.map(read_image, [tmp_path / "a.bmp"] * 16))
    assert (PIL.Image.MAX_IMAGE_PIXELS, warnings.filters) == (10, filters)


def test_samples_are_grey_and_colour():
    samples = sample_images()
    for sample in samples:
        with PIL.Image.open(sample.path) as expected:
            np.testing.assert_array_equal(read_image(sample.path).pixels, np.asarray(expected), strict=True)
    assert {len(image_shape(sample.path)) for sample in samples} == {2, 3}
