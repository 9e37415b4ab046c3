"""Design the presets and write their files: all of them, or those named on the command line.

Coded images name presets by their coefficients: before one is changed, copy its file into `presets/retired/`.
"""

import sys
from typing import Any

from subband.filters.catalogue import PRESETS, load_bank

RECIPES: dict[str, dict[str, Any]] = {
    "qqmf-paper": {"family": "qqmf", "method": "paper"},
    "pqmf-paper": {"family": "pqmf", "method": "paper"},
    "allpass-paper": {"family": "allpass", "method": "paper"},
    "pfb-paper": {"family": "pfb", "method": "paper", "channels": 3, "lengths": 16, "separable": False, "weight": 1000},
    "qqmf": {"family": "qqmf"},
    "pqmf": {"family": "pqmf"},
    "allpass": {"family": "allpass", "orders": (1, 0), "vanishing_moments": 3},
    "pfb": {"family": "pfb", "method": "coding-gain", "channels": 4, "lengths": 16, "spectrum": {"slope": 2}},
    "pfb8": {"family": "pfb", "method": "coding-gain", "channels": 8, "lengths": 32, "spectrum": {"slope": 2}},
    "pfb16": {"family": "pfb", "method": "coding-gain", "channels": 16, "lengths": 96, "spectrum": {"slope": 2}},
    "complementary": {"family": "complementary", "weight": 2.325, "attenuation_db": 39.77, "phase_error_cap": 0.03425},
    # The gentlest radial split that still keeps 80% of a grating at 0.5625π in its own band.
    "directional": {
        "family": "directional",
        "fan": "qqmf",
        "directions": [8, 4],
        "radial": {"family": "allpass", "orders": (1, 1), "vanishing_moments": 5},
    },
}


def main(names: list[str]) -> None:
    for name in names or RECIPES:
        bank = load_bank(RECIPES[name])
        bank.name, bank.recipe = name, bank.recipe or RECIPES[name]
        bank.save(PRESETS / f"{name}.json")
        print(name)


if __name__ == "__main__":
    main(sys.argv[1:])
