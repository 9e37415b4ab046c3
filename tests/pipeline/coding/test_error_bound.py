from fractions import Fraction

import numpy as np
import pytest

from subband.filters import load_bank
from subband.pipeline import decode, encode
from subband.pipeline.coding.codec import read_header
from subband.pipeline.coding.v2 import finishing
from subband.pipeline.coding.v2.header import DTYPES

BANKS = [None, "cdf97", "cdf53", "pfb8", "qqmf", "allpass", "pywt:db3"]


def random_case(rng):
    """An image of any type, scale, offset and texture, and a bound from coarse to finer than its type resolves."""
    dtype, shape = (
        np.dtype(rng.choice([*DTYPES, *DTYPES[-2:] * 3])),
        (*rng.integers(1, 90, 2), *rng.integers(1, 5, rng.integers(2))),
    )
    noise = rng.normal(size=shape)
    texture = [noise, noise.cumsum(0).cumsum(1), 0 * noise, noise > 2, noise**7, np.exp(9 * noise)][rng.integers(6)]
    texture = texture / max(abs(texture).max(), 1e-9)
    if dtype.kind == "f":
        reach = np.log10(np.finfo(dtype).max)
        scale = 10 ** (rng.uniform(-reach - 5, reach - 11) if rng.random() < 0.5 else rng.normal())
        image = (scale * (texture + rng.choice([0, 1, -1e4, 1e10]))).astype(dtype)
        odd = [np.nan, np.inf, np.finfo(dtype).max, np.finfo(dtype).min, -0.0]
    else:
        odd = np.iinfo(dtype).min, np.iinfo(dtype).max
        scale = 2 ** rng.uniform(0, 8 * dtype.itemsize)
        image = np.clip(scale * texture + rng.uniform(*odd), *odd).astype(dtype)
    for _ in range(rng.choice([0, 0, 3])):
        image.flat[rng.integers(image.size)] = rng.choice(odd)
    return image, max(scale * 10 ** -rng.choice([rng.uniform(-1, 4), rng.uniform(4, 18)], p=[0.7, 0.3]), 5e-324)


def assert_within(back, image, bound):
    assert (back.shape, back.dtype) == (image.shape, image.dtype)
    finite = np.isfinite(image)
    np.testing.assert_array_equal(back[~finite], image[~finite])
    if finite.any():
        worst = abs(back[finite].astype(float) - image[finite]).argmax()
        assert abs(Fraction(back[finite][worst].item()) - Fraction(image[finite][worst].item())) <= Fraction(bound)


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_for_any_image(seed):
    rng = np.random.default_rng(seed)
    image, bound = random_case(rng)
    bank = "auto" if seed % 20 == 0 else BANKS[seed % len(BANKS)]
    data = encode(image, max_error=bound, bank=bank, fast=seed % 5 == 1)
    assert_within(decode(data), image, bound)
    assert len(data) <= len(encode(image, lossless=True, fast=seed % 5 == 1))


@pytest.mark.parametrize(
    ("dtype", "offset", "bound"), [("f4", 0, 0.01), ("f4", 2e4, 0.01), ("f8", 0, 1e-7), ("i2", 0, 3)]
)
def test_it_holds_where_synthesis_rounds_otherwise(monkeypatch, rng, field, dtype, offset, bound):
    image = (field.astype(float) * (300 if dtype == "i2" else 1.1) + offset).astype(dtype)
    data = encode(image, max_error=bound, bank="cdf97")
    header, synthesise = read_header(data), finishing.synthesise
    assert header.correction_spacing

    def disturbed(*arguments):
        values = synthesise(*arguments)
        # A hundred thousand times the round-off of float64, in either direction.
        return values + rng.choice([-1e-11, 1e-11], values.shape) * np.ptp(values)

    monkeypatch.setattr(finishing, "synthesise", disturbed)
    assert_within(decode(data), image, bound)


@pytest.mark.parametrize("bank", ["cdf97", "auto", load_bank("pfb").rounded(14)], ids=str)
def test_the_bound_is_used_up_and_beats_plain_rounding(field, bank):
    data = encode(field, max_error=0.06, bank=bank)
    assert 0.055 < abs(decode(data) - field).max() <= 0.06
    rounded = np.rint(field / 0.12).astype(np.int16)
    assert len(data) < 0.8 * len(encode(rounded, lossless=True, bank="cdf53"))


def test_a_bound_of_zero_is_lossless(field):
    assert encode(field, max_error=0) == encode(field, lossless=True)
