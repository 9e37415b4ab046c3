"""What emitted kernels share: copying runs of samples between a window and a buffer, and transposing."""

from __future__ import annotations

from typing import Any, NamedTuple

from subband.filters.kernels.emitter import (
    REGISTER_BYTES,
    Number,
    Pointer,
    choose,
    either,
    greatest,
    least,
    loop,
    shuffled,
    when,
)


class Runs(NamedTuple):
    """`count` runs of `width` samples along rows. Run n starts at row `row` + n·`down`, column `col` + n·`across`."""

    row: Any
    col: Any
    count: Any
    width: Any
    down: Any = 1
    across: Any = 0


def copy_runs(window: Any, plane: Any, runs: Runs, buffer: Pointer, pitch: Any, ahead: Any, inward: Any) -> None:
    """Copy the parts of `runs` that lie in a plane of `window`, an `Addresses`, to or from a buffer.

    There run n starts at n·`pitch`. The processor cannot foresee short runs, so the samples that lie `ahead` of each,
    in rows and columns, are prefetched.
    """
    lanes, size = buffer.lanes, REGISTER_BYTES // buffer.lanes
    rows = runs.row, runs.row + (runs.count - 1) * runs.down
    cols = runs.col, runs.col + (runs.count - 1) * runs.across
    for block in loop(window.bounds[plane], window.bounds[plane + 1]):
        top, bottom, left, right, address, stride = window.blocks.row(block, 6)
        meets = (top <= greatest(*rows)) & (bottom > least(*rows))
        with when(meets & (left < greatest(*cols) + runs.width) & (right > least(*cols))):
            for run in loop(0, runs.count):
                row, col = runs.row + run * runs.down, runs.col + run * runs.across
                begin = greatest(col, left)
                length = least(col + runs.width, right) - begin
                with when((row >= top) & (row < bottom) & (length > 0)):
                    start = address + (row - top) * stride + (begin - left) * size
                    there, here = buffer.at_address(start), buffer + run * pitch + (begin - col)
                    upcoming = buffer.at_address(start + stride * ahead[0]) + ahead[1]
                    source, target = choose(inward, there, here), choose(inward, here, there)
                    with either(length < lanes) as (short, long):
                        with short:
                            for at in loop(0, length):
                                target[at] = source[at]
                        with long:
                            for at in loop(0, length - lanes, lanes):
                                upcoming.prefetch(at)
                                target.store(at, source.load(at))
                            upcoming.prefetch(length - lanes)
                            upcoming.prefetch(length - 1)
                            target.store(length - lanes, source.load(length - lanes))


def transposed(vectors: list[Number]) -> list[Number]:
    """As many vectors as each has lanes, transposed. Each step is one of the shuffles that processors have."""
    lanes = len(vectors)
    group = lanes * 16 // REGISTER_BYTES
    # First the squares within groups of 16 bytes, by interleaving; then the groups, by taking every other one.
    starts = range(0, lanes, group)
    halves = [
        [start + half + n // 2 + n % 2 * lanes for start in starts for n in range(group)] for half in (0, group // 2)
    ]
    for _ in range(group.bit_length() - 1):
        pairs = [(vectors[start + n], vectors[start + n + group // 2]) for start in starts for n in range(group // 2)]
        vectors = [shuffled(*pair, picks) for pair in pairs for picks in halves]
    others = [[2 * start + odd + n for start in starts for n in range(group)] for odd in (0, group)]
    for _ in range((lanes // group).bit_length() - 1):
        pairs = [(vectors[start + n], vectors[start + n + group]) for start in starts[::2] for n in range(group)]
        vectors = [shuffled(*pair, picks) for picks in others for pair in pairs]
    return vectors


def transpose(target: Pointer, stride: Any, source: Pointer, pitch: Any, rows: Any, cols: Any) -> None:
    """Copy `rows` × `cols` samples, in rows `pitch` apart, to their transpose in rows `stride` apart.

    Both counts are rounded up to whole vectors.
    """
    lanes = source.lanes
    for row in loop(0, rows, lanes):
        for col in loop(0, cols, lanes):
            start, origin = target + (col * stride + row), source + (row * pitch + col)
            for n, vector in enumerate(transposed([origin.load(n * pitch) for n in range(lanes)])):
                start.store(n * stride, vector)
