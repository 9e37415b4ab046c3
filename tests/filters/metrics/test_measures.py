import numpy as np
import pytest
from scipy import signal

from subband.filters import PolyphaseBank, Tree, filter_metrics, load_bank, preset_names
from subband.filters.metrics import regions
from subband.filters.metrics.bands import band_masks
from subband.filters.metrics.prototype import ripple_energy, stopband_energy
from subband.filters.metrics.sampling import Continuous


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_has_the_common_metrics_as_finite_floats(name):
    metrics = filter_metrics(name)
    assert {"stopband_attenuation_db", "dc_leakage"} <= metrics.keys()
    assert all(type(value) is float and np.isfinite(value) for value in metrics.values())
    assert (metrics["dc_leakage"] < 1e-8) == (name not in ("pfb-paper", "ladder"))


@pytest.mark.parametrize("name", ["qqmf-paper", "pqmf-paper", "complementary"])
def test_grid_metrics_follow_from_the_response(name):
    bank, (w1, w2) = load_bank(name), regions.dft_grid(90)
    gain = np.abs(bank.response(w1, w2)[0] / bank.response(0.0, 0.0)[0])
    passband, stopband = band_masks(bank, w1, w2)
    metrics = filter_metrics(bank, grid=90)
    assert metrics["stopband_attenuation_db"] == pytest.approx(-20 * np.log10(gain[stopband].max()))
    assert metrics["stopband_mse"] == pytest.approx(np.mean(gain[stopband] ** 2), rel=1e-9, abs=0)
    assert metrics["passband_mse"] == pytest.approx(np.mean((gain[passband] - 1) ** 2), rel=1e-4, abs=0)


def test_continuous_peaks_and_means_are_exact_on_a_known_function():
    diamond, sampling = regions.diamond((2.0, 2.0)), Continuous()
    assert sampling.mean(lambda w1, w2: w1**2 + 0 * w2, diamond) == pytest.approx(4 / 6)
    assert sampling.peak(lambda w1, w2: w1 * w2**2, diamond) == pytest.approx(32 / 27, rel=1e-8)
    assert sampling.peak(lambda w1, w2: np.sinc(9 * np.hypot(w1 - 0.7, w2 - 0.3)), diamond) == pytest.approx(1)


def test_group_delay_matches_scipy():
    bank = load_bank("allpass-paper")
    denominator = np.kron(np.convolve(bank.first, bank.second), [1, 0])[:-1]
    delay = signal.group_delay((denominator[::-1], denominator), 4096)[1] - 10
    assert filter_metrics(bank)["peak_group_delay_error"] == pytest.approx(np.abs(delay).max())


@pytest.mark.parametrize(("shape", "channels"), [((16,), (3,)), ((11,), (2,)), ((9, 14), (2, 3))])
def test_the_closed_forms_match_numerical_integration(shape, channels):
    taps = np.random.default_rng(0).normal(scale=0.1, size=shape)
    size, axes = 600, range(len(shape))
    # Midpoints, so that the edge π/N falls between two of them.
    power = (
        np.abs(
            np.fft.fftn(taps * np.exp(-1j * np.pi / size * np.indices(shape).sum(axis=0)), [size] * len(shape), axes)
        )
        ** 2
    )
    total, passed = power, power
    for axis, count in enumerate(channels):
        total = sum(np.roll(total, shift, axis) for shift in range(0, size, size // (2 * count)))
        passed = np.take(passed, np.arange(-size // (2 * count), size // (2 * count)), axis)
    area = np.pi ** len(shape)
    assert ripple_energy(taps, channels) == pytest.approx(area * np.mean((total - np.prod(channels)) ** 2))
    assert stopband_energy(taps, channels) == pytest.approx(area * (power.sum() - passed.sum()) / power.size, rel=1e-4)


def test_polyphase_metrics_of_the_sine_window():
    taps = signal.windows.cosine(16) / 4
    gain = np.abs(signal.freqz(taps, worN=np.linspace(np.pi / 8, np.pi, 2000))[1]) / taps.sum()
    for prototype in (taps, np.outer(taps, taps)):
        metrics = filter_metrics(PolyphaseBank(prototype, channels=(8, 8)))
        assert metrics["stopband_attenuation_db"] == pytest.approx(-20 * np.log10(gain.max()))
        assert metrics["peak_ripple"] < 1e-14


def test_a_baseline_is_measured_from_its_response():
    # The 5/3 lowpass is (3 + 2cos ω − cos 2ω)/4, and its peak on the other axis is 9/8.
    edge = (3 + 2 * np.cos(0.6 * np.pi) - np.cos(1.2 * np.pi)) / 4
    assert filter_metrics("cdf53")["stopband_attenuation_db"] == pytest.approx(-20 * np.log10(edge * 9 / 8), abs=1e-3)


def test_turned_banks_keep_their_figures_and_a_tree_has_the_worst():
    quincunx, parallelogram = filter_metrics("qqmf"), filter_metrics("pqmf")
    fan = filter_metrics(load_bank("qqmf").fan())
    assert fan == pytest.approx({key: quincunx[key] for key in fan}, rel=1e-6, abs=1e-14)
    assert filter_metrics(load_bank("pqmf").oriented(3)) == pytest.approx(parallelogram, rel=0.02, abs=1e-14)
    tree = filter_metrics(Tree(["qqmf", "pqmf"]))
    assert tree["stopband_attenuation_db"] == parallelogram["stopband_attenuation_db"]
    assert tree["stability_margin"] == quincunx["stability_margin"]


@pytest.mark.parametrize("grid", ["fine", 0, 2.5, 10**6])
def test_a_wrong_grid_is_refused(grid):
    with pytest.raises(ValueError, match="grid"):
        filter_metrics("qqmf", grid=grid)
