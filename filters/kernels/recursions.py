"""Two-dimensional all-pass recursions, in place on lines of samples.

Both structures are written as lifting steps: each changes one line or sample by a function of the others. A step that
would need a missing line is left out. So on any finite shape a constant stays constant, nothing wraps, and the same
kernel run on the shape turned by 180° is the exact inverse.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined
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
from subband.filters.kernels.simd import LANES, filled, load, spread, store, store_quarters

GROUP = 4
"""A lattice applies this many pairs of taps at a time, and has at least as many, if only as zeros."""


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
    _store_four(work, targets, at, totals)


@inlined
def _store_four(work: np.ndarray, places: Any, at: int, vectors: Any) -> None:
    for phase in range(4):
        store(work, places[phase] + at, vectors[phase])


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
def _add_tap(totals: Any, weight: Any, ahead: Any, behind: Any) -> Any:
    return (
        totals[0] + weight * (ahead[0] - behind[0]),
        totals[1] + weight * (ahead[1] - behind[1]),
        totals[2] + weight * (ahead[2] - behind[2]),
        totals[3] + weight * (ahead[3] - behind[3]),
    )


@inlined
def _add_differences(ring: Ring, line: int, apart: int, taps: np.ndarray, offset: int, count: int) -> None:
    """Add Σ taps[apart − 1, k]·(later[n + offset + k] − earlier[n − offset − k]), of the lines `apart` from `line`."""
    work, firsts, targets = ring.work, ring.firsts, _four_places(ring, line, 0)
    aheads = _four_places(ring, line + apart, firsts[line] - firsts[line + apart] + offset + 3)
    behinds = _four_places(ring, line - apart, firsts[line] - firsts[line - apart] - offset - 3)
    groups, spare = count >> 2, count & 3
    for at in range(0, ring.lengths[line] + 3 >> 2, LANES):
        totals, tap = _load_four(work, targets, at), (apart - 1) * taps.shape[1]
        # Each group of taps spans seven vectors of each line, and shares three with the next group.
        before, after = _load_four(work, aheads, at - 1)[1:], _load_four(work, behinds, at + 1)[:3]
        for group in range(groups):
            ahead, behind = before + _load_four(work, aheads, at + group), _load_four(work, behinds, at - group) + after
            totals = _add_tap(totals, spread(taps, tap), ahead, behind[3:])
            totals = _add_tap(totals, spread(taps, tap + 1), ahead[1:], behind[2:])
            totals = _add_tap(totals, spread(taps, tap + 2), ahead[2:], behind[1:])
            totals = _add_tap(totals, spread(taps, tap + 3), ahead[3:], behind)
            before, after, tap = ahead[4:], behind[:3], tap + 4
        ahead, behind = before + _load_four(work, aheads, at + groups), _load_four(work, behinds, at - groups) + after
        if spare > 0:
            totals = _add_tap(totals, spread(taps, tap), ahead, behind[3:])
        if spare > 1:
            totals = _add_tap(totals, spread(taps, tap + 1), ahead[1:], behind[2:])
        if spare > 2:
            totals = _add_tap(totals, spread(taps, tap + 2), ahead[2:], behind[1:])
        _store_four(work, targets, at, totals)


@inlined
def _feed_forward(ring: Ring, line: int, taps: np.ndarray) -> None:
    """Add Σ taps[k]·x[n + k + 1] to every sample of a line but its two ends."""
    work, targets, end = ring.work, _four_places(ring, line, 0), place(ring, line, ring.lengths[line] - 1)
    first, last = work[targets[0]], work[end]
    for at in range(0, ring.lengths[line] + 3 >> 2, LANES):
        totals = _load_four(work, targets, at)
        _, b, c, d = totals
        for tap in range(len(taps)):
            weight, e = spread(taps, tap), load(work, place(ring, line, tap + 4) + at)
            totals = totals[0] + weight * b, totals[1] + weight * c, totals[2] + weight * d, totals[3] + weight * e
            b, c, d = c, d, e
        _store_four(work, targets, at, totals)
    work[targets[0]], work[end] = first, last


@inlined
def _feed_back(ring: Ring, line: int, order: int, block: np.ndarray) -> None:
    """Run the recursion within a line over all but its two ends, LANES samples at a time."""
    work, places, end = ring.work, _four_places(ring, line, 1), place(ring, line, ring.lengths[line] - 1)
    # The last block reads past the end, and a stray NaN there would survive its zero weights.
    repeat_ends(ring, line)
    last = work[end]
    for at in range(0, ring.lengths[line] + 1 >> 2, LANES // 4):
        one, two = filled(work, 0.0), filled(work, 0.0)
        for n in range(LANES // 4):
            one = one + spread(work, places[0] + at + n) * load(block, 4 * n * LANES)
            two = two + spread(work, places[1] + at + n) * load(block, (4 * n + 1) * LANES)
            one = one + spread(work, places[2] + at + n) * load(block, (4 * n + 2) * LANES)
            two = two + spread(work, places[3] + at + n) * load(block, (4 * n + 3) * LANES)
        # Taking turns halves the chain that waits for the block before.
        for tap in range(order):
            one, two = two, one + spread(work, place(ring, line, -tap) + at) * load(block, (LANES + tap) * LANES)
        store_quarters(work, places, at, one + two)
    work[end] = last


@inlined
def _direct_line(
    ring: Ring, line: int, across: np.ndarray, spans: np.ndarray, along: np.ndarray, block: np.ndarray
) -> None:
    if len(along):
        _feed_forward(ring, line, along)
    for apart in range(1, min(len(across), line, len(ring.starts) - 1 - line) + 1):
        if spans[apart - 1, 1] and ring.lengths[line + apart] and ring.lengths[line - apart]:
            _add_differences(ring, line, apart, across, spans[apart - 1, 0], spans[apart - 1, 1])
    if len(along):
        _feed_back(ring, line, len(along), block)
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
    """The direct form y[n] = x[n] + Σ d[k]·(x[n + k] − y[n − k]).

    `across[p]` holds the taps p + 1 lines away: `spans[p, 1]` of them, from the offset `spans[p, 0]` along the line.
    `along` holds the taps within the line, which its two end samples leave out. `block` maps LANES inputs and the
    outputs before them to LANES outputs, which takes the feedback's latency once for a vector and not for each sample.
    """
    for number in range(-1, batches(ring)):
        turn_ring(ring, source, target, number)
        for line in range(max(number, 0) * ring.batch, min((number + 1) * ring.batch, len(ring.starts))):
            if ring.lengths[line]:
                _direct_line(ring, line, across, spans, along, block)
