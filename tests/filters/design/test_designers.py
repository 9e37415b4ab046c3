import numpy as np
import pytest
from scipy import optimize, signal

from subband.filters import DirectAllpass, design_allpass, design_complementary, design_pfb, design_qqmf, filter_metrics
from subband.filters.design import coding_gain, prototypes
from subband.filters.design.complementary import conversion_filter
from subband.filters.design.quadratic import solve_quadratic
from subband.filters.design.recipes import design_bank
from subband.filters.design.spectrum import Spectrum
from subband.filters.design.structures import Branches, Direct, Lattice, split_error
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform.coding_gain import coding_gain_db

W = np.linspace(0, np.pi, 500)
NOISE = np.random.default_rng(0).normal(size=(120, 120))


def test_the_quadratic_solver_agrees_with_slsqp():
    rng = np.random.default_rng(0)
    root, gradient, rows, bounds = (
        rng.normal(size=(6, 6)),
        9 * rng.normal(size=6),
        rng.normal(size=(40, 6)),
        rng.random(40),
    )
    hessian = root @ root.T
    limits = optimize.LinearConstraint(rows, ub=bounds)
    best = optimize.minimize(lambda z: z @ hessian @ z / 2 + gradient @ z, np.zeros(6), constraints=limits, tol=1e-12)
    assert np.allclose(solve_quadratic(hessian, gradient, rows, bounds), best.x, atol=1e-5)


@pytest.mark.parametrize(
    "recipe",
    [
        {"family": "qqmf", "orders": (1, 1), "passband_edge": 1.0},
        {"family": "qqmf", "orders": (2, 3), "second_orders": (3, 2), "passband_edge": "0.6pi"},
        {"family": "qqmf", "orders": (3, 4), "structure": "direct", "passband_edge": 2.4},
        {"family": "pqmf", "orders": (0, 2), "band_edges": 1.0},
        {"family": "pqmf", "orders": (2, 4), "second_orders": (3, 2), "band_edges": (2.0, 2.5)},
        {"family": "allpass", "orders": (4, 1), "passband_edge": 1.3},
        {"family": "allpass", "orders": (2, 2)},
        {"family": "complementary", "orders": (3, 4), "passband_edges": 2.0, "stopband_edges": 4.2},
    ],
)
def test_minimax_beats_the_papers_method_at_the_same_phase_error(recipe):
    paper = filter_metrics(design_bank({**recipe, "method": "paper"}))
    cap = min(1.01 * paper["peak_phase_error_rad"], 3.0)
    better = filter_metrics(design_bank({**recipe, "method": "minimax", "phase_error_cap": cap}))
    assert better["peak_phase_error_rad"] <= cap
    assert better["stopband_attenuation_db"] > paper["stopband_attenuation_db"]
    assert min(paper["stability_margin"], better["stability_margin"]) > 0.019


def test_a_tight_cap_is_held_even_where_it_costs_most_of_the_attenuation():
    assert filter_metrics(design_qqmf(orders=(1, 1), passband_edge=1.0))["peak_phase_error_rad"] <= 0.0125


def test_structure_and_bits():
    bank = design_qqmf(orders=(2, 2), structure="direct", bits=6)
    assert isinstance(bank.first, DirectAllpass)
    assert np.array_equal(32 * bank.first.denominator, np.round(32 * bank.first.denominator))
    assert np.array_equal(design_bank(bank.recipe).first.denominator, bank.first.denominator)


def test_the_flattest_allpass_bank_is_butterworths():
    lowpass = design_allpass(orders=(2, 1), vanishing_moments=7).response_1d(W)[0] / np.sqrt(2)
    assert np.allclose(np.abs(lowpass), np.abs(signal.freqz(*signal.butter(7, 0.5), W)[1]), atol=1e-9)


def test_the_sharpest_allpass_bank_is_elliptic():
    bank = design_allpass(orders=(2, 1), ridge=0)
    attenuation = filter_metrics(bank)["stopband_attenuation_db"]
    ripple = -10 * np.log10(1 - 10 ** (-attenuation / 10))
    elliptic = signal.freqz(*signal.ellip(7, ripple, attenuation, 0.4), W)[1]
    assert np.allclose(np.abs(bank.response_1d(W)[0]) / np.sqrt(2), np.abs(elliptic), atol=1e-3)


