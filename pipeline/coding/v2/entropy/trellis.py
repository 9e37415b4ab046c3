"""Trellis-coded quantisation.

Values count in half steps. Quantiser 0 has the even values, and quantiser 1 the odd ones and zero. The low bit of the
state picks the quantiser, and the parity of each index moves the state, as in Ungerboeck's codes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from subband.filters.kernels.compilation import inlined, routine
from subband.filters.kernels.simd import shuffle
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import clamp

STATES = 64
_FEEDBACK, _INPUT = 0o103 >> 1, 0o24 >> 1


@inlined
def next_state(state: int, index: int) -> int:
    return (state >> 1) ^ (_FEEDBACK * (state & 1)) ^ (_INPUT * (index & 1))


@inlined
def _previous_state(state: int, parity: int) -> int:
    quantiser = 1 if 2 * state >= STATES else 0
    return 2 * (state ^ (_FEEDBACK * quantiser) ^ (_INPUT * parity)) + quantiser


@inlined
def value_of(index: int, quantiser: int) -> int:
    return 2 * index - quantiser * clamp(index, -1, 1)


@intrinsic
def _advance(_: Any, totals: Any, costs: Any, offset: Any) -> Any:
    """One step of all the states at once. Returns, as a bit for each state, the parity of the branch that it kept."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def lanes(pointer: Any, count: int) -> Any:
            return builder.bitcast(pointer, ir.VectorType(ir.FloatType(), count).as_pointer())

        place = lanes(args[0], STATES)
        before, four = builder.load(place, align=1), builder.load(lanes(builder.gep(args[1], [args[2]]), 4), align=1)
        even, odd = (
            builder.fadd(
                shuffle(builder, before, before, [_previous_state(state, parity) for state in range(STATES)]),
                shuffle(builder, four, four, [2 * (2 * state // STATES) + parity for state in range(STATES)]),
            )
            for parity in (0, 1)
        )
        is_odd = builder.fcmp_ordered("<", odd, even)
        builder.store(builder.select(is_odd, odd, even), place, align=1)
        return builder.bitcast(is_odd, ir.IntType(STATES))

    return types.int64(totals, costs, types.intp), build


@routine
def best_path(state: State, node: int, count: int) -> None:
    """Viterbi's search from the trellis state `node`, into `State.chosen`.

    `State.options[4·n + 2·quantiser + parity]` is an index for the n-th coefficient, and `State.costs` what it costs.
    """
    totals, chosen = state.totals, state.chosen
    for other in range(STATES):
        totals[other] = 0.0 if other == node else 1e30
    for n in range(count):
        chosen[n] = _advance(totals, state.costs, 4 * n)
    for other in range(STATES):
        if totals[other] < totals[node]:
            node = other
    for n in range(count - 1, -1, -1):
        parity = chosen[n] >> node & 1
        node = _previous_state(node, parity)
        chosen[n] = state.options[4 * n + 2 * (node & 1) + parity]
