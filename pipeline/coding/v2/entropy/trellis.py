"""Trellis-coded quantisation.

Values count in half steps. Quantiser 0 has the even values, and quantiser 1 the odd ones and zero. The low bit of the
state picks the quantiser, and the parity of each index moves the state, as in Ungerboeck's codes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from subband.filters.kernels.simd import inlined, routine, shuffle

STATES = 32
_FEEDBACK, _INPUT = 0o45 >> 1, 0o10 >> 1


@inlined
def next_state(state: int, index: int) -> int:
    return (state >> 1) ^ (_FEEDBACK * (state & 1)) ^ (_INPUT * (index & 1))


@inlined
def _previous_state(state: int, parity: int) -> int:
    quantiser = 2 * state // STATES
    return 2 * (state ^ (_FEEDBACK * quantiser) ^ (_INPUT * parity)) + quantiser


@inlined
def value_of(index: int, quantiser: int) -> int:
    return 2 * index - quantiser * (int(index > 0) - int(index < 0))


@intrinsic
def _advance(_: Any, totals: Any, costs: Any, offset: Any) -> Any:
    """One step of all the states at once. Returns, as a bit for each state, the parity of the branch that it kept."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pointer(kind: Any, array: Any, index: Any, lanes: int) -> Any:
            data = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            return builder.bitcast(data, ir.VectorType(ir.FloatType(), lanes).as_pointer())

        place = pointer(totals, args[0], args[2].type(0), STATES)
        before, four = builder.load(place, align=1), builder.load(pointer(costs, args[1], args[2], 4), align=1)
        even, odd = (
            builder.fadd(
                shuffle(builder, before, before, [_previous_state(state, parity) for state in range(STATES)]),
                shuffle(builder, four, four, [2 * (2 * state // STATES) + parity for state in range(STATES)]),
            )
            for parity in (0, 1)
        )
        is_odd = builder.fcmp_ordered("<", odd, even)
        builder.store(builder.select(is_odd, odd, even), place, align=1)
        return builder.zext(builder.bitcast(is_odd, ir.IntType(STATES)), ir.IntType(64))

    return types.int64(totals, costs, types.intp), build


@routine
def best_path(
    state: int, count: int, costs: np.ndarray, options: np.ndarray, totals: np.ndarray, out: np.ndarray
) -> None:
    """Viterbi's search from `state`. `options[n, 2·quantiser + parity]` is an index and `costs` what it would cost."""
    for other in range(STATES):
        totals[other] = 0 if other == state else 1e30
    for n in range(count):
        out[n] = _advance(totals, costs, 4 * n)
    for other in range(STATES):
        if totals[other] < totals[state]:
            state = other
    for n in range(count - 1, -1, -1):
        parity = out[n] >> state & 1
        state = _previous_state(state, parity)
        out[n] = options[n, 2 * (state & 1) + parity]
