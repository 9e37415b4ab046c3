"""Handing each task of a dask graph its window of an array, from whichever chunks hold it, in few tasks and copies."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, product
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from subband.pipeline.transform.fill import within
from subband.pipeline.transform.stage import Region, Span, allocate, slices
from subband.pipeline.transform.window_cache import WindowCache

Graph = dict[Any, Any]
Block = tuple[int, ...]
"""The index of a chunk."""

Chunks = tuple[tuple[int, ...], ...]

# A part of a chunk is a strip if the chunk is more than this many times its size.
_STRIP_RATIO = 5


class _Part(NamedTuple):
    """What a window takes from one chunk."""

    run: int
    """Which of the window's rectangles it lies in. There are several where the window wraps around the array."""

    place: Region
    inner: Region | int
    """Where it lies in the chunk, or its number among the chunk's strips."""


def bounds_of(sizes: Sequence[int]) -> list[int]:
    """Where each chunk along an axis starts, and where the last one ends."""
    return [0, *accumulate(sizes)]


def blocks_over(bounds: Sequence[int], span: Span) -> range:
    """The chunks along an axis that a span touches."""
    return range(bisect_right(bounds, span[0]) - 1, bisect_right(bounds, span[1] - 1))


def stacked(name: str, layer: Graph, sources: Sequence[Any]) -> HighLevelGraph:
    """A layer on top of the graphs of some dask arrays."""
    return HighLevelGraph.from_collections(name, layer, sources)


def listed(*values: Any) -> tuple[Any, ...]:
    """The function of a task that gives the results of several others."""
    return values


def picked(key: Any, indices: Sequence[int]) -> Task:
    """A task that gives some items of the result of another."""
    return Task(None, _pick, TaskRef(key), tuple(indices))


def _pick(values: Sequence[Any], indices: Sequence[int]) -> list[Any]:
    return [values[index] for index in indices]


def _block(region: Region, chunks: Sequence[np.ndarray]) -> np.ndarray:
    """Room for a region of several arrays, as (rows, cols, arrays, *planes)."""
    (top, bottom), (left, right) = region
    dtype = np.result_type(*{chunk.dtype for chunk in chunks})
    return allocate((bottom - top, right - left), (len(chunks), *chunks[0].shape[2:]), dtype)


def _gather(block: np.ndarray, chunks: Sequence[np.ndarray], inner: Region) -> np.ndarray:
    window = slices(inner)
    for target, chunk in zip(np.moveaxis(block, 2, 0), chunks, strict=True):
        target[...] = chunk[window]
    return block


def _copy_strips(places: Sequence[Region], together: bool, chunks: Sequence[np.ndarray]) -> list[Any]:
    if together:
        return [_gather(_block(place, chunks), chunks, place) for place in places]
    return [[chunk[window].copy(order="K") for chunk in chunks] for window in map(slices, places)]


def _patch_up(runs: Sequence[Region], parts: Sequence[_Part], together: bool, *sources: Any) -> list[WindowCache]:
    pieces = [
        source[part.inner] if isinstance(part.inner, int) else source
        for part, source in zip(parts, sources, strict=True)
    ]
    if not together:
        patches = [
            piece if isinstance(part.inner, int) else list(map(itemgetter(slices(part.inner)), piece))
            for part, piece in zip(parts, pieces, strict=True)
        ]
        places = tuple(part.place for part in parts)
        return [WindowCache(places, each) for each in zip(*patches, strict=True)]
    first = list(np.moveaxis(pieces[0], 2, 0)) if isinstance(pieces[0], np.ndarray) else pieces[0]
    blocks = [_block(run, first) for run in runs]
    for part, piece in zip(parts, pieces, strict=True):
        target = blocks[part.run][within(part.place, runs[part.run])]
        if isinstance(part.inner, int):
            target[...] = piece
        else:
            _gather(target, piece, part.inner)
    return [WindowCache(runs, each) for each in zip(*(np.moveaxis(block, 2, 0) for block in blocks), strict=True)]


class ChunkWindows:
    """Windows of arrays that are chunked alike. They share their tasks, or many channels would swamp the scheduler.

    `source` gives, for the index of a chunk, a task whose result is that chunk of each array. A window that needs much
    of a chunk is handed the chunk. The strips that a chunk's neighbours need are copied out by one task, so that the
    rest of the chunk can be freed and need not travel between workers. If `together`, each window of all the arrays is
    copied into one piece at once, which saves patching each array up for every part of it that is read.
    """

    def __init__(self, name: str, chunks: Chunks, source: Callable[[Block], Task], together: bool = False) -> None:
        self._name, self._source, self._together = name, source, together
        self._bounds = [bounds_of(sizes) for sizes in chunks[:2]]
        self._strips: dict[Block, dict[Region, int]] = {}

    def _pieces(self, axis: int, span: Span) -> Iterator[tuple[int, Span, Span, float]]:
        """For each chunk that a span touches: its index, the part in the array and in the chunk, and its share."""
        for block in blocks_over(self._bounds[axis], span):
            first, last = self._bounds[axis][block : block + 2]
            start, stop = max(span[0], first), min(span[1], last)
            if start < stop:
                yield block, (start, stop), (start - first, stop - first), (stop - start) / (last - first)

    def window(self, rows: Sequence[Span], cols: Sequence[Span], plane: Block) -> Task:
        """A task, to be nested in another, that gives a `WindowCache` of these rows and columns for each array."""
        runs, parts = tuple(product(rows, cols)), []
        sources: list[Any] = []
        for index, run in enumerate(runs):
            for down, across in product(self._pieces(0, run[0]), self._pieces(1, run[1])):
                block, place, inner = (down[0], across[0], *plane), (down[1], across[1]), (down[2], across[2])
                if _STRIP_RATIO * down[3] * across[3] >= 1:
                    parts.append(_Part(index, place, inner))
                    sources.append(self._source(block))
                else:
                    strips = self._strips.setdefault(block, {})
                    parts.append(_Part(index, place, strips.setdefault(inner, len(strips))))
                    sources.append(TaskRef((self._name, *block)))
        return Task(None, _patch_up, runs, tuple(parts), self._together, *sources)

    def strip_tasks(self) -> Graph:
        """The tasks that the windows so far depend on."""
        return {
            (self._name, *block): Task(
                (self._name, *block), _copy_strips, tuple(places), self._together, self._source(block)
            )
            for block, places in self._strips.items()
        }
