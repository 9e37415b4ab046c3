import imagecodecs
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from subband.pipeline.evaluation.baselines import BASELINES


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("colour", [True, False])
def test_each_codec_comes_near_the_rate(photo, name, colour):
    pixels = np.ascontiguousarray(photo[:64, :96] if colour else photo[:64, :96, 0])
    data = BASELINES[name].encode(pixels, bpp=2)
    assert 1.7 < 8 * len(data) / (64 * 96) <= (2.1 if name == "jpeg2000" else 2)
    assert peak_signal_noise_ratio(pixels, BASELINES[name].decode(data, like=pixels)) > 29


def test_jpeg2000_is_a_bare_codestream_with_the_colour_transform_and_the_right_wavelet(photo):
    for bpp, reversible in ((1, 0), (None, 1)):
        data = BASELINES["jpeg2000"].encode(photo, bpp=bpp)
        # The fields of the COD segment, in ITU-T T.800 A.6.1.
        style = data[data.index(b"\xff\x52") :]
        assert (data[:2], style[8], style[13]) == (b"\xff\x4f", 1, reversible)
    np.testing.assert_array_equal(imagecodecs.jpeg2k_decode(data), photo)


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("jpeg2000", (20, 30), "u2"),
        ("jpeg2000", (20, 30, 2), "u1"),
        ("webp", (20, 30), "u1"),
        ("webp", (9, 9, 4), "u1"),
    ],
)
def test_lossless_modes_keep_every_bit(rng, name, shape, dtype):
    pixels = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    codec = BASELINES[name]
    np.testing.assert_array_equal(codec.decode(codec.encode(pixels, bpp=None), like=pixels), pixels)


@pytest.mark.parametrize("name", BASELINES)
def test_nothing_is_converted_silently(photo, name):
    with pytest.raises(ValueError, match="cannot hold 3 channels of uint16"):
        BASELINES[name].encode(photo.astype(np.uint16), bpp=1)
    with pytest.raises(ValueError, match=r"cannot reach 0\.5 bpp"):
        BASELINES[name].encode(photo[:8, :8], bpp=0.5)


def test_jpeg_of_noise_may_outgrow_pillows_buffer(rng):
    assert len(BASELINES["jpeg"].encode(rng.integers(0, 256, (260, 260, 3), np.uint8), bpp=12)) > 260 * 260
