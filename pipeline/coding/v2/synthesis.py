"""From the layers of one group's tiles to its values, in a region and at a resolution."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from subband.filters.bank import Synthesis
from subband.pipeline.coding.v2.header import Header
from subband.pipeline.coding.v2.tile_bands import Layers, Mosaic, Patch, bounding, hierarchy_of, tile_patches
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.partial import needed_regions, reduced_shape
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import Region, Sliceable, slices
from subband.pipeline.transform.workspace import Workspace


def _partial(header: Header, reduce: int, region: Region) -> tuple[slice, slice] | None:
    rows, cols = reduced_shape(header.reducing_plan(reduce), reduce)
    return None if region == ((0, rows), (0, cols)) else slices(region)


def needed_layers(header: Header, reduce: int, region: Region, synthesis: Synthesis = "exact") -> dict[int, int]:
    """For each tile that a region of the reduced image depends on, how many of its layers it needs."""
    plan, tiling, ends, keys = header.plan, header.tiling, header.layer_ends, hierarchy_of(header).keys
    layer_counts = {key: 1 + bisect_right(ends, number) for number, key in enumerate(keys)}
    if reduce > header.levels or (window := _partial(header, reduce, region)) is None:
        most = max(count for (level, channel), count in layer_counts.items() if level > reduce or not channel)
        return dict.fromkeys(range(tiling.tile_count), most)
    needs: dict[int, int] = {}
    for key, crops in needed_regions(plan, reduce, window, synthesis).items():
        steps = plan.nodes[plan.bands[key]].grid.step
        for crop in crops:
            # Tile n begins at sample n·side // step of a band, and the last tile takes all that is left.
            spans = (
                range(min(((start + 1) * step - 1) // side, count - 1), min((stop * step - 1) // side + 1, count))
                for (start, stop), step, side, count in zip(crop, steps, tiling.side, tiling.counts, strict=True)
            )
            for row, col in product(*spans):
                tile = row * tiling.counts[1] + col
                needs[tile] = max(needs.get(tile, 0), layer_counts[key])
    return dict(sorted(needs.items()))


def _mosaics(header: Header, planes: int, tiles: Mapping[int, Layers]) -> dict[Key, tuple[Region, Mosaic]]:
    patches: dict[Key, list[Patch]] = {}
    for tile, layers in tiles.items():
        for key, patch in tile_patches(header, tile, planes, layers).items():
            patches.setdefault(key, []).append(patch)
    nodes = {key: header.plan.nodes[header.plan.bands[key]] for key in patches}
    return {
        key: (bounding([crop for crop, _ in own]), Mosaic((*nodes[key].shape, planes), header.precision, own))
        for key, own in patches.items()
    }


def _block_patches(header: Header, planes: int, tiles: Mapping[int, Layers]) -> Sequence[tuple[Key, Patch]]:
    return [(key, (crop, band[slices(crop)])) for key, (crop, band) in _mosaics(header, planes, tiles).items()]


def synthesise(
    header: Header,
    planes: int,
    tiles: Mapping[int, Layers],
    workspace: Workspace,
    reduce: int,
    region: Region,
    synthesis: Synthesis = "exact",
) -> Sliceable:
    """A region of the group's values as (rows, cols, planes), from the tiles that `needed_layers` names."""
    plan, axes, window = header.plan, Axes((*header.axes.spatial, planes), 2), _partial(header, reduce, region)
    if workspace.on_disk:
        bands = workspace.empty_bands(plan, axes)
        calls = ((header, planes, {tile: tiles[tile] for tile in block}) for block in header.tiling.blocks(tiles))
        for _, patches in workspace.map(_block_patches, calls):
            for key, (crop, patch) in patches:
                bands[key][slices(crop)] = patch
    elif header.tiling.tile_count == 1:
        bands = Bands(plan, axes, {key: band for key, (_, band) in tile_patches(header, 0, planes, tiles[0]).items()})
    else:
        whole = window is None or reduce > header.levels
        mosaics = _mosaics(header, planes, tiles)
        bands = Bands(plan, axes, {key: band[:, :] if whole else band for key, (_, band) in mosaics.items()})
        del mosaics
    if reduce > header.levels:
        bands = workspace.decompose(bands[0, 0], header.reducing_plan(reduce).scheme, reduce, axes=axes)
    with np.errstate(all="ignore"):
        return workspace.reconstruct(bands, synthesis, reduce=reduce, region=window)
