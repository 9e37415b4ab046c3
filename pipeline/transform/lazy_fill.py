"""Filling the missing samples of a dask array, at little cost to one that turns out to have none."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from subband.pipeline.transform.chunk_windows import ChunkWindows, Graph, blocks_over, bounds_of, picked, stacked
from subband.pipeline.transform.fill import (
    FAR,
    NEAR,
    Totals,
    add_totals,
    as_nan,
    cell_totals,
    complete_totals,
    fill_region,
    widened,
)
from subband.pipeline.transform.missing import Missing, SampleLimit, any_flags, missing_flags, no_flags, restore_missing
from subband.pipeline.transform.stage import Region, slices
from subband.pipeline.transform.window_cache import WindowCache

# The totals of small chunks are added up in groups of this side, so that a task depends on few others.
_GROUP_SIDE = 512

_Scan = tuple[np.ndarray, np.ndarray, tuple[Region, Totals]]
"""A chunk with NaN where it is missing, its flags, and its place with the totals of its cells."""


def _scan(block: np.ndarray, region: Region, limit: SampleLimit) -> _Scan:
    plain = block.dtype == limit.precision and not np.ma.is_masked(block)
    if plain and (totals := complete_totals(np.asarray(block), region, limit)) is not None:
        return np.asarray(block), no_flags(block.shape), (region, totals)
    flags, samples = missing_flags(block, limit), as_nan(block, limit.precision)
    return samples, no_flags(block.shape) if flags is None else flags, (region, cell_totals(samples, region))


def _merge(region: Region, *scans: _Scan) -> tuple[Region, Totals]:
    return region, add_totals(region, [scan[2] for scan in scans])


def _fill(
    scan: _Scan, shape: tuple[int, ...], near: Sequence[WindowCache], *groups: tuple[Region, Totals]
) -> np.ndarray:
    samples, flags, (region, _) = scan
    if not any_flags(flags):
        return samples
    window = near[0][slices(widened(region, NEAR, shape))]
    return fill_region(window, region, shape, lambda far: add_totals(far, list(groups)))


def _group_bounds(bounds: Sequence[int]) -> list[int]:
    groups = [0]
    for bound in bounds[1:]:
        if bound - groups[-1] >= _GROUP_SIDE or bound == bounds[-1]:
            groups.append(bound)
    return groups


def fill(image: da.Array, limit: SampleLimit) -> tuple[da.Array, Missing]:
    """A filled array of (rows, cols, *planes) with no empty chunks, and which of its samples were missing."""
    token, shape = tokenize(image.name, str(limit)), image.shape
    scan, group, filled, flags = (f"{step}-{token}" for step in ("scan", "totals", "fill", "flags"))
    bounds = [bounds_of(sizes) for sizes in image.chunks[:2]]
    groups = [_group_bounds(each) for each in bounds]
    windows = ChunkWindows(f"strips-{token}", image.chunks, lambda block: picked((scan, *block), [0]))
    scans: Graph = {}
    fills: Graph = {}
    flag_tasks: Graph = {}
    for block in np.ndindex(image.numblocks):
        (i, j), plane = block[:2], block[2:]
        region = (bounds[0][i], bounds[0][i + 1]), (bounds[1][j], bounds[1][j + 1])
        scans[scan, *block] = Task((scan, *block), _scan, TaskRef((image.name, *block)), region, limit)
        flag_tasks[flags, *block] = Task((flags, *block), operator.getitem, TaskRef((scan, *block)), 1)
        (rows, cols), far = widened(region, NEAR, shape), widened(region, NEAR + FAR, shape)
        totals = _references(group, groups, far, plane)
        near = windows.window([rows], [cols], plane)
        fills[filled, *block] = Task((filled, *block), _fill, TaskRef((scan, *block)), shape, near, *totals)
    for plane in np.ndindex(image.numblocks[2:]):
        for i, rows in enumerate(pairwise(groups[0])):
            for j, cols in enumerate(pairwise(groups[1])):
                key = (group, i, j, *plane)
                fills[key] = Task(key, _merge, (rows, cols), *_references(scan, bounds, (rows, cols), plane))
    scanned = da.Array(stacked(scan, scans, [image]), scan, image.chunks, object)

    def collection(name: str, layer: Graph, dtype: Any) -> da.Array:
        graph = stacked(name, layer, [scanned])
        return da.Array(graph, name, image.chunks, meta=np.empty((0,) * image.ndim, dtype))

    result = collection(filled, fills | windows.strip_tasks(), limit.precision)
    return result, Missing.of(image, collection(flags, flag_tasks, np.uint8))


def _references(name: str, bounds: Sequence[Sequence[int]], region: Region, plane: tuple[int, ...]) -> list[TaskRef]:
    rows, cols = (blocks_over(each, span) for each, span in zip(bounds, region, strict=True))
    return [TaskRef((name, i, j, *plane)) for i in rows for j in cols]


def restore(image: da.Array, missing: Missing) -> da.Array:
    """A reconstructed array with its missing samples marked again."""
    flags = missing.flags
    flags = flags.rechunk(image.chunks) if isinstance(flags, da.Array) else da.from_array(flags, image.chunks)
    meta = np.ma.masked_array(image._meta) if missing.masked else image._meta
    name = f"restore-{tokenize(image.name, flags.name, missing.masked, missing.fill_value)}"
    layer: Graph = {}
    for block in np.ndindex(image.numblocks):
        sources = TaskRef((image.name, *block)), TaskRef((flags.name, *block))
        layer[name, *block] = Task((name, *block), restore_missing, *sources, missing.masked, missing.fill_value)
    return da.Array(stacked(name, layer, [image, flags]), name, image.chunks, meta=meta)
