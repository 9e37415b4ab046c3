"""A linear prediction of each coefficient from the signed values around it, which learns as the band is coded.

What signs and other planes tell differs from bank to bank and from image to image, so no prior could hold it. There are
two sets of weights. The band's change slowly. The local ones correct them quickly, and are handed down and across from
the neighbours, so that they follow the direction of an edge and the colour of an object.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import inlined, routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy.context import GROUP_LIST
from subband.pipeline.coding.v2.entropy.hierarchy import LOWPASS
from subband.pipeline.coding.v2.entropy.neighbourhoods import TERM_GROUPS
from subband.pipeline.coding.v2.entropy.range_coder import code_plain
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import clamp, lane_sum, larger, load, load_windows, spread, store

TERMS = TERM_GROUPS * LANES
PREDICTOR_SIZE = TERMS + LANES
"""A predictor's weights are followed by the number of samples that it has learnt from."""

WEIGHT_PLACES, FRACTION = 20, 4
"""Binary places of a weight and of a prediction."""

SENT_BITS, SENT_SHIFT = 12, 12
"""The length of a weight in the stream, and the low bits that it goes without."""

_LARGEST_TERM = 1 << 11
_LARGEST = _LARGEST_TERM << FRACTION + 1

# Step sizes, out of 2¹⁶. The band's starts higher, and has half of that lead left after _FIRST_SAMPLES.
_LOCAL_RATE, _BAND_RATE, _FIRST_LEAD, _FIRST_SAMPLES = 2000, 70, 200, 300
_LEAST_ENERGY, _ERROR_WEIGHT = 40, 16


@routine
def code_weights(state: State, unit: Any, groups: int) -> None:
    """Write or read whether a predictor starts from fitted weights, and then those of all its groups but the last."""
    weights, first, half = state.band_weights, unit.predictor * PREDICTOR_SIZE, 1 << SENT_BITS - 1
    if code_plain(state.coder, state.stream, weights[first + TERMS] + 0, np.int64(1)):
        weights[first + TERMS] = _FIRST_SAMPLES << 6
        for at in range(first, first + (groups - 1) * LANES):
            sent = code_plain(state.coder, state.stream, (weights[at] >> SENT_SHIFT) + half, np.int64(SENT_BITS))
            weights[at] = sent - half << SENT_SHIFT


@inlined
def predict(state: State, unit: Any, groups: int, col: int, shift: int) -> tuple[int, int, int]:
    """The band's prediction and the local correction to it, both over 2^shift, and the energy of the terms."""
    maps, local, half = state.maps, state.local_weights, 1 << shift >> 1
    band_total = local_total = energy = spread(0)
    first, stride = unit.predictor * PREDICTOR_SIZE, groups * LANES
    rates, fading = (TERMS, 8) if unit.kind == LOWPASS else (0, 5)
    for index in range(groups):
        group, at = state.lists[GROUP_LIST + index], index * LANES
        centre = maps[state.addresses[5 * group + 4] + col] - half
        terms = load_windows(maps, state.addresses, 5 * group, col) - centre
        terms = terms >> shift
        # A smooth image's terms can be far larger than their sum, which stays right even if the products wrap.
        band_total = band_total + terms * (load(state.band_weights, first + at) >> 6)
        terms = clamp(terms, -_LARGEST_TERM, _LARGEST_TERM)
        steps = terms * load(state.rates, rates + group * LANES)
        # The row of local weights holds this row's up to the column in hand, and from there on the row above's.
        north = (col + 1) * stride + at
        mixed = (load(local, north - stride) + load(local, north)) * 3 + (load(local, north + stride) << 1) >> 3
        mixed = mixed - (mixed >> fading)
        store(state.terms, 2 * at, steps)
        store(state.terms, 2 * at + LANES, mixed)
        local_total = local_total + terms * (mixed >> 6)
        energy = energy + terms * steps
    down = WEIGHT_PLACES - 6 - FRACTION
    band = clamp(lane_sum(band_total) + (1 << down - 1) >> down, -_LARGEST, _LARGEST)
    correction = clamp(lane_sum(local_total) + (1 << down - 1) >> down, -_LARGEST, _LARGEST)
    return band, correction, larger(lane_sum(energy), 0)


@inlined
def learn(state: State, unit: Any, groups: int, col: int, error: int, correction: int, energy: int) -> None:
    """A normalised least-mean-squares step for each set of weights. `error` is that of the band's prediction."""
    weights, first = state.band_weights, unit.predictor * PREDICTOR_SIZE
    error = clamp(error, -_LARGEST, _LARGEST)
    left = error - correction
    inverse = np.int64(np.uint64(1 << 44) // np.uint64(energy + (left * left * _ERROR_WEIGHT >> 8) + _LEAST_ENERGY))
    seen = weights[first + TERMS] = weights[first + TERMS] + (error != 0)
    rate = _BAND_RATE + np.int64(np.uint64(_FIRST_LEAD * _FIRST_SAMPLES) // np.uint64(seen + _FIRST_SAMPLES))
    slow = (error * inverse >> 12) * rate + (1 << 15) >> 16
    quick = (left * inverse >> 12) * _LOCAL_RATE + (1 << 15) >> 16
    for at in range(0, groups * LANES, LANES):
        steps = load(state.terms, 2 * at)
        store(weights, first + at, load(weights, first + at) + (steps * slow + 2048 >> 12))
        local = load(state.terms, 2 * at + LANES) + (steps * quick + 2048 >> 12)
        store(state.local_weights, (col + 1) * groups * LANES + at, local)
