"""All the bands of a decomposition in one picture, and the share of the energy in each."""

from __future__ import annotations

import math
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from subband.filters.lattice import Grid, Pair
from subband.pipeline.evaluation.tiles import Derived, reduced, windows
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key, Path, Plan

LONGEST_SIDE = 2048

_GAP_SHADE = 255
# Shades rise in step with magnitude up to this share of white, and with its logarithm beyond.
_KNEE = 1 / 510
# A coefficient of a coarse level adds to many pixels, and so is often larger than any of them.
_HEADROOM = 4


class Box(NamedTuple):
    """A band's place in a mosaic, in its pixels."""

    left: int
    top: int
    cols: int
    rows: int


def draw_mosaic(bands: Bands, peak: float) -> tuple[Image.Image, list[dict[str, Any]]]:
    """Draw the bands of one image side by side, each labelled `level,channel` if there is room.

    Every band has the image's proportions, and an area in step with its number of samples. Each pixel shows the
    nearest coefficient, with no smoothing. Brightness is the logarithm of what a coefficient adds to the image, on one
    scale for all banks. The lowpass is shown as a picture.

    Parameters
    ----------
    bands : Bands
        Of a grey or colour image.
    peak : float
        The span of the image's values. Four times it is drawn white.

    Returns
    -------
    picture : PIL.Image.Image
    described : list of dict
        Each band's `level`, `channel`, `box` (left, top, width, height) and `energy_share`.
    """
    plan, gains = bands.plan, synthesis_gains(bands.plan)
    (rows, cols), boxes = arrange(plan, min(1, LONGEST_SIDE / max(bands.shape[:2])))
    canvas = np.full((rows, cols), _GAP_SHADE, np.uint8)
    energies = {key: gains[key] * _energy(bands[key], centred=key[1] == 0) for key in boxes}
    total, described = sum(energies.values()), []
    for key, box in boxes.items():
        shades, grid = band_shades(bands[key], key, plan, box, _HEADROOM * peak / math.sqrt(gains[key]))
        part = canvas[box.top : box.top + box.rows, box.left : box.left + box.cols]
        part[...] = nearest((255 * shades + 0.5).astype(np.uint8), grid, (box.rows, box.cols))
        label = _label(f"{key[0]},{key[1]}", max(10, math.isqrt(rows * cols) // 64))
        if label.shape[1] + 4 <= box.cols and 3 * len(label) <= box.rows:
            part[: len(label), : label.shape[1]] = label
        share = energies[key] / total if total else 0.0
        described.append({"level": key[0], "channel": key[1], "box": list(box), "energy_share": share})
    return Image.fromarray(canvas), described


def arrange(plan: Plan, scale: float, gap: int = 1) -> tuple[Pair, dict[Key, Box]]:
    """The rows and columns of a mosaic in which the image's side is multiplied by `scale`, and each band's place."""
    if all(node.grid.step == (1, 1) for node in plan.nodes.values()):
        # Undecimated bands are all of one size, so nesting them would only leave holes.
        parts = [
            _arranged(plan, plan.bands[key], scale, gap) for key in sorted(plan.bands, key=lambda k: (-k[0], k[1]))
        ]
        size, boxes = _in_rows(parts, math.ceil(math.sqrt(len(parts))), gap)
    else:
        size, boxes = _arranged(plan, (), scale, gap)
    return size, {key: boxes[path] for key, path in plan.bands.items()}


def _arranged(plan: Plan, path: Path, scale: float, gap: int) -> tuple[Pair, dict[Path, Box]]:
    if path not in plan.stages:
        node = plan.nodes[path]
        step = node.grid.step
        rows, cols = (max(round(node.shape[a] * step[a] / math.sqrt(math.prod(step)) * scale), 1) for a in (0, 1))
        return (rows, cols), {path: Box(0, 0, cols, rows)}
    parts = [_arranged(plan, child, scale, gap) for child in plan.children(path)]
    down, across = plan.stages[path].bank.decimation
    height, width = plan.nodes[()].shape
    gap = min(gap, parts[-1][0][1] // 20 + 1)
    # Separable channels keep their usual places. Others take the arrangement that is nearest to the image's shape.
    choices = [across] if len(parts) == down * across and min(down, across) > 1 else range(len(parts), 0, -1)
    layouts = (_in_rows(parts, count, gap) for count in choices)
    return min(layouts, key=lambda layout: round(layout[0][0] / height + layout[0][1] / width, 2))


def _in_rows(parts: list[tuple[Pair, dict[Path, Box]]], across: int, gap: int) -> tuple[Pair, dict[Path, Box]]:
    sizes = np.array([size for size, _ in parts] + [(0, 0)] * (-len(parts) % across)).reshape(-1, across, 2) + gap
    tops, lefts = (np.cumsum([0, *sizes[..., axis].max(axis=1 - axis)]).tolist() for axis in (0, 1))
    boxes = {
        leaf: box._replace(left=box.left + lefts[index % across], top=box.top + tops[index // across])
        for index, (_, inner) in enumerate(parts)
        for leaf, box in inner.items()
    }
    return (tops[-1] - gap, lefts[-1] - gap), boxes


def magnitude(block: np.ndarray) -> np.ndarray:
    """The mean magnitude over a block's channels."""
    planes = np.abs(block).reshape(*block.shape[:2], -1)
    # NumPy's own reduction is slow along a short last axis.
    return reduce(np.add, np.moveaxis(planes, 2, 0)) / planes.shape[2]


def shade(share: Any) -> Any:
    """The brightness, from 0 to 1, of a magnitude that is this share of white."""
    return np.log1p(np.minimum(share, 1).astype(np.float32) / _KNEE) / math.log1p(1 / _KNEE)


def band_shades(band: Any, key: Key, plan: Plan, box: Box, peak: float) -> tuple[np.ndarray, Grid]:
    """A band's brightnesses from 0 to 1 and their grid, with blocks averaged if it is far larger than its box."""

    def shades(block: np.ndarray) -> np.ndarray:
        return block.real.reshape(*block.shape[:2], -1).mean(axis=2) if key[1] == 0 else shade(magnitude(block) / peak)

    factors = max(band.shape[0] // box.rows, 1), max(band.shape[1] // box.cols, 1)
    if max(plan.nodes[()].shape) <= LONGEST_SIDE:
        values, grid = shades(np.asarray(band[:, :])), plan.nodes[plan.bands[key]].grid
    else:
        values, grid = reduced(Derived(shades, band), factors), Grid()
    if key[1] == 0:
        values = (values - values.min()) / (np.ptp(values) or 1)
    return np.nan_to_num(values, copy=False), grid


def nearest(values: np.ndarray, grid: Grid, size: Pair) -> np.ndarray:
    """A picture of `size` that shows the nearest of `values`, with each row shifted as it lies on its lattice."""
    if values.shape == size and not grid.shear:
        return values
    if is_oblique(grid):
        return _nearest_in_any_row(values, grid, size)
    rows = ((np.arange(size[0]) + 0.5) * len(values) / size[0]).astype(int)
    places = (np.arange(size[1]) + 0.5) * values.shape[1] / size[1]
    shifts = grid.shift(rows) / grid.step[1]
    picture = np.empty(size, values.dtype)
    for shift in np.unique(shifts):
        cols = np.floor(places - shift + shifts.min() + 1e-9).astype(int).clip(0, values.shape[1] - 1)
        picture[shifts == shift] = values[rows[shifts == shift]].take(cols, axis=1)
    return picture


def is_oblique(grid: Grid) -> bool:
    """Whether the samples nearest to one lie several rows away, so that the array's own cells would be streaks."""
    return grid.shear != 0 and grid.step[1] > 2 * grid.step[0]


def _nearest_in_any_row(values: np.ndarray, grid: Grid, size: Pair) -> np.ndarray:
    (down, across), (height, width) = grid.step, values.shape
    y = (np.arange(size[0])[:, None] + 0.5) * height / size[0] * down - down / 2
    x = (np.arange(size[1]) + 0.5) * width / size[1] * across - down / 2
    picture, least = np.empty(size, values.dtype), np.full(size, np.inf)
    reach = math.ceil(math.sqrt(across / down))
    for offset in range(-reach, reach + 1):
        rows = (np.rint(y / down).astype(int) + offset).clip(0, height - 1)
        along = x - grid.shift(rows)
        cols = np.rint(along / across).astype(int).clip(0, width - 1)
        distances = (along - cols * across) ** 2 + (y - rows * down) ** 2
        np.copyto(picture, values[rows, cols], where=distances < least)
        np.minimum(least, distances, out=least)
    return picture


def _energy(band: Any, *, centred: bool) -> float:
    squares, sums = 0.0, np.zeros(1)
    for window in windows(band.shape):
        block = np.atleast_3d(band[window])
        block = block.astype(np.result_type(block, float), copy=False)
        squares += sum(float(np.einsum("ijk,ijk->", part, part)) for part in _parts(block))
        sums = sums + block.sum(axis=(0, 1)) if centred else sums
    spread = squares - float(np.sum(np.abs(sums) ** 2)) / math.prod(band.shape[:2])
    return spread if spread > 1e-12 * squares else 0.0


def _parts(block: np.ndarray) -> tuple[np.ndarray, ...]:
    return (block.real, block.imag) if block.dtype.kind == "c" else (block,)


@lru_cache(maxsize=1024)
def _label(text: str, size: int) -> np.ndarray:
    """Black text on a white plate."""
    font = ImageFont.load_default(size)
    plate = Image.new("L", (math.ceil(font.getlength(text)) + 4, size + 2), 255)
    ImageDraw.Draw(plate).text((2, -1), text, 0, font)
    return np.asarray(plate)
