import numpy as np
import pytest

from subband.pipeline import decompose
from subband.pipeline.evaluation.largest import keep_largest
from subband.pipeline.transform.gain import synthesis_gains


def weighted(bands):
    return np.concatenate([(bands[key] * gain**0.5).ravel() for key, gain in synthesis_gains(bands.plan).items()])


@pytest.mark.parametrize("fraction", [1e-9, 0.03, 0.6])
def test_the_largest_are_those_that_a_sort_finds(photo, fraction):
    bands = decompose(photo, "cdf53", 2)
    sizes = np.sort(abs(weighted(bands)))[::-1]
    keep_largest(bands, fraction)
    kept = abs(weighted(bands))
    np.testing.assert_allclose(np.sort(kept[kept > 0])[::-1], sizes[: round(fraction * photo.size)], rtol=1e-6)


def test_equal_coefficients_do_not_pass_the_count():
    bands = decompose(np.ones((2100, 10)), "cdf53", 0)
    keep_largest(bands, 0.7)
    assert bands[0, 0].sum() == 14700
