import json
import zlib

import numpy as np
import pytest

from subband.filters import AllpassBank, PolyphaseBank, Split, Tree, load_bank, preset_names
from subband.filters.design_data import fingerprint, to_data
from subband.pipeline import decode, decompose, encode
from subband.pipeline.coding.codec import read_header
from subband.pipeline.coding.v2 import header
from subband.pipeline.coding.v2.designs import design_bytes, pack_design, unpack_design
from subband.pipeline.coding.v2.fields import FieldReader, number
from subband.pipeline.coding.v2.packing import pack_numbers, read_numbers


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_takes_one_byte(name):
    """If this fails, add the new preset to the end of named_banks.json."""
    bank = load_bank(name).variant(default_levels=None)
    assert design_bytes(bank) == 1
    assert fingerprint(unpack_design(pack_design(bank))) == fingerprint(bank)


def test_rounded_designs_come_back_exactly_and_small():
    fitted = load_bank("pfb16").rounded(14)
    tree = Tree([Split(fitted, {1: "cdf53", 2: fitted}), "cdf97"])
    for design in (tree, load_bank("directional").rounded(9), load_bank("ladder").rounded(12), load_bank("pywt:db3")):
        assert fingerprint(unpack_design(pack_design(design))) == fingerprint(design)
    assert design_bytes(tree) < design_bytes(fitted) + 40 < 140


@pytest.mark.parametrize(
    "bank",
    [
        PolyphaseBank(load_bank("pfb8").prototype * 1.001, (8, 8)),
        AllpassBank([1, 1 / 3.1, -0.02 / 3], [1, -0.1 / 3], 1.25),
    ],
)
def test_fine_coefficients_are_rounded_to_no_visible_effect(field, bank):
    data = encode(field, psnr=90, bank=bank)
    stored, text = read_header(data).bank, json.dumps(to_data(bank, labels=False), separators=(",", ":"))
    assert design_bytes(bank) < 0.35 * len(zlib.compress(text.encode(), 9))
    for ours, theirs in zip(decompose(field, stored, 1).values(), decompose(field, bank, 1).values(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert abs(decode(data) - field).max() < 2e-3


@pytest.mark.parametrize("bits", [0, 3, 20, 52])
def test_numbers_come_back_and_smooth_or_sparse_ones_take_less(rng, bits):
    noise = rng.integers(1 - 2**bits, 2**bits, 60)
    smooth, sparse = (np.hanning(60) * (2**bits - 1)).astype(np.int64), noise * (np.arange(60) % 4 == 0)
    for values in (noise, smooth, sparse, noise[:1]):
        np.testing.assert_array_equal(read_numbers(FieldReader(pack_numbers(values)), len(values)), values)
    if bits == 20:
        assert max(len(pack_numbers(smooth)), len(pack_numbers(sparse))) < 0.65 * len(pack_numbers(noise))


def test_a_file_keeps_its_margins_when_a_bank_is_measured_otherwise(monkeypatch, field):
    expected = decode(data := encode(field, step=0.1, bank="pywt:db3", levels=2))
    family = type(load_bank("pywt:db3"))
    monkeypatch.setattr(family, "halo", lambda bank, tolerance: (30, 30))
    header._plan.cache_clear()
    np.testing.assert_allclose(decode(data), expected, atol=1e-6)
    header._plan.cache_clear()


def test_a_designs_own_depth_is_used(field):
    assert read_header(encode(field, step=1, bank=load_bank("cdf97").variant(default_levels=1))).levels == 1


def test_a_design_that_unfolds_to_a_vast_one_is_refused_before_it_does():
    # Each tree holds the one before it twice.
    trees = [bytes([7, 9, 1, 13, 5, 2, 8, index, 8, index]) for index in range(60)]
    with pytest.raises(ValueError, match="its design has over"):
        unpack_design(bytes([5]) + number(61) + bytes([7, 9, 0]) + b"".join(trees))
