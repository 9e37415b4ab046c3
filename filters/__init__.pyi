from .bank import Bank, Split
from .catalogue import load_bank, preset_names
from .design.allpass import design_allpass
from .design.complementary import design_complementary
from .design.pfb import design_pfb
from .design.two_channel import design_pqmf, design_qqmf
from .exchange.exporting import export_bank
from .exchange.importing import import_bank
from .families.allpass.complementary import ComplementaryPair
from .families.allpass.qmf import AllpassBank
from .families.allpass.structures import DirectAllpass, LatticeAllpass
from .families.allpass.two_channel import ParallelogramBank, QuincunxBank
from .families.fir.bank import FirBank
from .families.polyphase.bank import PolyphaseBank
from .metrics.measures import filter_metrics
from .trees.directional import DirectionalTree
from .trees.tree import Tree

__all__ = [
    "AllpassBank",
    "Bank",
    "ComplementaryPair",
    "DirectAllpass",
    "DirectionalTree",
    "FirBank",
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
    "export_bank",
    "filter_metrics",
    "import_bank",
    "load_bank",
    "preset_names",
]
