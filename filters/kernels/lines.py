"""Streaming the lines of a recursion from one array, through a small ring of buffers, into another.

Lines may run along any direction of the arrays. In the ring each is contiguous, with `pad` spare elements on both sides
that repeat its end samples. The ring holds three batches: one being filtered, and those before and after it.
"""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.simd import LANES, exchange_block, inlined, routine, spread, store


class Ring(NamedTuple):
    """Line t has `lengths[t]` samples from `work[starts[t]]` on, with coordinates along the line from `firsts[t]`."""

    work: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray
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
def repeat_ends(work: np.ndarray, start: int, length: int, pad: int) -> None:
    first, last = spread(work, start), spread(work, start + length - 1)
    for offset in range(0, pad, LANES):
        store(work, start - LANES - offset, first)
        store(work, start + length + offset, last)


@inlined
def _move_samples(ring: Ring, route: Route, line: int, begin: int, end: int, inward: bool) -> None:
    here, there = ring.starts[line], route.starts[line]
    if inward:
        for n in range(begin, end):
            ring.work[np.uintp(here + n)] = route.array[np.uintp(there + n * route.step)]
    else:
        for n in range(begin, end):
            route.array[np.uintp(there + n * route.step)] = ring.work[np.uintp(here + n)]


@inlined
def _move_together(ring: Ring, route: Route, leader: int, inward: bool) -> None:
    """Move LANES lines from `leader` on: by blocks where all of them have samples, and singly at their ragged ends."""
    begin, end, work, starts = 0, ring.lengths[leader], ring.work, ring.scratch
    for lane in range(LANES):
        line = leader + lane * route.lines
        # What to add to an index into the leader for the index into this line.
        starts[lane] = ring.firsts[leader] + lane * route.shift - ring.firsts[line]
        begin, end = max(begin, -starts[lane]), min(end, ring.lengths[line] - starts[lane])
    for lane in range(LANES):
        line = leader + lane * route.lines
        head, tail = (begin + starts[lane], end + starts[lane]) if end - begin >= LANES else (0, 0)
        _move_samples(ring, route, line, 0, head, inward)
        _move_samples(ring, route, line, tail, ring.lengths[line], inward)
        starts[lane] += ring.starts[line]
    for block in range(begin, end if end - begin >= LANES else begin, LANES):
        at = min(block, end - LANES)
        origin = route.starts[leader] + at * route.step
        if inward and route.spacing == 1:
            exchange_block(True, 1, work, starts, at, route.array, origin, route.step)
        elif inward:
            exchange_block(True, 2, work, starts, at, route.array, origin, route.step)
        elif route.spacing == 1:
            exchange_block(False, 1, work, starts, at, route.array, origin, route.step)
        else:
            exchange_block(False, 2, work, starts, at, route.array, origin, route.step)


@routine
def _move_batch(ring: Ring, route: Route, number: int, inward: bool) -> None:
    first, last = max(number, 0) * ring.batch, min((number + 1) * ring.batch, len(ring.starts))
    apart = abs(route.lines)
    grouped = max(last - first, 0) // (LANES * apart) * LANES * apart if apart else 0
    for group in range(first, first + grouped, max(LANES * apart, 1)):
        for line in range(group, group + apart):
            _move_together(ring, route, line if route.lines > 0 else line + (LANES - 1) * apart, inward)
    for line in range(first + grouped, last):
        _move_samples(ring, route, line, 0, ring.lengths[line], inward)
    for line in range(first, last):
        if inward and ring.lengths[line]:
            repeat_ends(ring.work, ring.starts[line], ring.lengths[line], ring.pad)


@inlined
def turn_ring(ring: Ring, source: Route, target: Route, number: int) -> None:
    """Before batch `number` is filtered: put away the batch two before it, and fetch the one after it."""
    for turn in range(2):
        _move_batch(ring, source if turn else target, number + 3 * turn - 2, turn == 1)


@inlined
def batches(ring: Ring) -> int:
    """Batch numbers run from −1 up to this, so that `turn_ring` fetches the first and puts away the last."""
    return -(-len(ring.starts) // ring.batch) + 2
