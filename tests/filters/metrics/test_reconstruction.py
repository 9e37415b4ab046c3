import numpy as np
import pytest

from subband.filters import filter_metrics, load_bank
from subband.filters.metrics.reconstruction import distortion_and_aliasing


@pytest.mark.parametrize("name", ["cdf97", "pfb8", "pywt:db4"])
def test_perfect_banks_have_neither(name):
    assert max(distortion_and_aliasing(load_bank(name)).values()) < 1e-10


def test_the_papers_synthesis_leaves_the_phase_error_and_no_aliasing():
    bank = load_bank("qqmf")
    measured = distortion_and_aliasing(bank)
    assert measured["peak_distortion"] == pytest.approx(filter_metrics(bank)["peak_phase_error_rad"], rel=0.01)
    assert measured["peak_aliasing"] < 1e-10
    assert distortion_and_aliasing(bank, "exact")["peak_distortion"] < 1e-10


def test_a_wrong_sign_in_the_haar_bank():
    half = np.sqrt(0.5)
    filters = [[half, half], [-half, half], [half, half], [-half, half]]
    bank = load_bank({"family": "pywt", "coefficients": {"filters": filters}})
    # Each axis swaps the samples of every pair, so T = cos ω₁·cos ω₂, and the rest of the power is aliased.
    assert distortion_and_aliasing(bank) == pytest.approx({"peak_distortion": 2, "peak_aliasing": 1}, rel=0.01)
