"""Skipping runs of zeros, which most of the coefficients are at low rates.

A row is taken in blocks of 16 columns. A block with only zeros above it has a class, by the sizes in the related bands.
If blocks of its class have lately been nearly all empty, the stream says whether this one is, and if not, where its
first non-zero coefficient lies. Nothing is computed for the columns before that.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import inlined, routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy.hierarchy import LOWPASS
from subband.pipeline.coding.v2.entropy.neighbourhoods import SUMMARIES
from subband.pipeline.coding.v2.entropy.range_coder import DECODING, PRECISION, code_bit, code_plain
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import lane_max, larger, load, logarithm, smaller

CLASSES = 3 * 4**3 * 2 * 2

SKIPPING_ODDS = (3, 8), (16, 16)
"""A class is signalled if fewer than one in this many of its blocks had a coefficient: for each effort, in the first
plane and in later ones. Later planes lose more by it, since the first tells the network much more than their class."""

_FIRST_BITS = 4
"""The bits of the place of a block's first coefficient."""

_COUNT = 16
"""What a block adds to its class's tally. Tallies start at a few, which is less than a block."""


@inlined
def _grade(sizes: Any) -> int:
    largest = lane_max(sizes) >> 16
    return (largest > 0) + (largest > 150) + (largest > 380)


@routine
def choose_spans(state: State, tile: Any, unit: Any, row: int) -> None:
    """List in `State.spans` the first column to code in each block that has any, and whether that was signalled."""
    maps, at, tallies, start = state.maps, state.addresses, state.tallies, unit.start + row * unit.pitch
    count, follows = 0, 0
    for col in range(0, unit.cols, LANES):
        first, signalled, tally = 0, 0, -1
        if unit.kind != LOWPASS and (row == 0 or lane_max(load(maps, at[SUMMARIES + 5] + col)) >> 16 == 0):
            siblings = _grade(larger(load(maps, at[SUMMARIES] + col), load(maps, at[SUMMARIES + 3] + col)))
            planes = _grade(larger(load(maps, at[SUMMARIES + 2] + col), load(maps, at[SUMMARIES + 4] + col)))
            tally = 4 * (4 * smaller(unit.plane, 2) + _grade(load(maps, at[SUMMARIES + 1] + col))) + siblings
            tally = 2 * (4 * tally + planes) + (lane_max(load(maps, tile.running + col)) >> 16 > 0)
            tally = 2 * (2 * tally + follows)
            empty, total = tallies[tally], tallies[tally] + tallies[tally + 1]
            if (total - empty) * (tile.later_odds if unit.plane else tile.first_odds) < total:
                first, width = LANES, smaller(LANES, unit.cols - col)
                if not state.coder[DECODING]:
                    bits = _FIRST_BITS + (logarithm(total) - logarithm(total - empty)) / 256
                    least = (1 + tile.bit_price * bits / 4) / tile.scale
                    for lane in range(width):
                        if abs(state.coefficients[start + col + lane]) > least:
                            first = lane
                            break
                zeros = (empty << PRECISION) // total
                signalled = code_bit(state.coder, state.stream, 1 if first < LANES else 0, zeros)
                if signalled:
                    first = smaller(code_plain(state.coder, state.stream, first, np.int64(_FIRST_BITS)), width - 1)
        state.classes[col // LANES] = tally
        follows = 1 if first < LANES else 0
        state.spans[2 * count], state.spans[2 * count + 1] = col + first, signalled
        count += follows
    tile.spans = count


@routine
def count_blocks(state: State, unit: Any, row: int) -> None:
    """Add the blocks of a complete row to the tallies of their classes."""
    tallies = state.tallies
    for col in range(0, unit.cols, LANES):
        tally = state.classes[col // LANES]
        if tally >= 0:
            tallies[tally + (lane_max(load(state.maps, unit.start + row * unit.pitch + col)) >> 16 > 0)] += _COUNT
            if tallies[tally] > _COUNT << 12 or tallies[tally + 1] > _COUNT << 5:
                tallies[tally], tallies[tally + 1] = tallies[tally] + 1 >> 1, tallies[tally + 1] + 1 >> 1
