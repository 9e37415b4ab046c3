"""The transform from files to files, a stage and a tile at a time, in memory that depends on the tile alone.

A task writes whole chunks that no other task touches, so tasks need no locks and can be repeated.
"""

import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import DTypeLike
from zarr.codecs import Crc32cCodec

from subband.filters.bank import SYNTHESES, Synthesis
from subband.filters.catalogue import BankLike, load_bank
from subband.filters.coefficients import whole_number
from subband.filters.lattice import Pair
from subband.pipeline.transform import eager
from subband.pipeline.transform.bands import Axes, Bands
from subband.pipeline.transform.multilevel import require_finite, working_precision
from subband.pipeline.transform.plan import Key, Plan, make_plan
from subband.pipeline.transform.scheduling import run_tasks
from subband.pipeline.transform.stage import Boundary, Region, Sliceable, Stage, regions, slices
from subband.pipeline.transform.window_cache import WindowCache
from subband.text import check_choice

LARGE_PIXELS = 2**24
"""Images of more pixels than this should be transformed on disk."""

CHUNK = 512
"""The longest side of a chunk, and the side of every chunk of `empty_bands`."""

SHORTEST_TILE = 16
_TILE = 2048

Advance = Callable[[float], None]
"""Told of each further share of a job that is done. The shares add up to 1."""

_Folder = str | os.PathLike[str]


def band_name(key: Key) -> str:
    return f"level{key[0]}_channel{key[1]}"


def create_array(path: Path, shape: tuple[int, ...], chunks: Pair, dtype: np.dtype, fill: float = math.nan) -> Any:
    """A zarr array. In a float one, a chunk that was never written or has been lost reads as NaN and not as zeros."""
    return zarr.create_array(
        path.absolute(),
        shape=shape,
        chunks=(*(max(min(pair), 1) for pair in zip(chunks, shape, strict=False)), *shape[2:]),
        dtype=dtype,
        fill_value=fill if dtype.kind in "fc" else 0,
        # Filtered floats hardly compress, so a chunk is only checksummed.
        compressors=Crc32cCodec(),
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
        zarr_format=3,
    )


