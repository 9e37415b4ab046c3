"""Streaming the lines of a recursion from one array, through a small ring of buffers, into another.

Lines may run along any direction of the arrays. In the ring each has `pad` spare elements on both sides of each
phase that repeat its end samples. The ring holds three batches: one being filtered, and those before and after it.
"""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import inlined, routine
from subband.filters.kernels.simd import LANES, deal_block, exchange_block, prefetch, spread, store

_PHASE_BITS = 2
PHASES = 1 << _PHASE_BITS
"""With lines in four phases, seven loads give all the shifted vectors that four taps need for four of output."""


class Ring(NamedTuple):
    """Line t has `lengths[t]` samples, with coordinates along the line from `firsts[t]`.

    It is dealt into four phases that start `phase_pitch` apart from `work[starts[t]]`; see `place`.
    """

    work: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray
    phase_pitch: int
    pad: int
    batch: int
    scratch: np.ndarray


class Route(NamedTuple):
    """Line t starts at `array[starts[t]]` and goes on by `step`.

    From any sample, the one `lines` lines later and `shift` further along lies `spacing` elements on in the array. So
    LANES such lines can be moved together, as blocks that are transposed.
    """

    array: np.ndarray
    starts: np.ndarray
    step: int
    lines: int
    shift: int
    spacing: int


@inlined
def _offset(ring: Ring, index: int) -> int:
    return (index & PHASES - 1) * ring.phase_pitch + (index >> _PHASE_BITS)


@inlined
def place(ring: Ring, line: int, index: int) -> int:
    """Where in `work` a line's sample lies. The index may run into the pads."""
    return ring.starts[line] + _offset(ring, index)


@inlined
def repeat_ends(ring: Ring, line: int) -> None:
    work, start, length = ring.work, ring.starts[line], ring.lengths[line]
    first, last = spread(work, start), spread(work, start + _offset(ring, length - 1))
    for along in range(0, ring.pad, LANES):
        for phase in range(PHASES):
            store(work, start + _offset(ring, phase) - LANES - along, first)
            store(work, start + _offset(ring, length + phase) + along, last)


@inlined
def _move_samples(ring: Ring, route: Route, line: int, begin: int, end: int, inward: bool) -> None:
    for first in range(begin, min(begin + PHASES, end)):
        here, there = place(ring, line, first), route.starts[line] + first * route.step
        count, step = end - first + PHASES - 1 >> _PHASE_BITS, PHASES * route.step
        if inward:
            for n in range(count):
                ring.work[np.uintp(here + n)] = route.array[np.uintp(there + n * step)]
        else:
            for n in range(count):
                route.array[np.uintp(there + n * step)] = ring.work[np.uintp(here + n)]


@inlined
def _move_line(ring: Ring, route: Route, line: int, inward: bool) -> None:
    """Move one line, by blocks if it runs along a row."""
    blocks = ring.lengths[line] // (PHASES * LANES) if abs(route.step) == 1 else 0
    for at in range(0, blocks * LANES, LANES):
        start, origin = ring.starts[line] + at, route.starts[line] + PHASES * at * route.step
        if inward and route.step == 1:
            deal_block(True, 1, ring.work, start, ring.phase_pitch, route.array, origin)
        elif inward:
            deal_block(True, -1, ring.work, start, ring.phase_pitch, route.array, origin)
        elif route.step == 1:
            deal_block(False, 1, ring.work, start, ring.phase_pitch, route.array, origin)
        else:
            deal_block(False, -1, ring.work, start, ring.phase_pitch, route.array, origin)
    _move_samples(ring, route, line, blocks * PHASES * LANES, ring.lengths[line], inward)


@inlined
def _lead(ring: Ring, route: Route, leader: int, lane: int) -> int:
    """What to add to an index into the leading line for the index of its neighbour in the line of `lane`."""
    return ring.firsts[leader] + lane * route.shift - ring.firsts[leader + lane * route.lines]


