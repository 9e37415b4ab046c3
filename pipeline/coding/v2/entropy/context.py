"""Keeping the maps of what has been coded, and finding a coefficient's neighbours in them."""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy.hierarchy import LOWPASS
from subband.pipeline.coding.v2.entropy.layout import OWN, PAD, RUNNING
from subband.pipeline.coding.v2.entropy.neighbourhoods import (
    ENTRIES,
    FIRST_INPUT,
    RESIDUALS,
    SIZES,
    SMOOTHED,
    SUMMARIES,
    VALUES,
)
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import (
    approach,
    blend,
    clamp,
    lane_sum,
    larger,
    load,
    smaller,
    spread,
    store,
)

# The rows of `State.rules`, which give an entry's address for any row of the band.
_START, _PITCH, _DOWN, _FIRST_ROW, _LAST_ROW, _THRESHOLD, RULES = range(0, 7 * ENTRIES, ENTRIES)

# `State.lists` holds the numbers of the lanes, the groups of terms that a band has, and the inputs that it has.
GROUP_LIST, INPUT_LIST = LANES, 2 * LANES
FIXED_INPUTS = 3


@routine
def _resample(state: State, tile: Any, unit: Any, other: Any, start: int) -> None:
    """Copy the sizes of `other` that lie at the places of `unit`'s samples to `start`, with `unit`'s pitch."""
    maps, columns, last = state.maps, state.rows, -1
    for col in range(unit.pitch):
        centre = unit.left + (col - PAD) * unit.across + (unit.across >> 1)
        columns[col] = clamp((centre - other.left) // other.across, 0, other.cols - 1)
    for row in range(unit.rows):
        centre = unit.top + row * unit.down + (unit.down >> 1)
        source = other.start + clamp((centre - other.top) // other.down, 0, other.rows - 1) * other.pitch
        target, col = start + row * unit.pitch - PAD, 0
        while source == last and col + LANES <= unit.pitch:
            store(maps, target + col, load(maps, target + col - unit.pitch))
            store(maps, tile.map_size + target + col, load(maps, tile.map_size + target + col - unit.pitch))
            col += LANES
        while col < unit.pitch:
            maps[target + col] = maps[source + columns[col]]
            maps[tile.map_size + target + col] = maps[tile.map_size + source + columns[col]]
            col += 1
        last = source


@routine
def begin_band(state: State, tile: Any, units: np.ndarray, number: int) -> None:
    """Work out the rules for a band's neighbours, and list the inputs and the groups of terms that it has."""
    unit, rules, free = units[number], state.rules, tile.resampled
    for reference in range(RUNNING):
        at = 2 * (number * RUNNING + reference)
        state.sources[reference] = -1
        if state.references[at + 1]:
            _resample(state, tile, unit, units[state.references[at]], free)
            state.sources[reference] = free
            free += unit.rows * unit.pitch
    zeros, lowpass = RESIDUALS * tile.map_size + tile.running, unit.kind == LOWPASS
    inputs, groups, stand_in = FIXED_INPUTS, 0, zeros
    for entry in range(ENTRIES):
        at = 4 * (entry + ENTRIES * lowpass)
        reference, which, down = state.entries[at], state.entries[at + 1], state.entries[at + 2]
        start, pitch, rows, threshold = zeros, 0, 1, 0
        if reference == RUNNING:
            start = which * tile.map_size + tile.running
        elif state.sources[reference] >= 0:
            if which <= SMOOTHED:
                start, pitch, rows = which * tile.map_size + state.sources[reference], unit.pitch, unit.rows
        elif state.references[2 * (number * RUNNING + reference)] >= 0:
            other = units[state.references[2 * (number * RUNNING + reference)]]
            start, pitch, rows = which * tile.map_size + other.start, other.pitch, other.rows
            # On a sheared lattice, the neighbour is the last sample of its row that lies no further right.
            lead = (other.phase + down * other.shear - unit.phase) % unit.across
            threshold = unit.across - lead if lead and which != SMOOTHED else 0
        if start != zeros:
            if entry >= FIRST_INPUT:
                state.lists[INPUT_LIST + inputs] = FIXED_INPUTS + entry - FIRST_INPUT
                inputs += 1
            elif entry >= SUMMARIES:
                stand_in = start if stand_in == zeros and reference != OWN else stand_in
            elif entry % 5 == 0:
                state.lists[GROUP_LIST + groups] = entry // 5
                groups += 1
            start += state.entries[at + 3]
        rules[_START + entry], rules[_PITCH + entry], rules[_DOWN + entry] = start, pitch, down
        # The spare row above a band holds zeros for its values, and stand-ins for its own sizes.
        spare = (which == SIZES and reference == OWN) or (which >= VALUES and not lowpass)
        rules[_FIRST_ROW + entry], rules[_LAST_ROW + entry] = -1 if spare else 0, rows - 1
        rules[_THRESHOLD + entry] = threshold
    tile.present_inputs, tile.term_groups = inputs, groups
    for col in range(-PAD, unit.pitch - PAD):
        sizes = state.maps[stand_in + clamp(col, 0, larger(unit.cols - 2, 0))]
        state.maps[unit.start - unit.pitch + col] = state.maps[tile.running + col] = sizes
        state.maps[tile.map_size + tile.running + col] = sizes


@routine
def begin_row(state: State, tile: Any, unit: Any, row: int) -> None:
    """Fill `State.addresses`, and sum up the rows above over the band's whole width."""
    rules, shift = state.rules, spread((unit.phase + row * unit.shear) % unit.across)
    for at in range(0, ENTRIES, LANES):
        rows = clamp(load(rules, _DOWN + at) + row, load(rules, _FIRST_ROW + at), load(rules, _LAST_ROW + at))
        back = (shift - load(rules, _THRESHOLD + at)) >> 31
        store(state.addresses, at, load(rules, _START + at) + rows * load(rules, _PITCH + at) + back)
    total = deviation = spread(0)
    for col in range(0, unit.cols, LANES):
        inside = load(state.lists, 0) + (col - unit.cols) >> 31
        sizes = load(state.maps, tile.map_size + tile.running + col) & 0xFFFF
        total = total + (sizes & inside)
        deviation = deviation + (larger(sizes - tile.mean_size, spread(tile.mean_size) - sizes) & inside)
    tile.mean_size = lane_sum(total) // unit.cols
    tile.unevenness = smaller(lane_sum(deviation) // unit.cols, 256) if row else 256
    if unit.kind == LOWPASS:
        start = VALUES * tile.map_size + unit.start + row * unit.pitch
        for col in range(start - PAD, start):
            state.maps[col] = state.maps[start - unit.pitch]


@routine
def _extend(state: State, start: int, cols: int) -> None:
    """Repeat a row's first and last elements into the spare columns."""
    for col in range(PAD):
        state.maps[start - 1 - col], state.maps[start + cols + col] = state.maps[start], state.maps[start + cols - 1]


@routine
def end_row(state: State, tile: Any, unit: Any, row: int) -> None:
    """Bring the averages of sizes up to date with a row that is complete."""
    maps, start = state.maps, unit.start + row * unit.pitch
    near, wide, smoothed = tile.running, tile.map_size + tile.running, tile.map_size + start
    _extend(state, start, unit.cols)
    places = 0x10001 * smaller(row + 2 >> 1, 3)
    for col in range(0, unit.cols, LANES):
        at = start + col
        three = blend(blend(load(maps, at - 1), load(maps, at + 1)), load(maps, at))
        flanks = blend(blend(load(maps, at - 3), load(maps, at - 2)), blend(load(maps, at + 2), load(maps, at + 3)))
        store(maps, near + col, blend(load(maps, near + col), three))
        store(maps, wide + col, approach(load(maps, wide + col), blend(three, flanks), places))
        previous = load(state.rows, col) if row else three
        if row:
            earlier = load(state.rows, tile.row_size + col)
            store(maps, smoothed - unit.pitch + col, blend(blend(earlier, three), previous))
        store(maps, smoothed + col, blend(previous, three))
        store(state.rows, tile.row_size + col, previous)
        store(state.rows, col, three)
    _extend(state, near, unit.cols)
    _extend(state, wide, unit.cols)
    if unit.kind == LOWPASS:
        _extend(state, VALUES * tile.map_size + start, unit.cols)
