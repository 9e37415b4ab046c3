"""Gains and positions against whole transforms of impulses."""

import numpy as np
import pytest

from subband.filters import PolyphaseBank, Split, Tree, load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform.gain import noise_gains, synthesis_gains

UNEVEN = PolyphaseBank(load_bank("pfb").rounded(5).prototype, (4, 2), row_prototype=[0.2, 0.5, 0.4, 0.1])
BANKS = ["cdf53", "qqmf", "pqmf", "allpass", "pywt:db3", UNEVEN, Tree([Split("cdf97", {3: "qqmf"}), "cdf53"])]


def basis(bands, key, index):
    for other in bands:
        bands[other] = 0
    bands[key][index] = 1
    return reconstruct(bands)


@pytest.mark.parametrize("bank", BANKS)
def test_gain_and_position_are_those_of_the_basis_function(bank):
    bands = decompose(np.zeros((128, 96)), bank, 2)
    gains = synthesis_gains(bands.plan)
    for key in list(bands)[:: max(len(bands) // 4, 1)]:
        index = bands[key].shape[0] // 2 - 1, bands[key].shape[1] // 2
        energy = basis(bands, key, index) ** 2
        assert gains[key] == pytest.approx(energy.sum(), rel=0.01)
        centre = [np.sum(place * energy) / energy.sum() for place in np.indices(energy.shape)]
        np.testing.assert_allclose(bands.info(key).position(*index), centre, atol=0.05)


@pytest.mark.parametrize("bank", BANKS)
def test_noise_gain_is_the_norm_of_the_analysis_filter(bank):
    # By linearity, the variance that white noise gives is the sum of what each pixel of one period gives alone.
    impulses = np.zeros((64, 32, 64))
    impulses[np.arange(64) // 4, np.arange(64) % 4, np.arange(64)] = 1
    bands = decompose(impulses, bank, 2, "periodic", channel_axis=-1)
    for key, gain in noise_gains(bands.plan).items():
        assert gain**2 == pytest.approx(
            np.sum(bands[key] ** 2) * np.prod(bands.plan.nodes[bands.plan.bands[key]].grid.step) / 64, rel=1e-3
        )
    assert bands.info(key).noise_gain == gain


@pytest.mark.parametrize("bits", [6, 9, 12, 16])
def test_rounded_taps_count_as_orthonormal_only_where_that_is_nearly_true(bits):
    bands = decompose(np.zeros((32, 32)), load_bank("pfb").rounded(bits), 1, "periodic")
    for key, gain in list(synthesis_gains(bands.plan).items())[::5]:
        assert gain == pytest.approx(np.sum(basis(bands, key, (4, 4)) ** 2), rel=1e-3)


def test_a_signal_has_gains_and_positions():
    bands = decompose(np.zeros(64), "cdf53", 1)
    assert synthesis_gains(bands.plan) == pytest.approx({(1, 0): 0.75, (1, 1): 1.4375})
    assert noise_gains(bands.plan) == pytest.approx({(1, 0): 1.4375**0.5, (1, 1): 0.75**0.5})
    assert bands.info((1, 1)).position([0, 3])[0].tolist() == [1, 7]


@pytest.mark.parametrize("bank", ["qqmf", "cdf53"])
def test_the_noise_gain_at_the_edges_is_that_of_the_edge_samples(bank):
    impulses = np.eye(13 * 14).reshape(13, 14, -1)
    bands = decompose(impulses, bank, 2, channel_axis=-1)
    for key, band in bands.items():
        gains = np.linalg.norm(band, axis=2)
        sides = gains[np.ix_(*([0, size // 2, -1] for size in gains.shape))]
        assert bands.info(key).edge_noise_gain == pytest.approx(sides.max())
