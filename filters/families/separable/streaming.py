"""The operations that run two `LiftingSchedule`s over a window.

Rows arrive a strip at a time. A strip is filtered along its rows while it is transposed, and down its columns in a ring
of a few strips, where each row has its lowpass half and then its highpass half.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from subband.filters.families.separable.lifting_schedule import LiftingSchedule
from subband.filters.kernels.emitter import lanes_of
from subband.filters.kernels.strips import STRIP, Lifting, Operation, Program, Steps, Transfer, Transposition
from subband.filters.lattice import Pair

_PREFETCHED_ROWS = 4


class _Buffers:
    """A strip upright at 0, the same strip `turned`, and the `ring`."""

    def __init__(self, down: LiftingSchedule, across: LiftingSchedule, channels: int, dtype: np.dtype) -> None:
        self.down, self.across, self.channels, self.dtype = down, across, channels, dtype
        self.ready, self.lag = down.schedule()
        lanes = lanes_of(dtype)
        self.half = -(-across.length // (2 * lanes)) * lanes
        # The spare vector at the end of each row keeps rows from evicting each other from the cache.
        self.pitch, self.slots = 2 * self.half + lanes, STRIP << self.lag.bit_length()
        self.turned = STRIP * self.pitch
        self.ring = self.turned + 2 * self.half * STRIP

    def turns(self) -> Iterator[tuple[Pair | None, Lifting, Pair | None]]:
        """The rows that join the ring at each turn, the steps that can then run, and the rows that are finished."""
        tops = range(0, self.down.length, STRIP)[:: -1 if self.down.descending else 1]
        strips = [(top, min(top + STRIP, self.down.length)) for top in tops]
        bounds, idle = [0, *self.ready, *[self.ready[-1]] * self.lag], [None] * self.lag
        for turn, (joining, finished) in enumerate(zip([*strips, *idle], [*idle, *strips], strict=True)):
            steps = Lifting(bounds[turn], bounds[turn + 1], 2 * self.half, self.ring, self.pitch, self.slots - 1)
            yield joining, steps, finished

    def slot(self, rows: Pair) -> int:
        return self.ring + rows[0] % self.slots * self.pitch

    def window(self, inward: bool, rows: Pair) -> Transfer:
        return Transfer(inward, *rows, 0, self.across.length, 0, self.pitch, 0, 1, 1, _PREFETCHED_ROWS, 0)

    def bands(self, inward: bool, rows: Pair) -> Transfer:
        start = self.slot(rows)
        return Transfer(
            inward, *rows, 0, self.half, start, self.pitch, self.half, 2, self.channels, _PREFETCHED_ROWS, 0
        )

    def along_rows(self, rows: Pair) -> Lifting:
        first = len(self.down.places)
        return Lifting(first, first + len(self.across.places), rows[1] - rows[0], self.turned, STRIP, -1)

    def program(self, operations: list[Operation]) -> Program:
        places = np.vstack([self.down.places, self.across.places])
        weights = np.vstack([self.down.weights, self.across.weights]).astype(self.dtype)
        return Program.of(operations, Steps(places, weights), self.ring + self.slots * self.pitch)


def splitting(down: LiftingSchedule, across: LiftingSchedule, channels: int, dtype: np.dtype) -> Program:
    """From a window to its bands, of which there are 2 × `channels`."""
    buffers = _Buffers(down, across, channels, dtype)
    turned, pitch, half = buffers.turned, buffers.pitch, buffers.half
    operations: list[Operation] = []
    for rows, steps, finished in buffers.turns():
        if rows:
            height = rows[1] - rows[0]
            operations += [
                buffers.window(True, rows),
                Transposition(turned, STRIP, 0, pitch, height, across.length),
                buffers.along_rows(rows),
                Transposition(buffers.slot(rows), pitch, turned, 2 * STRIP, half, height, channels, half, STRIP),
            ]
        operations += [steps, buffers.bands(False, finished)] if finished else [steps]
    return buffers.program(operations)


def merging(down: LiftingSchedule, across: LiftingSchedule, channels: int, dtype: np.dtype) -> Program:
    """From 2 × `channels` bands to their window."""
    buffers = _Buffers(down, across, channels, dtype)
    turned, pitch, half = buffers.turned, buffers.pitch, buffers.half
    operations: list[Operation] = []
    for joining, steps, rows in buffers.turns():
        operations += [buffers.bands(True, joining), steps] if joining else [steps]
        if rows:
            height = rows[1] - rows[0]
            operations += [
                Transposition(turned, 2 * STRIP, buffers.slot(rows), pitch, height, half, channels, STRIP, half),
                buffers.along_rows(rows),
                Transposition(0, pitch, turned, STRIP, across.length, height),
                buffers.window(False, rows),
            ]
    return buffers.program(operations)
