import dataclasses
import hashlib
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

from subband.filters import load_bank, preset_names
from subband.pipeline import decode
from subband.pipeline.coding import bank_names, container, network
from subband.pipeline.transform.bands import Axes

DATA = Path(__file__).parents[2] / "data" / "coded-v1"
FILES = sorted(DATA.glob("*.sbc"))

# Files that users hold name these banks. The list may grow, and nothing may leave it.
RELEASED_BANKS = """
03355702 10c7d099 1625016f 33760116 4aac08d4 6da6412d 7cd1a649 90cd5ead a28f5a9f a4f2ad30 ad7e6211
d4ac0ed2 df62a909
"""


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
    assert set(RELEASED_BANKS.split()) == {key.hex() for key in bank_names.known_banks()}
    assert len({bank_names.bank_id(load_bank(name)) for name in preset_names()}) == len(preset_names())


def test_a_retired_preset_is_still_found(monkeypatch, tmp_path):
    old = load_bank("allpass").rounded(6)
    old.save(tmp_path / "retired" / "allpass-1.json")
    monkeypatch.setattr(bank_names, "PRESETS", tmp_path)
    monkeypatch.setattr(bank_names, "known_banks", bank_names.known_banks.__wrapped__)
    np.testing.assert_array_equal(bank_names.find_bank(bank_names.bank_id(old)).first, old.first)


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
            assert decode(sealed(body), max_pixels=10**5).shape == container.read_container(sealed(body))[0].shape
        except ValueError:
            refused += 1
    assert refused > 25


@pytest.mark.parametrize("side", [3000, 10**5, 2**31])
def test_a_false_size_is_refused_before_it_is_allocated(side):
    header, streams = container.read_container((DATA / "cdf97.sbc").read_bytes())
    data = container.write_container(dataclasses.replace(header, axes=Axes((side, side, 3), 2)), streams)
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
    with pytest.raises(ValueError, match="format 2"):
        decode(sealed(data[:4] + b"\2" + data[5:-4]))
