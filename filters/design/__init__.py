"""The designers: one function for each family, and recipes that name a family and its options."""

from subband.filters.design.allpass import design_allpass
from subband.filters.design.complementary import design_complementary
from subband.filters.design.pfb import design_pfb
from subband.filters.design.recipes import check_recipe, design_bank
from subband.filters.design.spectrum import Spectrum
from subband.filters.design.two_channel import design_pqmf, design_qqmf

__all__ = [
    "Spectrum",
    "check_recipe",
    "design_allpass",
    "design_bank",
    "design_complementary",
    "design_pfb",
    "design_pqmf",
    "design_qqmf",
]
