import io
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio

from subband.pipeline.evaluation.baselines import BASELINES

AT_A_RATE = [name for name, codec in BASELINES.items() if "bpp" in codec.targets]
BOUNDED = [name for name, codec in BASELINES.items() if "max_error" in codec.targets]


def through(name, pixels, **target):
    data = BASELINES[name].encode(pixels, **target)
    decoded = BASELINES[name].decode(data, like=pixels)
    assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
    return data, decoded


def channels(photo, count, dtype="u1"):
    pixels = np.dstack([photo[:64, :64], photo[64:128, :64]])[..., :count]
    return pixels.astype(dtype) * (np.iinfo(dtype).max // 255)


@pytest.mark.parametrize("name", AT_A_RATE)
@pytest.mark.parametrize("colour", [True, False])
def test_each_codec_comes_near_the_rate(photo, name, colour):
    pixels = photo[:64, :96] if colour else photo[:64, :96, 0]
    data, decoded = through(name, pixels, bpp=2)
    assert 1.7 < 8 * len(data) / (64 * 96) <= (2.1 if name == "jpeg2000" else 2)
    assert peak_signal_noise_ratio(pixels, decoded) > 29


@pytest.mark.parametrize("bpp", [3, None])
@pytest.mark.parametrize(("count", "dtype"), [*((n, "u1") for n in range(1, 6)), *((n, "u2") for n in (1, 2, 3, 5))])
def test_jpeg2000s_own_header_shows_the_colour_transform_and_the_right_wavelet(photo, count, dtype, bpp):
    pixels = channels(photo, count, dtype)
    data, decoded = through("jpeg2000", pixels, bpp=bpp)
    # The fields of the SIZ and COD segments, in ITU-T T.800 A.5.1 and A.6.1.
    style = data[data.index(b"\xff\x52") :]
    assert (data[:2], data[41], data[42] + 1) == (b"\xff\x4f", count, 8 * pixels.itemsize)
    assert (style[8], style[13]) == (count in (3, 4), bpp is None)
    np.testing.assert_array_equal(np.atleast_3d(imagecodecs.jpeg2k_decode(data)), decoded if bpp else pixels)
    assert not bpp or 8 * len(data) / 64**2 == pytest.approx(bpp, rel=0.05)


def test_an_opaque_alpha_costs_jpeg2000_next_to_nothing(photo):
    colour = photo[:128, :128]
    with_alpha = np.dstack([colour, np.full((128, 128), 255, np.uint8)])
    errors = [mean_squared_error(x, through("jpeg2000", x, bpp=1)[1]) * x.shape[2] for x in (colour, with_alpha)]
    assert errors[1] < 1.06 * errors[0]


def test_a_busy_fourth_channel_gets_its_share(photo):
    pixels, file = channels(photo, 4), io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG2000", irreversible=True, no_jp2=True, quality_layers=[32 / 3])
    without_transform = mean_squared_error(pixels, np.asarray(Image.open(file)))
    assert mean_squared_error(pixels, through("jpeg2000", pixels, bpp=3)[1]) < without_transform


@pytest.mark.parametrize("name", ["jpeg2000", "jpegxl"])
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_signed_and_float_samples_do_as_well_as_the_same_picture_in_8_bits(photo, name, dtype):
    grey = photo[:64, :96, 1]
    grey = np.rint((grey - grey.min()) * (255 / np.ptp(grey))).astype(np.uint8)
    section = (grey * 100.0 - 9000).astype(dtype)
    plain, scaled = (mean_squared_error(x, through(name, x, bpp=1.5)[1]) for x in (grey, section))
    assert 10 * np.log10(scaled / 100**2 / plain) < 0.15


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_avifs_own_header_shows_full_chroma_or_none_and_full_range(photo, count):
    data = BASELINES["avif"].encode(channels(photo, count)[:24, :24], bpp=14)
    # Monochrome and the two subsampling flags, in the AV1 codec configuration record.
    assert data[data.index(b"av1C") + 6] >> 2 & 7 == (0 if count > 2 else 7)
    assert data[data.index(b"nclx") + 10] == 0x80
    assert BASELINES["avif"].container_bytes(data) == data.index(b"mdat") + 4


def test_container_bytes_are_those_that_a_decoder_can_do_without(photo):
    pixels = photo[:32, :32]
    for name, mark in (("jpeg2000", b"\xff\x64"), ("jpeg", b"\xff\xe0")):
        data, decoded = through(name, pixels, bpp=6)
        start = data.index(mark)
        bare = data[:start] + data[start + BASELINES[name].container_bytes(data) :]
        assert len(bare) < len(data)
        np.testing.assert_array_equal(BASELINES[name].decode(bare, like=pixels), decoded)
    data = BASELINES["webp"].encode(pixels, bpp=6)
    assert len(data) - BASELINES["webp"].container_bytes(data) - int.from_bytes(data[16:20], "little") in (0, 1)


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("jpeg2000", (20, 30), "i2"),
        ("jpeg2000", (3, 2, 4), "u1"),
        ("webp", (20, 30), "u1"),
        ("webp", (9, 9, 4), "u1"),
        ("jpegxl", (9, 9, 4), "u1"),
        ("jpegxl", (3, 9, 2), "u2"),
        ("jpegxl", (9, 9), "i2"),
        ("jpegxl", (9, 9), "f4"),
    ],
)
def test_lossless_modes_keep_every_bit(rng, name, shape, dtype):
    pixels = rng.integers(-30000, 30000, shape).astype(dtype)
    pixels[0, 0] = 0
    np.testing.assert_array_equal(through(name, pixels)[1], pixels)


