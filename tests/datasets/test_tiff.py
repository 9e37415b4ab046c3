import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import PIL.Image
import pytest
import tifffile

from subband.datasets import ImageError, open_image, read_image


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("layout", [{}, {"rowsperstrip": 5}, {"tile": (16, 16)}, {"tile": (16, 32), "bigtiff": True}])
@pytest.mark.parametrize(
    "coding", [{}, {"byteorder": ">"}, {"compression": "lzw", "predictor": True, "byteorder": ">"}]
)
@pytest.mark.parametrize("planar", [False, True])
def test_layout_does_not_change_the_pixels(path, noise, reads_as, layout, coding, planar):
    pixels = noise((37, 41, 3), np.uint16)
    stored = np.moveaxis(pixels, -1, 0) if planar else pixels
    tifffile.imwrite(path, stored, photometric="rgb", planarconfig=1 + planar, **layout, **coding)
    reads_as(path, pixels)


def test_jpeg_tiles_match_libtiff(path, reads_as):
    pixels = np.dstack([*np.mgrid[:40, :50] * 4, np.full((40, 50), 99)]).astype(np.uint8)
    tifffile.imwrite(path, pixels, tile=(16, 16), compression="jpeg")
    with PIL.Image.open(path) as image:
        reads_as(path, np.asarray(image))


def test_planar_jpeg(path, reads_as):
    planes = np.uint8([10, 120, 230]).repeat(20 * 24).reshape(3, 20, 24)
    options = {"photometric": "minisblack", "compression": "jpeg", "compressionargs": {"level": 100}}
    tifffile.imwrite(path, planes, planarconfig="separate", tile=(16, 16), **options)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["PhotometricInterpretation"].overwrite(2)
    reads_as(path, np.moveaxis(planes, 0, -1))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_min_is_white_is_inverted(path, noise, reads_as, dtype):
    pixels = noise((20, 21), dtype)
    tifffile.imwrite(path, ~pixels, photometric="miniswhite", tile=(16, 16))
    reads_as(path, pixels)


@pytest.mark.parametrize(("photometric", "ink"), [("minisblack", [0, 255]), ("miniswhite", [255, 0])])
def test_bilevel(path, noise, reads_as, photometric, ink):
    bits = noise((20, 21)) > 127
    tifffile.imwrite(path, bits, photometric=photometric, rowsperstrip=3)
    reads_as(path, np.uint8(ink)[bits.astype(int)])


