"""Two-dimensional all-pass recursions, in place on lines of samples.

Both structures are written as lifting steps: each changes one line or sample by a function of the others. A step that
would need a missing line is left out. So on any finite shape a constant stays constant, nothing wraps, and the same
kernel run on the shape turned by 180° is the exact inverse.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from subband.filters.kernels.compilation import bare_kernel
from subband.filters.kernels.emitter import Number, Pointer, Variables, either, emitted, loop, shuffled, when
from subband.filters.kernels.lines import PHASES, Line, Ring, stream

GROUP = 4
"""A lift of a lattice applies this many pairs of taps."""

FEEDBACK_BLOCK = 16
"""The recursion within a line gives this many samples at a time."""


def _load(places: list[Pointer], at: Any) -> list[Number]:
    return [place.load(at) for place in places]


def _store(places: list[Pointer], at: Any, vectors: list[Number]) -> None:
    for place, vector in zip(places, vectors, strict=True):
        place.store(at, vector)


def _lift(line: Line, other: Line, taps: Pointer, left: Number, right: Number, gap: int | None) -> None:
    """Add to `line` the samples of `other` at the offsets `left` − k and `right` + k, times `taps[k]`.

    If `right` is known to be `gap` after `left`, the two sides share their loads.
    """
    shift, span = other.origin - line.origin, PHASES + GROUP - 1
    places = other.places(shift + left - (GROUP - 1), span if gap is None else span + GROUP - 1 + gap)
    places += other.places(shift + right, span) if gap is None else []
    weights, targets = [taps.spread(k) for k in range(GROUP)], line.places(0)
    for at in line.offsets():
        near, totals = _load(places, at), _load(targets, at)
        for phase in range(PHASES):
            for k, weight in enumerate(weights):
                totals[phase] += weight * (near[phase + GROUP - 1 - k] + near[phase + k - span])
        _store(targets, at, totals)


class Lattice(NamedTuple):
    """The two-multiplier lattice: section p lifts each line by the one p before it, then that one by it.

    A row of `lifts` says how far behind the front the changed line and the other lie, and the `left` and `right` of
    `_lift`. A row of `taps` has GROUP taps, and then the factor for a line with no partner: what the lift would do to a
    constant.
    """

    lifts: Any
    taps: Any

    def advance(self, ring: Ring, front: Number, coset: Number) -> None:
        for lift in loop(0, self.lifts.count):
            changed, read, left, right = self.lifts.row(lift, 4)
            line, other = Line(ring, front - changed, coset), Line(ring, front - read, coset)
            taps = self.taps + lift * (GROUP + 1)
            with when(line.present):
                with either(other.present) as (paired, alone):
                    with paired:
                        for gap in (0, 1, None):
                            with when(right - left > 1 if gap is None else (right - left).equals(gap)):
                                _lift(line, other, taps, left, right, gap)
                    with alone:
                        for at in line.offsets():
                            places = line.places(0)
                            _store(places, at, [taps.spread(GROUP) * vector for vector in _load(places, at)])
                line.repeat_ends()


def _add_differences(line: Line, later: Line, earlier: Line, taps: Pointer, offset: Number, count: Number) -> None:
    """Add Σ taps[k]·(later[n + offset + k] − earlier[n − offset − k]) to sample n of `line`."""
    targets = line.places(0)
    aheads = later.places(later.origin - line.origin + offset, 2 * PHASES - 1)
    behinds = earlier.places(earlier.origin - line.origin - offset - (PHASES - 1), 2 * PHASES - 1)[::-1]
    for at in line.offsets():
        # Each tap loads one more vector of each line, and shares three with the tap before.
        totals, shared = Variables(_load(targets, at)), Variables(_load(aheads[:3] + behinds[:3], at))

        def add_taps(group: Number, most: int, at: Number = at, state: Any = (totals, shared)) -> None:
            sums, vectors = state[0].get(), state[1].get()
            ahead, behind = vectors[:3], vectors[3:]
            for tap in range(most):
                ahead, behind = [*ahead, aheads[3 + tap].load(at + group)], [*behind, behinds[3 + tap].load(at - group)]
                weight = taps.spread(group * PHASES + tap)
                sums = [total + weight * (a - b) for total, a, b in zip(sums, ahead, behind[::-1], strict=True)]
                ahead, behind = ahead[1:], behind[1:]
            state[0].set(sums)
            state[1].set(ahead + behind)

        for group in loop(0, count >> 2):
            add_taps(group, PHASES)
        for spare in range(1, PHASES):
            with when((count & PHASES - 1).equals(spare)):
                add_taps(count >> 2, spare)
        _store(targets, at, totals.get())


def _feed_forward(line: Line, taps: Pointer) -> None:
    """Add Σ taps[k]·x[n + k + 1] to every sample of a line but its two ends."""
    targets, ends = line.places(0), [line.place(line.begin), line.place(line.end - 1)]
    kept = [end[0] for end in ends]
    for at in line.offsets():
        samples = _load(targets, at)
        totals, shared = Variables(samples), Variables(samples[1:])
        for tap in loop(0, taps.count):
            weight, ahead = taps.spread(tap), [*shared.get(), line.place(tap + PHASES).load(at)]
            totals.set([total + weight * vector for total, vector in zip(totals.get(), ahead, strict=True)])
            shared.set(ahead[1:])
        _store(targets, at, totals.get())
    ends[0][0], ends[1][0] = kept


def _feed_back(line: Line, order: Number, matrix: Pointer) -> None:
    """Run the recursion within a line over all but its two ends."""
    size, share = FEEDBACK_BLOCK, FEEDBACK_BLOCK // PHASES
    # The last block reads past the end, and a stray NaN there would survive its zero weights.
    line.repeat_ends()
    places, end = line.places(line.begin + 1, size), line.place(line.end - 1)
    last, rows = end[0], [matrix.load(n * size, size) for n in range(size)]
    for at in loop(0, line.end - line.begin + 1 >> 2, share):
        terms = [row * place.spread(at, size) for row, place in zip(rows, places, strict=True)]
        # Two sums that take turns halve the chain that waits for the block before.
        totals = Variables([sum(terms[half + 2 :: 2], terms[half]) for half in (0, 1)])
        for tap in loop(0, order):
            one, two = totals.get()
            totals.set(
                [two, one + matrix.load((tap + size) * size, size) * line.place(line.begin - tap).spread(at, size)]
            )
        one, two = totals.get()
        outputs = one + two
        for phase in range(PHASES):
            places[phase].store(at, shuffled(outputs, outputs, range(phase * share, (phase + 1) * share)))
    end[0] = last


class Direct(NamedTuple):
    """The direct form y[n] = x[n] + Σ d[k]·(x[n + k] − y[n − k]).

    `spans[p]` is for the taps p + 1 lines away: where they start in `across`, the offset of the first along the line,
    and their number. `along` holds the taps within the line, which its two end samples leave out. `feedback` maps a
    block of inputs and the outputs before them to a block of outputs, so that the latency is paid once for them all.
    """

    across: Any
    spans: Any
    along: Any
    feedback: Any

    def advance(self, ring: Ring, front: Number, coset: Number) -> None:
        number, recursive = front - self.spans.count, self.along.count > 0
        line = Line(ring, number, coset)
        with when(line.present):
            with when(recursive):
                _feed_forward(line, self.along)
            for row in loop(0, self.spans.count):
                start, offset, count = self.spans.row(row, 3)
                later, earlier = Line(ring, number + row + 1, coset), Line(ring, number - row - 1, coset)
                with when(later.present & earlier.present & (count > 0)):
                    _add_differences(line, later, earlier, self.across + start, offset, count)
            with when(recursive):
                _feed_back(line, self.along.count, self.feedback)
            line.repeat_ends()


_stream = emitted(stream)


@bare_kernel
def run_branches(*arguments: Any) -> None:
    """`lines.stream`, whose branches are each a `Lattice` or a `Direct`."""
    _stream(arguments)
