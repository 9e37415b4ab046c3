import numpy as np
import pytest

from subband.filters import design_pfb, load_bank
from subband.filters.design.lattice_prototypes import LatticePrototype
from subband.filters.design.prototypes import PerfectPrototypes, mean_log_variance
from subband.filters.design.spectrum import Spectrum


@pytest.mark.parametrize(("channels", "length"), [(2, 12), (3, 12), (4, 8), (5, 30), (4, 40)])
def test_a_lattice_gives_back_its_prototype_and_stays_perfect_when_moved(channels, length):
    prototype = design_pfb(channels=channels, lengths=length).prototype
    lattice = LatticePrototype.of(prototype, channels)
    np.testing.assert_allclose(lattice.taps(), prototype, atol=1e-7)

    moved = lattice.moved(np.random.default_rng(0).normal(size=lattice.size)).taps()
    perfect = PerfectPrototypes(length, channels)
    assert np.abs(perfect.conditions(moved @ perfect.unfold / 2)[0]).max() < 1e-13


def test_a_resized_prototype_has_nearly_the_gain_of_one_designed_for_its_channels():
    resized = LatticePrototype.of(load_bank("pfb16").prototype, 16).resized(6).taps()
    designed = design_pfb(method="coding-gain", channels=6, lengths=36, spectrum={"slope": 2}).prototype
    cost = mean_log_variance(36, 6, Spectrum(slope=2))
    assert 10 / np.log(10) * (cost(resized)[0] - cost(designed)[0]) < 0.1
