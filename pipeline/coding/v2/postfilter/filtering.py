"""Adding the network's estimate of its error to a synthesised image, as strongly as the file says.

Images are (rows, cols, planes), grey or RGB. Each opponent colour has a strength, in twelfths.
"""

import numpy as np

from subband.pipeline.coding.v2.postfilter.blocks import block_features, from_opponents, to_opponents
from subband.pipeline.coding.v2.postfilter.network import estimate_errors

_UNITS, _STRONGEST = 12, 15
# The filter takes about as long as the rest of decoding, so it is left off unless it removes this share of the error.
_LEAST_GAIN = 0.002


def _errors(synthesised: np.ndarray, step: float) -> np.ndarray:
    """The estimate for each opponent colour, in steps."""
    rows, cols, planes = synthesised.shape
    if rows % 2 or cols % 2:
        synthesised = np.pad(synthesised, ((0, rows % 2), (0, cols % 2), (0, 0)), "edge")
    features = block_features(to_opponents(synthesised))
    features /= step
    return estimate_errors(features)[:planes, :rows, :cols]


def apply_postfilter(synthesised: np.ndarray, step: float, strengths: tuple[int, ...]) -> np.ndarray:
    """The filtered image. `step` is the quantiser's."""
    errors = _errors(synthesised, step)
    for plane, strength in zip(errors, strengths, strict=False):
        plane *= strength * step / _UNITS
    return synthesised + from_opponents(errors)


def choose_strengths(original: np.ndarray, synthesised: np.ndarray, step: float) -> tuple[int, ...]:
    """The strengths that leave the least squared error."""
    estimates, errors = _errors(synthesised, step), to_opponents(original - synthesised) / step
    pairs = (estimates, errors), (estimates, estimates), (errors, errors)
    cross, own, total = (np.einsum("prc,prc->p", *pair, dtype=float) for pair in pairs)
    strengths = np.clip(np.rint(_UNITS * cross / np.maximum(own, 1e-30)), 0, _STRONGEST)
    gain = np.sum(strengths / _UNITS * (2 * cross - strengths / _UNITS * own))
    return tuple(strengths.astype(int).tolist()) if gain > _LEAST_GAIN * total.sum() else ()
