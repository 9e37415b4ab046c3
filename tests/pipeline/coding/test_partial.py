"""`reduce=` and `region=`, and reading from files."""

import io

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as samples

from subband.filters import Split, Tree
from subband.pipeline import decode, encode
from subband.pipeline.coding.codec import decode_on_disk, read_header
from subband.pipeline.coding.v2 import image as described


class CountingFile(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data


@pytest.fixture
def layered(monkeypatch, small_tiles):
    monkeypatch.setattr(described, "_SMALLEST_LAYER", 64)


@pytest.mark.parametrize(
    "options",
    [
        {"step": 0.2},
        {"max_error": 0.03, "bank": "qqmf"},
        {"lossless": True},
        {"lossless": True, "levels": 0},
        {"step": 0.1, "bank": "pfb8", "boundary": "periodic"},
        {"step": 0.1, "bank": "pywt:db4"},
    ],
    ids=str,
)
def test_a_region_is_that_part_of_the_whole(rng, layered, field, options):
    image = np.ma.masked_greater(np.vstack([field, field[::-1]]) * np.float32(1.01), 3.05)
    data = encode(image, **options)
    for reduce in (0, 1):
        whole = decode(data, reduce=reduce)
        corners = [np.sort(rng.choice(size + 1, (2, 2), replace=False)) for size in whole.shape]
        for region in [np.s_[-1:, -1:], *((slice(*rows), slice(*cols)) for rows, cols in zip(*corners, strict=True))]:
            part = decode(data, reduce=reduce, region=region)
            np.testing.assert_array_equal(part.mask, whole.mask[region])
            np.testing.assert_allclose(part.data, whole.data[region], rtol=0, atol=0 if "lossless" in options else 1e-6)


def test_a_region_of_a_stack_may_choose_planes(layered, field, large_from, tmp_path):
    stack = np.stack([field[:70, k : k + 70] for k in range(10)], axis=1)
    data = encode(stack, axes=(0, 2), lossless=True)
    np.testing.assert_array_equal(decode(data, region=np.s_[3:69, 60:]), stack[3:69, :, 60:])
    np.testing.assert_array_equal(decode(data, region=np.s_[3:9, 4:7, 60:]), stack[3:9, 4:7, 60:])
    large_from(100)
    np.testing.assert_array_equal(decode_on_disk(data, tmp_path, region=np.s_[3:, 4:7, 60:])[...], stack[3:, 4:7, 60:])


@pytest.mark.parametrize(
    ("options", "reduce", "factor"),
    [
        ({"step": 0.01}, 2, 4),
        ({"max_error": 0.01, "bank": "allpass"}, 1, 2),
        ({"step": 0.01, "bank": "qqmf"}, 2, 2),
        ({"step": 0.01, "bank": "pfb"}, 1, 4),
        ({"step": 0.01, "bank": "pywt:db4"}, 2, 4),
        ({"step": 0.01, "bank": Tree([Split("cdf97", {1: "cdf53"}), "cdf97"])}, 1, 2),
        ({"step": 0.01, "bank": Tree([Split("cdf97", {0: "cdf53"})])}, 1, 4),
        ({"lossless": True, "bank": "cdf53"}, 2, 4),
        ({"lossless": True, "levels": 0}, 3, 8),
    ],
    ids=str,
)
def test_a_reduced_image_is_in_the_same_units_and_where_the_header_says(options, reduce, factor):
    rows, cols = np.indices((127, 161))
    image = (1000 + 20 * np.sin(rows / 31) + 20 * np.cos(cols / 43)).astype(np.float32)
    data = encode(image, **options)
    small, (factors, offsets) = decode(data, reduce=reduce), read_header(data).reduction(reduce)
    assert (factors, small.dtype, small.shape) == ((factor,) * 2, image.dtype, (-(-127 // factor), -(-161 // factor)))
    places = np.indices(small.shape) * factor + np.reshape(offsets, (2, 1, 1))
    assert abs(small - ndimage.map_coordinates(image, places, order=1))[3:-3, 3:-3].max() < 0.2


def test_only_what_is_needed_is_read(layered):
    data = encode(samples.camera(), step=8, bank="cdf97", fast=True)
    for options in ({"reduce": 3}, {"region": np.s_[200:230, 330:360]}):
        file = CountingFile(data)
        np.testing.assert_array_equal(decode(file, **options), decode(data, **options))
        assert file.count < len(data) / 5
    damaged = data[:-1] + bytes([data[-1] ^ 1])
    np.testing.assert_array_equal(decode(damaged, reduce=1), decode(data, reduce=1))
    with pytest.raises(ValueError, match="checksum"):
        decode(damaged, region=np.s_[-1:, -1:])


def test_paths_and_files_are_read(field, tmp_path):
    data = encode(field, step=1)
    (path := tmp_path / "a.sbc").write_bytes(data)
    inside = io.BytesIO(b"before" + data)
    inside.seek(6)
    for source in (path, str(path), inside, inside, bytearray(data), memoryview(data)):
        np.testing.assert_array_equal(decode(source), decode(data))
    for source, cause in (
        (tmp_path, "regular file"),
        (tmp_path / "b", "no such"),
        (io.StringIO(), "binary"),
        (3, "bytes"),
    ):
        with pytest.raises(ValueError, match=cause):
            decode(source)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reduce": 9}, "coded with 2 levels"),
        ({"reduce": -1}, "reduce"),
        ({"region": (slice(0, 5),)}, "region must be slices"),
        ({"region": (3, 4)}, "region must be slices"),
        ({"region": np.s_[500:, :]}, "some samples"),
        ({"region": np.s_[::2, :]}, "no step"),
        ({"region": np.s_[0.5:, :]}, "whole numbers"),
        ({"synthesis": "other"}, "synthesis"),
        ({"max_pixels": 100}, "--max-pixels 12600"),
    ],
)
def test_a_wrong_request_names_the_cause(field, options, cause):
    with pytest.raises(ValueError, match=cause):
        decode(encode(field, step=1, levels=2), **options)
