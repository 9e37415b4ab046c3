"""A linear prediction of each coefficient from the signed values around it, which learns as the band is coded.

What signs and other colour planes tell differs from bank to bank and from image to image, so no prior could hold it.
Each weight is the sum of a slow one for the band and a quick local one, which is handed down and across from the
neighbours and so follows the direction of an edge and the colour of an object.
"""

import numpy as np

from subband.filters.kernels.compilation import inlined
from subband.filters.kernels.simd import LANES, filled, load, store
from subband.pipeline.coding.v1.context import Context, at, reference
from subband.pipeline.coding.v1.layout import PLANE, REFERENCE_COUNT, SIBLING
from subband.pipeline.coding.v1.vectors import lane_sum, shift_and_clip

TERMS = 2 * LANES
FRACTION = 4
"""Binary places of a prediction. Weights have 20."""

_LARGEST_TERM = 1 << 11
_LARGEST_WEIGHT = 1 << 22


@inlined
def predict(
    context: Context,
    near: np.ndarray,
    terms: np.ndarray,
    weights: np.ndarray,
    local: np.ndarray,
    here: int,
    col: int,
    shift: int,
) -> int:
    """The predicted value over 2^shift. `terms` and `local` start the band as zeros, and keep what `learn` needs.

    `local` holds the local weights in hand, then a row of them with a spare column at each end.
    """
    signed = context.signed
    for index in range(8):
        terms[index] = at(signed, here + near[index])
    # A real reference lies earlier in the buffer, and the stand-in for a missing one at its end.
    for sibling in range(2):
        there, first = reference(context, col, SIBLING + sibling), 8 + 9 * sibling
        if there < here:
            pitch = context.bases[REFERENCE_COUNT + SIBLING + sibling]
            for index in range(3):
                terms[first + index] = at(signed, there + index - 1)
            for index in range(2):
                terms[first + 3 + index] = at(signed, there - pitch + index)
                terms[first + 5 + index] = at(signed, there + pitch - index)
            if sibling == 0:
                terms[15], terms[16] = at(signed, there - pitch - 1), at(signed, there + pitch + 1)
    for back in range(2):
        there, first = reference(context, col, PLANE + back), 24 + 4 * back
        if there < here:
            terms[first] = at(signed, there)
            for index in range(3):
                terms[first + 1 + index] = at(signed, there + near[index])
    total, half = filled(terms, 0), filled(terms, 1 << shift >> 1)
    for start in (0, LANES):
        scaled = shift_and_clip(load(terms, start) + half, shift, -_LARGEST_TERM, _LARGEST_TERM)
        store(terms, start, scaled)
        slot = (col + 2) * TERMS + start
        left, above, ahead = load(local, slot - TERMS), load(local, slot), load(local, slot + TERMS)
        mixed = (left + above) * filled(terms, 3) + ahead * filled(terms, 2)
        nearby = shift_and_clip(mixed * filled(terms, 31), 8, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        store(local, start, nearby)
        total = total + scaled * shift_and_clip(load(weights, start) + nearby, 6, -1 << 16, 1 << 16)
    return (lane_sum(total) + (1 << 13 - FRACTION)) >> 14 - FRACTION


@inlined
def learn(terms: np.ndarray, weights: np.ndarray, local: np.ndarray, col: int, error: int) -> None:
    """A normalised least-mean-squares step. That of the band's weights shrinks as `weights[TERMS]` counts up."""
    one, two = load(terms, 0), load(terms, LANES)
    error = min(max(error, -_LARGEST_TERM << FRACTION), _LARGEST_TERM << FRACTION)
    gain = (error << 20) // (lane_sum(one * one + two * two) + (error * error >> 2 * FRACTION - 2) + 5)
    weights[TERMS] += error != 0
    rate = 100 + 30_000 // (300 + weights[TERMS])
    slow, quick, half = filled(terms, gain * rate >> 8), filled(terms, gain * 2500 >> 8), filled(terms, 128)
    for start, scaled in ((0, one), (LANES, two)):
        change = shift_and_clip(slow * scaled + half, 8, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        store(weights, start, shift_and_clip(load(weights, start) + change, 0, -_LARGEST_WEIGHT, _LARGEST_WEIGHT))
        change = shift_and_clip(quick * scaled + half, 8, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        store(local, (col + 2) * TERMS + start, load(local, start) + change)
