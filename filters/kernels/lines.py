"""Streaming the lines of a recursion from a window, through a ring of buffers that stays in the cache, into another.

Lines may run in any direction. The window is cut into strips that are sheared to follow them. A strip is copied a row
at a time, which is what memory is quick at, and a transpose then makes each of its columns a line of the ring.

The tuples here hold arrays and integers in Python, and the emitter's pointers and numbers in a kernel.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from subband.filters.kernels.emitter import Number, Pointer, choose, greatest, least, loop, when
from subband.filters.kernels.transfers import Runs, copy_runs, transpose, transposed

PHASES = 4
"""A line is dealt into this many phases. Then seven loads give all the vectors that four taps need for four outputs."""

PAD_STEP = 4
"""The ends of a line are repeated this many times in each phase at once."""

_PREFETCHED_RUNS = 8


class Ring(NamedTuple):
    """`lines[t, coset]` is (start, begin, end, origin), for a line whose samples have the indices `begin` to `end`.

    Its phases lie `pitch` apart from `work[start]` on, and `origin` is the index at which its coordinate along the line
    is 0. Before and after each phase are `pad` elements that repeat the line's end samples.
    """

    work: Any
    lines: Any
    cosets: Any
    pitch: Any
    pad: Any


class Route(NamedTuple):
    """How the lines lie in the planes on one side of the filter: in the image, or in the bands.

    From one sample of a line to the next is `down` rows and `across` columns, so the rows fall into |down| classes that
    share no lines. Index 0 is in row `first_row` + class. There strip s covers `width` columns from
    `cols[plane, class]` + s·`advance`, whose lines start at `starts[s, plane, class]` in the ring and have indices
    within `spans[s]`. If `turned`, the lines run along the rows, and all this is said of the transposed planes.
    """

    down: Any
    across: Any
    first_row: Any
    width: Any
    advance: Any
    turned: Any
    cols: Any
    starts: Any
    spans: Any


class Butterfly(NamedTuple):
    """The rotation of each sample of an even coset with the one that has its line and coordinate in the next.

    `weights` are its cosine and sine, and the factor for a sample with no partner. Those of line t are
    `work[places[k]]` for k from `bounds[t]` to `bounds[t + 1]`, and first get `addends[k]`, which is overwritten.
    """

    weights: Any
    bounds: Any
    places: Any
    addends: Any


class Line:
    """One line of the ring."""

    def __init__(self, ring: Ring, number: Any, coset: Any) -> None:
        start, self.begin, self.end, self.origin = ring.lines.row(number * ring.cosets + coset, 4)
        self.ring, self.start = ring, ring.work + start
        self.present, self.absent = self.begin < self.end, self.begin >= self.end

    def place(self, index: Any) -> Pointer:
        return self.start + (self.ring.pitch * (index & PHASES - 1) + (index >> 2))

    def places(self, index: Any, count: int = PHASES) -> list[Pointer]:
        """Where `count` samples lie from `index` on. A vector there holds every fourth sample from that one on."""
        phases = [self.place(index + phase) for phase in range(PHASES)]
        return [phases[n % PHASES] + n // PHASES for n in range(count)]

    def offsets(self) -> Any:
        """A loop over the aligned vectors that cover each phase."""
        lanes = self.start.lanes
        return loop(self.begin >> 2 & -lanes, self.end + PHASES - 1 >> 2, lanes)

    def repeat_ends(self) -> None:
        first, last = (self.place(index).spread(0, PAD_STEP) for index in (self.begin, self.end - 1))
        heads, tails = self.places(self.begin - PHASES * PAD_STEP), self.places(self.end)
        for along in loop(0, self.ring.pad, PAD_STEP):
            for head, tail in zip(heads, tails, strict=True):
                head.store(along * -1, first)
                tail.store(along, last)


def _rotate(ring: Ring, butterfly: Butterfly, first: Number, last: Number) -> None:
    work, (weights, bounds, places, addends) = ring.work, butterfly
    for lone in loop(bounds[first], bounds[last]):
        addends[lone] = weights[2] * (work[places[lone]] + addends[lone])
    cosine, sine = weights.spread(0), weights.spread(1)
    for coset in loop(first * ring.cosets, last * ring.cosets, 2):
        low, high = Line(ring, 0, coset), Line(ring, 0, coset + 1)
        with when(low.present & high.present):
            pairs = list(zip(low.places(0), high.places(high.origin - low.origin), strict=True))
            for at in low.offsets():
                for here, there in pairs:
                    one, two = here.load(at), there.load(at)
                    here.store(at, cosine * one + sine * two)
                    there.store(at, cosine * two - sine * one)
    for lone in loop(bounds[first], bounds[last]):
        work[places[lone]] = addends[lone]


def _move_strip(ring: Ring, route: Route, window: Any, strip: Number, scratch: Pointer, inward: bool) -> None:
    """Move a strip into or out of the ring, a vector of each phase of each line at a time."""
    lanes, down, width, turned = scratch.lanes, route.down, route.width, route.turned > 0
    length, classes, planes = PHASES * lanes, greatest(down, down * -1), window.bounds.count - 1
    # The spare vector at the end of each row keeps rows from evicting each other from the cache.
    pitch, height = width + lanes, length * classes
    upright, upright_pitch = scratch + height * pitch, height + lanes

    def copy(plane: Number, row: Number, top: Number, index: Number) -> None:
        for kind in loop(0, choose(turned, 1, classes)):
            col = route.cols[plane * classes + kind] + strip * route.advance + index * route.across
            along = Runs(row + kind, col, length, width, down, route.across)
            runs = choose(turned, Runs(col, top, width, height), along)
            buffer = choose(turned, upright, scratch + (row - top + kind) * pitch)
            ahead = [
                choose(turned, 0, down * _PREFETCHED_RUNS),
                choose(turned, down * length, route.across * _PREFETCHED_RUNS),
            ]
            copy_runs(window, plane, runs, buffer, choose(turned, upright_pitch, down * pitch), ahead, inward)

    def turn(*_: Number) -> None:
        with when(turned):
            if inward:
                transpose(scratch, pitch, upright, upright_pitch, width, height)
            else:
                transpose(upright, upright_pitch, scratch, pitch, height, width)

    def deal(plane: Number, row: Number, top: Number, index: Number) -> None:
        for kind in loop(0, classes):
            for col in loop(0, width, lanes):
                starts = route.starts + (((strip * planes + plane) * classes + kind) * width + col)
                for phase in loop(0, PHASES):
                    rows = scratch + ((row - top + kind + phase * down) * pitch + col)
                    work, step = ring.work + (phase * ring.pitch + (index >> 2)), down * pitch * PHASES
                    if inward:
                        for n, vector in enumerate(transposed([rows.load(step * n) for n in range(lanes)])):
                            work.store(starts[n], vector)
                    else:
                        for n, vector in enumerate(transposed([work.load(starts[n]) for n in range(lanes)])):
                            rows.store(step * n, vector)

    begin, end = route.spans.row(strip, 2)
    for plane in loop(0, planes):
        for index in loop(begin & -length, end, length):
            row = route.first_row + index * down
            for step in (copy, turn, deal) if inward else (deal, turn, copy):
                step(plane, row, least(row, row + down * (length - 1)), index)


def stream(
    ring: Ring,
    turns: Pointer,
    routes: tuple[Route, Route],
    windows: Any,
    scratch: Pointer,
    butterfly: Butterfly,
    branches: Any,
) -> None:
    """Filter each coset by its branch, from the first of `windows` into the second.

    Turn s fetches strip s and puts away strip s. The columns of `turns[s]` and `turns[s + 1]` are bounds of the lines
    that in between are rotated, reached by the filters, and rotated after filtering.
    """
    first, second = branches
    for turn in loop(0, turns.count - 1):
        before, fetched, after = zip(turns.row(turn, 3), turns.row(turn + 1, 3), strict=True)
        _move_strip(ring, routes[0], windows[0], turn, scratch, inward=True)
        _rotate(ring, butterfly, *before)
        for coset in loop(0, ring.cosets):
            for front in loop(*fetched):
                line = Line(ring, front, coset)
                with when(line.present):
                    line.repeat_ends()
                if type(first) is type(second):
                    choose((coset & 1).equals(0), first, second).advance(ring, front, coset)
                    continue
                for number, branch in enumerate(branches):
                    with when((coset & 1).equals(number)):
                        branch.advance(ring, front, coset)
        _rotate(ring, butterfly, *after)
        _move_strip(ring, routes[1], windows[1], turn, scratch, inward=False)
