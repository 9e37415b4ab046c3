"""The trained priors: a small network in whole numbers that turns the sizes around a coefficient into its distribution.

It sees only earlier rows and other bands, so it takes the 16 columns of a block at once. What the coefficients just to
the left say is added later, with weights that are among the network's outputs.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from subband.filters.kernels.compilation import routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy import hierarchy
from subband.pipeline.coding.v2.entropy.context import FIXED_INPUTS, INPUT_LIST
from subband.pipeline.coding.v2.entropy.neighbourhoods import FIRST_INPUT
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import (
    SUMS,
    accumulate,
    blend,
    clamp,
    larger,
    load,
    pair_up,
    relative,
    smaller,
    spread,
    start_sums,
    store,
    store_sums,
)

ACTIVATION_BITS, WEIGHT_BITS, OUTPUT_BITS = 8, 12, 12
TRAITS = 4 + hierarchy.TRAITS
"""A band's traits in sixteenths: 1, whether the trellis is used, whether coding is lossless, whether it is of the third
plane or a later one, and those that the hierarchy gives. They set the network's biases."""

NETWORKS = 2 * hierarchy.KINDS
"""For each kind of band, one for the first plane and one for the others."""

# The network's outputs. Those that have a 1 added are for the second quantiser.
SCALE, SECOND_SCALE, SHAPE, ZERO_EDGE = range(4)
BAND_GAIN, LOCAL_GAIN = 5, 6
FROM_VALUE, FROM_RESIDUAL, FROM_RECENT, FROM_ROW, FROM_PREDICTION = range(7, 12)
RESTORE_ZERO, RESTORE_MEAN, RESTORE_SIGN = range(12, 15)
OUTPUTS = 16
# Two more numbers go with them: the size that the others are relative to, and the shift of the predictor's terms.
LEVEL, TERM_SHIFT, BLOCK_ROWS = range(OUTPUTS, OUTPUTS + 3)

LEAST_INPUT = -6 << ACTIVATION_BITS
_LEAST_PAIR = (LEAST_INPUT & 0xFFFF) * 0x10001

PRIORS_FILE = Path(__file__).with_name("priors-2.npz")
"""Part of format version 2: files that were coded with it need it, unchanged, for ever."""


class Priors(NamedTuple):
    """The networks of one effort, as the kernels take them."""

    weights: np.ndarray
    trait_weights: np.ndarray
    tails: np.ndarray
    widths: tuple[int, int]


def prepare(stored: Mapping[str, np.ndarray], effort: int) -> Priors:
    """Arrange the stored weights, each (NETWORKS, outputs, inputs), by SUMS outputs and then by pairs of inputs."""
    layers = [stored[f"{name}{effort}"] for name in ("first", "second", "last")]
    paired = (np.ascontiguousarray(layer, np.int16).view(np.int32) for layer in layers)
    grouped = (layer.reshape(NETWORKS, -1, SUMS, layer.shape[2]).swapaxes(2, 3) for layer in paired)
    weights = np.hstack([layer.reshape(NETWORKS, -1) for layer in grouped])
    traits = np.ascontiguousarray(stored[f"traits{effort}"].swapaxes(1, 2), np.int32)
    return Priors(weights.ravel(), traits.ravel(), stored["tails"].astype(np.int32).ravel(), layers[1].shape[:0:-1])


@cache
def trained_priors(effort: int) -> Priors:
    """The shipped priors."""
    with np.load(PRIORS_FILE) as stored:
        return prepare(stored, effort)


@routine
def set_biases(state: State, tile: Any, unit: Any, number: int) -> None:
    """Fill `State.biases` for a band."""
    width = tile.first_width + tile.second_width + OUTPUTS
    first = (2 * unit.kind + (unit.plane > 0)) * TRAITS * width
    for at in range(0, width, LANES):
        total = spread(0)
        for trait in range(TRAITS):
            weights = load(state.trait_weights, first + trait * width + at)
            total = total + weights * state.traits[number * TRAITS + trait]
        store(state.biases, at, total << ACTIVATION_BITS - 4)


@routine
def evaluate(state: State, tile: Any, unit: Any, row: int, span: int) -> None:
    """Fill a span's rows of `State.outputs`. Its inputs are left at the start of `State.activations`."""
    maps, activations, result = state.maps, state.activations, span * BLOCK_ROWS * LANES
    first, lanes = state.spans[2 * span], load(state.lists, 0)
    col = first & -LANES
    sizes = blend(load(maps, tile.running + col), load(maps, tile.map_size + tile.running + col))
    level = sizes & 0xFFFF
    store(state.outputs, result + LEVEL * LANES, level)
    store(state.outputs, result + TERM_SHIFT * LANES, larger((sizes >> 24) - 7, 0))
    apart = lanes - (first - col)
    signalled = clamp(spread(1) - apart * apart, 0, state.spans[2 * span + 1]) << ACTIVATION_BITS + 16
    store(activations, 0, (smaller(level, 6 << ACTIVATION_BITS) >> 1) + signalled)
    at_edge = larger(spread(1 - col) - lanes, 0) << ACTIVATION_BITS + 16
    store(activations, LANES, at_edge + (256 >> smaller(row, 9)))
    whole_width = pair_up(spread(tile.mean_size) - level, spread(2 * tile.unevenness), LEAST_INPUT)
    store(activations, 2 * LANES, whole_width)
    levels = level + (level << 16)
    for index in range(FIXED_INPUTS, tile.present_inputs):
        slot = state.lists[INPUT_LIST + index]
        pairs = load(maps, state.addresses[FIRST_INPUT - FIXED_INPUTS + slot] + col)
        store(activations, slot * LANES, relative(pairs, levels, _LEAST_PAIR))

    one, two = tile.first_width, tile.second_width
    weights = (2 * unit.kind + (unit.plane > 0)) * (tile.inputs * one + (one * two + two * OUTPUTS >> 1))
    source, pairs_in, count, bias = 0, tile.inputs, tile.present_inputs, 0
    for layer in range(3):
        width, target = one if layer == 0 else two if layer == 1 else OUTPUTS, source + pairs_in * LANES
        for group in range(0, width, SUMS):
            sums = start_sums(state.biases, bias + group)
            for index in range(count):
                slot = index if layer else state.lists[INPUT_LIST + index]
                sums = accumulate(sums, load(activations, source + slot * LANES), state.weights, weights + slot * SUMS)
            weights += pairs_in * SUMS
            if layer == 2:
                store_sums(state.outputs, result + group * LANES, sums, ACTIVATION_BITS + WEIGHT_BITS - OUTPUT_BITS)
            else:
                at = target + (group * LANES >> 1)
                store(activations, at, pair_up(sums[0] >> WEIGHT_BITS, sums[1] >> WEIGHT_BITS, 0))
                store(activations, at + LANES, pair_up(sums[2] >> WEIGHT_BITS, sums[3] >> WEIGHT_BITS, 0))
                store(activations, at + 2 * LANES, pair_up(sums[4] >> WEIGHT_BITS, sums[5] >> WEIGHT_BITS, 0))
                store(activations, at + 3 * LANES, pair_up(sums[6] >> WEIGHT_BITS, sums[7] >> WEIGHT_BITS, 0))
        source, pairs_in, count, bias = target, width >> 1, width >> 1, bias + width
