import numpy as np

from subband.datasets.synthetic import seismic_section


def test_a_section_follows_its_seed_and_oscillates_down_the_columns():
    section = seismic_section((128, 96), seed=1)
    assert (section.shape, section.dtype) == ((128, 96), np.uint8)
    assert np.array_equal(section, seismic_section((128, 96), seed=1))
    assert not np.array_equal(section, seismic_section((128, 96), seed=2))
    # A Ricker wavelet of width 1.5 peaks at √2/1.5 radians a sample, and passes no DC.
    power = np.mean(np.abs(np.fft.rfft(section - 127.5, axis=0)) ** 2, axis=1)
    assert 0.6 < np.average(np.linspace(0, np.pi, len(power)), weights=power) < 1.2
