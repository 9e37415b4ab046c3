"""Two-dimensional all-pass recursions, in place on lines of samples.

Both structures are written as lifting steps: each changes one line or sample by a function of the others. A step that
would need a missing line is left out. So on any finite shape a constant stays constant, nothing wraps, and the same
kernel run on the shape turned by 180° is the exact inverse.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.lines import Ring, Route, batches, repeat_ends, turn_ring
from subband.filters.kernels.simd import LANES, bare_kernel, filled, inlined, load, slide, spread, store

GROUP = 4
"""Taps are applied this many at a time. A lattice's pairs of taps are padded with zeros to a multiple of it."""


@inlined
def _add_filtered(ring: Ring, line: int, other: int, taps: np.ndarray, first: int, left: int, right: int) -> None:
    """Add to `line` the samples of `other` at the offsets `left` − k and `right` + k, times taps.flat[first + k]."""
    work, target, length = ring.work, ring.starts[line], ring.lengths[line]
    source = ring.starts[other] + ring.firsts[line] - ring.firsts[other]
    for group in range(0, taps.shape[2], GROUP):
        k0, k1 = spread(taps, first + group), spread(taps, first + group + 1)
        k2, k3 = spread(taps, first + group + 2), spread(taps, first + group + 3)
        behind, ahead = source + left - group - 3, source + right + group
        a, c = load(work, behind), load(work, ahead)
        for at in range(0, length, LANES):
            # Half of the shifted vectors are loaded and half are slid, which keeps both kinds of unit busy.
            b, d = load(work, behind + at + LANES), load(work, ahead + at + LANES)
            total = load(work, target + at) + k0 * (load(work, behind + at + 3) + c)
            total = total + k1 * (slide(a, b, 2) + slide(c, d, 1))
            total = total + k2 * (slide(a, b, 1) + slide(c, d, 2))
            store(work, target + at, total + k3 * (a + load(work, ahead + at + 3)))
            a, c = b, d
    repeat_ends(work, target, length, ring.pad)


@inlined
def _scale(ring: Ring, line: int, factor: float) -> None:
    for at in range(ring.starts[line] - ring.pad, ring.starts[line] + ring.lengths[line] + ring.pad):
        ring.work[at] *= factor


@bare_kernel
def run_lattice(
    ring: Ring, source: Route, target: Route, taps: np.ndarray, gains: np.ndarray, offsets: np.ndarray
) -> None:
    """The two-multiplier lattice: section p lifts each line by the one p before it, then that one by it.

    `taps[p, s]` and `offsets[p, s]` are for side s: 0 changes the newer line and 1 the older. A line with no partner is
    scaled by what the section would do to a constant, `gains[p]` or its inverse.
    """
    lines, (sections, _, pairs) = len(ring.starts), taps.shape
    for number in range(-1, batches(ring)):
        turn_ring(ring, source, target, number)
        for newer in range(max(number, 0) * ring.batch, min((number + 1) * ring.batch, lines + sections)):
            has_newer = newer < lines and ring.lengths[newer] > 0
            for section in range(sections - 1, -1, -1):
                older = newer - section - 1
                has_older = 0 <= older < lines and ring.lengths[older] > 0
                if has_newer and has_older:
                    for side in range(2):
                        line, other = (older, newer) if side else (newer, older)
                        left, right = offsets[section, side, 0], offsets[section, side, 1]
                        _add_filtered(ring, line, other, taps, (2 * section + side) * pairs, left, right)
                elif has_newer or has_older:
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
        repeat_ends(work, start, length, ring.pad)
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
    repeat_ends(work, start, length, ring.pad)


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
