from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate

from subband.filters import AllpassBank, Bank, Tree, filter_metrics, load_bank
from subband.filters.metrics.bands import band_masks

W = np.pi * np.linspace(-1, 1, 801)[1::2]
W1, W2 = W[:, None], W[None, :] + 1e-3


@dataclass(eq=False)
class Given(Bank):
    """A user's family that has only a response."""

    family = "given-response"
    matrix: tuple
    lowpass: object

    @property
    def sampling(self):
        return np.array(self.matrix)

    @property
    def channel_count(self):
        return 2

    def response(self, w1, w2):
        return np.stack([self.lowpass(w1, w2), 0 * (w1 + w2)])

    def analyse(self, window):
        raise NotImplementedError

    def synthesise(self, bands, synthesis):
        raise NotImplementedError


def gaussian(width):
    return lambda w1, w2: np.exp(-(width**2) * (w1**2 + w2**2))


def outside_db(bank, inside):
    power = np.abs(bank.response(W1, W2)[0]) ** 2
    return 10 * np.log10(power[~inside].sum() / power.sum())


@pytest.mark.parametrize(
    ("name", "inside"),
    [
        ("cdf97", np.maximum(abs(W1), abs(W2)) < np.pi / 2),
        ("qqmf-paper", abs(W1) + abs(W2) < np.pi),
        ("pqmf-paper", abs((2 * W2 - W1 + 2 * np.pi) % (4 * np.pi) - 2 * np.pi) < np.pi),
    ],
)
def test_out_of_band_energy_is_the_integral_outside_the_papers_band(name, inside):
    expected = outside_db(load_bank(name), inside)
    assert filter_metrics(name, grid=20)["out_of_band_energy_db"] == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("gap", [1, 3, 21])
def test_two_taps_in_closed_form(gap):
    bank = Given(((2, 0), (0, 2)), lambda w1, w2: (1 + np.exp(-1j * gap * w1)) * (1 + np.exp(-1j * gap * w2)))
    inside = 0.5 + np.sin(gap * np.pi / 2) / (gap * np.pi)
    metrics = filter_metrics(bank, grid=20)
    assert metrics["out_of_band_energy_db"] == pytest.approx(10 * np.log10(1 - inside**2))
    width = np.sqrt(np.pi**2 / 3 - 2 / gap**2)
    assert metrics["time_frequency_spread"] == pytest.approx(gap / 2 * width, rel=1e-3)


def test_a_gaussian_on_a_hexagonal_lattice_is_held_to_the_hexagon_whatever_the_basis():
    aliases = [np.pi * np.array(alias) for alias in ((1, 0.5), (1, -0.5), (0, 1))]
    hexagon = np.all([abs(a * W1 + b * W2) < (a * a + b * b) / 2 for a, b in aliases], axis=0)
    for matrix in (((1, 1), (2, -2)), ((2, 1), (0, 2)), ((3, 1), (2, 2))):
        bank = Given(matrix, gaussian(0.8))
        assert filter_metrics(bank, grid=20)["out_of_band_energy_db"] == pytest.approx(
            outside_db(bank, hexagon), abs=0.02
        )


def test_a_gaussian_has_the_least_spread_however_it_is_sheared():
    for lowpass in (gaussian(2), lambda w1, w2: gaussian(3)(w1 + w2, w2 / 2)):
        assert filter_metrics(Given(((3, 0), (0, 3)), lowpass), grid=20)["time_frequency_spread"] == pytest.approx(0.5)


def test_a_highpass_in_the_lowpasss_place_is_nearly_all_out_of_band():
    bank = Given(((1, 1), (1, -1)), lambda w1, w2: 2 - np.cos(w1) - np.cos(w2))
    assert filter_metrics(bank, grid=20)["out_of_band_energy_db"] > -3


def test_the_declared_edge_moves_the_attenuation_and_not_the_energy():
    wide, narrow = (filter_metrics(AllpassBank([1, 1 / 3], [1], share * np.pi)) for share in (0.4, 0.1))
    assert (wide["stopband_edge"], narrow["stopband_edge"]) == pytest.approx((1.2, 1.8))
    assert narrow["stopband_attenuation_db"] > wide["stopband_attenuation_db"] + 20
    # These are third-order Butterworth filters.
    inside = integrate.quad(lambda w: 1 / (1 + np.tan(w / 2) ** 6), 0, np.pi / 2)[0] / (np.pi / 2)
    for metrics in (wide, narrow):
        assert metrics["out_of_band_energy_db"] == pytest.approx(10 * np.log10(1 - inside**2))


@pytest.mark.parametrize(
    ("name", "ideal"), [("cdf53", 1 / 2), ("qqmf-paper", 1), ("pqmf-paper", 1 / 2), ("pfb8", 1 / 8)]
)
def test_the_stated_edge_is_where_the_stopband_starts(name, ideal):
    # The diamond is followed along the diagonal, and the others along an axis.
    w = np.linspace(0, np.pi, 4001)
    w1 = w if name == "qqmf-paper" else 0 * w
    start = (w1 + w)[band_masks(load_bank(name), w1, w).stopband].min()
    assert filter_metrics(name, grid=40)["stopband_edge"] == pytest.approx(start / (ideal * np.pi), rel=2e-3)


def test_a_tree_gives_the_edge_of_its_least_attenuation():
    parts = [AllpassBank([1, 1 / 3], [1], 0.1 * np.pi), "cdf53"]
    assert filter_metrics(Tree(parts), grid=40)["stopband_edge"] == 1.2
