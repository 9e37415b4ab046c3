"""Handing each task of a dask graph its window of an array, from whichever chunks hold it, in few tasks and copies."""

from __future__ import annotations

import operator
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, product
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from subband.pipeline.transform.stage import Region, Span, slices
from subband.pipeline.transform.window_cache import WindowCache

Graph = dict[Any, Any]
Block = tuple[int, ...]
"""The index of a chunk."""

Chunks = tuple[tuple[int, ...], ...]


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


def _copy_strips(places: Sequence[Region], chunks: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    return [[chunk[window].copy(order="K") for chunk in chunks] for window in map(slices, places)]


def _patch_up(parts: Sequence[tuple[Region, Region | int]], *sources: Any) -> list[WindowCache]:
    patches = [
        source[inner] if isinstance(inner, int) else list(map(operator.itemgetter(slices(inner)), source))
        for (_, inner), source in zip(parts, sources, strict=True)
    ]
    places = tuple(place for place, _ in parts)
    return [WindowCache(places, each) for each in zip(*patches, strict=True)]


class ChunkWindows:
    """Windows of arrays that are chunked alike. They share their tasks, or many channels would swamp the scheduler.

    `source` gives, for the index of a chunk, a task whose result is that chunk of each array. A window that needs most
    of a chunk takes a view of it. The strips that a chunk's neighbours need are copied out by one task, so that the
    rest of the chunk can be freed and need not travel between workers.
    """

    def __init__(self, name: str, chunks: Chunks, source: Callable[[Block], Task]) -> None:
        self._name, self._source = name, source
        self._bounds = [bounds_of(sizes) for sizes in chunks[:2]]
        self._strips: dict[Block, dict[Region, int]] = {}

    def _pieces(self, axis: int, spans: Sequence[Span]) -> list[tuple[int, Span, Span, int]]:
        """For each chunk that the spans touch: its index, their part in the array and in the chunk, and its size."""
        bounds, pieces = self._bounds[axis], []
        for span in spans:
            for block in blocks_over(bounds, span):
                first, last = bounds[block : block + 2]
                start, stop = max(span[0], first), min(span[1], last)
                if start < stop:
                    pieces.append((block, (start, stop), (start - first, stop - first), last - first))
        return pieces

    def window(self, rows: Sequence[Span], cols: Sequence[Span], plane: Block) -> Task:
        """A task, to be nested in another, that gives a `WindowCache` of these rows and columns for each array."""
        parts: list[tuple[Region, Region | int]] = []
        sources: list[Any] = []
        for down, across in product(self._pieces(0, rows), self._pieces(1, cols)):
            block, place, inner = (down[0], across[0], *plane), (down[1], across[1]), (down[2], across[2])
            if 2 * (down[1][1] - down[1][0]) * (across[1][1] - across[1][0]) >= down[3] * across[3]:
                parts.append((place, inner))
                sources.append(self._source(block))
            else:
                strips = self._strips.setdefault(block, {})
                parts.append((place, strips.setdefault(inner, len(strips))))
                sources.append(TaskRef((self._name, *block)))
        return Task(None, _patch_up, tuple(parts), *sources)

    def strip_tasks(self) -> Graph:
        """The tasks that the windows so far depend on."""
        return {
            (self._name, *block): Task((self._name, *block), _copy_strips, tuple(places), self._source(block))
            for block, places in self._strips.items()
        }
