"""Design the presets and write their files: all of them, or those named on the command line.

Coded images name presets by their coefficients: before one is changed, copy its file into `presets/retired/`.
"""

import sys
from typing import Any

import numpy as np
from scipy.optimize import brentq
from skimage import data

from subband.datasets.synthetic import seismic_section
from subband.filters import Split, Tree, design_pqmf
from subband.filters.catalogue import PRESETS, load_bank
from subband.pipeline import decompose
from subband.pipeline.coding.estimate import RateCurve
from subband.pipeline.fitting.refinement import Problem, refine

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


def in_steps(image: np.ndarray, bpp: float) -> np.ndarray:
    """A grey image in units of the step at which `cdf97` takes about this rate."""
    curve = RateCurve(decompose(image, "cdf97"))
    return ((image - image.mean()) / brentq(lambda step: curve.bits(step) - bpp * image.size, 0.01, 1e3)).astype("f4")


def pqmf_tree() -> Tree:
    """A parallelogram bank that splits both of its channels again, fitted to images that need no download."""
    names = "camera", "astronaut", "chelsea", "coffee", "cell", "gravel"
    images = [np.atleast_3d(image).mean(axis=2) for image in (*(getattr(data, n)() for n in names), seismic_section())]
    scaled = [in_steps(image, (0.4, 1.0)[index % 2]) for index, image in enumerate(images)]
    start = design_pqmf(orders=(2, 4), band_edges=(np.pi / 2, np.pi / 2), phase_error_cap=None)
    bank = refine(start, Problem(scaled, evaluations=100, patches=64, split_highpass=True))
    bank.name, bank.recipe = "pqmf-fitted", {}
    return Tree([Split(bank, {0: bank, 1: bank})])


FITTED = {"pqmf-tree": pqmf_tree}


def main(names: list[str]) -> None:
    for name in names or [*RECIPES, *FITTED]:
        bank = FITTED[name]() if name in FITTED else load_bank(RECIPES[name])
        bank.name, bank.recipe = name, bank.recipe or RECIPES.get(name, {})
        bank.save(PRESETS / f"{name}.json")
        print(name)


if __name__ == "__main__":
    main(sys.argv[1:])