@pytest.mark.parametrize("name", AT_A_RATE)
def test_what_cannot_be_done_is_refused(photo, name):
    with pytest.raises(ValueError, match=r"cannot hold \d channels of uint16"):
        BASELINES[name].encode(channels(photo, 4 if name == "jpeg2000" else 5, "u2"), bpp=1)
    with pytest.raises(ValueError, match=r"cannot reach 0\.5 bpp"):
        BASELINES[name].encode(photo[:8, :8], bpp=0.5)
    with pytest.raises(ValueError, match="no mode for an error bound"):
        BASELINES[name].encode(photo, max_error=1)
    with pytest.raises(ValueError, match=r"cannot hold|no mode"):
        BASELINES[name].encode(photo[:8, :8] / 255)


def test_jpeg_of_noise_may_outgrow_pillows_buffer(rng):
    assert len(BASELINES["jpeg"].encode(rng.integers(0, 256, (260, 260, 3), np.uint8), bpp=12)) > 260 * 260


@pytest.mark.parametrize("name", BOUNDED)
def test_the_bound_holds_in_the_images_own_type(photo, rng, name):
    far_from_zero = (rng.random((64, 64)) + 1e6).astype(np.float32)
    for pixels, bound in ((photo[:40, :50], 2), (photo[:40, :50, 0], 0.3), (far_from_zero, 0.1), (np.ones((1, 5)), 1)):
        assert np.abs(through(name, pixels, max_error=bound)[1].astype(float) - pixels).max() <= bound


def test_sperrs_size_is_the_librarys_own(photo):
    field = photo[:64, :64, 0] / 7
    assert BASELINES["sperr"].encode(field, max_error=0.5) == imagecodecs.sperr_encode(field, 0.5, "pwe")


def test_a_codec_that_breaks_its_bound_gives_no_file(photo):
    careless = replace(BASELINES["sz3"], pack=lambda plane, _: imagecodecs.sz3_encode(plane, mode="abs", abs=9))
    with pytest.raises(ValueError, match="cannot keep within 1 "):
        careless.encode(photo[:64, :64], max_error=1)


@pytest.mark.parametrize(("name", "target"), [("jpeg2000", {"bpp": 1}), ("sperr", {"max_error": 2})])
@pytest.mark.parametrize("masked", [True, False])
def test_a_hole_costs_a_codec_nothing(photo, name, target, masked):
    whole = photo[:64, :64, 0] + np.float32(5000)
    hole = np.pad(np.ones((20, 20), bool), 22)
    holed = np.ma.array(np.where(hole, -3e38, whole), mask=hole) if masked else np.where(hole, np.nan, whole)
    (plain, first), (filled, second) = (through(name, pixels, **target) for pixels in (whole, holed))
    assert len(filled) < 1.05 * len(plain)
    assert np.std((second - whole)[~hole]) < 1.05 * np.std((first - whole)[~hole])