def to_samples(values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """`values` as `dtype`, rounded and clipped if that is an integer type."""
    dtype = np.dtype(dtype)
    if dtype.kind in "iu" and values.dtype.kind == "f":
        limits = np.iinfo(dtype.name)
        top = values.dtype.type(limits.max)
        values = np.rint(values)
        # The nearest float to the largest integer may lie beyond it.
        np.clip(values, limits.min, top if int(top) <= limits.max else np.nextafter(top, 0), out=values)
    return values.astype(dtype, copy=False)


@dataclass(frozen=True)
class _Tiling:
    """Tiles that start at multiples of `side`, each a whole number of blocks. A block becomes one chunk."""

    side: Pair
    block: Pair

    @staticmethod
    def of(shape: Pair, tile: int | None, period: Pair = (1, 1), decimation: Pair = (1, 1)) -> "_Tiling":
        longest = _TILE if tile is None else whole_number("tile", tile, SHORTEST_TILE, 2**20)
        sides, blocks = [], []
        for size, unit, factor in zip(shape, period, decimation, strict=True):
            # Even blocks, because zarr pads the last chunk to the size of the others.
            count = -(-size // min(CHUNK * factor, longest))
            blocks.append(-(-size // (count * unit)) * unit)
            sides.append(blocks[-1] * (count if size <= longest else max(longest // blocks[-1], 1)))
        return _Tiling((sides[0], sides[1]), (blocks[0], blocks[1]))

    def regions(self, shape: Pair, period: Pair = (1, 1), offset: Pair = (0, 0)) -> list[Region]:
        # A last tile of less than a period joins its neighbour, so that every band has samples in every tile.
        rows, cols = (
            [start, *range(start + side, size - start - unit + 1, side), size - start]
            for size, side, unit, start in zip(shape, self.side, period, offset, strict=True)
        )
        return list(regions(rows, cols))


def _portable(source: Sliceable, indices: Callable[[], Sequence[np.ndarray]]) -> Sliceable:
    """What to hand to a task: of an array in memory, only the part that it needs."""
    return WindowCache.read(source, indices()) if isinstance(source, np.ndarray) else source


def _fetch(source: Sliceable, indices: Sequence[np.ndarray], what: str) -> WindowCache:
    window = source if isinstance(source, WindowCache) else WindowCache.read(source, indices)
    for patch in window.patches:
        require_finite(patch, what)
    return window


def _analyse_tile(stage: Stage, source: Sliceable, region: Region, targets: Sequence[Any]) -> None:
    window = _fetch(source, stage.input_indices(region), "pixels")
    bands = eager.analyse(stage, window, region, targets[0].shape[2:])
    del window
    for channel, (band, target) in enumerate(zip(bands, targets, strict=True)):
        target[slices(stage.band_region(region, channel))] = band


def _synthesise_tile(
    stage: Stage, sources: Sequence[Sliceable], region: Region, synthesis: Synthesis, target: Any
) -> None:
    windows = [_fetch(band, stage.band_indices(region, c, synthesis), "subbands") for c, band in enumerate(sources)]
    samples = eager.synthesise(stage, windows, region, target.shape[2:], synthesis)
    del windows
    target[slices(stage.input_region(region))] = to_samples(samples, target.dtype)


def _indices(region: Region) -> list[np.ndarray]:
    return [np.arange(*span) for span in region]


def _copy_tile(source: Sliceable, region: Region, target: Any) -> None:
    window = _fetch(source, _indices(region), "samples")
    target[slices(region)] = to_samples(window[slices(region)], target.dtype)


def _run(task: Callable[..., None], calls: Iterable[Sequence[Any]], share: float, advance: Advance | None) -> None:
    for _ in run_tasks(task, calls):
        if advance:
            advance(share)


def even_chunks(shape: tuple[int, ...]) -> Pair:
    return _Tiling.of((shape[0], shape[1]), None).block


def copy_to_disk(
    source: Sliceable, dtype: np.dtype, path: Path, tile: int | None = None, advance: Advance | None = None
) -> Any:
    """A window reader's samples as a new zarr array."""
    size = source.shape[0], source.shape[1]
    tiling = _Tiling.of(size, tile)
    target, tiles = create_array(path, tuple(source.shape), tiling.block, dtype), tiling.regions(size)
    calls = ((_portable(source, partial(_indices, region)), region, target) for region in tiles)
    _run(_copy_tile, calls, 1 / len(tiles), advance)
    return target


def _share(plan: Plan, stage: Stage) -> float:
    return math.prod(stage.extent) / sum(math.prod(other.extent) for other in plan.stages.values())


def _fresh(folder: _Folder, prefix: str) -> Path:
    """A new folder inside `folder`, so that many results can share one scratch folder."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=f"{prefix}-", dir=folder)).absolute()


def _between(folder: Path, path: tuple[int, ...]) -> Path:
    """The place of an array that one stage hands to the next."""
    return folder / "-".join(["between", *map(str, path)])


def image_axes(pixels: Sliceable) -> Axes:
    """The axes of a window reader."""
    shape = tuple(int(size) for size in pixels.shape)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"pixels must be (rows, cols) or (rows, cols, channels), not of shape {shape}")
    if pixels.dtype.kind not in "biuf":
        raise ValueError(f"pixels must be real numbers, not {pixels.dtype}")
    return Axes(shape, 2 if len(shape) == 3 else None)


def analyse_into(
    folder: Path, plan: Plan, pixels: Sliceable, tile: int | None, advance: Advance | None = None
) -> Bands:
    """Run `plan` on `pixels`, leaving in `folder` one array for each band, under its `band_name`."""
    axes = image_axes(pixels)
    places = {path: folder / band_name(key) for key, path in plan.bands.items()}
    arrays: dict[tuple[int, ...], Sliceable] = {(): pixels}
    if not plan.stages:
        arrays[()] = copy_to_disk(pixels, plan.nodes[()].dtype, places[()], tile, advance)
    for path, stage in plan.stages.items():
        source, (down, across) = arrays.pop(path), stage.bank.decimation
        tiling = _Tiling.of(stage.extent, tile, stage.bank.period, (down, across))
        chunks = tiling.block[0] // down, tiling.block[1] // across
        for child in plan.children(path):
            place = places.get(child) or _between(folder, child)
            arrays[child] = create_array(place, plan.nodes[child].shape + axes.planes, chunks, stage.band_dtype)
        _analyse_stage(
            stage, source, [arrays[child] for child in plan.children(path)], tiling, _share(plan, stage), advance
        )
        if path:
            shutil.rmtree(_between(folder, path))
    return Bands(plan, axes, {key: arrays[path] for key, path in plan.bands.items()})


def _analyse_stage(
    stage: Stage, source: Sliceable, targets: Sequence[Any], tiling: _Tiling, share: float, advance: Advance | None
) -> None:
    # Measured here, the halo travels with the bank to every worker.
    stage.halo()
    tiles = tiling.regions(stage.extent, stage.bank.period)
    calls = ((stage, _portable(source, partial(stage.input_indices, region)), region, targets) for region in tiles)
    _run(_analyse_tile, calls, share / len(tiles), advance)


def decompose_on_disk(
    pixels: Sliceable,
    bank: BankLike,
    folder: _Folder,
    *,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    precision: DTypeLike | None = None,
    tile: int | None = None,
    advance: Advance | None = None,
) -> Bands:
    """As `decompose`, from any window reader to bands that are zarr arrays in a new folder inside `folder`.

    `precision` is float32 or float64, by default the one that `decompose` would take. `tile` is a tile's longest side.
    """
    dtype = working_precision(pixels.dtype) if precision is None else np.dtype(precision)
    check_choice("precision", dtype.name, ("float32", "float64"))
    plan = make_plan(load_bank(bank), image_axes(pixels).spatial, dtype, levels=levels, boundary=boundary)
    return analyse_into(_fresh(folder, "bands"), plan, pixels, tile, advance)


def reconstruct_on_disk(
    bands: Bands,
    folder: _Folder,
    *,
    synthesis: Synthesis = "exact",
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    advance: Advance | None = None,
) -> Any:
    """As `reconstruct`, from bands that are any window readers to a zarr array in a new folder inside `folder`.

    An integer `dtype` rounds and clips.
    """
    check_choice("synthesis", synthesis, SYNTHESES)
    plan, axes = bands.plan, bands.axes
    if len(axes.spatial) != 2 or axes.channel_axis not in (None, 2):
        raise ValueError("only the bands of an image, with its channels last, can be reconstructed on disk")
    place, final = _fresh(folder, "image"), plan.nodes[()].dtype if dtype is None else np.dtype(dtype)
    arrays = {path: bands[key] if key in bands else bands.zeros(key) for key, path in plan.bands.items()}
    if not plan.stages:
        return copy_to_disk(arrays[()], final, place / "pixels", tile, advance)
    for path, stage in reversed(plan.stages.items()):
        tiling = _Tiling.of(stage.shape, tile, stage.bank.period)
        where, kind = (_between(place, path), stage.dtype) if path else (place / "pixels", final)
        arrays[path] = create_array(where, stage.shape + axes.planes, tiling.block, kind)
        sources = [arrays.pop(child) for child in plan.children(path)]
        _synthesise_stage(stage, sources, arrays[path], synthesis, tiling, _share(plan, stage), advance)
        for child in plan.stages.keys() & plan.children(path):
            shutil.rmtree(_between(place, child))
    return arrays[()]


def _synthesise_stage(
    stage: Stage,
    sources: Sequence[Sliceable],
    target: Any,
    synthesis: Synthesis,
    tiling: _Tiling,
    share: float,
    advance: Advance | None,
) -> None:
    def call(region: Region) -> tuple[Any, ...]:
        parts = [_portable(band, partial(stage.band_indices, region, c, synthesis)) for c, band in enumerate(sources)]
        return stage, parts, region, synthesis, target

    stage.halo()
    tiles = tiling.regions(stage.extent, stage.bank.period, stage.margin)
    _run(_synthesise_tile, map(call, tiles), share / len(tiles), advance)


def empty_bands(plan: Plan, axes: Axes, folder: _Folder) -> Bands:
    """Bands of zeros, as zarr arrays in a new folder inside `folder`. Tasks that fill them must not share a chunk."""
    place = _fresh(folder, "bands")
    nodes = {key: plan.nodes[path] for key, path in plan.bands.items()}
    arrays = {
        key: create_array(place / band_name(key), node.shape + axes.planes, (CHUNK, CHUNK), node.dtype, fill=0)
        for key, node in nodes.items()
    }
    return Bands(plan, axes, arrays)