def save_packed(path, levels, bits):
    """Write the packed bytes as an 8-bit image, then tell the truth in the header."""
    digits = (levels[..., None] >> np.arange(bits)[::-1]) & 1
    tifffile.imwrite(path, np.packbits(digits.reshape(len(levels), -1), axis=1), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(levels.shape[1])
        tiff.pages[0].tags["BitsPerSample"].overwrite(bits)


@pytest.mark.parametrize(("bits", "step"), [(2, 85), (4, 17)])
def test_shallow_samples_are_stretched(path, noise, reads_as, bits, step):
    levels = noise((20, 21)) >> (8 - bits)
    save_packed(path, levels, bits)
    assert reads_as(path, levels * step).peak == 255


def test_packed_12_bit_samples_are_untouched(path, noise, reads_as):
    levels = noise((20, 21), np.uint16) >> 4
    save_packed(path, levels, 12)
    image = reads_as(path, levels)
    assert (image.peak, image.peak_source) == (4095, "file")


def test_24_bit_integers_are_refused_rather_than_misread(path, noise):
    save_packed(path, noise((4, 5), np.uint32) >> 8, 24)
    with pytest.raises(ImageError, match="24-bit"):
        read_image(path)


@pytest.mark.parametrize(("tag", "peak"), [(4095, 4095), (255, 65535), (3917, 65535)])
def test_max_sample_value_counts_only_as_a_depth(path, noise, reads_as, tag, peak):
    pixels = noise((9, 9), np.uint16) >> 5
    tifffile.imwrite(path, pixels, extratags=[(281, "H", 1, tag)])
    assert reads_as(path, pixels).peak == peak


def test_a_deep_palette_keeps_its_bits(path, noise, reads_as):
    indices, palette = noise((20, 21)), noise((256, 3), np.uint16)
    tifffile.imwrite(path, indices, colormap=palette.T, photometric="palette", tile=(16, 16))
    reads_as(path, palette[indices])


def test_cmyk_matches_pillow(path, noise, reads_as):
    tifffile.imwrite(path, noise((20, 21, 4)), photometric="separated", tile=(16, 16))
    with PIL.Image.open(path) as image:
        assert not reads_as(path, np.asarray(image.convert("RGB"))).has_alpha


@pytest.mark.parametrize(
    ("extra", "expected", "has_alpha"),
    [("unassalpha", [10, 20, 51, 51], True), ("assocalpha", [50, 100, 255, 51], True), (0, [10, 20, 51, 51], False)],
)
def test_extra_samples(path, reads_as, extra, expected, has_alpha):
    tifffile.imwrite(path, np.tile(np.uint8([10, 20, 51, 51]), (5, 6, 1)), photometric="rgb", extrasamples=[extra])
    assert reads_as(path, np.tile(np.uint8(expected), (5, 6, 1))).has_alpha == has_alpha


def test_turned_tiles(path, noise, reads_as):
    pixels = noise((37, 50))
    tifffile.imwrite(path, pixels, tile=(16, 16), extratags=[(274, "H", 1, 6)])
    reads_as(path, np.rot90(pixels, -1))


@pytest.mark.parametrize("options", [{}, {"volumetric": True, "tile": (2, 16, 16)}])
def test_three_grey_pages_are_not_a_colour_image(path, noise, reads_as, options):
    pages = noise((3, 20, 21))
    tifffile.imwrite(path, pages, photometric="minisblack", **options)
    assert reads_as(path, pages[0]).notices == ("the first of 3 pages was read",)


def test_a_leading_thumbnail_is_passed_over(path, noise, reads_as):
    pixels = noise((20, 22))
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(pixels[::2, ::2], subfiletype=1)
        tiff.write(pixels, compression="zlib")
    assert "thumbnail" in reads_as(path, pixels).notices[0]


def test_missing_tiles_of_a_sparse_file_are_black(path, reads_as):
    tifffile.imwrite(path, iter([np.ones((16, 16), np.uint8), None]), shape=(16, 32), dtype="u1", tile=(16, 16))
    reads_as(path, np.tile(np.uint8([1, 0]).repeat(16), (16, 1)))


def test_lab_is_refused_rather_than_misread(path, noise):
    tifffile.imwrite(path, noise((5, 6, 3)), photometric="cielab")
    with pytest.raises(ImageError, match="CIELAB"):
        read_image(path)


@pytest.mark.parametrize("options", [{}, {"tile": (64, 64)}, {"rowsperstrip": 8, "compression": "zlib"}])
def test_a_window_costs_only_its_own_memory(path, options):
    pixels = np.add.outer(np.arange(2048), np.arange(2048)).astype(np.uint8)
    tifffile.imwrite(path, pixels, **options)
    tracemalloc.start()
    try:
        window = open_image(path).pixels[1000:1100, 500:600]
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(window, pixels[1000:1100, 500:600])
    assert most < pixels.nbytes / 8


def test_threads_share_a_reader(path, noise):
    pixels = noise((128, 128))
    tifffile.imwrite(path, pixels, tile=(16, 16), compression="lzw")
    reader = open_image(path).pixels
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(reader.__getitem__, range(128))), pixels)


@pytest.mark.parametrize("key", [np.s_[::3, ::-2], np.s_[-1], np.s_[..., 1], np.s_[3, 4, 2], np.s_[5:2], np.s_[...]])
def test_a_reader_is_indexed_like_an_array(path, noise, key):
    pixels = noise((20, 21, 3))
    tifffile.imwrite(path, pixels)
    np.testing.assert_array_equal(open_image(path).pixels[key], pixels[key], strict=True)
