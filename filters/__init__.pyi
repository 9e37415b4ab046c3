from .allpass import DirectAllpass, LatticeAllpass
from .bank import Bank, Split
from .catalogue import load_bank, preset_names
from .design.allpass import design_allpass
from .design.complementary import design_complementary
from .design.pfb import design_pfb
from .design.two_channel import design_pqmf, design_qqmf
from .directional import DirectionalTree
from .families.allpass_qmf import AllpassBank
from .families.complementary import ComplementaryPair
from .families.polyphase import PolyphaseBank
from .families.two_channel import ParallelogramBank, QuincunxBank
from .metrics.measures import filter_metrics
from .tree import Tree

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
    "design_allpass",
    "design_complementary",
    "design_pfb",
    "design_pqmf",
    "design_qqmf",
    "filter_metrics",
    "load_bank",
    "preset_names",
]
