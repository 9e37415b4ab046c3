"""Floats, wide integers, stacks, missing samples and metadata."""

import dask.array as da
import numpy as np
import pytest

from subband.pipeline import decode, encode
from subband.pipeline.coding.codec import decode_on_disk, read_header
from subband.pipeline.coding.v2.encoder import Encoder

TARGETS = [{"lossless": True}, {"max_error": 0.05}, {"bpp": 2}, {"psnr": 40}, {"step": 0.1}]


def assert_same_bits(back, image):
    assert (back.shape, back.dtype) == (image.shape, image.dtype)
    assert back.tobytes() == image.tobytes()


@pytest.mark.parametrize("dtype", ["float32", "float64", "int32", "uint32"])
@pytest.mark.parametrize("levels", [None, 2])
def test_any_bit_pattern_comes_back(rng, dtype, levels):
    image = np.frombuffer(rng.bytes(40 * 33 * np.dtype(dtype).itemsize), dtype).reshape(40, 33).copy()
    if image.dtype.kind == "f":
        limits = np.finfo(dtype)
        image[0, :9] = [
            0,
            -0.0,
            np.inf,
            -np.inf,
            np.nan,
            limits.max,
            limits.min,
            limits.smallest_subnormal,
            limits.tiny,
        ]
        # A signalling NaN with a payload.
        image[1, :1].view(f"u{image.itemsize}")[:] = image[0, 2].view(f"u{image.itemsize}") + 5
    assert_same_bits(decode(encode(image, lossless=True, levels=levels)), image)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-42, 0), (1e37, 0), (1, 1e6), (0, -7.5), (-0.0, -0.0)])
def test_smooth_floats_come_back_and_shrink(field, dtype, scale, offset):
    image = (field.astype(float) * scale + offset).astype(dtype)
    data = encode(image, lossless=True)
    assert_same_bits(decode(data), image)
    assert len(data) < 0.87 * image.nbytes


@pytest.mark.parametrize("convert", [np.float32, np.float64, lambda x: x / 255, lambda x: x.astype(np.uint16) * 257])
def test_few_values_cost_no_more_in_a_wider_type(photo, convert):
    image = convert(photo)
    data = encode(image, lossless=True)
    assert_same_bits(decode(data), image)
    assert len(data) < len(encode(photo, lossless=True)) + 1500


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_scale_of_floats_does_not_matter(field, scale):
    image = field.astype(float) * scale
    data = encode(image, psnr=50)
    error = np.sqrt(np.mean(((decode(data) - image) / np.ptp(image)) ** 2))
    assert 50 <= -20 * np.log10(error) < 50.1
    assert len(data) == pytest.approx(len(encode(field, psnr=50)), rel=0.03)


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: next(iter(target)))
def test_missing_samples_come_back_and_leave_the_rest_alone(field, target):
    holed = np.ma.masked_array(field.copy(), False, fill_value=-9999)
    holed.data[10:30, 20:70], holed.data[50, 50:53] = -9999, [np.nan, np.inf, -np.inf]
    holed[10:30, 20:70] = np.ma.masked
    back = decode(encode(holed, **target))
    np.testing.assert_array_equal(back.mask, holed.mask)
    assert back.fill_value == -9999
    known = np.isfinite(holed.data) & ~holed.mask
    np.testing.assert_array_equal(back.data[~known], holed.data[~known])
    assert abs(back.data - field)[known].max() <= 1.5 * abs(decode(encode(field, **target)) - field).max()


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: next(iter(target)))
def test_an_image_that_is_all_missing(target):
    assert np.isnan(decode(encode(np.full((30, 40), np.nan), **target))).all()
    assert decode(encode(np.ma.masked_all((30, 40), np.int16), **target)).mask.all()


def test_only_a_lossless_file_keeps_what_a_mask_hides(rng, field):
    hidden = np.ma.masked_greater(field, 0)
    assert_same_bits(decode(encode(hidden, lossless=True)).data, field)
    noisy = np.ma.masked_array(np.where(hidden.mask, rng.random(field.shape, np.float32), field), hidden.mask)
    size = len(encode(hidden, max_error=0.05))
    assert len(encode(noisy, max_error=0.05)) == size < len(encode(noisy.data, max_error=0.05)) / 2


