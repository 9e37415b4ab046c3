"""The back end for dask arrays. Each stage exchanges its own halo, so overlap does not grow with depth."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, pairwise, product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import DataNode, Task, TaskRef

from subband.filters.bank import Synthesis
from subband.filters.lattice import Pair
from subband.filters.values import content
from subband.pipeline.transform import eager, lazy_fill
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.chunk_windows import Block, Chunks, ChunkWindows, Graph, listed, picked, stacked
from subband.pipeline.transform.missing import Missing, SampleLimit, may_be_missing
from subband.pipeline.transform.plan import Path, Plan
from subband.pipeline.transform.readers import is_lazy
from subband.pipeline.transform.stage import Region, Span, Stage, cuts, runs
from subband.pipeline.transform.window_cache import WindowCache

# Tiles shorter than this spend more time on scheduling and halos than on filtering.
_SHORTEST_TILE = 16
_SHORTEST_TO_HALVE = 1024
# With this many channels, keeping a stage's lowpass until its other bands are used costs little memory.
_MANY_CHANNELS = 4
_BAND_NAME = re.compile(r"band(\d+)-(analyse-\w+)")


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
    settings = type(stage).__name__, stage.shape, stage.grid, stage.boundary, stage.dtype, stage.tolerance
    return tokenize(content(stage.bank), repr((settings, stage.fixed_margin, rest)))


def _chunk_source(arrays: Sequence[da.Array]) -> Callable[[Block], Task]:
    """How to get a chunk of each array: for bands that are as analysis left them, straight from its tasks."""
    found = [_BAND_NAME.fullmatch(array.name) for array in arrays]
    stages = {m[2] if m and m[2] in array.dask.layers else None for m, array in zip(found, arrays, strict=True)}
    if len(arrays) + 1 >= _MANY_CHANNELS and len(stages) == 1 and (name := stages.pop()):
        channels = [int(match[1]) for match in found if match]
        return lambda block: picked((name, *block), channels)
    return lambda block: Task(None, listed, *(TaskRef((array.name, *block)) for array in arrays))


def _analyse_tile(stage: Stage, region: Region, windows: Sequence[WindowCache]) -> list[np.ndarray]:
    (window,) = windows
    if any(map(np.ma.is_masked, window.patches)):
        raise ValueError("the dask array has masked chunks and does not say so; give it a masked array as its `meta`")
    return eager.analyse(stage, window, region, window.patches[0].shape[2:])


def _synthesise_tile(stage: Stage, region: Region, synthesis: Synthesis, *groups: Sequence[WindowCache]) -> np.ndarray:
    return eager.synthesise(stage, list(chain(*groups)), region, groups[0][0].patches[0].shape[2:], synthesis)


def _largest_chunk(array: da.Array) -> Pair:
    rows, cols = (max(_SHORTEST_TILE, *chunks) for chunks in array.chunks[:2])
    return rows, cols


def _sizes(spans: Sequence[Span]) -> tuple[int, ...]:
    return tuple(stop - start for start, stop in spans)


@dataclass(frozen=True)
class InDask:
    """The back end that builds a graph, with tiles of about `tile` and the planes in chunks of `plane_chunks`."""

    plan: Plan
    axes: Axes
    tile: Pair
    plane_chunks: Chunks

    @staticmethod
    def for_image(plan: Plan, axes: Axes, pixels: da.Array) -> InDask:
        """Tiles the size of the largest chunk. The planes of a stack keep their chunks, and channels share one."""
        image = axes.inward(pixels)
        planes = tuple(
            (sum(chunks),) if axis == axes.channel_axis else tuple(filter(None, chunks))
            for axis, chunks in zip(axes.plane_axes, image.chunks[2:], strict=True)
        )
        return InDask(plan, axes, _largest_chunk(image), planes)

    @staticmethod
    def for_bands(bands: Bands) -> InDask:
        """The chunks of the finest lazy band tell what tiles it was made from."""
        plan = bands.plan
        key = min((key for key, band in bands.items() if is_lazy(band)), key=lambda key: len(plan.bands[key]))
        like = InDask.for_image(plan, bands.axes, bands[key])
        down, across = plan.stages[plan.bands[key][:-1]].bank.decimation if plan.stages else (1, 1)
        return InDask(plan, bands.axes, (like.tile[0] * down, like.tile[1] * across), like.plane_chunks)

    def _chunked(self, array: Any) -> da.Array:
        if not is_lazy(array):
            chunks = (*self.tile, *self.plane_chunks)
            if isinstance(array, np.ndarray) and not any(array.strides):
                return da.full(array.shape, array.flat[0], dtype=array.dtype, chunks=chunks)
            return da.from_array(array, chunks)
        chunks = (*(tuple(filter(None, sizes)) for sizes in array.chunks[:2]), *self.plane_chunks)
        return array if chunks == array.chunks else array.rechunk(chunks)

    def _stage_tiles(self, path: Path, stage: Stage) -> list[list[Span]]:
        """A deep stage that would fit in one or two tiles gets smaller ones, or all other workers would wait for it."""
        tiles = _tiles(stage, self.tile)
        if path and len(tiles[0]) * len(tiles[1]) <= 2 and min(self.tile) >= _SHORTEST_TO_HALVE:
            return _tiles(stage, (self.tile[0] // 2, self.tile[1] // 2))
        return tiles

    def _blocks(self, rows: Sequence[Span], cols: Sequence[Span]) -> list[tuple[Block, Region]]:
        planes = list(np.ndindex(*map(len, self.plane_chunks)))
        tiles = product(planes, enumerate(rows), enumerate(cols))
        return [((i, j, *plane), (down, across)) for plane, (i, down), (j, across) in tiles]

    def _array(
        self, name: str, layer: Graph, sources: Sequence[da.Array], chunks: Chunks, dtype: np.dtype | type
    ) -> da.Array:
        meta = np.empty((0,) * (2 + len(self.plane_chunks)), dtype)
        return da.Array(stacked(name, layer, sources), name, (*chunks, *self.plane_chunks), meta=meta)

    def fill(self, image: da.Array) -> tuple[da.Array, Missing | None]:
        image = self._chunked(image)
        return lazy_fill.fill(image, SampleLimit.of(self.plan)) if may_be_missing(image) else (image, None)

    def copy(self, image: da.Array) -> da.Array:
        return image.astype(self.plan.nodes[()].dtype).copy()

    def analyse(self, path: Path, stage: Stage, source: da.Array) -> list[da.Array]:
        rows, cols = self._stage_tiles(path, stage)
        name = f"analyse-{_token(stage, source.name, rows, cols)}"
        windows = ChunkWindows(f"strips-{name}", source.chunks, _chunk_source([source]))
        graph: Graph = {f"stage-{name}": DataNode(f"stage-{name}", stage)}
        down = [runs(stage.input_indices((span, cols[0]))[0]) for span in rows]
        across = [runs(stage.input_indices((rows[0], span))[1]) for span in cols]
        blocks = self._blocks(rows, cols)
        for block, region in blocks:
            window = windows.window(down[block[0]], across[block[1]], block[2:])
            graph[name, *block] = Task((name, *block), _analyse_tile, TaskRef(f"stage-{name}"), region, window)
        tiles = self._array(name, graph | windows.strip_tasks(), [source], (_sizes(rows), _sizes(cols)), object)
        bands, band_chunks = [], {}
        for channel, shape in enumerate(stage.band_shapes):
            band = f"band{channel}-{name}"
            layer: Graph = {
                (band, *block): Task((band, *block), operator.getitem, TaskRef((name, *block)), channel)
                for block, _ in blocks
            }
            if shape not in band_chunks:
                band_chunks[shape] = (
                    _sizes([stage.band_region((span, cols[0]), channel)[0] for span in rows]),
                    _sizes([stage.band_region((rows[0], span), channel)[1] for span in cols]),
                )
            bands.append(self._array(band, layer, [tiles], band_chunks[shape], stage.band_dtype))
        return bands

    def synthesise(self, path: Path, stage: Stage, bands: Sequence[Any], synthesis: Synthesis) -> da.Array:
        sources, (rows, cols) = [self._chunked(band) for band in bands], self._stage_tiles(path, stage)
        # Tiles that lie wholly in the margin give no samples.
        rows = [span for span in rows if operator.lt(*stage.input_region((span, span))[0])]
        cols = [span for span in cols if operator.lt(*stage.input_region((span, span))[1])]
        name = f"synthesise-{_token(stage, [source.name for source in sources], rows, cols, synthesis)}"
        graph: Graph = {f"stage-{name}": DataNode(f"stage-{name}", stage)}
        blocks = self._blocks(rows, cols)
        gathered: list[list[Task]] = []
        # The first channel is kept apart, since it usually comes from the next level and not from analysis.
        for _, group in groupby(range(len(sources)), lambda channel: (channel > 0, sources[channel].chunks)):
            first, *others = group
            arrays = [sources[channel] for channel in (first, *others)]
            together = len(arrays) > _MANY_CHANNELS and not stage.streamed
            windows = ChunkWindows(f"strips{first}-{name}", arrays[0].chunks, _chunk_source(arrays), together)
            down = [runs(stage.band_indices((span, cols[0]), first, synthesis)[0]) for span in rows]
            across = [runs(stage.band_indices((rows[0], span), first, synthesis)[1]) for span in cols]
            gathered.append([windows.window(down[block[0]], across[block[1]], block[2:]) for block, _ in blocks])
            graph |= windows.strip_tasks()
        for (block, region), *groups in zip(blocks, *gathered, strict=True):
            key = (name, *block)
            graph[key] = Task(key, _synthesise_tile, TaskRef(f"stage-{name}"), region, synthesis, *groups)
        chunks = (
            _sizes([stage.input_region((span, span))[0] for span in rows]),
            _sizes([stage.input_region((span, span))[1] for span in cols]),
        )
        return self._array(name, graph, sources, chunks, stage.dtype)

    def restore(self, image: da.Array, missing: Missing | None) -> da.Array:
        return image if missing is None else lazy_fill.restore(image, missing)
