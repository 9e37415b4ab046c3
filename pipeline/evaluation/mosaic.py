"""All the bands of a decomposition in one picture, and the share of the energy in each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from subband.pipeline.evaluation.tiles import Derived, reduced, windows
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key, Path, Plan

_LONGEST_SIDE = 2048
_GAP_SHADE = 255


@dataclass(frozen=True)
class _Box:
    top: int
    left: int
    rows: int
    cols: int


def draw_mosaic(bands: Bands, peak: float) -> tuple[Image.Image, list[dict[str, Any]]]:
    """The mosaic, and for each band its `level`, `channel`, `box` (left, top, width, height) and `energy_share`.

    Every band is drawn in the image's proportions, with an area in step with its number of samples. Brightness is the
    logarithm of what a coefficient adds to the image, on one scale for all banks. The lowpass is shown as a picture.
    """
    plan, gains = bands.plan, synthesis_gains(bands.plan)
    (rows, cols), boxes = _arrange(plan, (), min(1, _LONGEST_SIDE / max(bands.shape[:2])))
    canvas = Image.new("L", (cols, rows), _GAP_SHADE)
    energies = {key: gains[key] * _energy(bands[key], centred=key[1] == 0) for key in bands}
    total, described = sum(energies.values()), []
    for key, path in plan.bands.items():
        box = boxes[path]
        canvas.paste(_drawn(bands, key, box, math.sqrt(gains[key]) * 255 / peak), (box.left, box.top))
        share = energies[key] / total if total else 0.0
        place = [box.left, box.top, box.cols, box.rows]
        described.append({"level": key[0], "channel": key[1], "box": place, "energy_share": share})
    return canvas, described


def _arrange(plan: Plan, path: Path, scale: float) -> tuple[tuple[int, int], dict[Path, _Box]]:
    """The size of the part of the mosaic that comes from one node, and the place of each band in it."""
    if path not in plan.stages:
        node = plan.nodes[path]
        step = node.grid.step
        rows, cols = (max(round(node.shape[a] * step[a] / math.sqrt(math.prod(step)) * scale), 1) for a in (0, 1))
        return (rows, cols), {path: _Box(0, 0, rows, cols)}
    parts = [_arrange(plan, child, scale) for child in plan.children(path)]
    decimation = plan.stages[path].bank.decimation
    across = decimation[1] if len(parts) == math.prod(decimation) else len(parts)
    sizes = np.array([size for size, _ in parts]).reshape(-1, across, 2) + 1
    tops, lefts = (np.cumsum([0, *sizes[..., axis].max(axis=1 - axis)]).tolist() for axis in (0, 1))
    boxes = {
        leaf: _Box(box.top + tops[index // across], box.left + lefts[index % across], box.rows, box.cols)
        for index, (_, inner) in enumerate(parts)
        for leaf, box in inner.items()
    }
    return (tops[-1] - 1, lefts[-1] - 1), boxes


def _energy(band: Any, *, centred: bool) -> float:
    squares, sums = 0.0, np.zeros(1)
    for window in windows(band.shape):
        block = np.atleast_3d(band[window])
        block = block.astype(np.result_type(block, float))
        squares, sums = squares + float(np.sum(np.abs(block) ** 2)), sums + block.sum(axis=(0, 1))
    spread = squares - centred * float(np.sum(np.abs(sums) ** 2)) / math.prod(band.shape[:2])
    return spread if spread > 1e-12 * squares else 0.0


def _drawn(bands: Bands, key: Key, box: _Box, weight: float) -> Image.Image:
    band, lowpass = bands[key], key[1] == 0

    def shade(block: np.ndarray) -> np.ndarray:
        planes = np.atleast_3d(block)
        if lowpass:
            return planes.real.mean(axis=2)
        return np.log1p(weight * np.abs(planes).mean(axis=2) / 2) / math.log1p(255 / 2)

    factors = max(band.shape[0] // box.rows, 1), max(band.shape[1] // box.cols, 1)
    shades = reduced(Derived(shade, band), factors)
    if lowpass:
        shades = (shades - shades.min()) / (np.ptp(shades) or 1)
    stagger = bands.plan.nodes[bands.plan.bands[key]].grid.stagger
    if stagger is not None and factors == (1, 1):
        shades = shades.repeat(2, axis=1)
        shades[1 - stagger :: 2, 1:] = shades[1 - stagger :: 2, :-1].copy()
    picture = Image.fromarray(np.rint(255 * shades.clip(0, 1)).astype(np.uint8))
    return picture.resize((box.cols, box.rows), Image.Resampling.BILINEAR)
