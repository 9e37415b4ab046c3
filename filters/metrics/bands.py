"""The bands of each family's lowpass."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from subband.filters.bank import Bank
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.families.allpass.qmf import AllpassBank
from subband.filters.families.allpass.two_channel import FanBank, ParallelogramBank, QuincunxBank
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.metrics import regions
from subband.filters.metrics.concentration import Lowpass
from subband.filters.metrics.ideal_band import IdealBand

DEFAULT_STOPBAND_EDGE = 1.2
POLYPHASE_STOPBAND_EDGE = 1.5


class BandMasks(NamedTuple):
    passband: np.ndarray
    stopband: np.ndarray


@singledispatch
def band_masks(bank: Bank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    """Which frequencies lie in the passband and the stopband of channel 0.

    A bank that states no edges gets 0.8 and 1.2 times its ideal band. For two channels on an axis those are the
    edges 0.4π and 0.6π of the 1-D all-pass paper.
    """
    extent = Lowpass(bank).band.extent(w1, w2)
    return BandMasks(extent <= 2 - DEFAULT_STOPBAND_EDGE + 1e-9, extent >= DEFAULT_STOPBAND_EDGE - 1e-9)


@band_masks.register
def _(bank: QuincunxBank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    passband = regions.diamond((bank.passband_edge, bank.passband_edge))
    return BandMasks(passband.contains(w1, w2), passband.contains(w1 + np.pi, w2 + np.pi))


@band_masks.register
def _(bank: FanBank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    passband = regions.diamond((bank.passband_edge, bank.passband_edge))
    return BandMasks(passband.contains(w1 + np.pi, w2), passband.contains(w1, w2 + np.pi))


@band_masks.register
def _(bank: ParallelogramBank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    passband, (w1, w2) = regions.parallelogram(bank.band_edges), bank.placement.frequencies(w1, w2)
    return BandMasks(passband.contains(w1, w2), passband.contains(w1, w2 + np.pi))


@band_masks.register
def _(bank: AllpassBank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    reach = np.maximum(np.abs(w1), np.abs(w2))
    return BandMasks(reach <= bank.passband_edge, reach >= np.pi - bank.passband_edge)


@band_masks.register
def _(bank: PolyphaseBank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    # The prototype's stopband starts at π/N, and channel 0 is the prototype moved by π/2N each way.
    shifts = bank.complex_form * np.pi / (2 * np.array(bank.channels))
    extent = IdealBand(bank.sampling.T).extent(w1 + shifts[0], w2 + shifts[1])
    return BandMasks(extent <= 2 - POLYPHASE_STOPBAND_EDGE, extent >= POLYPHASE_STOPBAND_EDGE)


@band_masks.register
def _(bank: ComplementaryPair, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    stopband = regions.complementary_stopband(bank.passband_edges, bank.stopband_edges)
    return BandMasks(regions.diamond(bank.passband_edges).contains(w1, w2), stopband.contains(w1, w2))
