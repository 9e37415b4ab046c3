"""Design the presets and write their files: all of them, or those named on the command line."""

import sys
from typing import Any

from subband.filters.catalogue import PRESETS
from subband.filters.design import design_bank

RECIPES: dict[str, dict[str, Any]] = {
    "qqmf-paper": {"family": "qqmf", "method": "paper"},
    "pqmf-paper": {"family": "pqmf", "method": "paper"},
    "allpass-paper": {"family": "allpass", "method": "paper"},
    "pfb-paper": {"family": "pfb", "method": "paper", "channels": 3, "lengths": 16, "separable": False, "weight": 1000},
    "qqmf": {"family": "qqmf"},
    "pqmf": {"family": "pqmf"},
    "allpass": {"family": "allpass", "orders": (1, 0), "vanishing_moments": 3},
    "pfb": {"family": "pfb", "method": "coding-gain", "lengths": 32, "spectrum": {"slope": 2}},
    "complementary": {"family": "complementary", "weight": 2.325, "attenuation_db": 39.77, "phase_error_cap": 0.03425},
}


def main(names: list[str]) -> None:
    for name in names or RECIPES:
        bank = design_bank(RECIPES[name])
        bank.name = name
        bank.save(PRESETS / f"{name}.json")
        print(name)


if __name__ == "__main__":
    main(sys.argv[1:])