@inlined
def _move_together(ring: Ring, route: Route, leader: int, inward: bool) -> None:
    """Move LANES lines from `leader` on: by blocks where all of them have samples, and singly at their ragged ends."""
    begin, end = 0, ring.lengths[leader]
    for lane in range(LANES):
        lead = _lead(ring, route, leader, lane)
        begin, end = max(begin, -lead), min(end, ring.lengths[leader + lane * route.lines] - lead)
    count = end - begin >> _PHASE_BITS
    for lane in range(LANES):
        line, head = leader + lane * route.lines, begin + _lead(ring, route, leader, lane)
        head, tail = (head, head + (count << _PHASE_BITS)) if count >= LANES else (0, 0)
        _move_samples(ring, route, line, 0, head, inward)
        _move_samples(ring, route, line, tail, ring.lengths[line], inward)
    for first in range(begin, begin + PHASES if count >= LANES else begin):
        for lane in range(LANES):
            ring.scratch[lane] = place(ring, leader + lane * route.lines, first + _lead(ring, route, leader, lane))
        _move_blocks(ring, route, route.starts[leader] + first * route.step, count, inward)


@inlined
def _move_blocks(ring: Ring, route: Route, start: int, count: int, inward: bool) -> None:
    work, starts, step = ring.work, ring.scratch, route.step << _PHASE_BITS
    for block in range(0, count, LANES):
        at = min(block, count - LANES)
        origin = start + at * step
        if inward and route.spacing == 1:
            exchange_block(True, 1, work, starts, at, route.array, origin, step)
        elif inward:
            exchange_block(True, 2, work, starts, at, route.array, origin, step)
        elif route.spacing == 1:
            exchange_block(False, 1, work, starts, at, route.array, origin, step)
        else:
            exchange_block(False, 2, work, starts, at, route.array, origin, step)


@routine
def _move_batch(ring: Ring, route: Route, number: int, inward: bool) -> None:
    first, last = max(number, 0) * ring.batch, min((number + 1) * ring.batch, len(ring.starts))
    apart = abs(route.lines)
    grouped = max(last - first, 0) // (LANES * apart) * LANES * apart if apart else 0
    for group in range(first, first + grouped, max(LANES * apart, 1)):
        for line in range(group, group + apart):
            _move_together(ring, route, line if route.lines > 0 else line + (LANES - 1) * apart, inward)
    for line in range(first + grouped, last):
        _move_line(ring, route, line, inward)
    for line in range(first, last):
        if inward and ring.lengths[line]:
            repeat_ends(ring, line)


@inlined
def turn_ring(ring: Ring, source: Route, target: Route, number: int) -> None:
    """Before batch `number` is filtered: put away the batch two before it, and fetch the one after it."""
    for turn in range(2):
        _move_batch(ring, source if turn else target, number + 3 * turn - 2, turn == 1)


@inlined
def upcoming(ring: Ring, route: Route, line: int) -> int:
    """Where in its array `prefetch_samples` starts on a line.

    Neighbouring lines share cache lines, so each asks for a different share of its samples.
    """
    if route.lines == 0 or not 0 <= line < len(ring.starts):
        return -1
    neighbour = line // abs(route.lines)
    index = neighbour * (1 + (route.shift if route.lines > 0 else -route.shift)) - ring.firsts[line]
    return route.starts[line] + (index & LANES // route.spacing - 1) * route.step


@inlined
def prefetch_samples(route: Route, start: int, begin: int, count: int) -> None:
    """Prefetch for `count` samples from `begin` on, both multiples of LANES, of the line at `start`.

    Lines cut across the arrays' rows, which the processor does not foresee. Asking a little at a time while other lines
    are filtered hides the wait.
    """
    if start >= 0:
        for index in range(begin, begin + count, LANES):
            prefetch(route.array, start + index * route.step)
            if route.spacing == 2:
                prefetch(route.array, start + (index + LANES // 2) * route.step)


@inlined
def batches(ring: Ring) -> int:
    """Batch numbers run from −1 up to this, so that `turn_ring` fetches the first and puts away the last."""
    return -(-len(ring.starts) // ring.batch) + 2
