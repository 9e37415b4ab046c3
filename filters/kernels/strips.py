"""Separable banks in one pass over memory, as a list of operations on buffers that stay in the cache.

Part of a window is fetched into a buffer and filtered down its columns, where a vector holds neighbouring columns. It
is then transposed, so that the same loop filters its rows. Python works out every operation once for each shape. Places
are counted in elements of one array, `work`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from subband.filters.kernels.blocks import BlockArray, addresses
from subband.filters.kernels.compilation import bare_kernel
from subband.filters.kernels.emitter import Number, Pointer, Variables, choose, either, emitted, loop, when
from subband.filters.kernels.strided_copy import empty
from subband.filters.kernels.transfers import Runs, copy_runs, transpose

STRIP = 64
"""Rows that are transposed together. Filters round their widths up to at most this."""

MIX = -1

_VECTORS = 4
"""A product sums this many vectors side by side, to hide the latency of each sum."""


class Transfer(NamedTuple):
    """Fetch the rows from `top` to `bottom` into rows `pitch` apart from `start`, or if not `inward`, put them away.

    The planes outside are `down` × `across` channels. Row r is of the channels in row r mod `down`, which each give
    `width` columns from `left`, and lie `gap` apart. What a plane does not hold is left out. The samples that are
    `rows_ahead` and `cols_ahead` of these are prefetched.
    """

    inward: Any
    top: Any
    bottom: Any
    left: Any
    width: Any
    start: Any
    pitch: Any
    gap: Any
    down: Any
    across: Any
    rows_ahead: Any
    cols_ahead: Any


class Transposition(NamedTuple):
    """`transfers.transpose` for each of `count` channels, which lie `target_gap` and `source_gap` apart."""

    target: Any
    stride: Any
    source: Any
    pitch: Any
    rows: Any
    cols: Any
    count: Any = 1
    target_gap: Any = 0
    source_gap: Any = 0


class Product(NamedTuple):
    """Rows `first` to `last` of `Matrices` times `width` columns, written from `target` on or, if `add`, added there.

    `source` is the row on the diagonal of the first. The rows of both are `pitch` apart.
    """

    first: Any
    last: Any
    width: Any
    source: Any
    target: Any
    pitch: Any
    add: Any = 0


class Lifting(NamedTuple):
    """`Steps` from `first` to `last`, on `width` columns of a ring whose row r is at `start` + (r & `mask`)·`pitch`."""

    first: Any
    last: Any
    width: Any
    start: Any
    pitch: Any
    mask: Any


Operation = Transfer | Transposition | Product | Lifting
_KINDS = {Transfer: 0, Transposition: 1, Product: 2, Lifting: 2}
_FIELDS = len(Transfer._fields)


class Matrices(NamedTuple):
    """Banded matrices. Row r has the `weights` from `spans[r, 0]` to `spans[r, 1]`, at `offsets` from its diagonal."""

    spans: Any
    offsets: Any
    weights: Any

    def run(self, work: Pointer, fields: list[Number]) -> None:
        first, last, width, source, target, pitch, add = fields[: len(Product._fields)]
        places = [n * work.lanes for n in range(_VECTORS)]
        for col in loop(0, width, _VECTORS * work.lanes):
            for row in loop(first, last):
                at, totals = (row - first) * pitch + col, Variables([work.filled(0.0)] * _VECTORS)
                diagonal, result = work + (source + at), work + (target + at)
                with when(add > 0):
                    totals.set([result.load(place) for place in places])
                for entry in loop(*self.spans.row(row, 2)):
                    weight, samples = self.weights.spread(entry), diagonal + self.offsets[entry] * pitch
                    totals.set(
                        [total + weight * samples.load(n) for total, n in zip(totals.get(), places, strict=True)]
                    )
                for place, total in zip(places, totals.get(), strict=True):
                    result.store(place, total)


class Steps(NamedTuple):
    """The tables of a `LiftingSchedule`."""

    places: Any
    weights: Any

    def run(self, work: Pointer, fields: list[Number]) -> None:
        first, last, width, start, pitch, mask = fields[: len(Lifting._fields)]
        pair = 0, work.lanes
        for step in loop(first, last):
            rows = self.places.row(step, 3)
            own, one, two = (work + (start + (row & mask) * pitch) for row in rows)
            a, b, c, d = (self.weights.spread(step * 4 + n) for n in range(4))
            with either(rows[2].equals(MIX)) as (mixing, lifting):
                with mixing:
                    for col in loop(0, width, 2 * work.lanes):
                        for at in (col + n for n in pair):
                            x, y = own.load(at), one.load(at)
                            own.store(at, a * x + b * y)
                            one.store(at, c * x + d * y)
                with lifting, either(self.weights[step * 4 + 2].equals(0.0)) as (linear, rounding):
                    with linear:
                        for col in loop(0, width, 2 * work.lanes):
                            for at in (col + n for n in pair):
                                own.store(at, a * own.load(at) + b * (one.load(at) + two.load(at)))
                    with rounding:
                        for at in loop(0, width, work.lanes):
                            own.store(at, own.load(at) + c * (b * (one.load(at) + two.load(at))).nearest())


def _transfer(work: Pointer, windows: Any, move: Transfer) -> None:
    inward = move.inward > 0
    window, ahead = choose(inward, *windows), (move.rows_ahead, move.cols_ahead)
    for down in loop(0, move.down):
        first, last = ((row + move.down - 1 - down) // move.down for row in (move.top, move.bottom))
        runs = Runs(first, move.left, last - first, move.width)
        start = work + (move.start + (first * move.down + down - move.top) * move.pitch)
        for across in loop(0, move.across):
            plane = down * move.across + across
            copy_runs(window, plane, runs, start + across * move.gap, move.pitch * move.down, ahead, inward)


def _interpret(operations: Pointer, windows: Any, work: Pointer, filters: Matrices | Steps) -> None:
    for number in loop(0, operations.count):
        kind, *fields = operations.row(number, 1 + _FIELDS)
        with when(kind.equals(_KINDS[Transfer])):
            _transfer(work, windows, Transfer(*fields))
        with when(kind.equals(_KINDS[Transposition])):
            turn = Transposition(*fields[: len(Transposition._fields)])
            for n in loop(0, turn.count):
                target, source = work + (turn.target + n * turn.target_gap), work + (turn.source + n * turn.source_gap)
                transpose(target, turn.stride, source, turn.pitch, turn.rows, turn.cols)
        with when(kind.equals(_KINDS[Product])):
            filters.run(work, fields)


_interpreted = emitted(_interpret)


@bare_kernel
def _run_operations(*arguments: Any) -> None:
    _interpreted(arguments)


class Program(NamedTuple):
    """Operations as a table, the filters that they name, and the size of `work`."""

    operations: np.ndarray
    filters: Matrices | Steps
    size: int

    @staticmethod
    def of(operations: Iterable[Operation], filters: Matrices | Steps, size: int) -> Program:
        rows = [(_KINDS[type(each)], *each, *(0,) * (_FIELDS - len(each))) for each in operations]
        return Program(np.array(rows, np.int64).reshape(-1, 1 + _FIELDS), filters, size)

    def run(self, sources: Sequence[BlockArray], targets: Sequence[BlockArray]) -> None:
        dtype = self.filters.weights.dtype
        # Lanes past the samples are filtered too, and stray subnormal numbers there would be slow.
        (work := empty((self.size,), dtype)).fill(0)
        _run_operations(self.operations, (addresses(sources, dtype), addresses(targets, dtype)), work, self.filters)
