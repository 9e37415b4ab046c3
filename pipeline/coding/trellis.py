"""Trellis-coded quantisation.

Values count in half steps. Quantiser 0 has the even values, and quantiser 1 the odd ones and zero. The low bit of the
state picks the quantiser, and the parity of each index moves the state, as in Ungerboeck's codes.
"""

import numpy as np

from subband.filters.kernels.simd import bare_kernel, inlined

STATES = 32
_FEEDBACK, _INPUT = 0o45 >> 1, 0o10 >> 1


@inlined
def next_state(state: int, index: int) -> int:
    return (state >> 1) ^ (_FEEDBACK * (state & 1)) ^ (_INPUT * (index & 1))


@inlined
def value_of(index: int, quantiser: int) -> int:
    return 2 * index - quantiser * (int(index > 0) - int(index < 0))


@bare_kernel
def best_path(
    state: int,
    count: int,
    costs: np.ndarray,
    options: np.ndarray,
    totals: np.ndarray,
    taken: np.ndarray,
    out: np.ndarray,
) -> None:
    """Viterbi's search from `state`. `options[n, 2·quantiser + parity]` is an index and `costs` what it would cost."""
    half = STATES // 2
    for other in range(STATES):
        totals[0, other] = 1e30
    totals[0, state] = 0
    for n in range(count):
        # Taking off the cheapest cost keeps float32 sums small enough to compare.
        least = min(min(costs[n, 0], costs[n, 1]), min(costs[n, 2], costs[n, 3]))
        for quantiser in range(2):
            even, odd = costs[n, 2 * quantiser] - least, costs[n, 2 * quantiser + 1] - least
            for low in range(half):
                target = low + half * quantiser
                source = 2 * (target ^ (_FEEDBACK * quantiser)) + quantiser
                one, two = totals[0, source] + even, totals[0, source ^ (2 * _INPUT)] + odd
                totals[1, target] = min(one, two)
                taken[n, target] = two < one
        for other in range(STATES):
            totals[0, other] = totals[1, other]
    state = 0
    for other in range(STATES):
        if totals[0, other] < totals[0, state]:
            state = other
    for n in range(count - 1, -1, -1):
        parity, quantiser = int(taken[n, state]), state // half
        out[n] = options[n, 2 * quantiser + parity]
        state = 2 * (state ^ (_FEEDBACK * quantiser) ^ (_INPUT * parity)) + quantiser
