import hashlib
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

from subband.filters.design_data import fingerprint
from subband.pipeline import decode
from subband.pipeline.coding.codec import decode_on_disk, read_header
from subband.pipeline.coding.v1 import bank_names, network
from subband.pipeline.transform import workspace

DATA = Path(__file__).parents[2] / "data" / "coded-v1"
FILES = sorted(DATA.glob("*.sbc"))


def sealed(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_format_1_decodes(path):
    # Of the one large image, only every thirteenth row and column is kept.
    kept = np.s_[::13, ::13] if path.stem == "four-tiles" else ...
    with np.load(DATA / "decoded.npz") as expected:
        pixels = decode(path.read_bytes())[kept]
        assert (pixels.shape, pixels.dtype) == (expected[path.stem].shape, expected[path.stem].dtype)
        difference = abs(pixels.astype(int) - expected[path.stem])
    # The inverse transform of a lossy file is in floating point, so a rare sample may round the other way.
    assert difference.max() <= ("lossless" not in path.stem)
    assert difference.mean() < 0.01


def test_format_1_keeps_its_priors_and_its_banks():
    assert hashlib.sha256(network.PRIORS_FILE.read_bytes()).hexdigest().startswith("d811cdf117a04fe0")
    assert len(bank_names.FINGERPRINTS) == 13
    for name in bank_names.FINGERPRINTS:
        assert fingerprint(bank_names.find_bank(bytes.fromhex(name))).startswith(name)


@pytest.mark.parametrize("name", ["wide", "many-channels"])
def test_it_decodes_on_disk_and_in_part(monkeypatch, tmp_path, name):
    path = DATA / f"{name}.sbc"
    whole = decode(path)
    np.testing.assert_array_equal(decode(path, region=np.s_[2:9, 5:]), whole[..., 2:9, 5:])
    monkeypatch.setattr(workspace, "LARGE_PIXELS", 100)
    np.testing.assert_array_equal(decode_on_disk(path, tmp_path)[...], whole)


def test_every_truncation_and_every_changed_byte_is_refused():
    data = (DATA / "cdf97.sbc").read_bytes()
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :]):
            with pytest.raises(ValueError, match="coded"):
                decode(damaged)


@pytest.mark.parametrize("name", ["cdf97", "embedded", "lossless", "tree"])
def test_damage_under_a_valid_checksum_gives_an_image_or_a_value_error(rng, name):
    data, refused = (DATA / f"{name}.sbc").read_bytes(), 0
    for _ in range(40):
        body = bytearray(data[:-4])
        for place in rng.integers(5, rng.choice([32, len(body)]), rng.integers(1, 4)):
            body[place : place + rng.integers(3)] = rng.bytes(rng.integers(1, 3))
        try:
            assert decode(sealed(body), max_pixels=10**5).shape == read_header(sealed(body)).shape
        except ValueError:
            refused += 1
    assert refused > 25


@pytest.mark.parametrize("side", [3000, 10**5, 2**31])
def test_a_false_size_is_refused_before_it_is_allocated(side):
    size = bytes([*(side >> shift & 127 | 128 for shift in range(0, 28, 7)), side >> 28])
    sound = (DATA / "cdf97.sbc").read_bytes()
    data = sealed(sound[:6] + size + size + sound[8:-4])
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="not valid"):
            decode(data)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_the_pixel_limit_and_a_later_version_are_named():
    data = (DATA / "cdf97.sbc").read_bytes()
    with pytest.raises(ValueError, match="--max-pixels"):
        decode(data, max_pixels=100)
    with pytest.raises(ValueError, match="format 3"):
        decode(sealed(data[:4] + b"\3" + data[5:-4]))