def test_a_fill_value_that_nobody_declared_costs_little(field):
    filled = field.copy()
    filled[:40, :30] = 9.97e36
    data = encode(filled, max_error=0.05)
    assert abs(decode(data) - filled).max() <= 0.05
    assert len(data) < len(encode(field, max_error=0.05)) + 200


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: next(iter(target)))
def test_a_stack_along_any_axes(field, target):
    stack = np.stack([[field[k : k + 30, j : j + 40] for k in range(9)] for j in (0, 50)]).transpose(0, 3, 1, 2)
    data = encode(stack, axes=(3, 1), metadata={"unit": "µm", "spacing": [0.5, np.float32(2)]}, **target)
    back, header = decode(data), read_header(data)
    assert (back.shape, back.dtype, header.spatial_axes) == (stack.shape, stack.dtype, (3, 1))
    assert header.metadata == {"unit": "µm", "spacing": [0.5, 2]}
    assert abs(back - stack).max() <= target.get("max_error", 0 if "lossless" in target else 0.4)
    if "bpp" in target:
        assert 0.99 * 2 <= 8 * len(data) / stack.size <= 2


@pytest.mark.parametrize("target", [{"lossless": True}, {"max_error": 0.05}, {"step": 0.1}], ids=str)
@pytest.mark.parametrize("large", [100, 10_000], ids=["planes", "stack"])
def test_from_disk_it_is_the_same_image(field, small_tiles, large_from, tmp_path, target, large):
    stack = np.ma.masked_greater(np.stack([field[:70, :100], -field[20:, 40:]])[:, None], 2.9)
    expected = decode(data := encode(stack, axes=(2, 3), levels=2, **target))
    large_from(large)
    lazy = encode(da.from_array(stack, (1, 1, 50, 50), asarray=False), axes=(2, 3), levels=2, **target)
    assert len(lazy) == pytest.approx(len(data), rel=0.01)
    reader = decode_on_disk(data, tmp_path)
    assert reader.masked
    np.testing.assert_array_equal(reader[...].mask, stack.mask)
    np.testing.assert_allclose(reader[...], expected, atol=1e-6)
    assert abs(decode(lazy) - stack).max() <= target.get("max_error", 0 if "lossless" in target else 0.4)


def test_a_data_array_goes_by_its_dimensions(field):
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(np.stack([field, field]), dims=("time", "y", "x"))
    assert encode(array.chunk(time=1), axes=("y", "x"), step=1) == encode(array.values, axes=(1, 2), step=1)


@pytest.mark.parametrize("target", [*({"max_error": e} for e in (0.5, 1, 2)), {"step": 0.3}, {"psnr": 70}, {"bpp": 20}])
@pytest.mark.parametrize("kind", ["photo", "drawing", "ramp", "constant", "copies", "sparse values", "stripes"])
def test_a_lossy_file_is_never_larger_than_the_lossless_one(photo, kind, target):
    rows, cols = np.indices((80, 90))
    image = {
        "photo": photo[:50, :50],
        "drawing": (255 * ((rows // 9 + cols // 14) % 2)).astype(np.uint8),
        "ramp": (40 * rows + 7 * cols).astype(np.int16),
        "constant": np.full((80, 90), 0.1),
        "copies": np.repeat(photo[:40, :40, :1], 8, axis=2),
        "sparse values": photo[:80, :80, 0] // 16 * 1000.0,
        "stripes": photo[60, :, 0][(rows + cols) % 161],
    }[kind]
    assert len(encode(image, bank="cdf97", **target)) <= len(encode(image, lossless=True))


def test_an_encoder_gives_the_same_files_in_any_order(field):
    with Encoder(field, bank="pfb") as encoder:
        for target in TARGETS[1:]:
            coded = encoder.encode(**target)
            assert coded.data == encode(field, bank="pfb", **target)
            np.testing.assert_array_equal(encoder.decoded(coded), decode(coded.data))
        error = np.mean((decode(coded.data).astype(float) - field) ** 2)
        assert encoder.measure(0.1) == (len(coded.data), pytest.approx(error))
        assert len(encoder.encode(bpp=1, spare_bytes=500).data) == pytest.approx(field.size / 8 + 500, rel=0.01)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros((9, 9), np.int64), {}, "up to 32 bits"),
        (np.zeros((9, 9), complex), {}, "up to 32 bits"),
        (np.zeros(9), {}, "image or a stack"),
        (np.zeros((2, 2, 9, 9)), {}, "axes="),
        (np.zeros((9, 9)), {"metadata": {"a": {1}}}, "JSON"),
        (np.zeros((9, 9)), {"peak": 0}, "peak"),
        (np.zeros((9, 9)), {"max_error": -1}, "max_error must be"),
        (np.zeros((9, 9)), {"max_error": np.inf}, "max_error must be"),
    ],
)
def test_what_cannot_be_coded_is_named(image, options, cause):
    with pytest.raises(ValueError, match=cause):
        encode(image, **{"max_error": 1, **options})
