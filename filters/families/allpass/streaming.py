"""Running all-passes over a window: the tables that tell `kernels.lines` where each line is and when to move it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from subband.filters.families.allpass.placement import Lines, Placement, TapLattice, Walk
from subband.filters.families.allpass.structures import Allpass, Reads
from subband.filters.kernels.blocks import BlockArray, addresses
from subband.filters.kernels.emitter import lanes_of, rounded_up
from subband.filters.kernels.lines import PAD_STEP, PHASES, Butterfly, Ring, Route
from subband.filters.kernels.recursions import FEEDBACK_BLOCK, run_branches
from subband.filters.kernels.strided_copy import empty
from subband.filters.lattice import Pair

Direction = Literal["analysis", "synthesis", "filtering"]
"""From a window to two bands, the reverse, or from a window to another with no butterfly."""

_HALF = np.sqrt(0.5)
_STRIP_BYTES = 256
"""A strip takes this much from each row of a band. Memory is slow at less, and more would not leave the ring cached."""


class _Side:
    """Where the lines that have samples lie in the image or in the bands, in the terms of `Route`."""

    def __init__(self, walks: Sequence[Walk], present: np.ndarray, rows: int, separate: bool) -> None:
        order = slice(None, None, 1 if walks[0].step[0] else -1)
        self.turned, step = not walks[0].step[0], walks[0].step
        self.down, self.across = (step[1], step[0]) if self.turned else step
        self.classes, self.planes = abs(self.down), 2 if separate else 1
        self.numbers, cosets = np.nonzero(present)
        row, col = np.stack([walk.starts for walk in walks], axis=1)[present].T[order]
        self.first_row = 0 if self.down > 0 else (rows - 1) // self.classes * self.classes
        self.begins = (row - row % self.classes - self.first_row) // self.down
        self.groups = cosets % self.planes * self.classes + row % self.classes
        self.cols = col - self.begins * self.across
        self.sign, self.cosets = walks[0].order, len(walks)

    def distances(self) -> tuple[np.ndarray, np.ndarray]:
        """A column for each class of each plane to count from, so that strips hold lines of like numbers.

        Also each line's distance from it, in the direction of the recursion.
        """
        excess = self.sign * self.cols - self.numbers * self.cosets // (self.planes * self.classes)
        origins = np.full(self.planes * self.classes, excess.max())
        np.minimum.at(origins, self.groups, excess)
        if self.turned:
            origins = origins.reshape(self.planes, -1).min(axis=1).repeat(self.classes)
        return origins, self.sign * self.cols - origins[self.groups]

    def route(self, width: int, delay: int, turns: int, starts: np.ndarray, ends: np.ndarray) -> Route:
        """The route whose strips start `delay` columns early. Columns with no line use the start of the ring."""
        origins, distances = self.distances()
        strips, within = np.divmod(distances + delay, width)
        table = np.zeros((turns, len(origins), width), np.int64)
        table[strips, self.groups, within if self.sign > 0 else width - 1 - within] = starts
        spans = np.tile(np.array([2**40, 0], np.int64), (turns, 1))
        np.minimum.at(spans[:, 0], strips, self.begins)
        np.maximum.at(spans[:, 1], strips, ends)
        cols = self.sign * (origins - delay) - (width - 1) * (self.sign < 0)
        return Route(self.down, self.across, self.first_row, width, self.sign * width, +self.turned, cols, table, spans)


class _Unpaired(NamedTuple):
    """`Butterfly.bounds` and `places`, which of them are of the second coset, and the indices of those in its band."""

    bounds: np.ndarray
    places: np.ndarray
    second: np.ndarray
    indices: tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Schedule:
    """The arguments of the kernel that depend on shapes alone. `ring.work` is only a size."""

    ring: Ring
    margin: int
    scratch: int
    turns: np.ndarray
    routes: tuple[Route, Route]
    unpaired: _Unpaired


def _overhang(firsts: np.ndarray, lengths: np.ndarray, reads: Reads) -> int:
    """How far past the ends of lines the taps reach."""
    apart, lowest, highest = np.array([(0, 0, FEEDBACK_BLOCK), *reads]).T[..., None, None]
    others = np.clip(np.arange(len(firsts)) + apart[..., 0], 0, len(firsts) - 1)
    before, after = firsts[others] - firsts - lowest, firsts + lengths + highest - (firsts + lengths)[others]
    return int(np.maximum(before, after).max(initial=0, where=(lengths > 0) & (lengths[others] > 0)))


def _unpaired(lines: np.ndarray, pitch: int, highs: Sequence[Walk]) -> _Unpaired:
    starts, begins, ends, origins = np.moveaxis(lines.reshape(-1, 2, 4), -1, 0)
    shifts = origins - origins[:, ::-1]
    alone = (begins >= ends)[:, ::-1]
    # Each line has a head before its partner begins, and a tail after it ends.
    heads = np.where(alone, ends, np.clip(begins[:, ::-1] + shifts, begins, ends))
    tails = np.where(alone, ends, np.clip(ends[:, ::-1] + shifts, begins, ends))
    firsts, counts = np.dstack([begins, tails]).ravel(), np.dstack([heads - begins, ends - tails]).ravel()
    totals, run = np.cumsum(counts), np.repeat(np.arange(len(counts)), counts)
    index = np.arange(totals[-1]) + (firsts + counts - totals)[run]
    number, coset = run // 4, run // 2 % 2
    heads_in_band = np.stack([high.starts for high in highs], axis=1).reshape(-1, 2)
    cells = (heads_in_band[number] + np.outer(index - begins[number, 1], highs[0].step))[coset == 1]
    places = starts[number, coset] + index % PHASES * pitch + index // PHASES
    bounds = np.append(0, totals.reshape(len(lines), -1)[:, -1])
    return _Unpaired(bounds, places, np.flatnonzero(coset), (cells[:, 0], cells[:, 1]))


def _side(cosets: Sequence[Lines], present: np.ndarray, shape: Pair, decimation: Pair | None) -> _Side:
    walks = [lines.in_band if decimation else lines.in_window for lines in cosets]
    axis = 0 if walks[0].step[0] else 1
    return _Side(walks, present, shape[axis] // (decimation or (1, 1))[axis], bool(decimation))


@lru_cache(maxsize=512)
def _schedule(
    placement: Placement,
    taps: TapLattice,
    shape: Pair,
    backwards: bool,
    direction: Direction,
    reads: Reads,
    lag: int,
    dtype: np.dtype,
) -> _Schedule:
    cosets, lanes = placement.lines(taps, shape, backwards, lag + 1), lanes_of(dtype)
    firsts, lengths = (np.stack(each, axis=1) for each in zip(*((c.firsts, c.lengths) for c in cosets), strict=True))
    present, count = lengths > 0, len(lengths)
    image = _side(cosets, present, shape, None)
    bands = image if direction == "filtering" else _side(cosets, present, shape, placement.decimation)
    source, target = (bands, image) if direction == "synthesis" else (image, bands)
    numbers, ends = image.numbers, image.begins + lengths[present]

    width = min(
        2 * lanes if bands.turned else _STRIP_BYTES // dtype.itemsize, rounded_up(count // bands.classes + 1, lanes)
    )
    widths = [width * bands.planes * bands.classes // (side.planes * side.classes) for side in (source, target)]
    fetches = source.distances()[1] // widths[0]
    # The turn by which each line and all before it have arrived, and the one that is `lag` lines later.
    arrivals = np.zeros(count, np.int64)
    np.maximum.at(arrivals, numbers, fetches)
    arrivals = np.maximum.accumulate(arrivals)
    distances = target.distances()[1]
    delay = int((arrivals[numbers + lag] * widths[1] - distances).max())
    puts = (distances + delay) // widths[1]
    turns = int(puts.max()) + 1
    fetched = np.append(lag + 1, np.maximum(np.searchsorted(arrivals, np.arange(turns), "right"), lag + 1))
    rotated = fetched * (direction == "synthesis"), fetched, (fetched - lag) * (direction == "analysis")

    newest = np.zeros(turns, np.int64)
    np.maximum.at(newest, fetches, numbers)
    slots = int((np.maximum.accumulate(newest)[puts] - numbers).max()) + 1
    lines = np.zeros((count, len(cosets), 4), np.int64)
    lines[present, 1:] = np.column_stack([image.begins, ends, image.begins - firsts[present]])
    pairs = lines.reshape(-1, min(len(cosets), 2), 4)
    shift = abs(np.diff(pairs[(pairs[..., 1] < pairs[..., 2]).all(axis=1), :, 3])).max(initial=0)
    pad = rounded_up(max(_overhang(firsts, lengths, reads), shift), PHASES * PAD_STEP) // PHASES
    # An odd number of vectors keeps the phases apart in the cache.
    pitch = (-(-int(ends.max()) // (PHASES * lanes)) + -(-2 * pad // lanes) | 1) * lanes
    lines[..., 0] = (1 + np.arange(count)[:, None] % slots + slots * np.arange(len(cosets))) * PHASES * pitch
    margin, starts = rounded_up(pad, lanes) + 2 * lanes, lines[present, 0]

    nothing = np.zeros(0, np.int64)
    return _Schedule(
        Ring((slots * len(cosets) + 1) * PHASES * pitch + 2 * margin, lines, len(cosets), pitch, pad),
        margin,
        2 * (max(widths) + lanes) * (PHASES * image.classes + 1) * lanes,
        np.column_stack(rotated),
        (source.route(widths[0], 0, turns, starts, ends), target.route(widths[1], delay, turns, starts, ends)),
        _Unpaired(np.zeros(1, np.int64), nothing, nothing, (nothing, nothing))
        if direction == "filtering"
        else _unpaired(lines, pitch, [coset.in_band for coset in cosets[1::2]]),
    )


def run_allpasses(
    allpasses: Sequence[Allpass],
    placement: Placement,
    taps: TapLattice,
    shape: Pair,
    direction: Direction,
    sources: Sequence[BlockArray],
    targets: Sequence[BlockArray],
    *,
    backwards: bool = False,
) -> None:
    """Filter each coset of a window of `shape` by its all-pass, and fill what there is of `targets`.

    In analysis the bands are then the sum and the difference of the cosets over √2, and synthesis first undoes that. At
    an edge, a lowpass sample with no partner is only scaled, and a highpass sample with none is taken against the
    lowpass sample at its own index.
    """
    dtype = sources[0].dtype
    first, second = (allpass.program(taps, dtype) for allpass in allpasses)
    reads, lag = first.reads | second.reads, max(first.lag, second.lag)
    schedule = _schedule(placement, taps, shape, backwards, direction, reads, lag, dtype)
    unpaired, size = schedule.unpaired, schedule.ring.work
    # Lanes past the samples are filtered too, and stray subnormal numbers there would be slow.
    (buffer := empty((size + schedule.scratch,), dtype)).fill(0)
    addends = np.zeros(len(unpaired.places), dtype)
    if direction == "synthesis":
        for samples, inside, index in sources[0].holding(*unpaired.indices):
            addends[unpaired.second[inside]] = samples[index]
    weights = np.array([_HALF, -_HALF, _HALF] if direction == "synthesis" else [_HALF, _HALF, 1 / _HALF], dtype)
    run_branches(
        schedule.ring._replace(work=buffer[schedule.margin :]),
        schedule.turns,
        schedule.routes,
        (addresses(sources, dtype), addresses(targets, dtype)),
        buffer[size:],
        Butterfly(weights, unpaired.bounds, unpaired.places, addends),
        (first.branch, second.branch),
    )
    if direction == "analysis":
        ((high, _, index),) = targets[1].holding(*unpaired.indices)
        high[index] -= targets[0].blocks[0][2][index]
