"""The trained priors: a small network in whole numbers that turns a coefficient's context into log-odds.

Inputs and activations carry 7 binary places in int16, weights 10, and sums are int32, so every machine gets the same
result. The tables for the logarithm and the logistic function are stored with the weights for the same reason.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from subband.filters.kernels.compilation import inlined
from subband.filters.kernels.simd import LANES, filled, load, store
from subband.pipeline.coding.v1.vectors import pair_products, shift_and_clip, store_short

INPUTS, TRAITS, FIRST, SECOND, OUTPUTS = 48, 32, 64, 32, 32
ACTIVATION_BITS, WEIGHT_BITS, LOGIT_BITS = 7, 10, 8
LOGIT_LIMIT = 11 << LOGIT_BITS
LOG_ENTRIES = 1024

PRIORS_FILE = Path(__file__).with_name("priors-1.npz")
"""Part of format version 1: files that were coded with it need it, unchanged, for ever."""


class Priors(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray
    traits: np.ndarray
    second_bias: np.ndarray
    last_bias: np.ndarray
    logarithms: np.ndarray
    probabilities: np.ndarray


def _aligned(weights: np.ndarray) -> np.ndarray:
    """A flat copy that starts on a cache line, so that no load of weights straddles two."""
    spare = np.empty(weights.size + 32, np.int16)
    flat = spare[-spare.ctypes.data // 2 % 32 :][: weights.size]
    flat[:] = weights.ravel()
    return flat


def _prepare(stored: Any) -> Priors:
    """The kernels' form of the stored arrays: for each pair of inputs, the two weights of every output side by side."""
    layers = (
        _aligned(stored[name].reshape(-1, 2, stored[name].shape[1]).transpose(0, 2, 1))
        for name in ("first", "second", "last")
    )
    rest = (np.array(stored[name]) for name in Priors._fields[3:])
    return Priors._make([*layers, *rest])


@cache
def trained_priors() -> Priors:
    with np.load(PRIORS_FILE) as stored:
        return _prepare(stored)


@inlined
def _activate(hidden: np.ndarray, offset: int, sums: Any) -> None:
    store_short(hidden, offset, shift_and_clip(sums, WEIGHT_BITS, 0, 32767))


@inlined
def _narrow_layer(weights: np.ndarray, bias: np.ndarray, hidden: np.ndarray, start: int, count: int) -> Any:
    """A layer of 2·LANES outputs, in four chains of sums so that their latencies overlap."""
    one, two = load(bias, 0), load(bias, LANES)
    three = four = filled(bias, 0)
    for index in range(0, count, 4):
        row = index * 2 * LANES
        one = one + pair_products(weights, row, hidden, start + index)
        two = two + pair_products(weights, row + 2 * LANES, hidden, start + index)
        three = three + pair_products(weights, row + 4 * LANES, hidden, start + index + 2)
        four = four + pair_products(weights, row + 6 * LANES, hidden, start + index + 2)
    return one + three, two + four


@inlined
def evaluate(
    priors: Priors, bias: np.ndarray, inputs: np.ndarray, groups: np.ndarray, hidden: np.ndarray, outputs: np.ndarray
) -> None:
    """Fill `outputs`, with ACTIVATION_BITS + WEIGHT_BITS places. `bias` stands for the band's traits.

    Only the fours of inputs that start at `groups` are read. The others count as zero.
    """
    one, two, three, four = load(bias, 0), load(bias, LANES), load(bias, 2 * LANES), load(bias, 3 * LANES)
    five = six = seven = eight = filled(bias, 0)
    for group in range(len(groups)):
        index = groups[group]
        row = index * FIRST
        one = one + pair_products(priors.first, row, inputs, index)
        two = two + pair_products(priors.first, row + 2 * LANES, inputs, index)
        three = three + pair_products(priors.first, row + 4 * LANES, inputs, index)
        four = four + pair_products(priors.first, row + 6 * LANES, inputs, index)
        five = five + pair_products(priors.first, row + 8 * LANES, inputs, index + 2)
        six = six + pair_products(priors.first, row + 10 * LANES, inputs, index + 2)
        seven = seven + pair_products(priors.first, row + 12 * LANES, inputs, index + 2)
        eight = eight + pair_products(priors.first, row + 14 * LANES, inputs, index + 2)
    one, two, three, four = one + five, two + six, three + seven, four + eight
    _activate(hidden, 0, one)
    _activate(hidden, LANES, two)
    _activate(hidden, 2 * LANES, three)
    _activate(hidden, 3 * LANES, four)
    one, two = _narrow_layer(priors.second, priors.second_bias, hidden, 0, FIRST)
    _activate(hidden, FIRST, one)
    _activate(hidden, FIRST + LANES, two)
    one, two = _narrow_layer(priors.last, priors.last_bias, hidden, FIRST, SECOND)
    store(outputs, 0, one)
    store(outputs, LANES, two)
