"""The distribution of a coefficient, and how its index is coded with it.

A coefficient x has the cumulative distribution logistic(2·sinh(s·asinh z) / s), where z = (x − mean) / scale. The shape
s runs from Student's t with two degrees of freedom at 0, through the logistic at 1, to lighter tails. An index takes
the mass between the midpoints to its neighbours, except that the network says where the cell of zero ends.
"""

from typing import NamedTuple

from subband.filters.kernels.compilation import inlined
from subband.pipeline.coding.v2.entropy.range_coder import DECODING, TOTAL, code_golomb, code_plain, narrow, target
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import clamp, larger, smaller

SHAPES, SHAPE_BITS = 32, 4
KNOTS, KNOT_BITS = 1024, 4
"""The stored table gives the mass beyond z = knot / 2^KNOT_BITS for s = shape / 2^SHAPE_BITS."""

REACH = 48
"""The cells on each side of the likeliest. Each has a mass of at least 1, and the last stands for all beyond it too."""

MASS = TOTAL - 2 * REACH - 2
LEAST_SCALE, MOST_SCALE = -5 << 8, 44 << 8
LARGEST_INDEX = 1 << 46


class Distribution(NamedTuple):
    """In 256ths of a half step. A wide distribution has cells of 2^shift indices, whose low bits are written plain."""

    mean: int
    inverse_scale: int
    """2^(12 + shift) over the scale in half steps."""
    shift: int
    table: int
    zero_edge: int
    quantiser: int


@inlined
def distribution(mean: int, log_scale: int, shape: int, zero_edge: int, quantiser: int) -> Distribution:
    """From the mean, and the rest as the network gives them, with 12 binary places."""
    log_scale = clamp(log_scale >> 4, LEAST_SCALE, MOST_SCALE)
    shift = larger(log_scale - 640 >> 8, 0)
    exponent = (shift + 12 << 8) - log_scale
    inverse = (256 + (exponent & 255)) << (exponent >> 8) >> 8
    table = clamp(shape + (1 << 11 - SHAPE_BITS) >> 12 - SHAPE_BITS, 0, SHAPES - 1) * (KNOTS + 1)
    return Distribution(mean, inverse, shift, table, clamp(zero_edge >> 4, 0, 3 - quantiser << 8), quantiser)


@inlined
def mass_below(state: State, model: Distribution, index: int) -> int:
    """The mass of all the indices below `index`, out of MASS."""
    rank = index if index > 0 else 1 - index
    edge = model.zero_edge if rank == 1 else 2 * rank - 1 - model.quantiser << 8
    distance = (edge if index > 0 else -edge) - model.mean >> model.shift
    z = smaller(smaller(abs(distance), 1 << 30) * model.inverse_scale, (KNOTS << 20 - KNOT_BITS) - 1)
    at = model.table + (z >> 20 - KNOT_BITS)
    tail = state.tails[at] - ((state.tails[at] - state.tails[at + 1]) * (z & 0xFFFF) >> 16)
    return tail if distance < 0 else MASS - tail


@inlined
def code_index(state: State, model: Distribution, index: int) -> tuple[int, int, int]:
    """Write `index`, or read one. Returns it, and where its cell begins and ends out of TOTAL."""
    coder, shift = state.coder, model.shift
    first = (model.mean + 256 >> 9) - (1 << shift >> 1)
    wanted = index - first >> shift
    cell = 0 if coder[DECODING] else clamp(wanted, -REACH, REACH)
    low = mass_below(state, model, first + (cell << shift)) + cell + REACH
    high = mass_below(state, model, first + (cell + 1 << shift)) + cell + REACH + 1
    if coder[DECODING]:
        place = target(coder)
        while place < low and cell > -REACH:
            cell, high = cell - 1, low
            low = mass_below(state, model, first + (cell << shift)) + cell + REACH
        while place >= high and cell < REACH:
            cell, low = cell + 1, high
            high = mass_below(state, model, first + (cell + 1 << shift)) + cell + REACH + 1
    low, high = 0 if cell == -REACH else low, TOTAL if cell == REACH else high
    narrow(coder, state.stream, low, high)
    if abs(cell) == REACH:
        cell += clamp(cell, -1, 1) * smaller(code_golomb(coder, state.stream, abs(wanted) - REACH), 1 << 52 - shift)
    rest = code_plain(coder, state.stream, index - first, shift) if shift else 0
    return clamp(first + (cell << shift) + rest, -LARGEST_INDEX, LARGEST_INDEX), low, high
