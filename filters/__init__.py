"""What a bank is, how it is designed, its metrics, and the presets."""

from subband.filters.allpass import DirectAllpass, LatticeAllpass
from subband.filters.bank import Bank, Split
from subband.filters.catalogue import load_bank, preset_names
from subband.filters.directional import DirectionalTree
from subband.filters.families.allpass_qmf import AllpassBank
from subband.filters.families.complementary import ComplementaryPair
from subband.filters.families.polyphase import PolyphaseBank
from subband.filters.families.two_channel import ParallelogramBank, QuincunxBank
from subband.filters.tree import Tree

__all__ = [
    "AllpassBank",
    "Bank",
    "ComplementaryPair",
    "DirectAllpass",
    "DirectionalTree",
    "LatticeAllpass",
    "ParallelogramBank",
    "PolyphaseBank",
    "QuincunxBank",
    "Split",
    "Tree",
    "load_bank",
    "preset_names",
]
