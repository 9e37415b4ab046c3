"""Two-dimensional all-pass recursions, in place on lines of samples.

Line `t` holds `lengths[t]` samples from `work[starts[t]]` on, and its first sample has the coordinate `firsts[t]`
along the line. Around each line lie `pad` spare elements that repeat its end samples.

Both structures are written as lifting steps: each changes one line or sample by a function of the others. A step that
would need a missing line is left out. So on any finite shape a constant stays constant, nothing wraps, and the same
kernel run on the shape turned by 180° is the exact inverse.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.simd import LANES, filled, inlined, kernel, load, slide, spread, store

GROUP = 4
"""Taps are applied this many at a time, so their counts are padded with zeros to a multiple of it."""


@inlined
def _repeat_ends(work: np.ndarray, start: int, length: int, pad: int) -> None:
    first, last = spread(work, start), spread(work, start + length - 1)
    for offset in range(0, pad, LANES):
        store(work, start - LANES - offset, first)
        store(work, start + length + offset, last)


@kernel
def run_lattice(
    work: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    firsts: np.ndarray,
    pad: int,
    taps: np.ndarray,
    keeps: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """The two-multiplier lattice: section p mixes each line with the one p before it.

    For section `p` and side `s` (0 changes the newer line, 1 the older), the line becomes `keeps[p, s]` times itself
    plus `taps[p, s, k]` times the other line's samples at `offsets[p, s, 0] - k` and `offsets[p, s, 1] + k`.
    """
    sections, _, pairs = taps.shape
    for line in range(len(starts)):
        if lengths[line] == 0:
            continue
        _repeat_ends(work, starts[line], lengths[line], pad)
        for section in range(min(sections, line) - 1, -1, -1):
            older = line - section - 1
            if lengths[older] == 0:
                continue
            for side in range(2):
                changed, other = (line, older) if side == 0 else (older, line)
                target, length = starts[changed], lengths[changed]
                source = starts[other] + firsts[changed] - firsts[other]
                keep = spread(keeps, 2 * section + side)
                for group in range(0, pairs, GROUP):
                    index = (2 * section + side) * pairs + group
                    k0, k1 = spread(taps, index), spread(taps, index + 1)
                    k2, k3 = spread(taps, index + 2), spread(taps, index + 3)
                    left = source + offsets[section, side, 0] - group - 3
                    right = source + offsets[section, side, 1] + group
                    a, c = load(work, left), load(work, right)
                    for at in range(0, length, LANES):
                        b, d = load(work, left + at + LANES), load(work, right + at + LANES)
                        total = keep * load(work, target + at) + k0 * (slide(a, b, 3) + c)
                        total = total + k1 * (slide(a, b, 2) + slide(c, d, 1))
                        total = total + k2 * (slide(a, b, 1) + slide(c, d, 2))
                        store(work, target + at, total + k3 * (a + slide(c, d, 3)))
                        a, c = b, d
                    keep = filled(work, 1.0)
                _repeat_ends(work, target, length, pad)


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


@kernel
def run_direct(
    work: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    firsts: np.ndarray,
    pad: int,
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
    lines, order = len(starts), len(along)
    for line in range(lines):
        if lengths[line]:
            _repeat_ends(work, starts[line], lengths[line], pad)
    for line in range(lines):
        start, length = starts[line], lengths[line]
        if length == 0:
            continue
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
                for tap in range(0, spans[row, 1], GROUP):
                    one, two = _add_differences(
                        work, across, row * across.shape[1] + tap, ahead + tap, behind - tap, one, two
                    )
            store(work, start + at, one)
            store(work, start + at + LANES, two)
        if order:
            last = work[start + length - 1] - excess_last
            work[start] -= excess_first
            _repeat_ends(work, start, length, pad)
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
        _repeat_ends(work, start, length, pad)
