import copy
import pickle

import dask.array as da
import numpy as np
import pytest

from subband.filters import PolyphaseBank, load_bank
from subband.pipeline import decompose, reconstruct


@pytest.fixture
def image(rng):
    image = rng.random((24, 20))
    image[3, 4] = np.nan
    return image


@pytest.fixture
def bands(image):
    return decompose(image, "cdf97", 2)


@pytest.mark.parametrize(
    ("duplicate", "shares"),
    [
        (copy.copy, True),
        (copy.deepcopy, False),
        (lambda b: b.copy(), False),
        (lambda b: pickle.loads(pickle.dumps(b)), False),
    ],
)
def test_a_copy_is_equal_and_has_its_own_keys(bands, image, duplicate, shares):
    bands.metadata["unit"] = "K"
    other = duplicate(bands)
    assert other == bands and other.metadata == {"unit": "K"}
    assert np.shares_memory(other[1, 3], bands[1, 3]) == shares
    other[1, 1] = 0
    del other[1, 2]
    assert other != bands
    np.testing.assert_allclose(reconstruct(bands), image)


def test_equality_takes_in_the_transform_and_the_mask(bands, image):
    zeros = np.zeros((24, 20))
    assert decompose(zeros, "cdf97", 1) == decompose(da.from_array(zeros), "cdf97", 1) != decompose(zeros, "cdf53", 1)
    assert decompose(zeros, "cdf97", 1) != decompose(zeros, "cdf97", 1, "periodic")
    assert decompose(zeros, "cdf97", 1) != decompose(np.ma.masked_array(zeros, np.isnan(image)), "cdf97", 1)
    assert bands != dict(bands) and bands != 0


def test_deleted_bands_are_gone_from_the_mapping_and_count_as_zeros(bands):
    zeroed = copy.copy(bands)
    zeroed[1, 1] = 0
    band = bands.pop((1, 1))
    assert (1, 1) not in bands and [1, 1] not in bands and bands.get((1, 1)) is bands.pop((1, 1), None) is None
    np.testing.assert_array_equal(reconstruct(bands), reconstruct(zeroed))
    with pytest.raises(KeyError, match="deleted"):
        del bands[1, 1]
    bands[1, 1] = band
    assert list(bands) == list(zeroed)
    bands.clear()
    assert not np.nansum(reconstruct(bands))


@pytest.mark.parametrize("value", [None, np.nan, "0", 1j, np.ma.masked_all((12, 10)), [[None] * 10] * 12, np.ones(10)])
def test_what_is_no_band_is_refused(bands, value):
    before = bands.copy()
    with pytest.raises(ValueError, match=r"band \(1, 1\)"):
        bands[1, 1] = value
    assert bands == before


def test_arithmetic_is_that_of_the_images(bands, image, rng):
    other = rng.random(image.shape)
    other[9, 9] = np.nan
    mixed = np.float64(2) * bands - decompose(da.from_array(other), "cdf97", 2) / 4 + -bands
    np.testing.assert_allclose(reconstruct(mixed), image - other / 4, atol=1e-12)
    np.testing.assert_allclose((1 / (1 + abs(bands) ** 3)).to_vector(), 1 / (1 + abs(bands.to_vector()) ** 3))
    assert sum([bands, bands]) == 2 * bands
    assert (np.float64(2) * decompose(np.ones((8, 8), "f4"), "cdf97"))[1, 1].dtype == np.float32
    with pytest.raises(ValueError, match="same transform"):
        bands + decompose(image, "cdf53", 2)
    with pytest.raises(TypeError):
        bands * np.ones(3)


def test_bands_flatten_to_a_vector_and_back(photo):
    pfb = load_bank("pfb")
    for bank, size in (("qqmf", 1), (PolyphaseBank(pfb.prototype, pfb.channels, complex_form=True), 2)):
        bands = decompose(photo[:32, :48], bank, 1)
        vector = bands.to_vector()
        assert (vector.shape, vector.dtype) == ((size * 32 * 48 * 3,), np.float64)
        assert vector @ vector == pytest.approx(sum(np.vdot(band, band).real for band in bands.values()))
        assert bands.from_vector(3 * vector) == 3 * bands
    with pytest.raises(ValueError, match="a vector of 9216"):
        bands.from_vector(vector[1:])


def test_a_number_keeps_a_lazy_band_lazy():
    bands = decompose(da.zeros((2**14, 2**14), chunks=2**13, dtype="u1"), "cdf97", 1)
    bands[1, 1] = 0
    assert bands[1, 1].chunks == bands[1, 2].chunks
    assert repr(bands) == "<4 lazy bands of 16384×16384: cdf97, 1 level, symmetric>"
