import numpy as np
import pytest

from subband.filters.families.allpass.conversion import lattice_to_direct
from subband.filters.families.allpass.stability import direct_margin, lattice_margin, polynomial_margin


def largest_root(taps):
    """The largest root of row 0 in z₁, or of the whole in z₂ over a fine grid of ω₁."""
    columns = np.fft.rfft(taps, 512).T
    rows = [taps[0, taps.shape[1] // 2 :], *columns]
    return max(np.abs(np.roots(row)).max(initial=0) for row in rows)


def test_polynomials_are_stable_when_their_roots_say_so():
    rng = np.random.default_rng(0)
    polynomials = [np.append(1, rng.normal(scale=0.45, size=4)) for _ in range(100)]
    verdicts = [polynomial_margin(polynomial) > 0 for polynomial in polynomials]
    assert verdicts == [np.abs(np.roots(polynomial)).max() < 1 for polynomial in polynomials]
    assert 20 < sum(verdicts) < 80


def test_half_plane_filters_are_stable_when_their_roots_say_so():
    rng = np.random.default_rng(1)
    verdicts = []
    for _ in range(24):
        taps = rng.normal(scale=0.22, size=(3, 5))
        taps[0, :3] = 0, 0, 1
        verdicts.append(direct_margin(taps) > 0)
        assert verdicts[-1] == (largest_root(taps) < 1)
    assert 4 < sum(verdicts) < 20


def test_a_lattice_and_its_direct_form_have_one_margin():
    coefficients = np.array([[0.3, 0.1], [-0.2, 0.25]])
    assert lattice_margin(coefficients) == pytest.approx(0.3, abs=1e-5)
    assert direct_margin(lattice_to_direct(coefficients)) == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(("peak", "stable"), [(1 + 1e-8, False), (1 - 1e-4, True)])
def test_a_peak_between_grid_points_is_not_missed(peak, stable):
    # k(ω₁) = peak − 0.4·(cos ω₁ − cos ω₀)², with ω₀ midway between two points of each grid.
    at = np.cos(2 * np.pi * 150.25 / 1024)
    coefficients = np.array([[peak - 0.4 * (0.5 + at**2), 0.4 * at, -0.1]])
    assert (lattice_margin(coefficients) > 0) == stable
    assert (direct_margin(lattice_to_direct(coefficients)) > 0) == stable


def test_an_unstable_first_row_and_bad_numbers_are_refused():
    assert direct_margin([[0, 1, 1.2]]) < 0
    assert max(polynomial_margin([1, np.nan]), lattice_margin([[np.inf]]), direct_margin([[1], [np.nan]])) < 0
    with pytest.raises(ValueError, match="not recursive"):
        direct_margin([[0.1, 1, 0.1]])
