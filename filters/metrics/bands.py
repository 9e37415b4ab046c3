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


class BandMasks(NamedTuple):
    passband: np.ndarray
    stopband: np.ndarray


@singledispatch
def band_masks(bank: Bank, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    """Which frequencies lie in the passband and the stopband of channel 0.

    A bank that states no edges gets 0.8 and 1.2 times its ideal band, |Mᵀω| ≤ π for the sampling matrix M. For two
    channels on an axis those are the edges 0.4π and 0.6π of the 1-D all-pass paper.
    """
    extent = _extent(bank, w1, w2)
    return BandMasks(extent <= 0.8 + 1e-9, extent >= 1.2 - 1e-9)


def _extent(bank: Bank, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
    """The least factor by which the ideal band must grow to hold each frequency."""
    repeats = [(w1 + 2 * np.pi * a, w2 + 2 * np.pi * b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    reach = [np.max([np.abs(m * u + n * v) for m, n in bank.sampling.T], axis=0) for u, v in repeats]
    return np.min(reach, axis=0) / np.pi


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
    extent = _extent(bank, w1 + shifts[0], w2 + shifts[1])
    return BandMasks(extent <= 0.5, extent >= 1.5)


@band_masks.register
def _(bank: ComplementaryPair, w1: np.ndarray, w2: np.ndarray) -> BandMasks:
    stopband = regions.complementary_stopband(bank.passband_edges, bank.stopband_edges)
    return BandMasks(regions.diamond(bank.passband_edges).contains(w1, w2), stopband.contains(w1, w2))