@pytest.mark.parametrize(("method", "moments"), [("minimax", 3), ("minimax", 5), ("coding-gain", 3)])
def test_vanishing_moments_cancel_polynomials(method, moments):
    bank = design_allpass(method=method, vanishing_moments=moments, phase_error_cap=0.5)
    time = np.arange(-200, 200) / 8
    middle = [abs(decompose(time**degree, bank, 1)[1, 1][100]) for degree in range(moments + 1)]
    assert max(middle[:-1]) < 1e-10 < 1e-6 < middle[-1]
    assert filter_metrics(bank)["vanishing_moments"] == moments


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 2, "lengths": 4},
        {"channels": 3, "lengths": 18},
        {"channels": (4, 5), "method": "coding-gain"},
        {"channels": 4, "complex_form": True},
    ],
)
def test_perfect_prototypes_need_no_inverse_and_leak_no_dc(options):
    bank = design_pfb(**options)
    assert np.abs(reconstruct(decompose(NOISE, bank, 1, "periodic"), "paper") - NOISE).max() < 1e-12
    flat = decompose(np.ones((120, 120)), bank, 1, "periodic")
    assert bank.complex_form or max(np.abs(band).max() for key, band in flat.items() if key != (1, 0)) < 1e-12


def test_the_shortest_perfect_prototype_is_the_sine_window():
    assert np.allclose(design_pfb(lengths=16).prototype, signal.windows.cosine(16) / 4)


def test_the_modelled_coding_gain_is_what_the_transform_measures():
    spectrum = Spectrum(slope=0.5, cepstrum=[[0, 0, 0.8], [1.0, 0.2, -0.5]])
    w = 2 * np.pi * np.fft.fftfreq(256)
    white = np.fft.fft2(np.random.default_rng(1).normal(size=(256, 256)))
    image = np.fft.ifft2(white / np.abs(white) * np.sqrt(spectrum(w[:, None], w))).real
    lattice, even = Lattice.of_orders((2, 2), half_band=True), Direct.even_rows((2, 2))
    cases = [("qqmf", lattice, coding_gain.QUINCUNX_TREE), ("pqmf", even, coding_gain.PARALLELOGRAM_TREE)]
    for family, form, tree in cases:
        bank = design_bank({"family": family, "orders": (2, 2), "method": "coding-gain", "spectrum": spectrum})
        x = np.concatenate([next(iter(vars(part).values()))[form.free] for part in (bank.first, bank.second)])
        modelled = coding_gain.MeanLogVariance(split_error(Branches(form, form)), tree, spectrum)(x)[0]
        assert coding_gain_db(decompose(image, bank, 4, "periodic")) == pytest.approx(-4.343 * modelled, abs=0.03)
    bank = design_pfb(channels=4)
    modelled = prototypes.mean_log_variance(16, 4, spectrum)(bank.prototype)[0]
    assert coding_gain_db(decompose(image, bank, 1, "periodic")) == pytest.approx(-4.343 * modelled, abs=0.03)


def test_a_half_band_pair_is_its_own_complement_shifted():
    pair = design_complementary(passband_edges=2.2, stopband_edges=2 * np.pi - 2.2, half_band=True)
    assert np.allclose(pair.response(W[:, None] + np.pi, W + np.pi)[0], pair.response(W[:, None], W)[1])
    assert filter_metrics(pair)["stopband_attenuation_db"] > 30


@pytest.mark.parametrize(("rows", "cols"), [(1, 1), (1, 2), (2, 2), (3, 1)])
def test_conversion_filters_keep_dc_and_stop_its_aliases(rows, cols):
    a, b = np.indices((2 * rows, 2 * cols))
    w1, w2 = np.pi * a / rows, np.pi * b / cols
    gain = conversion_filter(rows, cols).response(w1, w2)[0]
    if rows > 1:
        gain = gain * conversion_filter(cols, rows).response(w2, w1)[0]
    assert gain[0, 0] == pytest.approx(1, abs=1e-14)
    assert np.abs(gain[(a + b) % 2 == 0][1:]).max() < 1e-6
    assert filter_metrics(conversion_filter(rows, cols))["stopband_attenuation_db"] > 24
