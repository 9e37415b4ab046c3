import numpy as np
import pytest

from subband.filters import DirectAllpass, LatticeAllpass, load_bank
from subband.filters.families.allpass.conversion import direct_to_lattice, lattice_to_direct

W1, W2 = np.linspace(0, np.pi, 257)[:, None], np.linspace(0, np.pi, 129)
GENERAL = np.array([[0, 1, 0], [0.15, 0.2, 0.15], [0.1, -0.2, 0.1]])


def test_the_direct_form_has_the_lattices_response():
    coefficients = np.random.default_rng(0).normal(scale=0.08, size=(4, 3))
    taps = lattice_to_direct(coefficients)
    assert taps.shape == (5, 17)
    assert np.allclose(DirectAllpass(taps).response(W1, W2), LatticeAllpass(coefficients).response(W1, W2), atol=1e-13)


def test_a_round_trip_keeps_the_coefficients_and_their_exact_zeros():
    coefficients = load_bank("qqmf").first.reflection_coefficients
    back, error = direct_to_lattice(lattice_to_direct(coefficients))
    assert np.allclose(back, coefficients, atol=1e-13)
    assert np.array_equal(back == 0, coefficients == 0)
    assert error < 1e-12


@pytest.mark.parametrize("order", [1, 3, None])
def test_the_reported_error_is_the_phase_error_of_the_cut(order):
    coefficients, error = direct_to_lattice(GENERAL, order)
    mismatch = LatticeAllpass(coefficients).response(W1, W2) / DirectAllpass(GENERAL).response(W1, W2)
    assert error == pytest.approx(np.abs(np.angle(mismatch)).max(), rel=0.01, abs=1e-13)
    assert (error < 1e-10) == (order is None)


@pytest.mark.parametrize(("taps", "cause"), [([[0, 1, 0], [0.1, 0, 0.2]], "direct form"), ([[1], [1.5]], "stable")])
def test_filters_with_no_lattice_are_refused(taps, cause):
    with pytest.raises(ValueError, match=cause):
        direct_to_lattice(taps)
