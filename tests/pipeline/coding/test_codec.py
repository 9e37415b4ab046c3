import io

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from subband.filters import FirBank, PolyphaseBank, Split, Tree, load_bank, preset_names
from subband.pipeline import decode, encode
from subband.pipeline.coding import codec
from subband.pipeline.coding.v2 import tiling
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.transform import workspace


def psnr(image, data, peak=255):
    return peak_signal_noise_ratio(image.astype(float), decode(data).astype(float), data_range=peak)


def jpeg2000(image, **options):
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "JPEG2000", mct=1, no_jp2=True, **options)
    return len(buffer.getvalue()), np.asarray(Image.open(buffer))


@pytest.mark.parametrize("bank", [*preset_names(), "pywt:db2", Tree([Split("qqmf", {1: "cdf53"}), "pfb"])], ids=str)
def test_every_bank_meets_a_rate(photo, bank):
    data = encode(photo, bpp=2, bank=bank)
    assert 0.99 * 2 <= 8 * len(data) / (photo.size / 3) <= 2
    assert psnr(photo, data) > (25 if bank == "complementary" else 27)


@pytest.mark.parametrize("fast", [False, True])
def test_it_beats_jpeg_2000_at_the_same_size(photo, fast):
    size, theirs = jpeg2000(photo, irreversible=True, quality_layers=[24])
    data = encode(photo, bpp=8 * size / (photo.size / 3), fast=fast)
    assert len(data) <= size
    assert psnr(photo, data) > peak_signal_noise_ratio(photo, theirs) + 1
    assert len(encode(photo, lossless=True)) < jpeg2000(photo)[0]


@pytest.mark.parametrize("target", [25, 38.5, 55])
def test_a_psnr_is_reached_and_barely_passed(photo, target):
    assert target <= psnr(photo, encode(photo, psnr=target)) < target + 0.05


def test_a_step_bounds_the_error_alike_for_any_bank(photo):
    decibels = [psnr(photo, encode(photo, step=3, bank=bank)) for bank in ("cdf97", "cdf53", "qqmf")]
    assert max(decibels) - min(decibels) < 0.5
    assert decibels[0] > 10 * np.log10(255**2 * 12 / 3**2) - 0.5


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16", ">u2"])
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 37), (9, 1, 3), (33, 20), (21, 18, 1), (8, 9, 2), (20, 31, 4), (12, 13, 5)]
)
def test_any_shape_and_depth_comes_back(rng, dtype, shape):
    limits = np.iinfo(dtype)
    image = rng.choice([limits.min, limits.max, *rng.integers(limits.min, limits.max, 6)], shape).astype(dtype)
    back = decode(encode(image, lossless=True))
    np.testing.assert_array_equal(back, image.astype(image.dtype.name), strict=True)
    back = decode(encode(image, step=2))
    assert (back.shape, back.dtype.name) == (shape, image.dtype.name)
    assert abs(back.astype(int) - image).max() <= 4


def test_twelve_bits_in_sixteen_code_like_eight(photo):
    deep = photo.astype(np.uint16) * 16
    data = encode(deep, bpp=1, peak=4080)
    assert psnr(deep, data, 4080) == pytest.approx(psnr(photo, encode(photo, bpp=1)), abs=0.15)
    assert codec.read_header(data).peak == 4080


def test_a_constant_image_is_not_padded_up_to_the_rate():
    image = np.full((300, 200, 3), 77, np.uint8)
    data = encode(image, bpp=1)
    assert len(data) < 300 * 200 / 8 / 20
    np.testing.assert_array_equal(decode(data), image)


def test_channels_first(photo):
    planar = np.moveaxis(photo, -1, 0)
    np.testing.assert_array_equal(decode(encode(planar, lossless=True, channel_axis=0)), planar)


def test_auto_finds_the_bank_that_suits_a_texture(rng):
    rows, cols = np.indices((128, 128))
    texture = (128 + 100 * np.cos(1.1 * rows + 0.7 * cols + (rows * cols) / 900) + rng.normal(size=rows.shape)).astype(
        "u1"
    )
    chosen = encode(texture, bpp=0.5, bank="auto")
    assert codec.read_header(chosen).bank.name.startswith("pfb")
    assert psnr(texture, chosen) > psnr(texture, encode(texture, bpp=0.5)) + 1


def test_a_design_that_is_no_preset_travels_in_the_file(photo):
    bank = load_bank("qqmf").rounded(10)
    header = codec.read_header(encode(photo, step=8, bank=bank))
    np.testing.assert_array_equal(header.bank.first.reflection_coefficients, bank.first.reflection_coefficients)


def test_the_bands_bits_add_up_to_the_file(photo):
    coded = Encoder(photo).encode(bpp=1)
    assert 0 < len(coded.data) - sum(coded.bits.values()) / 8 < 60


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("bank", ["cdf97", "qqmf"])
def test_tiles_leave_no_seams(monkeypatch, photo, on_disk, bank):
    whole = decode(encode(photo, step=6, bank=bank)).astype(float) - photo
    monkeypatch.setattr(tiling, "_USUAL_SIDE", 64)
    monkeypatch.setattr(tiling, "_LARGEST_WHOLE", 64)
    monkeypatch.setattr(workspace, "LARGE_PIXELS", 100 if on_disk else 10**6)
    data = encode(photo, step=6, bank=bank)
    assert codec.read_header(data).tiling.tile_count == 9
    tiled = decode(data).astype(float) - photo
    assert tiled.std() < 1.03 * whole.std()
    assert tiled[:, 63:65].std() < 1.15 * tiled.std()
    np.testing.assert_array_equal(decode(encode(photo, lossless=True)), photo)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give one of"),
        ({"bpp": 1, "psnr": 30}, "not bpp and psnr"),
        ({"bpp": -1}, "bpp must be"),
        ({"bpp": float("nan")}, "bpp must be"),
        ({"bpp": 0.001}, "ask for at least"),
        ({"lossless": True, "bank": "qqmf"}, "lifting bank"),
        ({"bpp": 1, "levels": 30}, "too small"),
        ({"bpp": 1, "peak": 300}, "peak"),
        ({"bpp": 1, "bank": PolyphaseBank(load_bank("pfb").prototype, (4, 4), True)}, "complex bands"),
        ({"step": 1, "bank": FirBank([[1, 2, 1], [-1, 2, -1]])}, "inverse"),
    ],
)
def test_a_wrong_call_names_the_cause(photo, options, cause):
    with pytest.raises(ValueError, match=cause):
        encode(photo, **options)
