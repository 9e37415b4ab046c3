"""Running a stage on dask arrays. Each stage exchanges its own halo, so overlap does not grow with depth."""

import operator
from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise, product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from subband.filters.bank import Synthesis
from subband.filters.design_file import fingerprint
from subband.filters.lattice import Pair
from subband.pipeline.transform import eager
from subband.pipeline.transform.stage import Region, Span, Stage, cuts, runs, slices
from subband.pipeline.transform.window_cache import WindowCache

Graph = dict[Any, Any]


def _tiles(stage: Stage, tile: Pair) -> list[list[Span]]:
    """The spans of the tiles along each axis. They follow the bank's period, whatever the input's chunks are."""
    spans = []
    for size, length, halo, period in zip(stage.extent, tile, stage.halo(), stage.bank.period, strict=True):
        # Two periods at least, so that every band has samples in every tile.
        bounds = cuts(size, max(length, halo), 2 * period)
        if len(bounds) > 2 and bounds[-1] - bounds[-2] < period:
            del bounds[-2]
        spans.append(list(pairwise(bounds)))
    return spans


def _token(stage: Stage, *rest: Any) -> str:
    bank = stage.bank
    settings = stage.shape, stage.grid, stage.boundary, stage.dtype, stage.tolerance
    return tokenize(fingerprint(bank), bank.period, bank.response(0.3, 0.7), settings, *rest)


def _cut(chunks: Sequence[np.ndarray], place: Region) -> list[np.ndarray]:
    parts = [chunk[slices(place)] for chunk in chunks]
    # A strip for a neighbour is copied, so that the rest of its chunk can be freed.
    return [part.copy() for part in parts] if 2 * parts[0].size < chunks[0].size else parts


def _patch_up(places: Sequence[Region], patches: Sequence[Sequence[np.ndarray]]) -> list[WindowCache]:
    return [WindowCache(places, each) for each in zip(*patches, strict=True)]


def _window_caches(arrays: Sequence[da.Array], indices: Sequence[np.ndarray], graph: Graph) -> Task:
    """The task that gathers the rows and columns `indices` of each array from whichever chunks hold them.

    The arrays are chunked alike and share their tasks, or a bank of many channels would swamp the scheduler.
    """
    array, token = arrays[0], tokenize([array.name for array in arrays])
    parts = []
    for axis, index in enumerate(indices):
        bounds = np.cumsum((0, *array.chunks[axis])).tolist()
        parts.append(
            [
                (block, bounds[block], (max(start, bounds[block]), min(stop, bounds[block + 1])))
                for start, stop in runs(index)
                for block in range(bisect_right(bounds, start) - 1, bisect_right(bounds, stop - 1))
                if array.chunks[axis][block]
            ]
        )
    places, patches = [], []
    for (row, top, rows), (col, left, cols) in product(*parts):
        chunks, key = (f"chunks-{token}", row, col), (f"halo-{token}", *rows, *cols)
        if chunks not in graph:
            blocks = [TaskRef((each.name, row, col, *[0] * (array.ndim - 2))) for each in arrays]
            graph[chunks] = Task(chunks, list, List(*blocks))
        inner = (rows[0] - top, rows[1] - top), (cols[0] - left, cols[1] - left)
        graph[key] = Task(key, _cut, TaskRef(chunks), inner)
        places.append((rows, cols))
        patches.append(TaskRef(key))
    return Task(None, _patch_up, tuple(places), List(*patches))


def _stacked(name: str, layer: Graph, sources: Sequence[Any]) -> HighLevelGraph:
    return HighLevelGraph.from_collections(name, layer, sources)


def _array(name: str, graph: HighLevelGraph, spans: Sequence[Sequence[Span]], like: np.ndarray) -> da.Array:
    chunks = [tuple(stop - start for start, stop in axis) for axis in spans]
    return da.Array(graph, name, (*chunks, *((size,) for size in like.shape[2:])), meta=like)


def _whole_planes(array: Any, tile: Pair) -> da.Array:
    if not isinstance(array, da.Array):
        return da.from_array(array, (*tile, *array.shape[2:]))
    return array.rechunk({2: -1}) if array.ndim == 3 else array


def analyse(stage: Stage, source: Any, tile: Pair) -> list[da.Array]:
    source = _whole_planes(source, tile)
    planes, (rows, cols) = source.shape[2:], _tiles(stage, tile)
    name = f"analyse-{_token(stage, source.name, tile)}"
    graph: Graph = {f"stage-{name}": DataNode(f"stage-{name}", stage)}
    for (i, down), (j, across) in product(enumerate(rows), enumerate(cols)):
        window = Task(None, operator.getitem, _window_caches([source], stage.input_indices((down, across)), graph), 0)
        graph[name, i, j] = Task((name, i, j), eager.analyse, TaskRef(f"stage-{name}"), window, (down, across), planes)
    tiles = da.Array(_stacked(name, graph, [source]), name, [(1,) * len(rows), (1,) * len(cols)], object)
    bands = []
    for channel in range(stage.bank.channel_count):
        band = f"band{channel}-{name}"
        keys = [(band, i, j, *[0] * len(planes)) for i, j in np.ndindex(len(rows), len(cols))]
        layer: Graph = {key: Task(key, operator.getitem, TaskRef((name, *key[1:3])), channel) for key in keys}
        spans = (
            [stage.band_region((down, cols[0]), channel)[0] for down in rows],
            [stage.band_region((rows[0], across), channel)[1] for across in cols],
        )
        like = np.empty((0, 0, *planes), stage.band_dtype)
        bands.append(_array(band, _stacked(band, layer, [tiles]), spans, like))
    return bands


def synthesise(stage: Stage, bands: Sequence[Any], tile: Pair, synthesis: Synthesis) -> da.Array:
    sources = [_whole_planes(band, tile) for band in bands]
    planes, (rows, cols) = sources[0].shape[2:], _tiles(stage, tile)
    # Tiles that lie wholly in the margin give no samples.
    rows = [down for down in rows if operator.lt(*stage.input_region((down, down))[0])]
    cols = [across for across in cols if operator.lt(*stage.input_region((across, across))[1])]
    groups = [list(group) for _, group in groupby(range(len(sources)), lambda channel: sources[channel].chunks)]
    name = f"synthesise-{_token(stage, [source.name for source in sources], tile, synthesis)}"
    graph: Graph = {f"stage-{name}": DataNode(f"stage-{name}", stage)}
    for (i, down), (j, across) in product(enumerate(rows), enumerate(cols)):
        region, key = (down, across), (name, i, j, *[0] * len(planes))
        gathered = [
            _window_caches(
                [sources[channel] for channel in group], stage.band_indices(region, group[0], synthesis), graph
            )
            for group in groups
        ]
        windows = Task(None, sum, List(*gathered), List())
        graph[key] = Task(key, eager.synthesise, TaskRef(f"stage-{name}"), windows, region, planes, synthesis)
    spans = (
        [stage.input_region((down, down))[0] for down in rows],
        [stage.input_region((across, across))[1] for across in cols],
    )
    like = np.empty((0, 0, *planes), stage.dtype)
    return _array(name, _stacked(name, graph, sources), spans, like)
