"""The trained priors: a small network in whole numbers that turns a coefficient's context into log-odds.

Inputs and activations carry 7 binary places in int16, weights 10, and sums are int32, so every machine gets the same
result. The tables for the logarithm and the logistic function are stored with the weights for the same reason.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from subband.filters.kernels.simd import LANES, Vector, broadcast, filled, inlined, load, shuffle, store

INPUTS, TRAITS, FIRST, SECOND, OUTPUTS = 40, 32, 64, 32, 32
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
    costs: np.ndarray
    """Bits for a 1 at each logit. Only the encoder's choices depend on these floats."""


def prepare(stored: Any) -> Priors:
    """The kernels' form of the stored arrays: for each pair of inputs, the two weights of every output side by side."""
    layers = (
        np.ascontiguousarray(stored[name].reshape(-1, 2, stored[name].shape[1]).transpose(0, 2, 1))
        for name in ("first", "second", "last")
    )
    rest = (np.array(stored[name]) for name in Priors._fields[3:-1])
    return Priors._make([*layers, *rest, -np.log2(stored["probabilities"] / 65536)])


@cache
def trained_priors() -> Priors:
    with np.load(PRIORS_FILE) as stored:
        return prepare(stored)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, target: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), target.as_pointer())


@intrinsic
def _products(_: Any, weights: Any, offset: Any, inputs: Any, index: Any) -> Any:
    """For each lane, two adjacent int16 weights times `inputs[index : index + 2]`, summed. One instruction on x86."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
        row = builder.load(_pointer(context, builder, weights, args[0], args[1], short), align=1)
        pair = builder.load(_pointer(context, builder, inputs, args[2], args[3], ir.IntType(32)), align=1)
        terms = builder.mul(
            builder.sext(row, wide), builder.sext(builder.bitcast(broadcast(builder, pair), short), wide)
        )
        return builder.add(*(shuffle(builder, terms, terms, list(range(odd, 2 * LANES, 2))) for odd in (0, 1)))

    return Vector(types.int32)(weights, types.intp, inputs, types.intp), build


@intrinsic
def _activate(_: Any, target: Any, offset: Any, sums: Any) -> Any:
    """Scale the sums down, clip them to 0..32767 and store them as int16."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places, least, most = (ir.Constant(args[2].type, [value] * LANES) for value in (WEIGHT_BITS, 0, 32767))
        values = builder.ashr(args[2], places)
        values = builder.select(builder.icmp_signed("<", values, least), least, values)
        values = builder.select(builder.icmp_signed(">", values, most), most, values)
        short = ir.VectorType(ir.IntType(16), LANES)
        builder.store(
            builder.trunc(values, short), _pointer(context, builder, target, args[0], args[1], short), align=1
        )

    return types.void(target, types.intp, sums), build


@inlined
def _narrow_layer(weights: np.ndarray, bias: np.ndarray, hidden: np.ndarray, start: int, count: int) -> Any:
    """A layer of 2·LANES outputs, in four chains of sums so that their latencies overlap."""
    one, two = load(bias, 0), load(bias, LANES)
    three = four = filled(bias, 0)
    for index in range(0, count, 4):
        row = index * 2 * LANES
        one = one + _products(weights, row, hidden, start + index)
        two = two + _products(weights, row + 2 * LANES, hidden, start + index)
        three = three + _products(weights, row + 4 * LANES, hidden, start + index + 2)
        four = four + _products(weights, row + 6 * LANES, hidden, start + index + 2)
    return one + three, two + four


@inlined
def evaluate(priors: Priors, bias: np.ndarray, inputs: np.ndarray, hidden: np.ndarray, outputs: np.ndarray) -> None:
    """Fill `outputs` with logits of ACTIVATION_BITS + WEIGHT_BITS places. `bias` stands for the band's traits."""
    one, two, three, four = load(bias, 0), load(bias, LANES), load(bias, 2 * LANES), load(bias, 3 * LANES)
    for index in range(0, INPUTS, 2):
        row = index * FIRST
        one = one + _products(priors.first, row, inputs, index)
        two = two + _products(priors.first, row + 2 * LANES, inputs, index)
        three = three + _products(priors.first, row + 4 * LANES, inputs, index)
        four = four + _products(priors.first, row + 6 * LANES, inputs, index)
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
