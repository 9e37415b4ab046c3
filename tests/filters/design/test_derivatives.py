import numpy as np
import pytest

from subband.filters.design import coding_gain, prototypes
from subband.filters.design.least_squares import Squares, log_norm
from subband.filters.design.moments import FlatPair
from subband.filters.design.spectrum import Spectrum
from subband.filters.design.structures import Branches, Direct, Lattice, split_error

ONE_AXIS = Branches(Direct.even_rows((0, 4)), Direct.even_rows((0, 6)))
QUINCUNX = Branches(Lattice.of_orders((2, 3), half_band=True), Direct.symmetric((3, 2), half_band=True))
PARALLELOGRAM = Branches(Direct.even_rows((1, 4)), Direct.even_rows((2, 2)))
SPECTRUM = Spectrum(slope=1.1, cepstrum=[[0, 0, 0.3], [0.4, 0.1, -0.2]])


def differences(function, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.stack([(function(x + step) - function(x - step)) / 2e-6 for step in steps], axis=-1)


def assert_gradient(cost, x):
    assert np.allclose(np.ravel(cost(x)[1]), differences(lambda x: cost(x)[0], x), rtol=1e-5, atol=1e-7)


def somewhere(*shape, scale=0.05):
    return np.random.default_rng(0).normal(scale=scale, size=shape)


@pytest.mark.parametrize(
    "structure",
    [
        Lattice.of_orders((3, 4), half_band=False),
        QUINCUNX,
        PARALLELOGRAM,
        FlatPair(ONE_AXIS, 5),
        FlatPair(Branches(Direct.even_rows((0, 0)), Direct.even_rows((0, 4))), 3),
    ],
)
def test_phase_jacobians(structure):
    x, (w1, w2) = somewhere(structure.size, scale=0.02), somewhere(2, 30, scale=2)
    expected = differences(lambda x: structure.phases(x, w1, w2), x)
    assert np.allclose(structure.jacobians(x, w1, w2), expected, atol=1e-7)


def test_gradients_of_the_smooth_costs():
    term = Squares(split_error(QUINCUNX), tuple(somewhere(2, 30, scale=1)), np.arange(30.0), magnitude=True)
    assert_gradient(log_norm([term], 0.1), somewhere(QUINCUNX.size))
    assert_gradient(FlatPair(ONE_AXIS, 5).squared_norm, somewhere(3, scale=0.02))


@pytest.mark.parametrize(
    ("structure", "tree"),
    [
        (QUINCUNX, coding_gain.QUINCUNX_TREE),
        (PARALLELOGRAM, coding_gain.PARALLELOGRAM_TREE),
        (ONE_AXIS, coding_gain.SEPARABLE_TREE),
    ],
)
def test_coding_gain_gradients(structure, tree):
    assert_gradient(coding_gain.MeanLogVariance(split_error(structure), tree, SPECTRUM), somewhere(structure.size))


def test_prototype_gradients():
    assert_gradient(lambda taps: prototypes.paper_cost(taps, [3], 0.5), somewhere(16, scale=0.2))
    assert_gradient(lambda taps: prototypes.paper_cost(taps, [2, 3], 7.0), somewhere(7, 8, scale=0.1))
    assert_gradient(prototypes.log_stopband_energy(3), somewhere(12))
    assert_gradient(prototypes.mean_log_variance(12, 3, SPECTRUM), somewhere(12))
    conditions, x = prototypes.PerfectPrototypes(24, 4).conditions, somewhere(12)
    assert np.allclose(conditions(x)[1], differences(lambda x: conditions(x)[0], x), atol=1e-8)
