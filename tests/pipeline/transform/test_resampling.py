import numpy as np
import pytest

from subband.pipeline.transform.resampling import Decimated, Interpolated, Lowpass, to_hexagonal, to_rectangular

SIDE = 200


def grating(w1, w2, factors=None):
    """A cosine at its pixels, or at the points of a lattice."""
    if factors is None:
        rows, cols = np.ogrid[:SIDE, :SIDE]
    else:
        i, j = np.ogrid[: SIDE // factors[0], : SIDE // (2 * factors[1])]
        rows, cols = factors[0] * i, factors[1] * (2 * j + i % 2)
    return np.cos(w1 * rows + w2 * cols + 0.4)


def middle(samples):
    rows, cols = samples.shape
    return samples[3 * rows // 10 : 7 * rows // 10, 3 * cols // 10 : 7 * cols // 10]


@pytest.mark.parametrize("factors", [(1, 1), (2, 1)])
@pytest.mark.parametrize("place", [(0.6, 0), (0, 0.6), (0.3, -0.35), (0.1, 0.2)])
def test_a_grating_in_the_diamond_is_sampled_in_place_and_comes_back(factors, place):
    w = np.pi * np.divide(place, factors)
    np.testing.assert_allclose(middle(to_hexagonal(grating(*w), factors)), middle(grating(*w, factors)), atol=0.01)
    np.testing.assert_allclose(middle(to_rectangular(grating(*w, factors), factors)), middle(grating(*w)), atol=0.01)


@pytest.mark.parametrize(
    ("factors", "place"), [((1, 1), (1, 1)), ((1, 1), (0.6, -0.8)), ((2, 1), (1, 0)), ((2, 1), (0.4, 0.7))]
)
def test_a_grating_that_would_alias_is_removed(factors, place):
    assert np.abs(middle(to_hexagonal(grating(*np.pi * np.array(place)), factors))).max() < 0.01


@pytest.mark.parametrize("factors", [(1, 1), (2, 1)])
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (23, 18, 3)])
def test_a_constant_stays_constant_to_the_edges(factors, shape):
    samples = to_hexagonal(np.full(shape, 200, np.uint8), factors)
    assert samples.shape == (-(-shape[0] // factors[0]), -(-shape[1] // (2 * factors[1])), *shape[2:])
    np.testing.assert_allclose(samples, 200, atol=1e-6)
    np.testing.assert_allclose(
        to_rectangular(samples, factors, shape=shape), np.full(shape, 200.0), 0, 1e-6, strict=True
    )


def test_a_ramp_does_not_wrap_around():
    ramp = np.add.outer(np.arange(41.0), np.arange(50.0))
    assert np.abs(to_rectangular(to_hexagonal(ramp), shape=ramp.shape) - ramp).max() < 1


@pytest.mark.parametrize("view", [Decimated, Interpolated])
def test_a_window_equals_that_part_of_the_whole(photo, view):
    converted = view(photo, Lowpass((2, 1)))
    np.testing.assert_allclose(converted[13:40, 7:32], converted[:, :][13:40, 7:32], atol=1e-6)


def test_a_pair_of_the_users_own():
    ours, theirs = (to_hexagonal(grating(0.9 * np.pi, 0.7), pair=pair) for pair in (None, "complementary"))
    assert np.abs(middle(ours)).max() < 0.2 < np.abs(middle(theirs)).max()
    np.testing.assert_allclose(to_rectangular(np.ones((9, 9)), pair="complementary"), 1, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": (0, 1)}, "factors"),
        ({"factors": 2}, "two whole numbers"),
        ({"shape": (8, 20)}, "15 to 16 columns"),
        ({"pair": "cdf97"}, "not a complementary pair"),
        ({"pair": "complementary", "factors": (2, 2)}, "passes the aliases"),
    ],
)
def test_wrong_calls(options, message):
    with pytest.raises(ValueError, match=message):
        to_rectangular(np.ones((8, 8)), **options)
