"""Two-dimensional all-pass recursions, in place on lines of samples.

Both structures are written as lifting steps: each changes one line or sample by a function of the others. A step that
would need a missing line is left out. So on any finite shape a constant stays constant, nothing wraps, and the same
kernel run on the shape turned by 180° is the exact inverse.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.lines import (
    Ring,
    Route,
    batches,
    place,
    prefetch_samples,
    repeat_ends,
    turn_ring,
    upcoming,
)
from subband.filters.kernels.simd import LANES, bare_kernel, filled, inlined, load, slide, spread, store

GROUP = 4
"""Taps are applied this many at a time. A lattice has at least this many pairs of them, if only as zeros."""

LATTICE_PHASE_BITS = 2
"""With lines in four phases, eleven loads give all the shifted vectors that four vectors of output need."""


@inlined
def _lift_four(work: np.ndarray, targets: Any, at: int, k: Any, left: Any, right: Any) -> None:
    a, b, c, d, e, f, g = left
    t, u, v, w, x, y, z = right
    totals = (
        load(work, targets[0] + at) + k[0] * (d + t) + k[1] * (c + u) + k[2] * (b + v) + k[3] * (a + w),
        load(work, targets[1] + at) + k[0] * (e + u) + k[1] * (d + v) + k[2] * (c + w) + k[3] * (b + x),
        load(work, targets[2] + at) + k[0] * (f + v) + k[1] * (e + w) + k[2] * (d + x) + k[3] * (c + y),
        load(work, targets[3] + at) + k[0] * (g + w) + k[1] * (f + x) + k[2] * (e + y) + k[3] * (d + z),
    )
    for phase in range(4):
        store(work, targets[phase] + at, totals[phase])


@inlined
def _four_places(ring: Ring, line: int, index: int) -> Any:
    return (
        place(ring, line, index),
        place(ring, line, index + 1),
        place(ring, line, index + 2),
        place(ring, line, index + 3),
    )


@inlined
def _load_four(work: np.ndarray, places: Any, at: int) -> Any:
    return (
        load(work, places[0] + at),
        load(work, places[1] + at),
        load(work, places[2] + at),
        load(work, places[3] + at),
    )


@inlined
def _add_filtered(ring: Ring, line: int, other: int, taps: np.ndarray, first: int, left: int, right: int) -> None:
    """Add to `line` the samples of `other` at the offsets `left` − k and `right` + k, times taps.flat[first + k].

    `right` is `left` or one more.
    """
    work, count, shift = ring.work, ring.lengths[line] + 3 >> 2, ring.firsts[line] - ring.firsts[other]
    targets, sources = _four_places(ring, line, 0), _four_places(ring, other, shift + left - 3)
    k = spread(taps, first), spread(taps, first + 1), spread(taps, first + 2), spread(taps, first + 3)
    for at in range(0, count, LANES):
        near = _load_four(work, sources, at) + _load_four(work, sources, at + 1) + _load_four(work, sources, at + 2)
        if right == left:
            _lift_four(work, targets, at, k, near[:7], near[3:10])
        else:
            _lift_four(work, targets, at, k, near[:7], near[4:11])
    for pair in range(GROUP, taps.shape[2]):
        weight = spread(taps, first + pair)
        for phase in range(4):
            behind, ahead = (
                place(ring, other, shift + phase + left - pair),
                place(ring, other, shift + phase + right + pair),
            )
            for at in range(0, count, LANES):
                total = load(work, behind + at) + load(work, ahead + at)
                store(work, targets[phase] + at, load(work, targets[phase] + at) + weight * total)
    repeat_ends(ring, line)


@inlined
def _scale(ring: Ring, line: int, factor: float) -> None:
    for index in range(ring.lengths[line]):
        ring.work[place(ring, line, index)] *= factor
    repeat_ends(ring, line)


@bare_kernel
def run_lattice(
    ring: Ring, source: Route, target: Route, taps: np.ndarray, gains: np.ndarray, offsets: np.ndarray
) -> None:
    """The two-multiplier lattice: section p lifts each line by the one p before it, then that one by it.

    `taps[p, s]` and `offsets[p, s]` are for side s: 0 changes the newer line and 1 the older. A line with no partner is
    scaled by what the section would do to a constant, `gains[p]` or its inverse.
    """
    lines, (sections, _, pairs) = len(ring.starts), taps.shape
    # As a constant, the number of phases folds into every address.
    ring = Ring(
        ring.work,
        ring.starts,
        ring.lengths,
        ring.firsts,
        int(np.int64(LATTICE_PHASE_BITS)),
        ring.phase_pitch,
        ring.pad,
        ring.batch,
        ring.scratch,
    )
    # Each lift waits for the stores of the one before it. So a line's later sections are held back, to take turns with
    # the first sections of the next line, which do not depend on them.
    early = (sections + 1) // 2 if sections > 2 else sections
    for number in range(-1, batches(ring)):
        turn_ring(ring, source, target, number)
        for front in range(max(number, 0) * ring.batch, min((number + 1) * ring.batch, lines + sections)):
            fetch, put = upcoming(ring, source, front + 2 * ring.batch), upcoming(ring, target, front - ring.batch)
            share = ring.lengths[min(front, lines - 1)] // (4 * early * LANES) * LANES
            for turn in range(4 * early):
                prefetch_samples(source, fetch, turn * share, share)
                prefetch_samples(target, put, turn * share, share)
                late, side = turn & 1, turn >> 1 & 1
                newer, section = front - late, sections - 1 - (turn >> 2) - late * early
                if section < 0 or newer < 0:
                    continue
                older = newer - section - 1
                has_newer = newer < lines and ring.lengths[newer] > 0
                has_older = 0 <= older < lines and ring.lengths[older] > 0
                if has_newer and has_older:
                    line, other = (older, newer) if side else (newer, older)
                    left, right = offsets[section, side, 0], offsets[section, side, 1]
                    _add_filtered(ring, line, other, taps, (2 * section + side) * pairs, left, right)
                elif side == 0 and (has_newer or has_older):
                    _scale(ring, newer if has_newer else older, 1 / gains[section] if has_newer else gains[section])


@inlined
def _add_differences(
    work: np.ndarray, taps: np.ndarray, index: int, ahead: int, behind: int, one: Any, two: Any
) -> Any:
    """Add Σ taps[index + k]·(work[ahead + k] − work[behind − k]) over a GROUP to two vectors that follow each other."""
    k0, k1, k2, k3 = spread(taps, index), spread(taps, index + 1), spread(taps, index + 2), spread(taps, index + 3)
    a, b, c = load(work, ahead), load(work, ahead + LANES), load(work, ahead + 2 * LANES)
    x, y, z = load(work, behind - 3), load(work, behind - 3 + LANES), load(work, behind - 3 + 2 * LANES)
    near = k0 * (a - slide(x, y, 3)) + k1 * (slide(a, b, 1) - slide(x, y, 2))
    one = one + (near + k2 * (slide(a, b, 2) - slide(x, y, 1)) + k3 * (slide(a, b, 3) - x))
    near = k0 * (b - slide(y, z, 3)) + k1 * (slide(b, c, 1) - slide(y, z, 2))
    return one, two + (near + k2 * (slide(b, c, 2) - slide(y, z, 1)) + k3 * (slide(b, c, 3) - y))


@inlined
def _direct_line(
    ring: Ring, line: int, across: np.ndarray, spans: np.ndarray, along: np.ndarray, block: np.ndarray
) -> None:
    work, starts, lengths, firsts = ring.work, ring.starts, ring.lengths, ring.firsts
    lines, order, start, length = len(starts), len(along), starts[line], lengths[line]
    excess_first, excess_last = 0.0, 0.0
    for tap in range(order):
        excess_first += along[tap] * work[start + tap + 1]
        excess_last += along[tap] * work[start + length - 1]
    reach = min(len(across), line, lines - 1 - line)
    for at in range(0, length, 2 * LANES):
        one, two = load(work, start + at), load(work, start + at + LANES)
        for tap in range(order):
            weight = spread(along, tap)
            one = one + weight * load(work, start + at + tap + 1)
            two = two + weight * load(work, start + at + tap + 1 + LANES)
        for row in range(reach):
            later, earlier = line + row + 1, line - row - 1
            if lengths[later] == 0 or lengths[earlier] == 0:
                continue
            ahead = starts[later] + firsts[line] - firsts[later] + spans[row, 0] + at
            behind = starts[earlier] + firsts[line] - firsts[earlier] - spans[row, 0] + at
            first, grouped = row * across.shape[1], spans[row, 1] // GROUP * GROUP
            for tap in range(0, grouped, GROUP):
                one, two = _add_differences(work, across, first + tap, ahead + tap, behind - tap, one, two)
            for tap in range(grouped, spans[row, 1]):
                weight = spread(across, first + tap)
                one = one + weight * (load(work, ahead + tap) - load(work, behind - tap))
                two = two + weight * (load(work, ahead + tap + LANES) - load(work, behind - tap + LANES))
        store(work, start + at, one)
        store(work, start + at + LANES, two)
    if order:
        last = work[start + length - 1] - excess_last
        work[start] -= excess_first
        repeat_ends(ring, line)
        for at in range(start + 1, start + length - 1, LANES):
            one, two = filled(work, 0.0), filled(work, 0.0)
            for lane in range(0, LANES, 2):
                one = one + spread(work, at + lane) * load(block, lane * LANES)
                two = two + spread(work, at + lane + 1) * load(block, (lane + 1) * LANES)
            one = one + two
            for tap in range(order):
                one = one + spread(work, at - tap - 1) * load(block, (LANES + tap) * LANES)
            store(work, at, one)
        work[start + length - 1] = last
    repeat_ends(ring, line)


@bare_kernel
def run_direct(
    ring: Ring,
    source: Route,
    target: Route,
    across: np.ndarray,
    spans: np.ndarray,
    along: np.ndarray,
    block: np.ndarray,
) -> None:
    """The direct form y[n] = x[n] + Σ d[k]·(x[n + k] − y[n − k]), on lines of one phase.

    `across[p]` holds the taps p + 1 lines away: `spans[p, 1]` of them, from the offset `spans[p, 0]` along the line.
    `along` holds the taps within the line, which its two end samples leave out. `block` maps LANES inputs and the
    outputs before them to LANES outputs, which takes the feedback's latency once for a vector and not for each sample.
    """
    for number in range(-1, batches(ring)):
        turn_ring(ring, source, target, number)
        for line in range(max(number, 0) * ring.batch, min((number + 1) * ring.batch, len(ring.starts))):
            if ring.lengths[line]:
                _direct_line(ring, line, across, spans, along, block)
