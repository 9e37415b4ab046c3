"""The encoder's fit of the weights that the lowpass's predictor starts from, when coding is lossless.

The neighbours of a sample in a smooth image are so alike that the predictor's own steps would take many images to
reach the best weights.
"""

import numpy as np

from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy.layout import OWN, PLANE
from subband.pipeline.coding.v2.entropy.neighbourhoods import LOWPASS_TERMS
from subband.pipeline.coding.v2.entropy.prediction import PREDICTOR_SIZE, SENT_BITS, SENT_SHIFT, TERMS, WEIGHT_PLACES

_SAMPLES = 6000
_LEAST_AREA = 1 << 13
"""The samples, for each group of weights, that repay sending it."""

_BACK = {OWN: 0, PLANE: 1, PLANE + 1: 2}
_BORDER = 5
_UNIT = 1 << WEIGHT_PLACES - SENT_SHIFT


def _problem(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms of some samples of the last plane, and what they should predict, times _UNIT."""
    height, width = (size - 2 * _BORDER for size in planes.shape[1:])
    places = np.linspace(0, height * width - 1, _SAMPLES).astype(int)
    rows, cols = (part + _BORDER for part in np.divmod(places, width))
    own, terms = planes[-1], []
    west, north, corner = own[rows, cols - 1], own[rows - 1, cols], own[rows - 1, cols - 1]
    guess = np.clip(west + north - corner, np.minimum(west, north), np.maximum(west, north))
    for group in LOWPASS_TERMS[: len(planes)]:
        back = _BACK[group[0][0]]
        plane = planes[-1 - back]
        centre = plane[rows, cols] if back else guess
        terms += [plane[rows + down, cols + left + at] - centre for *_, down, left in group[:4] for at in range(4)]
    return np.array(terms), (own[rows, cols] - guess) * _UNIT


def _robust_fit(terms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Whole-number weights by least squares, reweighted so that the few samples at edges do not decide."""
    errors = wanted
    for _ in range(3):
        weighted = terms / (abs(errors) + abs(errors).mean() + 0.1 * _UNIT)
        products = weighted @ terms.T
        products += (1 / _UNIT + 1e-11 * np.trace(products)) * np.eye(len(terms))
        weights = np.linalg.solve(products, weighted @ wanted)
        errors = wanted - weights @ terms
    # Babai's rounding: each weight makes up for the errors of those that were rounded before it.
    root, rounded = np.linalg.cholesky(products).T, weights.copy()
    for at in reversed(range(len(weights))):
        rounded[at] = np.rint(weights[at] + root[at] @ (weights - rounded) / root[at, at])
    return rounded


def fit_predictors(lowpass: np.ndarray) -> np.ndarray:
    """The predictors of a lowpass of (planes, rows, cols), as the kernel holds them. Those not fitted are all zeros."""
    predictors = np.zeros((len(lowpass), PREDICTOR_SIZE), np.int32)
    for plane, predictor in enumerate(predictors):
        planes = lowpass[max(plane - 2, 0) : plane + 1]
        if min(planes.shape[1:]) > 3 * _BORDER and planes[0].size >= _LEAST_AREA * len(planes):
            weights = _robust_fit(*_problem(planes))
            if 0 < abs(weights).max() < 1 << SENT_BITS - 1:
                predictor[: LANES * len(planes)], predictor[TERMS] = weights * 2**SENT_SHIFT, 1
    return predictors
